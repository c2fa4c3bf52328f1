"""A part whose depth and length are both read, in one message or in two.

The filters follow one gauge, with all its troubles. The other may stick or drift too, and nothing would show it.
So it may make the crack deeper and faster than the first gauge says, but not less so.
"""

import math

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.growth.drive import Drive
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import updater
from crackwatch.estimators.tracking.kalman import DEPTH
from crackwatch.estimators.tracking.updater import Look
from crackwatch.monitor.parts.inspection.findings import LENGTH_SD_SHARE
from crackwatch.monitor.parts.reports import Report
from crackwatch.monitor.parts.sensor import sensors
from crackwatch.monitor.parts.sensor.disputes import GATE
from crackwatch.monitor.parts.sensor.faults import AGREEING, FAULTY_RUN, PROGRESS_SD
from crackwatch.monitor.parts.sensor.sensors import SELDOM_S, UNWATCHED_S
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import JUMPED, SUSPECT, SecondGauge, Sensor
from crackwatch.monitor.times import DAY_S

_MOST_GROWTH = 1.3
"""Held lengths agree if each is at most so many times the one before."""


@kernel
def forget(g: SecondGauge) -> None:
    """The crack has been set by other means."""
    g.mark_mm, g.lead_mm, g.held, g.unused, g.is_unconfirmed = 0.0, 0.0, 0, 0, False


@kernel
def renew(g: SecondGauge, time: float, interval_s: float) -> None:
    forget(g)
    g.time, g.interval_s, g.alone = time, interval_s, 0


@kernel
def is_lost(g: SecondGauge, time: float) -> bool:
    """It has fallen silent, or its readings have long fitted nothing."""
    return g.unused >= FAULTY_RUN or (g.interval_s > 0.0 and sensors.is_overdue(time - g.time, g.interval_s))


@kernel
def route(g: SecondGauge, s: Sensor, e: Report) -> bool:
    """Returns whether the report is the second gauge's alone. It is not, if that takes the first one's place now.

    It does so once it has read for so long that the first is overdue; for a day, if that has read only once.
    A depth tells more than a length, so one with its length does so as well, or two within a month.
    """
    has_depth, g.alone_from = e.crack_mm == e.crack_mm, g.alone_from if g.alone else e.time
    alone_s = e.time - g.alone_from
    has_ended = sensors.is_overdue(alone_s, s.interval_s) or (s.interval_s == 0.0 and alone_s > DAY_S)
    if s.readings == 0 or has_depth != s.of_length:
        g.alone = 0
    elif has_ended or (has_depth and (e.length_mm == e.length_mm or e.time - g.time <= UNWATCHED_S)):
        last_time = g.time if g.time == g.time else s.time
        renew(g, s.time, s.interval_s)
        s.time = last_time
    else:
        g.alone += 1
    return g.alone > 0


@kernel
def _hear(g: SecondGauge, time: float) -> None:
    g.time, g.interval_s = time, time - g.time if g.time == g.time else 0.0


@kernel
def read_depth(g: SecondGauge, bank: Array, look: Look, time: float) -> bool:
    """A rare one beside the lengths. Returns whether it counts: it has moved, and is deeper than they say."""
    f, has_moved = bank[banks.likeliest(bank)], abs(look.size_mm - g.mark_mm) > PROGRESS_SD * math.sqrt(look.variance)
    score = (look.size_mm - f.x[DEPTH]) / math.sqrt(look.variance + f.P[DEPTH, DEPTH])
    _hear(g, time)
    g.mark_mm, g.unused = look.size_mm if has_moved else g.mark_mm, FAULTY_RUN * (score < -GATE)
    return bool(score > (0.0 if has_moved else GATE))


@kernel
def _hold(g: SecondGauge, look: Look) -> None:
    slack = GATE * math.sqrt(2.0 * look.variance)
    agrees = g.held_mm - slack < look.size_mm < _MOST_GROWTH * g.held_mm + slack
    g.held, g.held_mm = g.held * agrees + 1, look.size_mm


@kernel
def read_length(g: SecondGauge, s: Sensor, setup: Setup, bank: Array, drive: Drive, look: Look, time: float) -> None:
    """A length that is shorter than expected gives only the shape, and only if it shows that its gauge still moves."""
    f, is_first = bank[banks.likeliest(bank)], g.time != g.time
    has_moved = look.size_mm > max(g.mark_mm + PROGRESS_SD * setup.sensor_sd_mm, f.x[DEPTH])
    may_reshape = has_moved and setup.body.two_points and sensors.is_followed(s)
    was_unconfirmed, g.is_unconfirmed = g.is_unconfirmed, False
    _hear(g, time)
    look.variance = max(look.variance, (LENGTH_SD_SHARE * look.size_mm) ** 2)
    score = updater.length_score(f, drive, look)
    deeper_mm = f.PH[DEPTH] * f.residual / f.total
    if abs(score) <= GATE:
        g.held, g.unused, g.mark_mm = 0, 0, look.size_mm if has_moved else g.mark_mm
        if g.lead_mm + deeper_mm > 0.0:
            g.lead_mm += deeper_mm
            banks.learn_length(bank, drive, setup.priors, look)
        elif may_reshape:
            banks.reshape(bank, drive, look, False)
        return
    _hold(g, look)
    is_longer, is_shaped = score > 0.0, setup.body.two_points and sensors.is_followed(s)
    is_confirmed = g.held >= (AGREEING if is_longer and sensors.is_followed(s) else FAULTY_RUN)
    is_depth_fresh = g.alone < AGREEING and time - s.time < SELDOM_S
    cannot_wait = is_first or (is_longer and (s.status == JUMPED or g.interval_s >= SELDOM_S))
    if is_confirmed and is_longer and not (is_shaped and is_depth_fresh):  # the depth goes along
        look.with_other, g.unused = False, 0
        banks.relocate(bank, drive, setup.priors, look, False)
    elif is_confirmed and (is_longer or may_reshape):
        banks.reshape(bank, drive, look, True)
    else:
        s.status, g.unused = max(s.status, SUSPECT), g.unused + 1
        if is_shaped and look.size_mm > f.x[DEPTH] and (cannot_wait or was_unconfirmed):  # the next may take it back
            banks.reshape(bank, drive, look, True)
            g.is_unconfirmed = True
