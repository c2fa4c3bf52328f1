"""A part's cycles, however they are reported: by a running counter, numbered increments, an hour meter or time."""

import math

from crackwatch.estimators.compiled import Row, kernel
from crackwatch.monitor.events.events import LOAD, STRESS, TICK
from crackwatch.monitor.ordering import counters
from crackwatch.monitor.ordering.counters import Counter, elapsed_s
from crackwatch.monitor.parts import reports
from crackwatch.monitor.parts.reports import Report
from crackwatch.monitor.parts.setup import Setup

_OVERDUE = 5.0
"""Cycles are overdue after so many times the longest wait for them."""
_SOME = math.ulp(0.0)
"""Cycles that were missed, in a number that nothing tells."""


class Odometer(Row):
    """NaN is a value that has not been sent yet."""

    counter: Counter
    total: float
    time: float
    """Of the last event. A tick counts only where time gives the cycles."""
    since: float = math.nan
    """When the part went into service, until an event has brought the cycles since then."""
    metered: bool
    increments: bool
    credit: float
    """Cycles that a reading's counter has reported, and that the next increment will report again."""
    load_seq: Counter
    stress_seq: Counter
    rpm: float = math.nan
    run_hours: float = math.nan
    longest_wait_s: float
    reported_at: float
    reports: int


@kernel
def _by_time(o: Odometer, time: float, per_hour: float) -> float:
    if o.since == o.since:
        return max(time - o.since, 0.0) * per_hour / 3600 if time else 0.0
    elapsed = elapsed_s(o.time, time)
    return elapsed * per_hour / 3600 if o.time and elapsed > 0.0 else 0.0


@kernel
def _skipped(o: Odometer, e: Report) -> float:
    """The cycles of the numbered messages that are missing before this one, if they were usual ones."""
    gap = counters.missing(o.stress_seq if e.kind == STRESS else o.load_seq, e.seq, e.sent)
    e.bits |= reports.RENUMBERED * (gap != gap)
    if not gap > 0.0:
        return 0.0
    cycles = gap * (o.counter.stride or (e.count if e.count == e.count else 0.0))
    o.total += cycles
    o.counter.value += cycles
    return cycles or _SOME


@kernel
def _reported(o: Odometer, e: Report, bits: int) -> float:
    """NaN if the event reports no cycles."""
    counter = o.counter
    if e.counter == e.counter:
        if counter.value != counter.value:
            if o.metered and 0 <= e.counter <= 2 * o.total:  # the same count that the increments have added up
                counter.value = o.total
            else:
                o.total = max(e.counter, o.total)
        cycles = counters.read(counter, e.counter, e.kind, e.sent, e.bits & reports.TIMED != 0, bits)
        o.credit = cycles if o.increments and e.kind != LOAD else 0.0
        return cycles
    if e.bits & reports.MIXTURE != 0 or e.count == e.count:
        cycles = e.counted if e.bits & reports.MIXTURE != 0 else e.count - (o.credit if o.credit <= e.count else 0.0)
        counters.add(counter, cycles)
        o.credit, o.increments = 0.0, True
        return cycles
    if e.run_hours == e.run_hours:
        # An hour meter that goes down has been replaced, and counts on from its new value.
        hours, o.run_hours = e.run_hours - o.run_hours if e.run_hours > o.run_hours else 0.0, e.run_hours
        return hours * (60 * e.rpm if e.rpm > 0.0 else e.per_hour)
    return math.nan


@kernel
def read(o: Odometer, setup: Setup, e: Report) -> None:
    """Counts an event's cycles, and completes its report."""
    e.per_hour = 60 * o.rpm if o.rpm == o.rpm else setup.per_hour
    e.skipped_cycles = _skipped(o, e) if e.seq == e.seq else 0.0
    before, wait = o.total, e.sent - o.reported_at
    e.cycles = _reported(o, e, setup.counter_bits)
    if e.cycles == e.cycles:
        earlier = _by_time(o, e.sent, e.per_hour) if o.since == o.since else 0.0
        o.total += e.cycles + earlier * (e.counter != e.counter)
        has_load = setup.stress + setup.pressure_stress + setup.bending > 0.0
        e.cycles, e.earlier_cycles = (e.cycles, earlier) if has_load else (e.cycles + earlier, 0.0)
        if wait > o.longest_wait_s and o.reports:
            o.longest_wait_s = min(wait, 4 * o.longest_wait_s) if o.reports > 3 else wait
        o.time, o.reported_at, o.metered, o.reports = e.sent, e.sent, True, o.reports + 1
        e.bits |= reports.REPORTED | reports.METERED
    elif o.metered:
        e.cycles, o.time = 0.0, o.time if e.kind == TICK else e.sent
        e.bits |= reports.METERED | reports.OVERDUE * (o.reports > 3 and wait > max(_OVERDUE * o.longest_wait_s, 2.0))
    else:
        o.total, o.time = o.total + _by_time(o, e.sent, e.per_hour), e.sent
        e.cycles = o.total - before
    if e.sent and e.sent >= o.since:
        o.since = math.nan
    if e.rpm == e.rpm:
        o.rpm, e.per_hour = e.rpm, 60 * e.rpm
    e.time, e.total, e.stride = o.time, o.total, o.counter.stride


@kernel
def look(o: Odometer, setup: Setup, e: Report) -> None:
    """Completes a `PASSING` report: the present, as far as it can be told with no new event. It counts nothing."""
    e.per_hour = 60 * o.rpm if o.rpm == o.rpm else setup.per_hour
    e.cycles, e.time, e.unseen_hours = counters.doubted_cycles(o.counter), o.time, 0.0
    e.bits |= reports.LEAPT * (e.cycles > 0) | reports.METERED * o.metered
    if e.per_hour and (e.sent > o.time or o.since == o.since):
        e.time = max(e.sent, o.time)
        e.cycles += _by_time(o, e.time, e.per_hour)
    elif e.sent > o.time > 0 and o.rpm != 0:
        e.unseen_hours = (e.sent - o.time) / 3600
    e.total, e.stride = o.total + e.cycles, o.counter.stride
