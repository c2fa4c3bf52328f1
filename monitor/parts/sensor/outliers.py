"""A reading that no filter explains is held back. Three that agree are followed; five, if the sensor is wild."""

import math

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.growth.drive import Drive
from crackwatch.estimators.normal import clip
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import kalman, updater
from crackwatch.estimators.tracking.kalman import DEPTH, OFFSET
from crackwatch.estimators.tracking.updater import Look
from crackwatch.monitor.parts.sensor import faults
from crackwatch.monitor.parts.sensor.disputes import GATE
from crackwatch.monitor.parts.sensor.faults import AGREEING, FAULTY_RUN, MARK_SD, PROGRESS_SD
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import (
    BACKWARDS,
    ERRATIC,
    FAULTY,
    FIRM,
    JUMPED,
    SUSPECT,
    UNCONFIRMED,
    UNREAD,
    Sensor,
    State,
)

_SLOWEST, _FASTEST = 0.5, 4.0
"""Held readings agree if the crack grows up to so many times as fast as predicted. They scale the rate within these."""
_WILD_FALLS = 3
_STEADY_GROWTH = 0.1
"""After a fall, readings that agree may each be so much larger. Before one, their lead may double."""
_PLAIN_SD = 3.0
"""Of the predicted growth, and of the readings' difference from it, before their slope says anything of the rate."""
_RATE_BY_SIZE = 1.5
"""The rate goes about as the crack to this power: Paris's law with m = 3."""


@kernel
def _follow(s: Sensor, setup: Setup, bank: Array, drive: Drive, look: Look, residual: float) -> None:
    reading, sd = look.size_mm, math.sqrt(look.variance)
    # If the held readings' own slope differs from the prediction, so does the rate.
    larger = reading / max(reading - residual, updater.SHORTEST_MM)
    predicted, measured = (s.expected_mm - s.first_expected_mm) * larger**_RATE_BY_SIZE, reading - s.first_suspect_mm
    differs = predicted > _PLAIN_SD * sd and abs(measured - predicted) > _PLAIN_SD * math.sqrt(2) * sd
    banks.loosen_rate(bank, setup.priors, clip(measured / predicted, _SLOWEST, _FASTEST) if differs else 1.0)
    for i in range(banks.SOUND):  # or it was a sensor with an offset, which has been set right
        if abs(residual + bank[i].x[OFFSET]) < min(GATE * sd, abs(residual) / 2):
            kalman.reset(bank[i], OFFSET, 0.0, 0.0)
    banks.relocate(bank, drive, setup.priors, look, False)
    mark_mm = reading - MARK_SD * sd if s.suspects >= AGREEING else s.mark_mm  # two may be spikes, and be taken back
    faults.forget(s)
    s.status, s.mark_mm = max(s.status, JUMPED), mark_mm


@kernel
def is_wild(s: Sensor) -> bool:
    """All its readings are held back, or some would pass the gate by chance."""
    return s.falls >= _WILD_FALLS


@kernel
def _count(s: Sensor, setup: Setup, look: Look, residual: float) -> bool:
    """Adds the reading to those that agree, or begins anew with it. Returns whether it has fallen."""
    reading, before, between = look.size_mm, s.suspect_residual, s.expected_mm - s.suspect_expected_mm
    slack, leeway = GATE * math.sqrt(2.0 * look.variance), (_STEADY_GROWTH * reading if s.falls else before)
    least, most = before - slack - between, before + max(slack + _FASTEST * between, leeway)
    agrees = least <= residual <= most and (is_wild(s) or residual * before > 0.0)
    both_broken = not s.of_length and min(reading, s.suspect_mm) >= setup.body.longest_mm
    has_fallen = s.suspects > 0 and residual < least and not both_broken
    if s.suspects == 0 or not (agrees or both_broken):
        s.suspects, s.first_suspect_mm, s.first_expected_mm = 0, reading, s.expected_mm
    s.suspects += 1
    s.suspect_mm, s.suspect_residual, s.suspect_expected_mm = reading, residual, s.expected_mm
    return has_fallen


@kernel
def hold(s: Sensor, setup: Setup, bank: Array, drive: Drive, look: Look, residual: float, seldom: bool) -> None:
    """A sensor that reads `seldom` is never wild: five readings would take months."""
    reading, sd, was_wild = look.size_mm, math.sqrt(look.variance), is_wild(s)
    s.status = s.status if s.status >= FAULTY else SUSPECT
    # A reading far below the sound ones cannot be true, so it says nothing against those that are held.
    is_dropout = s.behind > 0 and s.suspects > 0 and (s.suspect_residual > 0.0 or was_wild) and not seldom
    has_fallen = s.behind == 1 if is_dropout else _count(s, setup, look, residual)
    s.falls += has_fallen and not seldom
    # A crack cannot shrink. Readings below the estimate are followed only if they are above the earlier ones.
    is_possible = residual > 0.0 or reading > s.mark_mm + PROGRESS_SD * sd
    if is_possible and s.suspects >= min(AGREEING - seldom + s.falls, FAULTY_RUN):  # wild ones may agree by chance
        _follow(s, setup, bank, drive, look, residual)
    elif s.suspects >= FAULTY_RUN and was_wild:  # it is steady again, so the gate may judge the next
        s.falls = 0
    elif s.suspects >= FAULTY_RUN:
        faults.fail(s, setup, bank, BACKWARDS, reading)
    elif is_wild(s):
        faults.fail(s, setup, bank, ERRATIC, reading)


@kernel
def start_at(state: State, setup: Setup, bank: Array, drive: Drive, look: Look) -> None:
    """No reading has been confirmed yet, so the newest is the best guess, but raises no alarm alone."""
    s, moments, reading = state.sensor, state.damage.ldcl, look.size_mm
    both_broken = min(reading, bank[banks.likeliest(bank)].x[DEPTH]) >= setup.body.longest_mm and not s.of_length
    as_configured = abs(reading - moments.mean_mm) < GATE * math.sqrt(look.variance + moments.zz * moments.mean_mm**2)
    runs_away = s.readings >= AGREEING  # a crack that outruns every prediction must not stay unconfirmed
    s.trust = FIRM if s.trust != UNREAD and (both_broken or as_configured or runs_away) else UNCONFIRMED
    s.mounted_mm = look.mounted_mm = reading
    banks.relocate(bank, drive, setup.priors, look, False)
    faults.forget(s)
