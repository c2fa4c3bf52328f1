"""From states to estimates, as arrays, and from an estimate to what is published."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimators import forecast, tracker
from estimators.forecast import Forecast
from estimators.ops import ARRAY, Array
from monitor import records, sensors, spectrum, usage
from monitor.settings import Part
from monitor.state import NAN, State, columns

_LEVELS = np.array([[0.05], [0.5], [0.95]])
_RANGE_SLACK = 1.03
"""A forecast that passes the fitted range of ΔK by less than this is not flagged."""
_LONGEST = 1e18
Records = NDArray[np.void]


class Lives(NamedTuple):
    """The forecasts of many components."""

    cycles: Forecast
    hours: Forecast
    """NaN where no rate is known."""
    per_hour: Array
    load: Array


def beliefs(rows: Array) -> State:
    """States as the forecasts use them."""
    s = columns(rows)
    tracker.allow_for_outsiders(s)
    return s


def lives(part: Part, s: State, load_factor: float = 1.0, to_mm: Array | None = None) -> Lives:
    """The time to the critical crack, or to `to_mm`, with every future load times `load_factor`."""
    future = spectrum.outlook(part, s, load_factor)
    life = forecast.remaining_life(
        s,
        part.scatter,
        lambda a: future.rate(part, a),
        lambda a: part.log_k(ARRAY, a, future.load),
        s.critical_mm if to_mm is None else to_mm,
    )
    duty = usage.duty(part, s, future.drive)
    # Once days have been summed, their spread already holds that of the spectrum.
    use = duty.variance(life.at(0.0) / duty.per_hour) + future.variance * (s.seen_s < usage.WEEK_S)
    hours = life.widened(use).scaled(1 / duty.per_hour)
    return Lives(life.widened(future.variance), hours, duty.per_hour, future.load)


def warnings(part: Part, s: State, load: Array) -> NDArray[Any]:
    """As bits: see `records.WARNINGS`."""
    shortest, longest = part.geometry.valid_mm
    flags = ((s.a < shortest) | (s.critical_mm > longest)) * records.OUTSIDE_GEOMETRY
    if fitted := part.material.properties.fitted_range_mpa_sqrt_m:
        ends = load * part.geometry.intensity(ARRAY, np.array([np.minimum(s.a, s.critical_mm), s.critical_mm]))
        outside = (ends[0] * _RANGE_SLACK < fitted[0]) | (ends[1] > fitted[1] * _RANGE_SLACK)
        flags = flags + outside * records.OUTSIDE_FIT
    flags = flags + (s.off_scale > 0) * records.OFF_SCALE
    return flags + (s.missed > 0) * records.MESSAGES_MISSED + (s.trust == sensors.UNCONFIRMED) * records.UNCONFIRMED


def estimate(part: Part, s: State, life: Lives) -> Records:
    """With no alarm filled in."""
    count = len(s.a)
    unloaded = np.where((life.load > 0) | (s.a >= s.critical_mm) | (s.weight > 0), 1.0, NAN)
    scores = forecast.standard_quantile(_LEVELS, life.cycles.dof)
    rules = part.alarms
    probability = life.hours.cdf(rules.warning_hours)
    if rules.warning_cycles:
        probability = np.fmax(probability, life.cycles.cdf(rules.warning_cycles))
    probability = np.where(s.a >= s.critical_mm, 1.0, np.where(probability < 1e-30, 0.0, probability))
    log_factor = s.u
    if part.scatter.exponent:
        log_factor = s.u + s.v * part.log_k(ARRAY, np.minimum(s.a, part.stop_mm), life.load)
    values: Sequence[Array] = (
        *(s.a, np.sqrt(s.aa)),
        *(life.cycles.at(scores) * unloaded),
        *(life.hours.at(scores) * unloaded),
        probability * unloaded,
        *(s.mean_mm, np.log(s.mean_mm / s.start_mm), np.sqrt(s.zz)),
        np.exp(np.minimum(log_factor, 30)),
    )
    out = np.zeros(count, records.DTYPE)
    out["time"], out["cycles"], out["readings"] = s.time, s.cycles, s.readings
    out["values"] = np.minimum(np.array(values), _LONGEST).T
    out["sensor"], out["warnings"] = s.sensor, warnings(part, s, life.load)
    return out
