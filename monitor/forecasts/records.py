"""An estimate as a packed record, which is stored, and as the JSON object that is published."""

import math
import struct
from collections.abc import Iterable, Iterator
from typing import Annotated, Any

import numpy as np
from msgspec import to_builtins

from crackwatch.estimators.compiled import Array, Row, kernel, unchecked_entry
from crackwatch.estimators.fracture.modes import FAILURE_MODES
from crackwatch.monitor.alarm_kinds import ALARM_KINDS as ALARM_KINDS
from crackwatch.monitor.alarm_kinds import AT_ONCE, RANK, WORST
from crackwatch.monitor.forecasts.published import Doubt, Estimate, Growth, Ldcl, Quantiles, Size
from crackwatch.monitor.parts.cautions import sentences
from crackwatch.monitor.times import CENTURY_HOURS, moment_of

Single = Annotated[float, "<f4"]
Byte = Annotated[int, "u1"]


class Record(Row):
    """A stored format. Only this file knows the order of its fields."""

    time: float
    cycles: float
    readings: Annotated[int, "<u4"]
    alarm: Annotated[int, "<u2"]
    warnings: Annotated[int, "<u4"]
    sensor: Byte
    mode: Byte
    from_stress: Byte
    from_material: Byte
    from_size: Byte
    from_use: Byte
    """The four are percentages of the doubt about the life."""
    crack_mm: Single
    crack_sd_mm: Single
    cycles_p05: Single
    cycles_p50: Single
    cycles_p95: Single
    hours_p05: Single
    hours_p50: Single
    hours_p95: Single
    probability: Single
    ldcl_mm: Single
    tau: Single
    sigma_z: Single
    rate_factor: Single
    length_mm: Single = math.nan
    length_sd_mm: Single
    critical_mm: Single = math.nan
    unseen_hours: Single
    """The hours count from this long after `time`."""
    grows: Single = 1.0
    """The chance that the crack grows at all. The next four are the life if it does."""
    growing_p05: Single
    growing_p50: Single
    growing_p95: Single
    per_hour: Single = math.nan
    annual: Single = math.nan
    already: Single = math.nan
    due_hours: Single = math.nan
    """From `time` until the chance of failure reaches the part's risk."""


DTYPE = Record.dtype()
SIZE = DTYPE.itemsize
_NAMES = DTYPE.names or ()
_SINGLES = _NAMES[_NAMES.index("crack_mm") :]
_HEAD = Record.packer(before="crack_mm")
_COUNT, _LDCL_MM, _SIGMA_Z = len(_SINGLES), _SINGLES.index("ldcl_mm"), _SINGLES.index("sigma_z")
_DECIMALS = struct.Struct(f"{_COUNT + 1}d")
_TAIL = np.dtype((np.record, [("head", "u1", SIZE - 4 * _COUNT), ("singles", "<f4", _COUNT)]))
_FORMAT_0001 = np.dtype(
    [
        *((name, DTYPE[name]) for name in ("time", "cycles", "readings")),
        *((name, "<f4") for name in _SINGLES[: _SINGLES.index("length_mm")]),
        *((name, "u1") for name in ("alarm", "sensor", "warnings")),
    ]
)
_FORMAT_0002 = np.dtype([(n, "<u2" if n == "warnings" else DTYPE[n]) for n in _NAMES[: _NAMES.index("annual")]])
_OLDER = {older.itemsize: older for older in (_FORMAT_0001, _FORMAT_0002)}

SENSOR_STATES = ("ok", "suspect", "jumped", "stuck", "backwards", "erratic")
SURE_TO_GROW = 0.999
_DECADES = 10.0 ** np.arange(-45, 39)
_UP, _DOWN = (np.array([float(10 ** max(sign * (6 - n), 0)) for n in range(-45, 40)]) for sign in (1, -1))
"""Whole powers of ten that bring each decade to six digits."""


def _upgraded(packed: bytes) -> bytes:
    old, new = np.frombuffer(packed, _OLDER[len(packed)]), Record.table(1)
    for name in old.dtype.names or ():
        new[name] = old[name]
    return new.tobytes()


def from_bytes(packed: Iterable[bytes]) -> Array:
    """Each item is any number of records end to end, or one record of an older format."""
    return np.frombuffer(b"".join([_upgraded(item) if len(item) in _OLDER else item for item in packed]), DTYPE)


@kernel
def _decimal(values: Any) -> Any:
    """A number or an array, to the six digits that a record holds, so that JSON shows no binary dust."""
    decade = np.searchsorted(_DECADES, values)
    up, down = _UP[decade], _DOWN[decade]
    return np.rint(values * up / down) * down / up


@kernel
def _ldcl_sd(mean_mm: Any, sigma_z: Any) -> Any:
    return _decimal(mean_mm * np.sqrt(np.expm1(np.minimum(sigma_z * sigma_z, 50.0))))


