"""The engine's face: a batch of events in, estimates and alarm changes out."""

from collections.abc import Callable, Container, Iterable, Iterator

from crackwatch.monitor.alarm_kinds import LOAD_SILENT, SILENCES, SILENT
from crackwatch.monitor.engine.component import Component, Watch, pack_state, unpack_state
from crackwatch.monitor.engine.judging import Judge
from crackwatch.monitor.engine.outcome import Outcome
from crackwatch.monitor.engine.overlap import AT_ONCE, Action, Aside, at_once, in_pieces, nothing
from crackwatch.monitor.engine.runner import Job, open_checkpoint
from crackwatch.monitor.engine.waking import Wakes
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.events.suitability import check_event
from crackwatch.monitor.ordering.cursor import Cursor
from crackwatch.monitor.ordering.merge import History, Merge, Tail
from crackwatch.monitor.ordering.sources import UNFOLLOWED, Sources
from crackwatch.monitor.parts.reports import Memory
from crackwatch.monitor.parts.state import BLANK
from crackwatch.monitor.settings import Part, Settings, check_name
from msgspec.structs import replace

_BORN_AT_ONCE = 500
"""A first forecast may take milliseconds, and messages must not wait for a whole register's."""
_OUR_FAULTS = (ArithmeticError, AssertionError, LookupError, TypeError, ValueError)


def _no_history(name: str, position: int) -> Tail:
    return Tail(None, [])


def _expects_sensor(part: Part) -> bool:
    """A part that time moves on, or that another's load drives, may well be inspected only by hand."""
    stated = part.alarms.expects_sensor
    return not (part.cycles_per_hour or part.spec.load_source) if stated is None else stated


