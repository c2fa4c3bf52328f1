"""The arrays that the compiled engine works in. They are kept, since making one is slower than a step."""

import numpy as np

from crackwatch.estimators.compiled import Array
from crackwatch.estimators.growth.drive import Level
from crackwatch.estimators.inspection.case import MOST_FINDINGS, Finding
from crackwatch.estimators.inspection.paths import Path
from crackwatch.estimators.inspection.posterior import MOST_POINTS, Point
from crackwatch.estimators.inspection.sample import MOST_PATHS
from crackwatch.estimators.tracking import bank, forecast
from crackwatch.estimators.tracking.kalman import Filter
from crackwatch.monitor.alarms.conditions import Verdict
from crackwatch.monitor.engine.loop import Result, Task
from crackwatch.monitor.forecasts.records import Record
from crackwatch.monitor.ordering.merge import CHECKPOINT_EVERY
from crackwatch.monitor.parts.reports import Report
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import MOST_PACKED, State


class Space:
    """For up to so many jobs and events. Python fills and reads the arrays as bytes. Pages never used cost nothing."""

    def __init__(self, works: Array, jobs: int, events: int) -> None:
        self.jobs, self.events = jobs, events
        checkpoints = jobs + events // CHECKPOINT_EVERY
        tasks, setups, results = (np.zeros(jobs, row.dtype()) for row in (Task, Setup, Result))
        reports, records = np.zeros(events, Report.dtype()), np.zeros(jobs + events, Record.dtype())
        states, kept = np.zeros(jobs * MOST_PACKED), np.zeros((jobs + checkpoints) * MOST_PACKED)
        self.verdicts, self.checkpoints = np.zeros(jobs + events, Verdict.dtype()), np.zeros((checkpoints, 2), np.int64)
        self.tasks, self.setups, self.states, self.reports = map(_bytes_of, (tasks, setups, states, reports))
        self.records, self.results, self.kept = map(_bytes_of, (records, results, kept))
        one = State.table(1)
        scratch: tuple[Array, ...] = (
            works,
            one,
            one.view("<f8"),
            Filter.table(bank.SIZE),
            forecast.new_groups(),
            Level.table(3),
        )
        findings = Finding.table(MOST_FINDINGS)
        self.paths, self.points = np.empty(MOST_PATHS, Path.dtype()), np.empty(MOST_POINTS, Point.dtype())
        scratch += (findings, findings.view("<f8"), self.paths, self.points, Level.table(3))
        self.arrays = tasks, setups, states, reports, *scratch, records, self.verdicts, results, kept, self.checkpoints
        """In the order of `loop.run`."""


def _bytes_of(array: Array) -> memoryview:
    return array.view(np.uint8).data
