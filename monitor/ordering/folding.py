"""Folds a part's load events into a few that do the same damage. No other kind of event is touched.

- A signal becomes a histogram of its closed cycles, and the turning points that are still open. So a slow cycle that
  spans many folds is still counted whole.
- Increments under one load are added up.
- Of a running counter that rises, only the first and the last ticks stay.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace

from crackwatch.estimators import rainflow
from crackwatch.estimators.compiled import Array
from crackwatch.monitor.events.events import CRACK, LOAD, STRESS, UNNUMBERED, Event, content
from crackwatch.monitor.events.suitability import sample_scaling
from crackwatch.monitor.ordering.counters import Counter, missing
from crackwatch.monitor.settings import Part

SPAN_S = 3600.0
"""Old events are folded in spans of this length."""
_FIRST_TICKS, _LAST_TICKS = 2, 16
"""The last ones teach the counter its usual step again, by which it tells a wrap from a reset."""
_RANGE_STEP = 0.04
"""A class's width, in ln(range)."""
_PEAK_STEP = 0.25
"""And in arsinh(mean / range)."""
_SLIGHT, _SLIGHT_WIDER = 0.005, 12
"""The smallest cycles, which together do this share of the damage, get classes so many times wider."""
_EXPONENT = 3.0
Changes = dict[int, Event | None]
"""By index: what takes an event's place, or None if nothing does."""


def _load_of(e: Event) -> tuple[Any, ...]:
    return content(replace(e, cycles=None, count=None, seq=None))


def _way(e: Event) -> tuple[Any, ...] | None:
    """Events fold together only if this is the same."""
    if e.kind == STRESS and e.samples is not None:
        return "signal", e.timed, _load_of(replace(e, samples=None))
    if e.kind != LOAD or e.ranges is not None or e.run_hours is not None:
        return None
    return ("counter" if e.cycles is not None else "increment", e.timed, _load_of(e)) if e.cycles or e.count else None


def _runs(events: Sequence[Event], fixed: set[int], span_s: float) -> Iterator[tuple[str, list[int]]]:
    run: list[int] = []
    way, span = None, 0.0
    for i, e in enumerate(events):
        if way and way[0] == "signal" and e.kind == CRACK and e.cycles is None:
            continue  # else a sensor that reports every minute would leave nothing to fold
        own = None if i in fixed else _way(e)
        goes_on = own == way and e.time // span_s == span
        if way and not (goes_on and (e.cycles or 0.0) >= (events[run[-1]].cycles or 0.0)):
            yield way[0], run
            run = []
        way, span = own, e.time // span_s
        run += [i] * bool(own)
    if way:
        yield way[0], run


def _thinned(run: list[int]) -> Changes:
    return dict.fromkeys(run[_FIRST_TICKS:-_LAST_TICKS])


def _gaps(events: Sequence[Event]) -> list[float]:
    """How many numbered messages are missing before each."""
    numberings = {LOAD: Counter(), STRESS: Counter()}
    gaps = [0.0 if e.seq is None else missing(numberings[e.kind], e.seq, e.time) for e in events]
    return [gap if gap > 0 else 0.0 for gap in gaps]


def _classes(cycles: rainflow.Cycles) -> tuple[Array, Array, Array]:
    """Each class has the range that keeps its sum of n·range³, and the mean that is weighted so."""
    ranges, means, counts = cycles
    damage, rising = counts * ranges**_EXPONENT, np.argsort(ranges)
    slight = ranges < ranges[rising[np.searchsorted(damage[rising].cumsum(), _SLIGHT * damage.sum())]]
    wider = np.where(slight, _SLIGHT_WIDER, 1)
    row, column = np.log(ranges) // (_RANGE_STEP * wider), np.arcsinh(means / ranges) // (_PEAK_STEP * wider)
    _, members = np.unique((row * 4096 + column) * 2 + slight, return_inverse=True)
    number, total = np.bincount(members, counts), np.bincount(members, damage)
    return (total / number) ** (1 / _EXPONENT), np.bincount(members, damage * means) / total, number


def _signal(part: Part, events: Sequence[Event], run: list[int], share: float) -> Changes:
    before, last = events[run[-2]], events[run[-1]]
    scale, offset = sample_scaling(part, last)
    per_unit = stress_per_unit(part, last)
    raw = np.frombuffer(b"".join(events[i].samples or b"" for i in run), "<f8")
    raw = raw[np.abs((raw * scale + offset) * per_unit) <= part.spec.samples.max_mpa]
    (ranges, means, counts), residue = rainflow.count(raw)
    ranges = ranges * abs(scale)
    felt = (ranges * per_unit * part.spec.load_factor >= part.spec.samples.gate_mpa) & (ranges > 0)
    changes: Changes = dict.fromkeys(run)
    changes[run[-1]] = replace(last, samples=residue.tobytes(), seq=None if last.seq is None else UNNUMBERED)
    if felt.any():
        classes = _classes(rainflow.Cycles(ranges[felt], means[felt] * scale + offset, counts[felt] * share))
        arrays: dict[str, Any] = dict(zip(("ranges", "means", "counts"), (a.tobytes() for a in classes), strict=True))
        changes[run[-2]] = replace(before, kind=LOAD, samples=None, seq=None, **arrays)
    return changes


def stress_per_unit(part: Part, e: Event) -> float:
    per_unit = {"pressure": part.stress_per_pressure, "moment": part.stress_per_moment}
    return per_unit.get(e.quantity or part.samples_quantity, 1.0)


def folded(part: Part, events: Sequence[Event], fixed: set[int], span_s: float) -> Changes:
    """For events in their order. Those at the `fixed` indexes stay, and no fold crosses a multiple of `span_s`."""
    changes: Changes = {}
    gaps = _gaps(events)
    for way, run in _runs(events, fixed, span_s):
        share = 1.0 + sum(gaps[i] for i in run) / len(run)  # lost messages are taken to have been usual ones
        if way == "counter":
            changes |= _thinned(run)
        elif way == "signal" and len(run) > 2:
            changes |= _signal(part, events, run, share)
        elif way == "increment" and (len(run) > 1 or share > 1):
            last, count = events[run[-1]], share * sum(events[i].count or 0.0 for i in run)
            changes |= dict.fromkeys(run)
            changes[run[-1]] = replace(last, count=count, seq=None if last.seq is None else UNNUMBERED)
    return changes


def fewer_ticks(events: Sequence[Event], span_s: float) -> list[Event]:
    """For events in their order of arrival, which may hold repeats: only a running counter is safe to thin."""
    gone = {i for way, run in _runs(events, set(), span_s) if way == "counter" for i in _thinned(run)}
    return [e for i, e in enumerate(events) if i not in gone]
