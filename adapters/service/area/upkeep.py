"""Keeps an area's fleet in step with its record: it does the tasks that commands leave, and the rebuilds.

The owner of the area calls it: the service, or a command while no service runs. The work comes in short steps.
The caller gives each a transaction, and serves messages in between.
"""

import logging
import math
import time
from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

from sqlalchemy import Connection, delete, insert, select, update
from sqlalchemy.exc import SQLAlchemyError

from crackwatch.adapters import clock
from crackwatch.adapters.commands.alarm_book import AlarmBook
from crackwatch.adapters.service.area.rebuild import Rebuild, set_aside
from crackwatch.adapters.service.area.stored_fleet import StoredFleet
from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record import event_log, ordered_events, register, staging, stored_alarms
from crackwatch.adapters.storage.running import outbox, tasks
from crackwatch.adapters.storage.running.tasks import Task
from crackwatch.adapters.storage.schema import components, rebuilds, standings
from crackwatch.monitor.alarm_kinds import ALARM_KINDS
from crackwatch.monitor.alarms.lifecycle import Change
from crackwatch.monitor.engine.families import NOTHING
from crackwatch.monitor.engine.outcome import Outcome
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.settings import Settings

_logger = logging.getLogger("crackwatch")
STEP_S = 0.06
PAUSE_S = 0.025
"""Between steps. SQLite has one writer at a time, and a command must get its turn."""
_PLACED_AT_ONCE = 2000
"""Entered records in one step; and how far back in a history they are placed directly, without a rebuild."""
_TASKS_AT_ONCE = 32
"""The forecast of a part with no sensor takes milliseconds."""
_CAUSE_LENGTH = 600


@dataclass
class _Job:
    """A row of `rebuilds`."""

    cause: str
    corrects: bool
    left: int
    in_use: bool = False
    pieces: Iterator[Outcome | None] | None = None
    waits: Rebuild | None = None
    """It has caught up, and waits for its stale sisters."""


