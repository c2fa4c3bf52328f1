"""The engine with no broker and no database."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from msgspec import to_builtins

from crackwatch.monitor.engine.outcome import Outcome
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.forecasts.published import Estimate
from crackwatch.monitor.ordering.cursor import MISDATED
from crackwatch.monitor.ordering.merge import CHECKPOINT_EVERY, History, Tail
from crackwatch.monitor.pipeline import Pipeline
from crackwatch.monitor.settings import Part, Settings

BATCH = 4096
KEPT_EVENTS = 50_000
"""Of all components together, so that memory stays flat. Each keeps at least two checkpoints' worth."""
_FAMILIES_IN_STEP = 500
"""In a larger fleet a family hears its news after each batch. The last estimates are the same either way."""
_SIGNAL_WEIGHT = 100
"""A piece of signal takes about as much memory as so many other events."""


class RecentHistory(History):
    """The end of each component's history, in memory."""

    def __init__(self) -> None:
        self._events: dict[str, list[Event]] = {}
        self._start: dict[str, int] = {}
        self._checkpoints: dict[str, dict[int, bytes]] = {}

    def tail(self, name: str, position: int) -> Tail:
        start = self._start.get(name, 0)
        position = max(position - position % CHECKPOINT_EVERY, start)
        return Tail(self._checkpoints.get(name, {}).get(position), self._events.get(name, [])[position - start :])

    def store(self, outcome: Outcome) -> None:
        for name, position, packed in outcome.checkpoints:
            self._checkpoints.setdefault(name, {})[position] = packed
        for written in outcome.written:
            name, position, events = written.name, written.position, written.events
            start, kept = self._start.get(name, 0), self._events.setdefault(name, [])
            kept[position - start :] = events
            share = KEPT_EVENTS // len(self._events) // (_SIGNAL_WEIGHT if events[-1].samples else 1)
            spare = len(kept) - max(share, 2 * CHECKPOINT_EVERY)
            if (spare := spare - spare % CHECKPOINT_EVERY) > 0:
                del kept[:spare]
                self._start[name] = start + spare
                for old in range(start, start + spare, CHECKPOINT_EVERY):
                    self._checkpoints[name].pop(old, None)


class Replay(Pipeline):
    """It keeps its own history. `part` serves every name that the config does not know."""

    def __init__(self, settings: Settings, part: Part | None = None) -> None:
        self._part, self._recent = part, RecentHistory()
        super().__init__(settings, self._recent)
        parts = (*settings.components.values(), *settings.templates.values(), *[part] * bool(part))
        self._has_families = any(each and each.spec.family for each in parts)

    def part_of(self, name: str) -> Part:
        return self.settings.enrolled(name) or self._part or self.settings.templates.get(name) or super().part_of(name)

    def apply(self, events: Iterable[Event], now: float = 0.0, routed: bool = False) -> Outcome:
        self._recent.store(outcome := super().apply(events, now, routed))
        for _, fault in outcome.faults:  # with no service to keep going, a fault of ours is best seen at once
            raise fault
        return outcome

    def _next_batch(self, stream: Iterator[Event]) -> list[Event]:
        """A batch ends where a part may have news for its family, which a running service would pass on at once."""
        batch, room = [], BATCH
        for e in stream:
            batch.append(e)
            if (room := room - (_SIGNAL_WEIGHT if e.samples else 1)) <= 0:
                break
            if self._has_families and e.kind >= ev.CRACK and self._is_kin(e.component):
                break
        return batch

    def _is_kin(self, name: str) -> bool:
        part = self.settings.enrolled(name) or self._part
        return bool(part and part.spec.family) and len(self.fleet.components) <= _FAMILIES_IN_STEP

    def run(self, events: Iterable[Event], each: bool = True) -> Iterator[tuple[Outcome, Iterable[Estimate]]]:
        """Each batch's outcome, and if `each`, the estimate at each of its crack readings."""
        stream = iter(events)
        batch = self._next_batch(stream)
        while batch:
            outcome, batch = self.apply(batch), self._next_batch(stream)
            estimates = outcome.after([e for e in outcome.accepted if e.kind == ev.CRACK] if each else [])
            yield outcome, estimates if batch else self._end(outcome, list(estimates))

    def _end(self, outcome: Outcome, estimates: list[Estimate]) -> list[Estimate]:
        """At the end of the input no second opinion can come, so what waits for one must stand."""
        waiting = [c for c in self.fleet.components.values() if c.watch.doubtful]
        after = self.apply(Event(c.name, None, ev.CONFIRM, c.cursor.time) for c in waiting if c.watch.has_sensor)
        for later in (after, self.fleet.reassess(c.name for c in waiting if c.watch.doubtful)):
            outcome.changes += later.changes
            outcome.latest |= later.latest
        last = {estimate.component: i for i, estimate in enumerate(estimates)}
        for estimate in after.newest():
            if (i := last.get(estimate.component)) is not None and estimates[i].readings == estimate.readings:
                estimates[i] = estimate
        return estimates


def _events_of(reading: Mapping[str, Any]) -> list[Event]:
    body = {key: value.item() if isinstance(value, np.number | np.bool_) else value for key, value in reading.items()}
    kinds = messages.kinds_of(body)
    if left_out := messages.unused(kinds, body):
        warnings.warn(left_out, stacklevel=2)
    return [messages.build("part", kind, body, None) for kind in kinds]


def replay(part: Part, readings: Iterable[Mapping[str, Any]]) -> Iterator[dict[str, Any]]:
    """The estimate at each crack reading of one part. Readings are messages: with `crack_mm`, or a load."""
    for outcome, estimates in Replay(Settings(), part).run(e for reading in readings for e in _events_of(reading)):
        if outcome.rejected:
            raise InputError(outcome.rejected[0][1])
        if outcome.misdated:
            warnings.warn(MISDATED, stacklevel=2)
        yield from map(to_builtins, estimates)
