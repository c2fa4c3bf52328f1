"""The parts' states. It runs their ordered events through the kernels, and turns the verdicts into alarm changes."""

from collections.abc import Container, Iterable, Sequence

import numpy as np
from msgspec import to_builtins

from crackwatch.estimators.compiled import Array
from crackwatch.estimators.tracking import scenarios
from crackwatch.monitor.alarm_kinds import ALARM_KINDS, LOAD_SILENT, SILENCES, SILENT
from crackwatch.monitor.alarms import wording
from crackwatch.monitor.alarms.conditions import Verdict
from crackwatch.monitor.alarms.lifecycle import Change
from crackwatch.monitor.engine import families
from crackwatch.monitor.engine.component import Component, Watch, pack_state, unpack_state
from crackwatch.monitor.engine.families import NOTHING, Evidence, Family
from crackwatch.monitor.engine.outcome import Outcome, Written
from crackwatch.monitor.engine.runner import Job, Runner
from crackwatch.monitor.engine.waking import Wakes
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.forecasts.records import SIZE
from crackwatch.monitor.ordering.cursor import Cursor
from crackwatch.monitor.parts.reports import Memory
from crackwatch.monitor.parts.state import BLANK
from crackwatch.monitor.settings import Part

AT_ONCE = 1024
"""Parts in one call of the kernels, so that their states stay in the processor's cache."""


