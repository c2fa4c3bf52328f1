"""How fast a part uses up its cycles, and how far the future may differ.

Use is summed by the day. The rate is the mean over whole weeks, so that it stands still through
nights and weekends; the spread of the days gives the uncertainty.
"""

import math
from typing import Annotated

from crackwatch.estimators.compiled import Array, Row, kernel
from crackwatch.monitor.ordering.counters import elapsed_s
from crackwatch.monitor.times import DAY_S

WEEK_S = 7 * DAY_S
DAYS_KEPT = 42
_SHUTDOWN_S = 4 * DAY_S
"""A stop past a long weekend is a shutdown. It says nothing about the duty, and is not counted."""
_WINDOW_S = 300.0
"""Messages with no time are judged by their arrival, over at least this long."""
_BURST = 10.0
_DRIFT_SD, _PLANT_DRIFT_SD = 0.02, 0.06
"""Plans change: the least uncertainty of a long-run rate, on a test rig and in a plant."""
_YOUNG_SD = 0.2
"""Of a rate seen for much less than a week."""


class Usage(Row):
    clock: float = math.nan
    pending_cycles: float
    pending_drive: float
    window_rate: float = math.nan
    idle_s: float
    seen_s: float
    stood_s: float
    day_s: float
    day_cycles: float
    day_drive: float
    per_hour: float
    drive_per_hour: float
    busiest: float
    level_variance: float
    day_variance: float
    swing_hours: float
    day_count: int
    days: Annotated[Array, (DAYS_KEPT, 2)]
    """Each day's cycles and damage, the oldest first. It comes last, so that only the days in use are stored."""


@kernel
def record(s: Usage, time: float, timed: bool, cycles: float, drive: float, by_damage: bool) -> None:
    """Takes in a report of cycles, which ran since the last report."""
    elapsed = elapsed_s(s.clock, time)
    cycles, drive = s.pending_cycles + cycles, s.pending_drive + drive
    usable = elapsed >= 0.0
    if usable and not timed:
        if elapsed < _WINDOW_S:
            s.pending_cycles, s.pending_drive = cycles, drive
            return
        # The first window may hold a backlog, and so may one that is far busier than any before it.
        before, s.window_rate = s.window_rate, cycles / elapsed
        usable = before == before and s.window_rate <= _BURST * max(before, s.busiest / 3600)
    elif elapsed == 0.0 and s.seen_s == 0.0:
        return
    s.clock, s.pending_cycles, s.pending_drive = time, 0.0, 0.0
    if not usable:
        return
    needed = 3600 * cycles / s.per_hour if s.per_hour > 0.0 else elapsed
    if s.idle_s + elapsed > _SHUTDOWN_S and needed < 0.2 * elapsed:
        elapsed = min(elapsed, needed + max(_SHUTDOWN_S - s.idle_s, 0.0))
    stood = cycles * 3600 <= 0.1 * s.per_hour * elapsed
    s.idle_s = s.idle_s + elapsed if cycles == 0.0 else 0.0
    s.stood_s, s.seen_s = s.stood_s + elapsed * stood, s.seen_s + elapsed
    if s.day_s + elapsed >= DAY_S:
        _close_days(s, elapsed, cycles / elapsed, drive / elapsed)
        _learn(s, 1 if by_damage else 0)
    else:
        s.day_s, s.day_cycles, s.day_drive = s.day_s + elapsed, s.day_cycles + cycles, s.day_drive + drive
    if s.seen_s < DAY_S:
        s.per_hour = 3600 * s.day_cycles / max(s.day_s, 1e-3)
    s.busiest = max(s.busiest * (s.seen_s < WEEK_S), s.per_hour)


@kernel
def _close_days(s: Usage, elapsed: float, cycles_a_second: float, drive_a_second: float) -> None:
    days, rest = s.days, DAY_S - s.day_s
    more = (elapsed - rest) // DAY_S
    new = int(min(more + 1.0, DAYS_KEPT))
    kept = min(s.day_count, DAYS_KEPT - new)
    for i in range(kept):
        days[i, 0], days[i, 1] = days[i + s.day_count - kept, 0], days[i + s.day_count - kept, 1]
    for i in range(kept, kept + new):
        days[i, 0], days[i, 1] = cycles_a_second * DAY_S, drive_a_second * DAY_S
    if more < DAYS_KEPT:
        days[kept, 0], days[kept, 1] = s.day_cycles + cycles_a_second * rest, s.day_drive + drive_a_second * rest
    s.day_count, s.day_s = kept + new, elapsed - rest - more * DAY_S
    s.day_cycles, s.day_drive = cycles_a_second * s.day_s, drive_a_second * s.day_s