class Upkeep:
    """With `only`, it loads and touches no other component but their sisters. `channels` are as for an `AlarmBook`."""

    def __init__(
        self,
        connection: Connection,
        config: Settings,
        channels: Sequence[str] = (outbox.PEOPLE,),
        only: Collection[str] | None = None,
    ) -> None:
        self._connection, self._config, self._only, self._area = connection, config, only, config.mqtt.prefix
        self._channels = channels
        self._jobs: dict[str, _Job] = {}
        self._tasks: deque[Task] = deque()
        self._unread: dict[str, register.Entry] | None = None
        self.stored = StoredFleet(connection, config)
        self.problems: dict[str, str] = {}
        """Components that cannot be tracked, with the cause."""

    @property
    def busy(self) -> bool:
        return bool(self._jobs or self._tasks or self._is_behind)

    @property
    def _is_behind(self) -> bool:
        return self._only is None and bool(self.stored.backlog.behind)

    def _add(self, outcome: Outcome, more: Outcome) -> None:
        """The alarms are written at once, because a rebuild in the same step asks which are active."""
        AlarmBook(self._connection, clock.now(), self._channels).record(more.changes, self._area)
        outcome.latest |= more.latest
        outcome.changes += more.changes
        outcome.accepted += more.accepted
        outcome.rejected += more.rejected
        outcome.misdated += more.misdated
        outcome.retired += more.retired
        outcome.faults += more.faults

    def _waiting(self, kind: str | None = None) -> list[Task]:
        found = tasks.waiting(self._connection, self._area, kind)
        return [task for task in found if self._only is None or task.component in self._only]

    def open(self) -> Outcome:
        """Loads the fleet under the config and the register. Every outcome from here is stored, with its alarms."""
        connection, edited = self._connection, self._waiting(tasks.REGISTER)
        edits: dict[str, list[Task]] = {}
        for task in edited:
            edits.setdefault(task.component, []).append(task)
        entries = register.entries(connection)
        settings = register.laid_over(self._config, {n: e for n, e in entries.items() if e.area == self._area})
        stored = self.stored = StoredFleet(connection, settings)
        stored.foreign |= {name: entry.area for name, entry in entries.items() if entry.area != self._area}
        self._only = self._with_sisters(settings)
        outcome, loaded = Outcome(), stored.load(edits, self._only)
        stored.save(loaded)
        self._add(outcome, loaded)
        tasks.remove(connection, edited)
        self.problems = {name: cause for name, cause in settings.unwatched.items() if stored.is_unfit(name)}
        for name, cause in self.problems.items():
            _logger.error("%s is not tracked, and its messages are only logged: %s", name, cause)
        for text in register.overruled(self._config, entries)[:20]:
            _logger.warning("%s", text)
        self._find_jobs()
        for name in self._never_placed():
            if settings.enrolled(name) and name not in stored.foreign:
                self._add(outcome, self._enrolled(name))
                self._request({name: "it had records that were waiting"}, True)
        self._tasks = deque(self._waiting())
        return outcome

    def _with_sisters(self, settings: Settings) -> set[str] | None:
        """Parts of one family learn from each other, so they are loaded together."""
        if self._only is None:
            return None

        def family(name: str) -> str | None:
            return part.spec.family if (part := settings.enrolled(name)) else None

        families = set(filter(None, map(family, self._only)))
        stored = self._connection.scalars(select(components.c.name)) if families else ()
        return {*self._only, *(name for name in stored if family(name) in families)}

    def _find_jobs(self) -> None:
        stored, r = self.stored, rebuilds.c
        self._jobs = {}
        for row in self._connection.execute(select(rebuilds).where(r.area == self._area)).all():
            if row.component in stored.fleet.components or row.component in stored.stale:
                self._jobs[row.component] = _Job(row.cause, row.corrects, row.total - row.done, row.in_use)
            elif row.component in stored.keys:  # it is not watched, and is rebuilt when it is again
                self._connection.execute(delete(rebuilds).where(r.component == row.component))
        unasked = {n: cause for n, cause in stored.stale.items() if n not in self._jobs or self._jobs[n].in_use}
        self._request(unasked, False)

    def _never_placed(self) -> list[str]:
        """Components with records, but with no state and no task that would give them one."""
        name = standings.c.component
        counts = standings.c.voided.is_(None), staging.IS_FINISHED
        query = select(name).distinct().where(name.not_in(select(components.c.name)), *counts)
        queued = {task.component for task in self._waiting()}
        return [
            n for n in self._connection.scalars(query) if n not in queued and (self._only is None or n in self._only)
        ]

    def _enrolled(self, name: str) -> Outcome:
        pipeline = self.stored.pipeline
        pipeline.add(name, pipeline.part_of(name))
        self.stored.save(outcome := pipeline.fleet.reassess([name]))
        return outcome

    def _request(self, causes: Mapping[str, str], corrects: bool) -> None:
        """A rebuild that is under way starts again."""
        c, rows = components.c, []
        for name, size in bulk.rows_among(self._connection, select(c.name, c.size), c.name, causes):
            job = _Job(causes[name], corrects, size)
            if (old := self._jobs.get(name)) and not old.in_use:
                job.cause = old.cause if job.cause in old.cause else f"{job.cause}, and {old.cause}"[:_CAUSE_LENGTH]
                job.corrects |= old.corrects
            self._jobs[name] = job
            rows.append({"component": name, "cause": job.cause, "corrects": job.corrects, "total": size})
        bulk.delete_among(self._connection, rebuilds.c.component, causes)
        if rows:
            self._connection.execute(insert(rebuilds).values(area=self._area, done=0, in_use=False), rows)

    def look(self) -> None:
        """Fetches new tasks."""
        if not self._tasks:
            self._tasks = deque(self._waiting())

    def step(self) -> Outcome:
        deadline = time.monotonic() + STEP_S
        if self._tasks and self._tasks[0].kind == tasks.REGISTER:
            return self.open() if self._has_read_parts(deadline) else Outcome()
        outcome = Outcome()
        while self._do_tasks(outcome) and time.monotonic() < deadline:
            pass
        if self._is_behind:
            self.stored.save(caught_up := self.stored.catch_up())
            self._add(outcome, caught_up)
        jobs, held = self._jobs, self.stored.held

        def turn(name: str) -> tuple[bool, bool, int]:
            """First what a person or a message is waiting for, and of those the shortest."""
            return jobs[name].in_use, not (jobs[name].corrects or name in held), jobs[name].left

        for name in sorted(filter(self._has_work, jobs), key=turn):
            self._advance(name, deadline, outcome)
            if time.monotonic() > deadline:
                break
        self._swap_in_families(outcome)
        return outcome

    def _has_read_parts(self, deadline: float) -> bool:
        """Reading a new part's keys takes milliseconds, and the config keeps the result. So it is done in steps."""
        if self._unread is None:
            edited = [task.component for task in self._tasks if task.kind == tasks.REGISTER]
            self._unread = register.entries(self._connection, edited)
        while self._unread:
            with suppress(InputError):  # `open` reports it
                register.part_of(self._config, *self._unread.popitem())
            if self._unread and time.monotonic() > deadline:
                return False
        self._unread = None
        return True

    def _do_tasks(self, outcome: Outcome) -> bool:
        """Does a few, and returns whether there were any."""
        stored = self.stored
        done: list[Task] = []
        ids: list[int] = []
        while self._tasks and self._tasks[0].kind != tasks.REGISTER:
            if len(ids) >= _PLACED_AT_ONCE or len(done) >= _TASKS_AT_ONCE:
                break
            done.append(task := self._tasks.popleft())
            name = task.component
            if task.kind == tasks.LOAD or name in stored.foreign or stored.part(name) is None:
                continue  # the records of a part that is not watched stay in the log, for its next rebuild
            direct = task.kind == tasks.PLACE and self._is_near_the_end(name, task.detail)
            ids += task.detail if direct else []
            if not direct and name not in stored.keys:
                self._add(outcome, self._enrolled(name))
            if not direct or (name in self._jobs and not self._jobs[name].in_use):
                self._request({name: task.detail if task.kind == tasks.REBUILD else "records were entered"}, True)
        tasks.remove(self._connection, done)
        if any(task.kind == tasks.REBUILD for task in done):
            stored.history.read_amended()
        if ids:
            self._add(outcome, self._place(ids))
        return bool(done)

    def _is_near_the_end(self, name: str, ids: list[int]) -> bool:
        if name in self.stored.stale or len(ids) > _PLACED_AT_ONCE:
            return False
        component = self.stored.fleet.components.get(name)
        if component is None or component.cursor.size <= _PLACED_AT_ONCE:
            return True
        reach = ordered_events.time_at(
            self._connection, self.stored.keys[name], component.cursor.size - _PLACED_AT_ONCE
        )
        return all(record.dated is None or record.dated > reach for record in event_log.records(self._connection, ids))

    def _place(self, ids: list[int]) -> Outcome:
        stored = self.stored
        entered = [record for record in event_log.records(self._connection, ids) if not record.voided]
        outcome = stored.pipeline.apply([record.event() for record in entered], stored.present(), routed=True)
        self.stored.save(outcome)
        ordered_events.keep_first_estimates(self._connection, outcome)
        set_aside(self._connection, entered, outcome)
        outcome.changes = _net(outcome.changes)
        return outcome

    @contextmanager
    def _alone_in_failing(self, names: Sequence[str]) -> Iterator[None]:
        """A fault of ours must stop no other part."""
        try:
            yield
        except SQLAlchemyError:
            raise
        except Exception as error:
            for name in names:
                _logger.exception("the rebuild of %s has failed. It is tried again at the next start or reload", name)
                self.problems[name] = f"its rebuild has failed: {error!r}"
                self._end(name)

    def _end(self, name: str) -> None:
        del self._jobs[name]
        self.stored.arrivals.pop(name, None)

    def _has_work(self, name: str) -> bool:
        return not self._jobs[name].waits or bool(self.stored.arrivals[name])

    def _advance(self, name: str, deadline: float, outcome: Outcome) -> None:
        job = self._jobs[name]
        job.pieces = job.pieces or self._pieces(name, job)
        with self._alone_in_failing([name]):
            for result in job.pieces:
                if result:
                    self._add(outcome, result)
                if job.waits or time.monotonic() > deadline:
                    return
            self._end(name)

    def _pieces(self, name: str, job: _Job) -> Iterator[Outcome | None]:
        stored = self.stored
        if not job.in_use:
            part = stored.parts.get(name) or stored.fleet.components[name].part
            arrivals = stored.arrivals[name] = []
            rebuild = Rebuild(self._connection, self._config, name, part, stored.keys[name], arrivals)
            rebuild.fleet.lender = stored.fleet
            for caught_up in rebuild.pieces():
                job.left = rebuild.left or job.left
                if name in stored.stale and part.spec.family:
                    job.waits = rebuild if caught_up else None
                elif caught_up and self._has_no_task(name):
                    break
                yield None
            yield self._swap_in([rebuild])
        while ordered_events.delete_some(self._connection, -stored.keys[name]):
            yield None
        self._connection.execute(delete(rebuilds).where(rebuilds.c.component == name))

    def _has_no_task(self, name: str) -> bool:
        """A rebuild may have seen the records of a task that is not yet done. That task will start it again."""
        if found := tasks.any_for(self._connection, name):
            self.look()
        return not found

    def _swap_in_families(self, outcome: Outcome) -> None:
        """Stale sisters come back together. One that came first would be judged without what the others have shown."""
        jobs, families = self._jobs, defaultdict(list)
        for name, part in self.stored.parts.items():
            if part.spec.family and name in jobs:
                families[part.spec.family].append(name)
        for names in families.values():
            if not (all(jobs[name].waits for name in names) and all(map(self._has_no_task, names))):
                continue
            for name in filter(self._has_work, names):
                self._advance(name, math.inf, outcome)
            ready = [rebuild for name in names if name in jobs and (rebuild := jobs[name].waits)]
            corrected = {r.name for r in ready if jobs[r.name].corrects and len(ready) > 1}
            for r in ready:
                jobs[r.name] = replace(jobs[r.name], waits=None, pieces=None)
                jobs[r.name].corrects &= len(ready) == 1
            with self._alone_in_failing([r.name for r in ready]):
                self._add(outcome, self._swap_in(ready))
                # Each rebuild ran without the family's data. Its estimates and alarms need that, so run it again.
                parts = self.stored.fleet.components
                taught = {r.name for r in ready if parts[r.name].watch.family != NOTHING and len(ready) > 1}
                for again, corrects in ((corrected, True), (taught - corrected, False)):
                    self._request({name: jobs[name].cause for name in sorted(again)}, corrects)

    def _swap_in(self, ready: Sequence[Rebuild]) -> Outcome:
        """The live fleet has the last word, so that the parts' sisters hear their news."""
        stored, now, jobs = self.stored, self.stored.present(), {r.name: self._jobs[r.name] for r in ready}
        active, texts = {}, {}
        for rebuild in ready:
            job = jobs[name := rebuild.name]
            done = update(rebuilds).where(rebuilds.c.component == name).values(in_use=True, progress=None)
            self._connection.execute(done)
            job.in_use = True
            since = {1 << ALARM_KINDS.index(a.kind): a.raised_at for a in stored_alarms.active(self._connection, name)}
            active[name] = sum(since)
            texts[name] = rebuild.handover(stored.fleet.components.get(name), since, job.corrects, now)
            stored.swap_in(name, rebuild.part, rebuild.fleet.packed(name))
        outcome = stored.fleet.reassess(jobs, now)
        for rebuild in ready:
            outcome.rejected += rebuild.rejected
            outcome.faults += rebuild.faults
        stored.save(outcome)

        for c in outcome.changes:
            if c.component in jobs and c.active:
                texts[c.component][c.kind] = c.message
        outcome.changes = [change for change in outcome.changes if change.component not in jobs]
        if cause := next((job.cause for job in jobs.values() if job.corrects), None):
            # The slip may have raised a sister's alarm that now lies in its dead band. A rebuild of it tells.
            outcome.changes = [
                c._replace(message=f"{c.message} This follows because {cause}.") for c in outcome.changes
            ]
            sisters = [other for other in outcome.latest if other not in self._jobs]
            self._request({other: cause for other in sisters if stored.fleet.components[other].watch.alarms}, True)
        cycles = {e["component"]: e["cycles"] for e in outcome.estimates()}
        for name, job in jobs.items():
            component = stored.fleet.components[name]
            for bit, kind in enumerate(ALARM_KINDS):
                if (component.watch.alarms ^ active[name]) >> bit & 1:
                    raised = not active[name] >> bit & 1
                    text = f"{texts[name].get(kind, f'{name}: {kind}.')} Raised" if raised else f"{name}: cleared"
                    at = now or component.cursor.time or clock.now()
                    outcome.changes.append(
                        Change(name, kind, raised, at, cycles[name], f"{text}, because {job.cause}.")
                    )
        return outcome


def _net(changes: list[Change]) -> list[Change]:
    """An imported history may raise and clear an alarm in the past. Only what it leaves changed is told."""
    net: dict[tuple[str, str], Change] = {}
    for change in changes:
        if net.pop(key := (change.component, change.kind), None) is None:
            net[key] = change
    return list(net.values())
