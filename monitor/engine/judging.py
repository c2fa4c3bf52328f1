"""Runs components through the engine, and turns its verdicts into alarm changes and records."""

from collections.abc import Iterable, Sequence

import numpy as np
from crackwatch.estimators.compiled import Array
from crackwatch.estimators.tracking import scenarios
from crackwatch.monitor.alarm_kinds import ALARM_KINDS, SILENCES
from crackwatch.monitor.alarms import wording
from crackwatch.monitor.alarms.conditions import Verdict
from crackwatch.monitor.alarms.lifecycle import Change
from crackwatch.monitor.engine import families
from crackwatch.monitor.engine.component import Component
from crackwatch.monitor.engine.families import NOTHING, Evidence, Family
from crackwatch.monitor.engine.outcome import Outcome, Written
from crackwatch.monitor.engine.overlap import AT_ONCE, Action, Aside, in_pieces, nothing, overlapped
from crackwatch.monitor.engine.runner import Job, Runner
from crackwatch.monitor.engine.waking import Wakes
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.forecasts.records import SIZE


class Judge:
    def __init__(self, components: dict[str, Component], wakes: Wakes, aside: Aside, rehearses: bool) -> None:
        self._components, self._wakes, self._runner, self._aside = components, wakes, Runner(rehearses), aside
        self._rehearses = rehearses
        self._second: Runner | None = None
        self._families: dict[str, Family] = {}
        self._with_news: set[str] = set()
        self.lender: Judge | None = None
        """Whose families are asked in place of our own."""
        self.early = False
        """Whether newer events may be on their way, as in `reports.EARLY`."""

    def join(self, c: Component) -> None:
        if family := c.part.family:
            self._families.setdefault(family, Family()).set(c.name, c.watch.witness)
            self._with_news.add(family)

    def leave(self, c: Component) -> None:
        if (family := c.part.family) and self._families[family].set(c.name, None):
            self._with_news.add(family)

    def told_to(self, name: str, family: str) -> Evidence:
        known = self.lender._families if self.lender else self._families
        return known[family].told_to(name) if family in known else NOTHING

    def settle(self, jobs: Sequence[Job], now: float, outcome: Outcome, listening_since: float = 0.0) -> None:
        """Runs the jobs, and then the sisters to whom they have brought news."""
        if len(jobs) > AT_ONCE:
            self.settle_pieces(in_pieces(jobs), now, outcome, listening_since)
            return
        if jobs:
            self._runner.load(self._told(jobs), now, self.early)
            self._runner.compute()
            self._take(self._runner, now, outcome, listening_since)
        if self._with_news and all(job.announces for job in jobs):
            self._tell_sisters(now, outcome, listening_since)

    def settle_pieces(
        self,
        pieces: Iterable[Sequence[Job]],
        now: float,
        outcome: Outcome,
        listening_since: float = 0.0,
        meanwhile: Action = nothing,
    ) -> None:
        """The same for much work. A component is in one piece only."""
        self._second = self._second or Runner(self._rehearses)
        for runner in overlapped(
            map(self._told, pieces), now, self.early, (self._runner, self._second), self._aside, meanwhile
        ):
            self._take(runner, now, outcome, listening_since)
        self._tell_sisters(now, outcome, listening_since)

    def _tell_sisters(self, now: float, outcome: Outcome, listening_since: float) -> None:
        if self._with_news and not self.lender:
            heard = [self._families[family] for family in sorted(self._with_news)]
            self._with_news.clear()
            told = [(self._components[name], family.told_to(name)) for family in heard for name in family.witnesses]
            jobs = [Job(c) for c, evidence in told if evidence != c.watch.family and c.cursor.size]
            self.settle(jobs, now, outcome, listening_since)

    def _told(self, jobs: Sequence[Job]) -> Sequence[Job]:
        for job in jobs if self._families else ():
            if family := (c := job.component).part.family:
                c.watch.family = self.told_to(c.name, family)
        return jobs

    def _take(self, runner: Runner, now: float, outcome: Outcome, listening_since: float) -> None:
        run = runner.collect()
        outcome.faults += run.faults
        outcome.checkpoints += run.checkpoints
        packed, states, first, written, latest = run.records, run.states, 0, outcome.written, outcome.latest
        for job, result in zip(run.jobs, run.results, strict=True):
            changed, awaits, passes, look_at, end, state_from, state_to = result
            c, events = job.component, job.events
            watch = c.watch
            watch.doubtful, watch.aged, watch.look_at = awaits, passes, look_at
            if (changed or job.heard_again or job.silent) and job.announces:
                start = end - 1 if job.replaces else first
                found = np.frombuffer(packed, records.DTYPE)
                for i, alarms in enumerate(found["alarm"][start:end].tolist(), start):
                    if alarms != watch.alarms:
                        self._announce(c, alarms, found[i : i + 1], runner.verdict(i), now, outcome)
            latest[c.name] = last = packed[(end - 1) * SIZE : end * SIZE]
            if events:
                c.state = states[state_from:state_to].tobytes()
                own = last if end - first == 1 else packed[first * SIZE : (first + len(events)) * SIZE]
                written.append(Written(c.name, job.position, events, own, job.replaces))
                if c.part.family:
                    self._hear_witness(c, runner.verdict(first + len(events) - 1).witness)
            self._wakes.schedule(c, listening_since)
            first = end

    def _hear_witness(self, c: Component, witness: scenarios.Evidence) -> None:
        c.watch.witness, family = families.rounded(witness.precision, witness.rate), c.part.family or ""
        if self._families[family].set(c.name, c.watch.witness):
            self._with_news.add(family)

    def _announce(
        self, c: Component, alarms: int, found: Array, verdict: Verdict, now: float, outcome: Outcome
    ) -> None:
        record = found[0]
        (estimate,) = records.as_json([c.name], found)
        seen_at = float(record.time + 3600 * float(record.unseen_hours))
        for bit, kind in enumerate(ALARM_KINDS):
            if (alarms ^ c.watch.alarms) >> bit & 1:
                active = bool(alarms >> bit & 1)
                time = now or c.watch.heard or seen_at if SILENCES >> bit & 1 else seen_at
                dispute = wording.dispute_in_words(verdict.dispute)
                message = wording.describe(kind, active, estimate, time, dispute)
                outcome.changes.append(Change(c.name, kind, active, time, estimate["cycles"], message, dispute))
        c.watch.alarms = alarms
