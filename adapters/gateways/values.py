"""One field of an [[inputs]] entry: from the gateway's value to a number in our unit."""

import math
from typing import Any

from crackwatch.adapters.files.tables.headers import is_pressure
from crackwatch.monitor import units
from crackwatch.monitor.errors import InputError, quoted, suggestion
from crackwatch.monitor.events import series, spelling
from crackwatch.monitor.events.fields import OTHER_UNITS, QUANTITIES, RANGES, TEXTS
from crackwatch.monitor.settings.service import Value

_AS_SENT = ("found", *TEXTS)
FIELDS = [*RANGES, *_AS_SENT, *series.SIGNALS, *sorted(series.HISTOGRAM_KEYS), *OTHER_UNITS]
_COUNTERS = ("cycles", "count", "counts")
_OF_ANY_LOAD = ("samples", "ranges_mpa", "means_mpa")


class Field:
    def __init__(self, key: str, value: Value, decimal: str | None) -> None:
        if key not in FIELDS:
            raise InputError(f"values.{key} is not a field of a message. {suggestion(key, FIELDS)}")
        self.key, self.value, self._decimal = key, value, decimal
        self._takes_unit = key in QUANTITIES or key == "temperature_c"
        if value.unit and not self._takes_unit:
            raise InputError(f"values.{key} takes no unit")
        if value.unit:
            self._in_our_unit(1.0, value.unit, {})

    def _in_our_unit(self, number: float, unit: str, body: dict[str, Any]) -> float:
        if self.key in _OF_ANY_LOAD:
            plain = units.plain(unit)
            if (is_pressure(unit) and plain not in units.UNITS["stress"]) or plain in units.UNITS["moment"]:
                body["quantity"] = quantity = "pressure" if is_pressure(unit) else "moment"
                return number * units.factor(quantity, unit)
            if plain in units.UNITS["force"]:
                return number * units.factor("force", unit)
        if self.key in OTHER_UNITS:
            return spelling.converted(OTHER_UNITS[self.key][0], number, unit) / OTHER_UNITS[self.key][1]
        return spelling.converted(self.key, number, unit)

    def _knows(self, unit: str) -> bool:
        try:
            self._in_our_unit(1.0, unit, {})
        except InputError:
            return False
        return True

    def _unit(self, sent: Any, scaled_too: bool, doubts: list[str]) -> str | None:
        """The config's unit or scale wins over the sender's unit."""
        value, sent = self.value, str(sent or "").strip()
        if not sent or not (self._takes_unit or self.key in OTHER_UNITS):
            return value.unit
        if value.unit:
            same_scale = value.scale == 1 and self._knows(sent)
            if same_scale and not math.isclose(
                self._in_our_unit(1.0, sent, {}), self._in_our_unit(1.0, value.unit, {})
            ):
                doubts.append(
                    f"the gateway gives {self.key} in {quoted(sent, 20)}, but the config's {value.unit} is used"
                )
            return value.unit
        if (value.scale != 1 or value.offset) and not scaled_too:
            return None
        # A counter's unit may be any word, and a raw signal's is left to the part's samples.scale.
        return None if self.key in (*_COUNTERS, "samples") and not self._knows(sent) else sent

    def _number(self, raw: Any) -> tuple[float, str]:
        """With the unit that is written beside it."""
        if isinstance(raw, str):
            text = raw
            if self._decimal:
                text = raw.replace("," if self._decimal == "." else ".", "") if "," in raw else raw
                text = text.replace(",", ".")
            if split := spelling.split_unit(text):
                return split
            if spelling.split_unit(text.replace(",", ".")):
                raise InputError(
                    f'{self.key} is {quoted(raw)}, whose comma may mark thousands. Set decimal = "," or "."'
                )
        elif raw is None or (type(raw) in (int, float) and not abs(raw) > 1e300):
            return math.nan if raw is None else float(raw), ""
        elif type(raw) is float:
            return raw, ""
        raise InputError(f"{self.key} is {quoted(raw)}, but must be a number")

    def put(self, body: dict[str, Any], raw: Any, sent_unit: Any, scaled_too: bool, doubts: list[str]) -> None:
        """`scaled_too`: the sender's unit holds even where the config has a scale."""
        if self.key in _AS_SENT:
            body[self.key] = raw
            return
        usual, numbers = self._unit(sent_unit, scaled_too, doubts), []
        try:
            for item in raw if isinstance(raw, list) else [raw]:
                number, written = self._number(item)
                number = number * self.value.scale + self.value.offset
                unit = self._unit(written, scaled_too, doubts) if written else usual
                numbers.append(self._in_our_unit(number, unit, body) if unit else number)
        except InputError:
            if self.key != "temperature_c":
                raise
            body[self.key] = f"{raw} {usual or ''}".strip()  # a broken thermometer must not cost the reading
            return
        body[self.key] = numbers if isinstance(raw, list) else numbers[0]
