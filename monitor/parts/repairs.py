"""What a repair leaves: the crack with which the next life begins, and the wall."""

import math

from crackwatch.estimators import normal
from crackwatch.estimators.compiled import kernel
from crackwatch.estimators.tracking.kalman import DEPTH, LENGTH, Filter
from crackwatch.estimators.tracking.updater import SHORTEST_MM
from crackwatch.monitor.parts.reports import GROUND, UNSAID, Report
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.settings.details import SOUND_MM, SOUND_SD_MM

_SURELY_GONE = 1e-4
_THINNEST = 0.1
"""Of the wall, however much is ground away in all."""


@kernel
def crack_left(setup: Setup, before: Filter, e: Report) -> tuple[float, float, float, bool]:
    """Its depth, the sd of that, its length or NaN, and whether it is a sound weld's flaw."""
    if e.crack_mm > 0.0 or e.how == UNSAID:
        depth_mm = max(e.crack_mm, SHORTEST_MM) if e.crack_mm > 0.0 else setup.crack_mm
        return depth_mm, e.sd_mm if e.sd_mm == e.sd_mm else min(setup.crack_sd_mm, depth_mm / 2), e.length_mm, False
    sd_mm = math.sqrt(before.P[DEPTH, DEPTH]) + 1e-9
    z = (before.x[DEPTH] - e.removed_mm - SOUND_MM) / sd_mm
    chance = normal.cdf(z)  # that the crack was deeper than the grinding
    if e.how != GROUND or e.crack_mm == 0.0 or chance < _SURELY_GONE:
        return SOUND_MM, SOUND_SD_MM, math.nan, True
    # The moments of a normal variable that is cut off at the sound flaw.
    mean = z * chance + normal.density(z)
    variance = sd_mm**2 * max(z * mean + chance - mean * mean, 0.0) + SOUND_SD_MM**2 * (1.0 - chance)
    length_mm = setup.body.length_factor * math.exp(before.x[LENGTH]) if setup.body.two_points else math.nan
    return SOUND_MM + sd_mm * mean, math.sqrt(variance), length_mm, False


@kernel
def thin_wall(setup: Setup, ground_mm: float) -> None:
    """Makes this task's setup that of a wall with so much ground off. The same loads then give a higher stress."""
    if ground_mm == setup.ground_mm:
        return
    body, priors, whole = setup.body, setup.priors, setup.whole
    left = max(1.0 - ground_mm / whole.edge_mm, _THINNEST)
    bending = setup.bending / (setup.stress + setup.pressure_stress + setup.bending + 1e-300)
    setup.ground_mm, body.gain = ground_mm, whole.gain / left ** (1.0 + bending)
    body.shape.edge_mm, body.shape.valid_to_mm = left * whole.edge_mm, left * whole.valid_to_mm
    body.last_mm, body.longest_mm = left * whole.last_mm, left * whole.longest_mm
    priors.cap_mm, priors.stop_mm = left * whole.cap_mm, left * whole.stop_mm
