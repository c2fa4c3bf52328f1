"""One area's live fleet, as stored. The caller holds the transaction."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from sqlalchemy import Connection, case, insert, select, update

from crackwatch.adapters import clock
from crackwatch.adapters.commands import declarations, undoing
from crackwatch.adapters.service.area.backlog import Backlog
from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record import event_log, ordered_events, register, stored_alarms
from crackwatch.adapters.storage.record.stored_history import StoredHistory
from crackwatch.adapters.storage.running import intake
from crackwatch.adapters.storage.running.tasks import Task
from crackwatch.adapters.storage.schema import components
from crackwatch.monitor.alarms.lifecycle import Change
from crackwatch.monitor.engine.outcome import Outcome
from crackwatch.monitor.errors import quoted
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.ordering import revisions
from crackwatch.monitor.parts.fingerprints import UNFIT, fingerprint, state_holds, why_stale
from crackwatch.monitor.pipeline import Pipeline
from crackwatch.monitor.settings import Part, Settings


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
        self.history = StoredHistory(connection, self.keys)
        self.pipeline = Pipeline(settings, self.history)
        self.fleet = self.pipeline.fleet
        self.backlog = Backlog(connection, self._area, self.history, thins=not settings.database.keep_everything)

    @staticmethod
    def present() -> float:
        return clock.now()

    def is_unfit(self, name: str) -> bool:
        """Whether its keys in the register no longer fit the config. It keeps its estimate and alarms until they do."""
        return self._settings.unwatched.get(name, register.RETIRED) != register.RETIRED

    def load(self, edits: Mapping[str, list[Task]] | None = None, only: Collection[str] | None = None) -> Outcome:
        """Restores each state that still holds. The outcome is not yet saved; its `latest` were judged anew."""
        self.backlog.load()
        self.pipeline.sources.loads = intake.read_note(self._connection, self._area, "sources") or {}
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
                self._connection, self._area, list(changed.values()), edits or {}, clock.now()
            )
            for row in self._rows(changed):
                rejudged += self._restore(row, revisions.as_tracked(changed[row.name].part, periods[row.name]))
        self.history.read_amended()
        self._bar_unwatched()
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

    def _bar_unwatched(self) -> None:
        for name, area in self.foreign.items():
            self.pipeline.barred[name] = (
                f"{quoted(name)} belongs to the instance with mqtt.prefix {quoted(area)}. "
                "To bring it here, stop both and run `crackwatch move`."
            )
        for name, cause in (self.stale | dict(self._settings.unwatched)).items():
            self.pipeline.barred[name] = f"{quoted(name)} is not watched: {cause}"
        self.pipeline.waiting = {*self.stale, *filter(self.is_unfit, self._settings.unwatched)}

    def _make_rows(self, names: set[str]) -> None:
        """A dated load is a record, so a part that was never heard gets a history for it."""
        if new := names - {row.name for row in self._rows(names)}:
            self._insert([{"name": name, "fingerprint": ""} for name in new])

    def _rows(self, names: Collection[str] | None) -> Iterable[Any]:
        c = components.c
        query = select(c.name, c.area, c.history, c.fingerprint, c.declared, c.loads, c.state)
        for chosen in [query] if names is None else [query.where(c.name.in_(chunk)) for chunk in bulk.chunks(names)]:
            yield from self._connection.execute(chosen, execution_options={"yield_per": 2000})

    def _restore(self, row: Any, part: Part) -> list[str]:
        """Returns the name if its alarm limits have changed."""
        if not state_holds(row.fingerprint, part):
            self.stale[row.name], self.parts[row.name] = why_stale(row.fingerprint), part
            self.pipeline.sources.follow(row.name, part)
            return []
        self.pipeline.add(row.name, part, row.state)
        return [row.name] * (row.fingerprint != fingerprint(part))

    def _let_go(self, name: str, why: str, outcome: Outcome) -> None:
        message = f"{name}: the component {why}, and is no longer watched."
        active = stored_alarms.active(self._connection, name)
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
        """For messages. Those for a stale component are logged, and its rebuild takes them in.

        If `bounded`, what is too much work for one batch goes to the backlog.
        """
        sources = self.pipeline.sources
        unfollowed: list[tuple[Event, str]] = []
        outcome = self._run(self.backlog.admit(sources.routes(events, unfollowed), bounded))
        outcome.rejected += unfollowed
        if sources.changed:
            intake.write_note(self._connection, self._area, "sources", sources.loads)
            sources.changed = False
        return outcome

    def catch_up(self) -> Outcome:
        """One short step through the backlog."""
        return self._run(self.backlog.take(lambda name: part.spec.load_source if (part := self.part(name)) else None))

    def part(self, name: str) -> Part | None:
        return self._settings.enrolled(name)

    def _run(self, events: Iterable[Event]) -> Outcome:
        outcome = self.pipeline.apply(events, self.present(), routed=True)
        if names := [e.component for e in outcome.held]:
            self.held.update(names)
            ids = event_log.enter(self._connection, outcome.held, event_log.MQTT, None)
            self._note_arrivals(zip(ids, names, strict=True))
        self.backlog.save()
        return outcome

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
        self.pipeline.barred.pop(name, None)
        self.pipeline.waiting.discard(name)
        self.parts.pop(name, None)
        self.held.discard(name)

    def save(self, outcome: Outcome) -> None:
        if not outcome.latest:
            return
        if new := [name for name in outcome.latest if name not in self.keys]:
            self._enrol(new)
        self._note_arrivals(ordered_events.write(self._connection, outcome, self.keys, clock.now()))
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
        parts = {name: self.fleet.components[name].part for name in names}
        declarations.keep(self._connection, parts.values())
        rows = [
            {"name": name, "fingerprint": fingerprint(part), "declared": declarations.digest(part)}
            for name, part in parts.items()
        ]
        self.keys |= self._insert(rows)

    def _insert(self, rows: list[dict[str, Any]]) -> dict[str, int]:
        """Returns each new component's history."""
        c, blank = components.c, {"area": self._area, "size": 0, "thinned": 0, "estimate": b"", "state": b""}
        self._connection.execute(insert(components), [blank | row for row in rows])
        histories: dict[str, int] = {}
        for names in bulk.chunks(row["name"] for row in rows):
            self._connection.execute(update(components).where(c.name.in_(names)).values(history=c.id))
            histories |= {r.name: r.id for r in self._connection.execute(select(c.name, c.id).where(c.name.in_(names)))}
        return histories
