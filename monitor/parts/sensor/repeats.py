"""Readings that stand still: a gauge of strands, a rounded value, and a gateway that repeats itself.

A repeat counts only once the crack should have moved it.
"""

import math

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.growth.drive import Drive
from crackwatch.estimators.normal import clip
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import updater
from crackwatch.estimators.tracking.updater import Look
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import FIRM, UNCONFIRMED, Sensor

_OVERDUE_STEPS, _OVERDUE_SD = 1.5, 2.0
"""The crack should have moved a reading when it has grown by so many of its steps, and of its sds."""
_MOST_FROZEN = 10.0
"""A noisy sensor seldom gives the same digits twice. One repeat raises the odds that it is stuck at most so much."""
_SOONEST = 0.01
"""Of a step: the crack is taken to be at least so far past a strand that has broken."""


@kernel
def news(s: Sensor, setup: Setup, bank: Array, drive: Drive, look: Look, previous: float) -> float:
    """0 if a reading tells nothing new; else the factor by which it speaks for a stuck sensor.

    Sets the size and the variance of a gauge's reading.
    """
    reading, step, sd = look.size_mm, setup.step_mm, math.sqrt(look.variance)
    if reading >= setup.max_mm:  # a gauge at its end says "at least", not "stopped"
        believed = updater.size_of(bank[banks.likeliest(bank)], drive, s.of_length)
        if believed >= reading or (reading == previous and s.suspects == 0):
            return 0.0
    if step > 0.0:
        settled = s.trust == FIRM and s.suspects == 0
        repeats = settled and -1.5 * step < reading - previous < step / 2  # the same strand, or a flicker by one
        s.last_mm = previous if repeats else reading
        # A reading is a floor. The strand broke at some time since the reading before.
        past = step if repeats or not settled else clip(s.last_growth_mm, _SOONEST * step, step)
        look.size_mm, look.variance = s.last_mm + past / 2, look.variance + past * past / 12
        return 1.0 if not repeats or s.expected_mm > _OVERDUE_STEPS * step + _OVERDUE_SD * sd else 0.0
    if reading != previous:
        s.resolution_mm = min(s.resolution_mm, abs(reading - previous)) if previous == previous else math.inf
    if reading != previous or s.suspects > 0 or s.trust == UNCONFIRMED:
        return 1.0
    digit = s.resolution_mm if s.resolution_mm < math.inf else 0.0
    if s.expected_mm < max(_OVERDUE_SD * sd, _OVERDUE_STEPS * digit):
        return 0.0
    look.variance += digit * digit / 12
    return clip(sd / digit, 1.0, _MOST_FROZEN) if digit > 0.0 else 1.0
