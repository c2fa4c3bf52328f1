"""Runs components through the engine, and turns its verdicts into alarm changes and records."""

from collections.abc import Sequence

import numpy as np

from crackwatch.estimators.compiled import Array
from crackwatch.estimators.tracking import scenarios
from crackwatch.monitor.alarms import wording
from crackwatch.monitor.alarms.kinds import ALARM_KINDS, SILENCES
from crackwatch.monitor.alarms.lifecycle import Change
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.outcome import Outcome, Written
from crackwatch.monitor.tracking import families
from crackwatch.monitor.tracking.component import Component
from crackwatch.monitor.tracking.families import NOTHING, Evidence, Family
from crackwatch.monitor.tracking.runner import Job, Runner

_AT_ONCE = 512
"""Components in one call of the engine, so that their states stay in the processor's cache."""
_SIZE = records.DTYPE.itemsize


class Judge:
    def __init__(self, components: dict[str, Component]) -> None:
        self._components, self._runner = components, Runner()
        self._families: dict[str, Family] = {}
        self._with_news: set[str] = set()
        self.lender: Judge | None = None
        """Whose families are asked in place of our own."""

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

    def settle(self, jobs: Sequence[Job], now: float, outcome: Outcome) -> list[Component]:
        """Returns the components that it has judged: these, and their sisters to whom they have brought news."""
        judged = [job.component for job in jobs]
        for first in range(0, len(jobs), _AT_ONCE):
            self._run(jobs[first : first + _AT_ONCE], now, outcome)
        if self._with_news and not self.lender and all(job.announces for job in jobs):
            told = [
                (name, self._families[family])
                for family in sorted(self._with_news)
                for name in self._families[family].witnesses
            ]
            self._with_news.clear()
            sisters = [c for name, family in told if family.told_to(name) != (c := self._components[name]).watch.family]
            judged += self.settle([Job(c) for c in sisters if c.cursor.size], now, outcome)
        return judged

    def _run(self, jobs: Sequence[Job], now: float, outcome: Outcome) -> None:
        for job in jobs if self._families else ():
            if family := (c := job.component).part.family:
                c.watch.family = self.told_to(c.name, family)
        run = self._runner.run(jobs, now)
        outcome.faults += run.faults
        outcome.checkpoints += run.checkpoints
        packed, states, first, written, latest = run.records, run.states, 0, outcome.written, outcome.latest
        for job, (changed, awaits, passes, look_at, end, state_from, state_to) in zip(jobs, run.results, strict=True):
            c, events = job.component, job.events
            watch = c.watch
            watch.doubtful, watch.aged, watch.look_at = awaits, passes, look_at
            if (changed or job.heard_again or job.silent) and job.announces:
                start = end - 1 if job.replaces else first
                found = np.frombuffer(packed, records.DTYPE)
                for i, alarms in enumerate(found["alarm"][start:end].tolist(), start):
                    if alarms != watch.alarms:
                        self._announce(c, alarms, found, i, now, outcome)
            latest[c.name] = last = packed[(end - 1) * _SIZE : end * _SIZE]
            if events:
                c.state = states[state_from:state_to]
                own = last if end - first == 1 else packed[first * _SIZE : (first + len(events)) * _SIZE]
                written.append(Written(c.name, job.position, events, own, job.replaces))
                if c.part.family:
                    self._hear_witness(c, self._runner.verdict(first + len(events) - 1).witness)
            first = end

    def _hear_witness(self, c: Component, witness: scenarios.Evidence) -> None:
        c.watch.witness, family = families.rounded(witness.precision, witness.rate), c.part.family or ""
        if self._families[family].set(c.name, c.watch.witness):
            self._with_news.add(family)

    def _announce(self, c: Component, alarms: int, found: Array, i: int, now: float, outcome: Outcome) -> None:
        record = found[i]
        (estimate,) = records.as_json([c.name], found[i : i + 1])
        seen_at = float(record.time + 3600 * float(record.unseen_hours))
        for bit, kind in enumerate(ALARM_KINDS):
            if (alarms ^ c.watch.alarms) >> bit & 1:
                active = bool(alarms >> bit & 1)
                time = now or c.watch.heard or seen_at if SILENCES >> bit & 1 else seen_at
                message = wording.describe(kind, active, estimate, time, self._runner.verdict(i))
                outcome.changes.append(Change(c.name, kind, active, time, estimate["cycles"], message))
        c.watch.alarms = alarms
