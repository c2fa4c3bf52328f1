"""One area's live fleet, as stored. The caller holds the transaction."""

import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from crackwatch.adapters import second_core
from crackwatch.adapters.commands import alarm_book, declarations, undoing
from crackwatch.adapters.service.area.backlog import Backlog, weight
from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record import event_log, ordered_events, register
from crackwatch.adapters.storage.running import intake
from crackwatch.adapters.storage.running.tasks import Task
from crackwatch.adapters.storage.schema import components
from crackwatch.monitor.alarms.lifecycle import Change
from crackwatch.monitor.engine.fleet import Fleet
from crackwatch.monitor.engine.gate import Gate
from crackwatch.monitor.engine.outcome import Outcome
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.ordering import revisions
from crackwatch.monitor.ordering.merge import Tail
from crackwatch.monitor.ordering.sources import UNFOLLOWED
from crackwatch.monitor.parts.fingerprints import UNFIT, fingerprint, state_holds, why_stale
from crackwatch.monitor.settings import Part, Settings
from sqlalchemy import Connection, case, insert, select, update


class StoredFleet:
    def __init__(self, connection: Connection, settings: Settings) -> None:
        self._connection, self._settings, self._area = connection, settings, settings.mqtt.prefix
        self.keys: dict[str, int] = {}
        """`components.history` by name. Without its sign it is the id."""
        self.foreign: dict[str, str] = {}
        self.parts: dict[str, Part] = {}
        """Of the components in `stale`."""
        self.stale: dict[str, str] = {}
        """Components with no usable state, and why. They are out of the fleet, and their messages are only logged."""
        self.arrivals: dict[str, list[int]] = {}
        """For each component that is being rebuilt, the ids that were logged meanwhile."""
        self.held: set[str] = set()
        """Stale components for which messages are waiting."""
        self.amended: dict[str, float] = {}
        """The newest time among a component's voided and corrected records."""
        self.fleet = Fleet(settings, self._tail, self._claim, second_core.begin)
        self._gate = Gate(self.fleet.components)
        self.backlog = Backlog(connection, self._area, thins=not settings.database.keep_everything)

    def _tail(self, name: str, position: int) -> Tail:
        tail = ordered_events.tail(self._connection, name, self.keys.get(name), position)
        self.backlog.spent += sum(map(weight, tail.events))
        return tail

    def _claim(self, name: str) -> Part:
        if cause := self._settings.unwatched.get(name) or self.stale.get(name):
            raise InputError(f"{quoted(name)} is not watched: {cause}")
        part = self.fleet.part_of(name)
        if area := self.foreign.get(name):
            raise InputError(
                f"{quoted(name)} belongs to the instance with mqtt.prefix {quoted(area)}. "
                "To bring it here, stop both and run `crackwatch move`."
            )
        return part

    @staticmethod
    def present() -> float:
        return time.time()

    def is_unfit(self, name: str) -> bool:
        """Whether its keys in the register no longer fit the config. It keeps its estimate and alarms until they do."""
        return self._settings.unwatched.get(name, register.RETIRED) != register.RETIRED

    def load(self, edits: Mapping[str, list[Task]] | None = None, only: Collection[str] | None = None) -> Outcome:
        """Restores each state that still holds. The outcome is not yet saved; its `latest` were judged anew."""
        self.backlog.load()
        self.fleet.sources.loads = intake.read_note(self._connection, self._area, "sources") or {}
        forgotten = undoing.take_back(self._connection, self._area, edits or {})
        stepped = {name for name, own in (edits or {}).items() if declarations.steps_of(own)}
        self._make_rows(stepped)
        gone, changed = [], {}
        rejudged: list[str] = []
        for row in self._rows(only):
            if row.area != self._area:
                self.foreign[row.name] = row.area
                continue
            self.keys[row.name] = row.history
            if (part := self._settings.enrolled(row.name)) is None:
                gone += [row.name] * bool(row.fingerprint)
            elif row.declared != declarations.digest(part) or row.name in stepped:
                changed[row.name] = declarations.Seen(row.name, part, row.declared, row.loads)
            else:
                rejudged += self._restore(row, revisions.as_tracked(part, declarations.periods(row.loads)))
        if changed:
            periods = declarations.revise(
                self._connection, self._area, list(changed.values()), edits or {}, time.time()
            )
            for row in self._rows(changed):
                rejudged += self._restore(row, revisions.as_tracked(changed[row.name].part, periods[row.name]))
        self.amended = event_log.newest_amended(self._connection)
        outcome = self.fleet.reassess(rejudged, self.present())
        for name in rejudged:
            self._set(name, fingerprint=fingerprint(self.fleet.components[name].part))
        for name in gone:
            if self.is_unfit(name):
                self._set(name, fingerprint=UNFIT)
            else:
                self._set(name, fingerprint="", urgency=None)
                self._let_go(name, "is retired" if name in self._settings.unwatched else "has left the config", outcome)
        for name in forgotten:
            self._let_go(name, "was taken out of the register", outcome)
        return outcome

    def _make_rows(self, names: set[str]) -> None:
        """A dated load is a record, so a part that was never heard gets a history for it."""
        blank = {"area": self._area, "size": 0, "thinned": 0, "estimate": b"", "state": b"", "fingerprint": ""}
        if new := names - {row.name for row in self._rows(names)}:
            self._connection.execute(insert(components), [{"name": name, **blank} for name in new])
            self._connection.execute(
                update(components).where(components.c.history.is_(None)).values(history=components.c.id)
            )

    def _rows(self, names: Collection[str] | None) -> Iterable[Any]:
        c = components.c
        query = select(c.name, c.area, c.history, c.fingerprint, c.declared, c.loads, c.state)
        for chosen in [query] if names is None else [query.where(c.name.in_(chunk)) for chunk in bulk.chunks(names)]:
            yield from self._connection.execute(chosen, execution_options={"yield_per": 2000})

    def _restore(self, row: Any, part: Part) -> list[str]:
        """Returns the name if its alarm limits have changed."""
        if not state_holds(row.fingerprint, part):
            self.stale[row.name], self.parts[row.name] = why_stale(row.fingerprint), part
            return []
        self.fleet.add(row.name, part, row.state)
        return [row.name] * (row.fingerprint != fingerprint(part))

    def _let_go(self, name: str, why: str, outcome: Outcome) -> None:
        message = f"{name}: the component {why}, and is no longer watched."
        active = alarm_book.active(self._connection, name)
        outcome.changes += [Change(name, a.kind, False, a.time, a.cycles, message) for a in active]
        outcome.retired.append(name)

    def stored_estimates(self) -> dict[str, bytes]:
        """The most urgent first."""
        c = components.c
        query = select(c.name, c.estimate).where(c.area == self._area, c.urgency.is_not(None)).order_by(c.urgency)
        return {row[0]: row[1] for row in self._connection.execute(query)}

    def _set(self, name: str, **values: Any) -> None:
        self._connection.execute(update(components).where(components.c.id == abs(self.keys[name])).values(**values))

    def apply(self, events: Iterable[Event], bounded: bool = False) -> Outcome:
        """As `fleet.apply`, for messages. Those for a stale component are logged, and its rebuild takes them in.

        If `bounded`, what is too much work for one batch goes to the backlog.
        """
        fleet, unfollowed = self.fleet, []
        stale: dict[str, list[str]] = {}  # the fleet knows only the followers that are in it
        for name, part in self.parts.items():
            if part.spec.load_source not in (None, name) and name not in self._settings.components:
                stale.setdefault(part.spec.load_source or "", []).append(name)

        def followers(e: Event) -> tuple[str, ...] | None:
            names = fleet.followers(e)
            if e.kind in (ev.LOAD, ev.STRESS) and e.component in stale:
                own = [e.component] * bool(self._settings.enrolled(e.component))
                return (*(own if names is None else names), *stale[e.component])
            if names == ():
                unfollowed.append((e, UNFOLLOWED))
            return names

        shares = fleet.has_sources or stale
        outcome = self._run(self.backlog.admit(events, followers if shares else None, bounded))
        outcome.rejected += unfollowed
        if fleet.sources.changed:
            intake.write_note(self._connection, self._area, "sources", fleet.sources.loads)
            fleet.sources.changed = False
        return outcome

    def catch_up(self) -> Outcome:
        """One short step through the backlog."""
        return self._run(self.backlog.take(lambda name: part.spec.load_source if (part := self.part(name)) else None))

    def part(self, name: str) -> Part | None:
        return self._settings.enrolled(name)

    def _run(self, events: Iterable[Event]) -> Outcome:
        refused: list[tuple[Event, str]] = []
        if self.fleet.has_sources:
            events = self.fleet.opened(events)
        if not self._settings.database.keep_everything:
            events = self._gate.passing(events)
        if self.amended:
            events = self._without_amended(events, refused)
        outcome = self.fleet.apply(events, self.present(), fans_out=False)
        if self.stale or self._settings.unwatched:
            self._hold(outcome)
        outcome.rejected += refused
        self.backlog.save()
        return outcome

    def _hold(self, outcome: Outcome) -> None:

        def waits(name: str) -> bool:
            return name in self.stale or self.is_unfit(name)

        held = [e for e, _ in outcome.rejected if waits(e.component)]
        outcome.rejected = [(e, cause) for e, cause in outcome.rejected if not waits(e.component)]
        self.held.update(e.component for e in held)
        self._note_arrivals(
            zip(event_log.enter(self._connection, held, event_log.MQTT, None), (e.component for e in held), strict=True)
        )

    def _without_amended(self, events: Iterable[Event], refused: list[tuple[Event, str]]) -> Iterator[Event]:
        """A record that was voided or corrected must not come back when its sender repeats it."""
        known: dict[str, dict[tuple[int, float | None, bytes], event_log.Record]] = {}
        for e in events:
            name = e.component
            if name in self.amended and (e.time <= self.amended[name] if e.timed else e.id):
                if name not in known:
                    amended = event_log.amended(self._connection, name)
                    known[name] = {ev.identity(r.sent()): r for r in amended}
                if r := known[name].get(ev.identity(e)):
                    refused.append((e, f"it repeats record {r.id}, which was {'voided' if r.voided else 'corrected'}"))
                    continue
            yield e

    def _note_arrivals(self, rows: Iterable[tuple[Any, ...]]) -> None:
        for record, name, *_ in rows if self.arrivals else ():
            if name in self.arrivals:
                self.arrivals[name].append(record)

    def swap_in(self, name: str, part: Part, packed: bytes) -> None:
        """A rebuilt state, and the history that was written beside the old one."""
        self.fleet.add(name, part, packed)
        self.keys[name] = -self.keys[name]
        thinned = case((components.c.compacted > 0, 0), else_=components.c.thinned)  # its positions have changed
        self._set(name, history=self.keys[name], fingerprint=fingerprint(part), compacted=None, thinned=thinned)
        self.stale.pop(name, None)
        self.parts.pop(name, None)
        self.held.discard(name)

    def save(self, outcome: Outcome) -> None:
        if not outcome.latest:
            return
        if new := [name for name in outcome.latest if name not in self.keys]:
            self._enrol(new)
        self._note_arrivals(ordered_events.write(self._connection, outcome, self.keys, time.time()))
        urgencies = records.urgency(records.from_bytes(outcome.latest.values())).tolist()
        fleet = self.fleet
        rows = [
            (fleet.components[name].cursor.size, urgency, record, fleet.packed(name), abs(self.keys[name]))
            for (name, record), urgency in zip(outcome.latest.items(), urgencies, strict=True)
        ]
        if bulk.is_postgres(self._connection):
            self._connection.exec_driver_sql(
                "UPDATE components SET size = n.size, urgency = n.urgency, estimate = n.estimate, state = n.state "
                "FROM unnest(%b::int[], %b::float8[], %b::bytea[], %b::bytea[], %b::int[]) "
                "AS n(size, urgency, estimate, state, id) WHERE components.id = n.id",
                tuple(map(list, zip(*rows, strict=True))),
            )
        else:
            statement = "UPDATE components SET size = ?, urgency = ?, estimate = ?, state = ? WHERE id = ?"
            self._connection.exec_driver_sql(statement, rows)

    def _enrol(self, names: list[str]) -> None:
        """A name is unique across areas, so of two instances that enrol it at once, one fails and reloads."""
        c, parts = components.c, {name: self.fleet.components[name].part for name in names}
        declarations.keep(self._connection, parts.values())
        blank = {"area": self._area, "size": 0, "thinned": 0, "estimate": b"", "state": b""}
        rows = [
            {"name": name, "fingerprint": fingerprint(part), "declared": declarations.digest(part), **blank}
            for name, part in parts.items()
        ]
        made = self._connection.execute(insert(components).returning(c.name, c.id), rows).all()
        self._connection.execute(
            update(components).where(c.id >= min(row.id for row in made), c.history.is_(None)).values(history=c.id)
        )
        self.keys.update((row.name, row.id) for row in made)