class Fleet:
    """One that `rehearses` gives warnings that hold, and only rough forecasts."""

    def __init__(self, rehearses: bool = False) -> None:
        self.components: dict[str, Component] = {}
        self.wakes, self._runner = Wakes(), Runner(rehearses)
        self._families: dict[str, Family] = {}
        self._with_news: set[str] = set()
        self.lender: Fleet | None = None
        """For a fleet that rebuilds a part on the side: the one whose families it asks."""
        self.holds_ageing = False
        """Newer events may be on their way. Estimates still age, but the alarms that this calls for wait."""

    def add(self, name: str, part: Part, packed: bytes | None = None) -> Component:
        """A new component, or one with its stored state. It takes the place of any other of that name."""
        index = self.components[name].index if name in self.components else self.wakes.new_index(name)
        kept = unpack_state(packed) if packed else (Cursor(), Watch(), Memory(), BLANK)
        c = self.components[name] = Component(name, index, part, *kept)
        if part.family:
            self._families.setdefault(part.family, Family()).set(name, c.watch.witness)
            self._with_news.add(part.family)
        self.wakes.schedule(c)
        return c

    def packed(self, name: str) -> bytes:
        return pack_state(self.components[name])

    def reassess(self, names: Iterable[str], now: float = 0.0) -> Outcome:
        """Judges present states anew, as after a change of the config, which may clear an alarm of a part at rest."""
        return self.run([Job(self.components[name], rejudges=True) for name in dict.fromkeys(names)], now, Outcome())

    def follow_clock(self, step_s: float, now: float) -> None:
        for c in self.components.values():
            if step_s or max(c.watch.heard or 0.0, c.watch.load_heard or 0.0) > now:
                c.watch.follow_clock(step_s, now)
                self.wakes.schedule(c)

    def fall_silent(self, names: Iterable[str], now: float) -> Outcome:
        """For parts whose gateway is known to be gone."""
        heard = [self.components[name] for name in set(names) & self.components.keys()]
        jobs = [Job(c, silent=SILENT) for c in heard if c.part.silent_after_s and not c.watch.alarms & SILENT]
        return self.run(jobs, now, Outcome())

    def due(self, now: float, but: Container[str]) -> list[Component]:
        """The parts that time alone may have changed."""
        return [self.components[name] for name in self.wakes.due(now) if name not in but]

    def age(self, due: Iterable[Component], now: float, listening_since: float, outcome: Outcome) -> Outcome:
        jobs = []
        for c in due:
            sensor_at, load_at = c.watch.silent_at(c.part.silent_after_s, listening_since)
            silent = SILENT * (sensor_at <= now) | LOAD_SILENT * (load_at <= now < sensor_at)
            if silent or (c.watch.look_at <= now and not self.holds_ageing) or c.watch.confirm_at() <= now:
                jobs.append(Job(c, silent=silent))
            else:
                self.wakes.schedule(c, listening_since)
        return self.run(jobs, now, outcome, listening_since)

    def run(self, jobs: Sequence[Job], now: float, outcome: Outcome, listening_since: float = 0.0) -> Outcome:
        """Runs the jobs, and then the sisters to whom they have brought news. It adds to the outcome."""
        for first in range(0, len(jobs), AT_ONCE):
            self._run_some(jobs[first : first + AT_ONCE], now, outcome, listening_since)
        if self._with_news and not self.lender and all(job.announces for job in jobs):
            heard = [self._families[family] for family in sorted(self._with_news)]
            self._with_news.clear()
            told = [(self.components[name], family.told_to(name)) for family in heard for name in family.witnesses]
            jobs = [Job(c) for c, evidence in told if evidence != c.watch.family and c.cursor.size]
            self.run(jobs, now, outcome, listening_since)
        return outcome

    def _told_to(self, name: str, family: str) -> Evidence:
        known = (self.lender or self)._families
        return known[family].told_to(name) if family in known else NOTHING

    def _run_some(self, jobs: Sequence[Job], now: float, outcome: Outcome, listening_since: float) -> None:
        for job in jobs if self._families else ():
            if family := (c := job.component).part.family:
                c.watch.family = self._told_to(c.name, family)
        run = self._runner.run(jobs, now, self.holds_ageing)
        outcome.faults += run.faults
        outcome.checkpoints += run.checkpoints
        packed, states, first, written, latest = run.records, run.states, 0, outcome.written, outcome.latest
        for job, result in zip(jobs, run.results, strict=True):
            changed, awaits, passes, look_at, end, state_from, state_to = result
            c, events = job.component, job.events
            watch = c.watch
            watch.doubtful, watch.aged, watch.look_at = awaits, passes, look_at
            if (changed or job.heard_again or job.silent) and job.announces:
                start = end - 1 if job.replaces else first
                found = np.frombuffer(packed, records.DTYPE)
                for i, alarms in enumerate(found["alarm"][start:end].tolist(), start):
                    if alarms != watch.alarms:
                        outcome.changes += _changes(c, alarms, found[i : i + 1], self._runner.verdict(i), now)
                        watch.alarms = alarms
            latest[c.name] = last = packed[(end - 1) * SIZE : end * SIZE]
            if events:
                c.state = states[state_from:state_to].tobytes()
                own = last if end - first == 1 else packed[first * SIZE : (first + len(events)) * SIZE]
                written.append(Written(c.name, job.position, events, own, job.replaces))
                if c.part.family:
                    self._hear_witness(c, self._runner.verdict(first + len(events) - 1).witness)
            self.wakes.schedule(c, listening_since)
            first = end

    def _hear_witness(self, c: Component, witness: scenarios.Evidence) -> None:
        c.watch.witness, family = families.rounded(witness.precision, witness.rate), c.part.family or ""
        if self._families[family].set(c.name, c.watch.witness):
            self._with_news.add(family)


def _changes(c: Component, alarms: int, found: Array, verdict: Verdict, now: float) -> Iterable[Change]:
    """From the part's active alarms to these, as of one record."""
    estimate = to_builtins(next(records.estimates([c.name], found.tobytes(), compiled=True)))
    dispute = wording.dispute_in_words(verdict.dispute)
    seen_at = found["time"].item() + 3600 * found["unseen_hours"].item()
    for bit, kind in enumerate(ALARM_KINDS):
        if (alarms ^ c.watch.alarms) >> bit & 1:
            active = bool(alarms >> bit & 1)
            time = now or c.watch.heard or seen_at if SILENCES >> bit & 1 else seen_at
            message = wording.describe(kind, active, estimate, time, dispute)
            yield Change(c.name, kind, active, time, estimate["cycles"], message, dispute)