@unchecked_entry
def _fill_decimals(packed: bytes, into: bytearray) -> None:
    rows, out, at = np.frombuffer(packed, _TAIL), np.frombuffer(into, np.float64), 0
    for i in range(len(rows)):
        for j in range(_COUNT):
            out[at + j] = _decimal(np.float64(rows[i].singles[j]))
        out[at + _COUNT], at = _ldcl_sd(out[at + _LDCL_MM], out[at + _SIGMA_Z]), at + _COUNT + 1


def _decimals(packed: bytes, compiled: bool) -> bytes | bytearray:
    """Each record's singles, and the sd of its LDCL."""
    if compiled:
        _fill_decimals(packed, out := bytearray(len(packed) // SIZE * _DECIMALS.size))
        return out
    rows = _decimal(np.frombuffer(packed, _TAIL)["singles"].astype(float))
    return np.column_stack([rows, _ldcl_sd(rows[:, _LDCL_MM], rows[:, _SIGMA_Z])]).tobytes()


def aged(records: Array, now: float) -> Array:
    """With the hours counted from now, to the whole hour, for a record that has not been made anew since."""
    records = records.copy()
    hours = (now - records["time"]) / 3600 - records["unseen_hours"]
    hours = np.where((hours > 1.0) & (records["time"] > 0) & np.isfinite(records["hours_p50"]), np.floor(hours), 0.0)
    for name in ("hours_p05", "hours_p50", "hours_p95"):
        records[name] = np.maximum(records[name] - hours, 0.0)
    records["unseen_hours"] += hours
    return records


def _growth(chance: float, cycles: tuple[float, ...], per_hour: float, unseen: float) -> Growth:
    hours = [float(f"{max(n / per_hour - unseen, 0.0):.6g}") for n in cycles]
    return Growth(chance, Quantiles(*cycles), Quantiles(*hours) if per_hour == per_hour else None)


def as_json(names: Iterable[str], records: Array) -> Iterator[dict[str, Any]]:
    return map(to_builtins, estimates(names, records.tobytes()))


def estimates(names: Iterable[str], packed: bytes, compiled: bool = False) -> Iterator[Estimate]:
    """For records of the present format, end to end. `compiled` is quicker where the engine is loaded anyway."""
    rows = _DECIMALS.iter_unpack(_decimals(packed, compiled))
    for name, head, row in zip(names, _HEAD.iter_unpack(packed), rows, strict=True):
        time, cycles, readings, alarm, flags, sensor, mode, stress, material, size, use = head
        mean, sd, c05, c50, c95, h05, h50, h95, probability, ldcl_mean, tau, sigma_z, factor = row[:13]
        length, length_sd, critical, unseen, grows = row[13:18]
        annual, already, due, ldcl_sd = row[22:]
        when = moment_of(time)
        yield Estimate(
            name,
            when,
            moment_of(round(time + 3600 * unseen)) if unseen else when,
            cycles if cycles % 1 else int(cycles),
            readings,
            Size(mean, sd),
            Size(length, length_sd) if length == length else None,
            critical if critical == critical else None,
            FAILURE_MODES[mode] if critical == critical else None,
            Quantiles(c05, c50, c95) if c50 == c50 else None,
            Quantiles(h05, h50, h95) if h50 == h50 else None,
            probability if probability == probability else None,
            annual if annual == annual else None,
            already if already == already else None,
            moment_of(round(time + 3600 * due)) if time and due < CENTURY_HOURS else None,
            _growth(grows, row[18:21], row[21], unseen) if grows < SURE_TO_GROW else None,
            Doubt(stress / 100, material / 100, size / 100, use / 100) if stress or material or size or use else None,
            Ldcl(ldcl_mean, ldcl_sd, tau, sigma_z),
            factor,
            WORST[alarm],
            SENSOR_STATES[sensor],
            sentences(flags),
        )


def urgency(records: Array) -> Array:
    """Lowest first. What must be seen to now goes by its worst alarm and then by its life. The rest go by the date on
    which they are due, and with no date by their cycles.
    """
    hours, cycles = (np.nan_to_num(records[name].astype(float), nan=np.inf) for name in ("hours_p05", "cycles_p05"))
    life = np.where(np.isfinite(hours), np.log1p(hours), 50 + np.minimum(np.log1p(cycles), 49))
    due, alarm = records["due_hours"].astype(float), records["alarm"]
    is_dated = np.isfinite(due) & (records["time"] > 0)
    is_now = np.take(AT_ONCE, alarm) | np.where(is_dated, due - records["unseen_hours"] < 24, alarm > 0)
    later = np.where(is_dated, np.log1p(np.nan_to_num(records["time"] / 3600 + due)), 50 + life)
    return np.where(is_now, life - 100.0 * (1 + np.take(RANK, alarm)), later)
