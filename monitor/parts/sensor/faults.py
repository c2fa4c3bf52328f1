"""A sensor that has stuck, gone backwards or scatters wildly is set aside. The forecast goes on from the load."""

import math

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.growth.drive import Drive
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import updater
from crackwatch.estimators.tracking.kalman import DEPTH, OFFSET
from crackwatch.estimators.tracking.updater import Look
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import BACKWARDS, ERRATIC, FAULTY, FIRM, STUCK, Sensor

AGREEING = 3
"""So many readings confirm a change. Two outliers in a row are too common."""
FAULTY_RUN = 5
PROGRESS_SD = 4.0
"""A reading so far above another shows that the sensor has moved."""
MARK_SD = 2.0
"""`Sensor.mark_mm` lies so far below the readings, so that noise does not raise it."""
_BEHIND_SD, _BEHIND_STEPS = 6.0, 1.5
"""A reading so far below the mark is no noise, and no flicker of a gauge."""
_WANDER_SD, _WANDER_WHILE_STUCK = 3.0, 0.3
"""How far drift and swings may take a reading, and the share of that which is allowed for while it is stuck."""
_SURELY_STUCK, _SURELY_MOVING = 0.998, 0.05
_HIDDEN_BY_NOISE, _HIDDEN_BY_DRIFT, _MOST_HIDDEN = 5.0, 2.0, 0.25
"""The growth that a sound sensor may miss: in sds of its noise and its drift, and at most this share of the crack."""
_LEVEL_PACE = 0.3
"""A low sensor's level follows it down at this pace."""
_FASTEST_RISE = 3.0
"""Readings are smooth if they differ by their noise and at most so many times the predicted growth."""


@kernel
def forget(s: Sensor) -> None:
    """The crack has been set by other means."""
    s.last_residual = s.last_step = s.unrest = s.expected_mm = s.read_at_mm = s.mark_mm = 0.0
    s.suspects = s.falls = s.behind = 0


@kernel
def _wander_mm(setup: Setup) -> float:
    return _WANDER_SD * (setup.priors.drift_mm + setup.priors.yearly_mm + setup.priors.daily_mm)


@kernel
def fail(s: Sensor, setup: Setup, bank: Array, fault: int, reading: float) -> None:
    stuck = bank[banks.STOPPED]
    if s.status < FAULTY:
        s.status, s.level_mm = fault, stuck.x[OFFSET] if fault == STUCK else reading
        # Undo what the faulty readings have taught. Wild ones have taught nothing, and the sensor may yet stick.
        if fault != ERRATIC and stuck.weight > 0.0 and stuck.x[DEPTH] > bank[banks.likeliest(bank)].x[DEPTH]:
            banks.adopt(bank, setup.priors, banks.STOPPED)
    elif fault == BACKWARDS:
        s.status, s.level_mm = fault, reading
    s.recovery, s.behind = AGREEING, 0


@kernel
def is_stuck(s: Sensor, setup: Setup, bank: Array, drive: Drive, reading: float, sd: float) -> bool:
    """Until a sensor has missed more growth than its drift could hide, its being stuck only shortens the forecast."""
    f, stuck, priors = bank[banks.likeliest(bank)], bank[banks.STOPPED], setup.priors
    s.moving_mm = f.x[DEPTH] if stuck.weight < _SURELY_MOVING else s.moving_mm
    hidden_mm = _HIDDEN_BY_NOISE * sd + _HIDDEN_BY_DRIFT * (priors.drift_mm + priors.yearly_mm)
    missed_mm = (stuck.x[DEPTH] - s.moving_mm) * updater.size_of(f, drive, s.of_length) / f.x[DEPTH]
    return bool(stuck.weight > _SURELY_STUCK and missed_mm > min(hidden_mm, _MOST_HIDDEN * reading))


@kernel
def goes_backwards(s: Sensor, setup: Setup, look: Look) -> bool:
    """It may fall so slowly that the filters follow it, and no reading is an outlier."""
    room_mm = _BEHIND_SD * math.sqrt(look.variance) + _wander_mm(setup) + _BEHIND_STEPS * setup.step_mm
    s.behind = s.behind + 1 if s.trust == FIRM and look.size_mm < s.mark_mm - room_mm else 0
    return s.behind >= FAULTY_RUN


@kernel
def is_still_faulty(s: Sensor, setup: Setup, bank: Array, drive: Drive, look: Look, previous: float) -> bool:
    """A sensor that reads far too short, but has begun to rise again, was mounted anew: it gets a new offset.

    Of a crack that is taken to be past its limit, only an inspection can say more.
    """
    reading, sd = look.size_mm, math.sqrt(look.variance)
    if s.status == STUCK:
        room_mm = PROGRESS_SD * sd + _WANDER_WHILE_STUCK * _wander_mm(setup)
        has_not_risen = s.recovery == AGREEING and reading < s.level_mm + room_mm
        if has_not_risen and goes_backwards(s, setup, look):
            fail(s, setup, bank, BACKWARDS, reading)
        return has_not_risen
    if s.status != BACKWARDS:
        return False
    is_smooth = abs(reading - previous) < _BEHIND_SD * sd + _FASTEST_RISE * s.last_growth_mm + setup.step_mm
    if (min(reading, s.level_mm) if is_smooth else reading) > s.mark_mm - _BEHIND_SD * sd:  # it is back
        s.level_mm = reading
        return False
    s.level_mm += _LEVEL_PACE * min(reading - s.level_mm, 0.0)
    s.behind = s.behind + 1 if is_smooth and reading > s.level_mm + _BEHIND_SD * sd else 0
    is_past_limit = bank[banks.likeliest(bank)].x[DEPTH] >= setup.body.longest_mm
    if s.behind < AGREEING or is_past_limit:
        return True
    for i in range(banks.SOUND):
        if bank[i].weight > 0.0:
            missed = reading - updater.expect(bank[i], drive, look, False)
            bank[i].x[OFFSET] += missed
            bank[i].P[OFFSET, OFFSET] += missed * missed
    forget(s)
    s.level_mm = reading
    return False