@kernel
def _mean(s: Usage, column: int, first: int, end: int, stride: int) -> float:
    total = count = 0.0
    for i in range(first, end, stride):
        total, count = total + s.days[i, column], count + 1.0
    return total / count


@kernel
def _scatter(s: Usage, column: int, first: int, end: int, period: int) -> float:
    """The sum of squares of the days, each about the mean of those that are whole periods away from it."""
    total = 0.0
    for start in range(first, first + period):
        mean = _mean(s, column, start, end, period)
        for i in range(start, end, period):
            total += (s.days[i, column] - mean) ** 2
    return total


@kernel
def _learn(s: Usage, column: int) -> None:
    """Sets the rates, and the uncertainties from the daily use. A clear, recent rise is adopted."""
    end = s.day_count
    first = end % 7 if end >= 7 else 0
    count, mean, rise = end - first, _mean(s, column, first, end, 1), 1.0
    if mean > 0.0:
        period = count
        if count < 14:
            s.day_variance = _scatter(s, column, first, end, 1) / count / mean**2
        else:
            period, weeks, usual = 7, 0.0, 0.0
            for start in range(first, end, 7):
                weeks += (_mean(s, column, start, start + 7, 1) / mean - 1.0) ** 2
            by_day = _scatter(s, column, first, end, 7) / (count - 7) / mean**2
            s.day_variance = max(by_day, 7.0 * weeks / (count / 7 - 1))
            for start in range(first + 4, first + 7):
                usual += _mean(s, column, start, end - 7, 7) / mean
            lately = 3.0 * _mean(s, column, end - 3, end, 1) / mean
            if lately > 1.25 * usual > 1.25:
                if count > 14:
                    by_day = max(_scatter(s, column, first, end - 7, 7) / (count - 14) / mean**2, by_day / 2)
                if lately > 1.25 * usual + 4.5 * math.sqrt(3.0 * by_day):
                    rise = lately / usual * _mean(s, column, first, end - 7, 1) / mean
        s.level_variance = s.day_variance / count + (math.log(rise) / 2) ** 2
        # How far the use runs ahead of its mean and falls behind it, in the course of a week.
        ahead = total = squares = 0.0
        for start in range(first, first + period):
            ahead += _mean(s, column, start, end, period) / mean - 1.0
            total, squares = total + ahead, squares + ahead * ahead
        s.swing_hours = 24 * math.sqrt(2.0 * max(squares / period - (total / period) ** 2, 0.0))
    s.per_hour, s.drive_per_hour = rise * _mean(s, 0, first, end, 1) / 24, rise * _mean(s, 1, first, end, 1) / 24


@kernel
def per_hour(s: Usage, drive_per_cycle: float, declared: float) -> float:
    """The future cycles an hour; NaN where that is not known. `drive_per_cycle` is 0 for a steady load."""
    by_damage = drive_per_cycle > 0.0 and s.drive_per_hour > 0.0
    measured = s.drive_per_hour / drive_per_cycle if by_damage else s.per_hour
    return measured if measured > 0.0 else declared if declared > 0.0 else math.nan


@kernel
def time_variance(s: Usage, hours: float, in_plant: bool) -> float:
    """Of the log of the time that it takes to run the cycles of about so many hours."""
    hours, stands = max(hours, 1e-3), s.stood_s / max(s.seen_s, 1.0)
    nights = 14.0 * stands * (1.0 - stands)  # as a square wave of one day
    short_run = 24 * s.day_variance / max(hours, 24.0) + (s.swing_hours**2 + nights**2) / hours**2
    young = _YOUNG_SD * max(1.0 - s.seen_s / WEEK_S, 0.0) * (s.per_hour > 0.0)
    # Where the days differ, the months do too, and six weeks cannot show by how much.
    drift = min(_PLANT_DRIFT_SD, math.sqrt(s.day_variance)) * in_plant
    return s.level_variance * (1.0 + in_plant) + _DRIFT_SD**2 + drift**2 + young**2 + min(short_run, 1.0)
