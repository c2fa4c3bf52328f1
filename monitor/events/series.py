"""The lists in a message: a sampled signal, or a histogram of ranges. Each is of one quantity, in MPa or kN·m."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from crackwatch.estimators.compiled import Array
from crackwatch.estimators.rainflow import reversals
from crackwatch.monitor import units
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.events.fields import MAX_COUNT, MAX_LOAD

_UNITS = {
    "stress": ("mpa", "ksi"),
    "bending": ("mpa", "ksi"),
    "pressure": ("mpa", "bar", "psi"),
    "moment": ("knm",),
}
_TELLING = {"mpa": None, "ksi": None, "bar": "pressure", "psi": "pressure", "knm": "moment"}
"""The quantity that a unit implies."""
_LARGE_MARK, _MARK_GAP, _KINDS_OF_MARK = 900.0, 0.2, 6
Spelling = dict[str, tuple[str | None, str | None]]
"""Each key, with the quantity and the unit that it names."""


def _spellings(stem: str) -> Spelling:
    plain: Spelling = {f"{stem}_{unit}": (quantity, unit) for unit, quantity in _TELLING.items()}
    return plain | {f"{q}_{stem}_{unit}": (q, unit) for q, names in _UNITS.items() for unit in names}


RANGES, _MEANS = _spellings("ranges"), _spellings("means")
HISTOGRAM_KEYS = {"counts", *RANGES, *_MEANS}
SIGNALS: Spelling = {"samples": (None, None), **_spellings("samples")}
SIGNALS |= {f"{q}_{unit}": (q, unit) for q, names in _UNITS.items() for unit in names if q != "stress"}


def is_steady(record: Mapping[str, Any]) -> bool:
    """Beside a count of turns, one `moment_knm` is the steady moment on a shaft, and no sample of a signal."""
    turns = "rpm" in record or "run_hours" in record or "cycles" in record or "count" in record
    return turns and isinstance(record["moment_knm"], int | float)


def _meaning(body: Mapping[str, Any], spellings: Spelling) -> tuple[str, str | None, float]:
    """The key that is there, its quantity, and the factor to our unit. The key is empty if there is none."""
    found = [key for key in body if key in spellings and body[key] is not None]
    if len(found) > 1:
        raise InputError(f"the message has both {found[0]} and {found[1]}, but cycles are counted in one of them")
    if not found:
        return "", None, 1.0
    (quantity, unit), said = spellings[found[0]], body.get("quantity")
    if said is not None:
        said = str(said).strip().lower()
        if said not in _UNITS:
            raise InputError(f"quantity is {quoted(body['quantity'])}, but must be one of {', '.join(_UNITS)}")
        if quantity not in (None, said):
            raise InputError(f"quantity is {said}, but {found[0]} is a {quantity}")
        quantity = said
    if unit is None and isinstance(body.get("unit"), str):
        # With no quantity, any other unit is that of a raw sample, which is left to the part's samples.scale.
        spelled = units.plain(body["unit"])
        if quantity is None and spelled not in ("mpa", "ksi", "pa"):
            quantity = next((q for q in ("pressure", "moment") if spelled in units.UNITS[q]), None)
        unit = body["unit"] if quantity else None
    measured = quantity if quantity in ("pressure", "moment") else "stress"
    return found[0], quantity, units.factor(measured, unit) if unit else 1.0


def _array(values: Any, key: str, low: float, high: float, factor: float = 1.0, gaps: bool = False) -> Array:
    if not isinstance(values, np.ndarray):
        if type(values) is list and str in set(map(type, values)):
            with suppress(ValueError):
                values = [float(value) if type(value) is str else value for value in values]
        if type(values) is not list or not set(map(type, values)) <= {int, float, type(None)}:
            raise InputError(f"{key} must be a list of numbers")
    try:
        array = np.asarray(values, dtype="<f8")
    except OverflowError:
        raise InputError(f"{key} holds a number that is too large") from None
    if gaps:
        array = np.clip(array[np.isfinite(array)], 0.99 * low / factor, 0.99 * high / factor)  # 9.9e37 is a mark too
    if not np.all((array >= low / factor) & (array <= high / factor)):
        raise InputError(f"{key} must hold finite numbers from {low / factor:g} to {high / factor:g}")
    return array * factor


def _turns(values: Array) -> Any:
    """The places of the turning points and of both ends."""
    moved = np.flatnonzero(np.diff(values, prepend=np.inf))
    rising = np.diff(values[moved]) > 0
    return moved if len(moved) < 3 else moved[np.concatenate([[True], rising[1:] != rising[:-1], [True]])]


def _turning_points(samples: Array, large: float) -> Array:
    """With those that the signal would have without its marks, such as −9999 for a failed read.

    Only the part knows which values are impossible, and it leaves them out later. So whatever stands far off
    from the other values may be a mark, and the peaks beside it are kept. A point too many changes no count.
    """
    if len(samples) < 3:
        return reversals(samples)
    kept, rest = [], np.sort(samples)
    for _ in range(_KINDS_OF_MARK):
        if rest[0] == rest[-1] or (gaps := np.diff(rest)).max() < _MARK_GAP * (rest[-1] - rest[0]):
            break
        far, at = max(-rest[0], rest[-1]), int(gaps.argmax()) + 1
        rest = rest[at:] if -rest[0] > rest[-1] else rest[:at]
        if far < large and far < 3 * max(-rest[0], rest[-1]):
            break
        places = np.flatnonzero((samples >= rest[0]) & (samples <= rest[-1]))
        kept.append(places[_turns(samples[places])])
    return samples[np.unique(np.concatenate([_turns(samples), *kept]))] if kept else reversals(samples)


def signal(body: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of its event. Only the turning points are kept."""
    key, quantity, factor = _meaning(body, SIGNALS)
    if not key:
        raise InputError("samples is missing")
    values = [body[key]] if type(body[key]) in (int, float, str) else body[key]
    samples = _turning_points(_array(values, key, -1e12, 1e12, factor, gaps=True), _LARGE_MARK * factor)
    return {"samples": samples.tobytes(), "quantity": quantity}


def histogram(body: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of its event."""
    key, quantity, factor = _meaning(body, RANGES)
    arrays = {"ranges": _array(body[key], key, 0, MAX_LOAD, factor)} if key else {}
    if body.get("counts") is not None:
        arrays["counts"] = _array(body["counts"], "counts", 0, MAX_COUNT)
    means_key, of_means, factor = _meaning(body, _MEANS)
    if means_key:
        if of_means not in (None, quantity):
            raise InputError(f"{means_key} is a {of_means}, but the ranges are not")
        arrays["means"] = _array(body[means_key], means_key, -MAX_LOAD, MAX_LOAD, factor)
    if not key or "counts" not in arrays or len({len(array) for array in arrays.values()}) > 1:
        raise InputError("a histogram needs ranges_mpa and counts (and means_mpa, if given) of one length")
    return {name: array.tobytes() for name, array in arrays.items()} | {"quantity": quantity}
