"""Keeps what lies below a part's `gate_mpa` out of its history.

Invariant: the cycles at or above the gate are the same with it as without it.
"""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from crackwatch.estimators.compiled import Array
from crackwatch.estimators.rainflow import reversals
from crackwatch.monitor.alarm_kinds import SILENCES
from crackwatch.monitor.engine.component import Component
from crackwatch.monitor.events.events import STRESS, UNNUMBERED, Event, Logged
from crackwatch.monitor.events.suitability import sample_scaling
from crackwatch.monitor.ordering.folding import stress_per_unit

_SIGN_OF_LIFE_S = 300.0
"""A part at rest keeps one message in this time, so that its estimate does not age as if it were not heard."""
_PASSES = 64


def without_noise(points: Array, gate: float) -> Array:
    """Takes out the closed cycles below the gate, by the rule that rainflow counting closes them with."""
    points = reversals(points)
    for _ in range(_PASSES):
        spans = np.abs(np.diff(points))
        inner = spans[1:-1]
        small = np.flatnonzero((inner < gate) & (inner < spans[:-2]) & (inner <= spans[2:])) + 1
        if not len(small):
            break
        points = np.delete(points, np.concatenate([small, small + 1]))
    # A signal of few levels repeats its spans exactly, which the strict comparison above leaves.
    if len(points) > 4 and np.ptp(points) < gate:
        points = points[sorted({0, int(points.argmin()), int(points.argmax()), len(points) - 1})]
    return points


class _Rest(Struct):
    """The band, narrower than the gate, in which the stored signal has ended."""

    low: float
    high: float
    quantity: str | None
    stored_at: float
    time: float
    seq: int | None
    marked: bool = False
    """The stored numbering has been ended, so that the messages left out are no gap in it."""
    held: Event | None = None


class Gate:
    def __init__(self, components: Mapping[str, Component]) -> None:
        self._components = components
        self._rests: dict[str, _Rest] = {}

    def passing(self, events: Iterable[Event]) -> Iterator[Event]:
        rests, components = self._rests, self._components
        for e in events:
            is_new_signal = e.kind == STRESS and e.samples and type(e.origin) is not Logged
            if is_new_signal and (c := components.get(e.component)) and c.part.spec.samples.gate_mpa:
                yield from self._signal(c, e)
                continue
            if rests and (rest := rests.get(e.component)):
                yield from self._release(rest)
            yield e

    @staticmethod
    def _release(rest: _Rest) -> Iterator[Event]:
        """The last message of a rest shows the next event that the signal had not fallen silent."""
        if rest.held:
            held, rest.held = rest.held, None
            yield held

    def _signal(self, c: Component, e: Event) -> Iterator[Event]:
        part, rest, points = c.part, self._rests.get(c.name), np.frombuffer(e.samples or b"", "<f8")
        (scale, offset), per_unit = sample_scaling(part, e), stress_per_unit(part, e)
        gain = abs(scale) * per_unit * part.spec.load_factor
        if not gain or np.abs((points * scale + offset) * per_unit).max() > part.spec.samples.max_mpa:
            if rest:  # a logger's mark: the engine must see it
                yield from self._release(self._rests.pop(c.name))
            yield e
            return
        gate = part.spec.samples.gate_mpa / gain * (1 - 1e-9)
        points = without_noise(points, gate)
        e = replace(e, samples=points.tobytes())
        if e.timed and e.time <= (rest.time if rest else c.cursor.time):  # late, or a repeat
            yield e
            return
        low, high = float(points.min()), float(points.max())
        if rest and rest.quantity == e.quantity and max(high, rest.high) - min(low, rest.low) < gate:
            # With no time, only its number tells a message from a repeat, so the numbering must stay whole.
            in_step = e.seq is None or (e.timed and e.seq - 1 == rest.seq)
            known = rest.low <= low and high <= rest.high and e.time < rest.stored_at + _SIGN_OF_LIFE_S
            rest.low, rest.high, rest.time, rest.seq = min(low, rest.low), max(high, rest.high), e.time, e.seq
            e = replace(e, seq=UNNUMBERED) if in_step and e.seq is not None else e
            if in_step and known and (e.seq is None or rest.marked) and not c.watch.alarms & SILENCES:
                rest.held = e
                c.watch.hear(e, False)
            else:
                rest.held, rest.stored_at, rest.marked = None, e.time, in_step
                yield e
            return
        if rest:
            yield from self._release(rest)
        lows, highs = np.minimum.accumulate(points[::-1]), np.maximum.accumulate(points[::-1])
        within = int(np.count_nonzero(highs - lows < gate)) - 1
        self._rests[c.name] = _Rest(float(lows[within]), float(highs[within]), e.quantity, e.time, e.time, e.seq)
        yield e