class Fleet:
    """`claim` is asked before a new component is enrolled, and may refuse with an `InputError`."""

    def __init__(
        self,
        settings: Settings,
        history: History = _no_history,
        claim: Callable[[str], Part] | None = None,
        aside: Aside = at_once,
        rehearses: bool = False,
    ) -> None:
        self.settings, self._history, self._claim = settings, history, claim or self.part_of
        self.components: dict[str, Component] = {}
        self._wakes = Wakes()
        self._judge = Judge(self.components, self._wakes, aside, rehearses)
        self._followers: dict[str, dict[str, None]] = {}
        self._sources = {part.spec.load_source for part in settings.templates.values()} - {None}
        self.sources = Sources()
        self._unheard_at = 0.0
        for name, part in settings.components.items():
            self._follow(name, part)

    def part_of(self, name: str) -> Part:
        check_name(name)
        if (part := self.settings.enrolled(name)) is None:
            raise InputError(f"unknown component {quoted(name)}: add it to the config, or to a template's match")
        return part

    def _follow(self, name: str, part: Part) -> None:
        if source := part.spec.load_source:
            self._followers.setdefault(source, {})[name] = None

    def add(self, name: str, part: Part, packed: bytes | None = None) -> Component:
        """A new component, or one with its stored state. It takes the place of any other of that name."""
        index = self.components[name].index if name in self.components else self._wakes.new_index(name)
        self.remove(name)
        kept = unpack_state(packed) if packed else (Cursor(), Watch(), Memory(), BLANK)
        component = self.components[name] = Component(name, index, part, *kept)
        self._follow(name, part)
        self._judge.join(component)
        self._wakes.schedule(component)
        return component

    def remove(self, name: str) -> None:
        if component := self.components.pop(name, None):
            self._wakes.cancel(component)
            self._followers.get(component.part.spec.load_source or "", {}).pop(name, None)
            self._judge.leave(component)

    def consult(self, other: "Fleet") -> None:
        """For a fleet that rebuilds a part on the side: from now on its family is the one in the other fleet."""
        self._judge.lender = other._judge

    def hold_ageing(self, held: bool) -> None:
        """While it is held, estimates still age, but the alarms that this calls for wait."""
        self._judge.early = held

    def packed(self, name: str) -> bytes:
        return pack_state(self.components[name])

    def _enrol(self, name: str) -> Component:
        if len(self.components) >= (cap := self.settings.limits.components):
            raise InputError(f"the fleet has reached its cap of {cap} components (limits.components)")
        return self.add(name, self._claim(name))

    @property
    def has_sources(self) -> bool:
        return bool(self._followers or self._sources)

    def followers(self, e: Event) -> tuple[str, ...] | None:
        """The components that a load source's event goes to, with the source if it is one. None for any other event."""
        source = e.component
        if e.kind not in (ev.LOAD, ev.STRESS) or not (source in self._followers or source in self._sources):
            return None
        self.sources.hear(e)
        names = self._followers.get(source, {})
        return (*names, source) if source not in names and self.settings.enrolled(source) else tuple(names)

    def opened(self, events: Iterable[Event]) -> Iterator[Event]:
        """A part that begins to follow a source first gets the load that holds there. It comes after the fan-out."""
        met: set[str] = set()
        for e in events:
            if (name := e.component) not in met:
                met.add(name)
                c = self.components.get(name)
                part = (None if c.cursor.size else c.part) if c else self.settings.enrolled(name)
                source = part.spec.load_source if part else None
                if source in self.sources.loads and e.kind not in ev.OWN and (c or self._can_enrol(name)):
                    yield from self.sources.opening(source or "", e)
            yield e

    def _can_enrol(self, name: str) -> bool:
        try:
            self._enrol(name)
        except InputError:  # its own event is refused with the cause
            return False
        return True

    def _fan_out(self, events: Iterable[Event], outcome: Outcome) -> Iterable[Event]:
        for e in events:
            names = self.followers(e)
            outcome.rejected += [(e, UNFOLLOWED)] * (names == ())
            yield from [e] if names is None else (replace(e, component=name) for name in names)

    def apply(
        self,
        events: Iterable[Event],
        now: float = 0.0,
        fans_out: bool = True,
        meanwhile: Action = nothing,
    ) -> Outcome:
        """With `now`, a part whose newest event is older is shown as it is by now.

        Without `fans_out`, the caller has handed each load source's events to its `followers`.
        `meanwhile` is called once, while the engine computes aside if the batch is large.
        """
        outcome = Outcome()
        events = self.opened(self._fan_out(events, outcome)) if fans_out and self.has_sources else events
        if isinstance(events, list) and AT_ONCE < len(events) == len({e.component for e in events}):
            # No part has two events, so a piece need not wait until the later ones have their places.
            pieces = (self._merged(piece, outcome) for piece in in_pieces(events))
            self._judge.settle_pieces(pieces, now, outcome, meanwhile=meanwhile)
        elif (jobs := self._merged(events, outcome)) and len(outcome.accepted) > AT_ONCE:
            self._judge.settle_pieces(in_pieces(jobs), now, outcome, meanwhile=meanwhile)
        else:
            self._judge.settle(jobs, now, outcome)
            meanwhile()
        return outcome

    def _merged(self, events: Iterable[Event], outcome: Outcome) -> list[Job]:
        """Places each event in its component's history before it asks for the next. A source may rely on that."""
        merges: dict[str, Merge] = {}
        parts: list[Component] = []
        heard_again: dict[str, int] = {}
        for e in events:
            name = e.component
            try:
                c = self.components.get(name) or self._enrol(name)
                check_event(c.part, e)
                cursor = c.cursor
                if (merge := merges.get(name)) is None:
                    merge = Merge(name, cursor, self._history, c.part.counter_bits, cursor.size, cursor.size, [])
                    merges[name] = merge
                    parts.append(c)
                idle = e.count == 0 or (e.cycles is not None and e.cycles == cursor.counter)
                placed = merge.add(e)
            except InputError as error:
                outcome.rejected.append((e, str(error)))
                continue
            except _OUR_FAULTS as error:  # it may come from the backlog, where it would fail at every start
                outcome.rejected.append((e, f"it was set aside, through a fault of crackwatch ({error!r})"))
                outcome.faults.append((e, error))
                continue
            if placed is None:
                outcome.repeats += 1
            else:
                outcome.accepted.append(placed)
                if e.timed and not placed.timed:
                    outcome.misdated.append(e)
            if (placed is not None or not e.timed) and (ended := c.watch.hear(e, idle) & c.watch.alarms):
                heard_again[name] = heard_again.get(name, 0) | ended
        jobs = []
        for c, merge in zip(parts, merges.values(), strict=True):
            new, ended = merge.events, heard_again.get(c.name, 0) if heard_again else 0
            if merge.rewound:
                c.state, c.memory = open_checkpoint(merge.checkpoint) if merge.checkpoint else (BLANK, Memory())
                jobs.append(Job(c, merge.start, new, True, ended))
            elif (new := new if merge.start == merge.stored else new[merge.stored - merge.start :]) or ended:
                jobs.append(Job(c, merge.stored, new, False, ended))
        return jobs

    def rebuild(self, name: str, events: list[Event]) -> Outcome:
        """Runs the next stored events of a component that was added with no state. Raises no alarm."""
        c, outcome = self.components[name], Outcome()
        job = Job(c, c.cursor.size, events, True, announces=False)
        for e in events:
            c.cursor.advance(e, c.part.counter_bits)
            c.watch.recall(e)
        self._judge.settle([job] if events else [], 0.0, outcome)
        return outcome

    def reassess(self, names: Iterable[str], now: float = 0.0) -> Outcome:
        """Judges present states anew, as after a change of the config, which may clear an alarm of a part at rest."""
        outcome = Outcome()
        self._judge.settle([Job(self.components[name], rejudges=True) for name in dict.fromkeys(names)], now, outcome)
        return outcome

    def fall_silent(self, names: Iterable[str], now: float) -> Outcome:
        """For parts whose gateway is known to be gone."""
        outcome, heard = Outcome(), [self.components[name] for name in set(names) & self.components.keys()]
        jobs = [Job(c, silent=SILENT) for c in heard if c.part.silent_after_s and not c.watch.alarms & SILENT]
        self._judge.settle(jobs, now, outcome)
        return outcome

    def _enrol_unheard(self, now: float, listening_since: float) -> list[Event]:
        """A part that time moves on begins its life now. One that should have a sensor is watched for silence."""
        births: list[Event] = []
        self._unheard_at = now + 60.0
        for name, part in self.settings.components.items():
            if name in self.components:
                continue
            if len(births) >= _BORN_AT_ONCE:
                self._unheard_at = now
                break
            limit = part.silent_after_s if _expects_sensor(part) else 0.0
            if part.cycles_per_hour or (limit and listening_since + limit <= now):
                try:
                    c = self._enrol(name)
                except InputError:  # it belongs to another instance
                    continue
                c.watch.heard, c.watch.awaited = (0.0, True) if limit else (None, False)
                self._wakes.schedule(c, listening_since)
                births += [Event(name, None, ev.TICK, now)] * bool(part.cycles_per_hour)
            elif limit:
                self._unheard_at = min(self._unheard_at, listening_since + limit)
        return births

    def pass_time(self, now: float, listening_since: float, behind: Container[str] = ()) -> Outcome:
        """Ages the estimates, and raises what time alone brings. Silence counts only while the service listens.

        Components that are `behind` have messages waiting, and are left alone.
        """
        events = self._enrol_unheard(now, listening_since) if now >= self._unheard_at else []
        due = [self.components[name] for name in self._wakes.due(now) if name not in behind]
        waiting = [c for c in due if c.watch.confirm_at() <= now]
        events += [Event(c.name, None, ev.CONFIRM, c.cursor.time) for c in waiting if c.watch.has_sensor]
        outcome, jobs = self.apply(events, now), []
        for c in due:
            sensor_at, load_at = c.watch.silent_at(c.part.silent_after_s, listening_since)
            silent = SILENT * (sensor_at <= now) | LOAD_SILENT * (load_at <= now < sensor_at)
            looks = c.watch.look_at <= now and not self._judge.early
            if silent & SILENCES or looks or c.watch.confirm_at() <= now:
                jobs.append(Job(c, silent=silent))
            else:
                self._wakes.schedule(c, listening_since)
        self._judge.settle(jobs, now, outcome, listening_since)
        return outcome
