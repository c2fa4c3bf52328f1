"""Runs components' ordered events through the compiled engine, in one call for many."""

from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from crackwatch.estimators.compiled import Array
from crackwatch.estimators.growth.drive import Level
from crackwatch.estimators.tables import pool
from crackwatch.monitor.alarms.conditions import Verdict
from crackwatch.monitor.engine import loop
from crackwatch.monitor.engine.component import Component
from crackwatch.monitor.engine.space import Space
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.forecasts.estimates import Outlook
from crackwatch.monitor.forecasts.records import SIZE
from crackwatch.monitor.ordering.merge import CHECKPOINT_EVERY
from crackwatch.monitor.parts import reports
from crackwatch.monitor.parts.inspection.inspected import Work
from crackwatch.monitor.parts.reports import EARLY, KEEP, REHEARSED, REJUDGE, ROUGH, Memory, Reporter
from crackwatch.monitor.parts.setup import Setup, setup_of

_TASK, _RESULT = loop.Task.packer(), loop.Result.packer()
_pack_task, _TASK_SIZE, _SETUP_SIZE = _TASK.pack_into, _TASK.size, Setup.dtype().itemsize
_NO_LEVELS = Level.table(0)


class EngineFault(ArithmeticError):
    """An event has led to numbers that are not finite. It is a fault of ours, since its values were checked."""


class Job(msgspec.Struct, gc=False):
    """What is to be done with one component. With no events, its present state is judged."""

    component: Component
    position: int = 0
    events: Sequence[Event] = ()
    replaces: bool = False
    """The events take the place of stored ones."""
    heard_again: int = 0
    silent: int = 0
    """The silences that end, and those that begin."""
    rejudges: bool = False
    """Alarms may clear although nothing has run."""
    announces: bool = True


class Run(msgspec.Struct, gc=False):
    records: bytes
    results: Iterator[tuple[bool, bool, bool, float, int, int, int]]
    """The fields of `loop.Result`, for each job."""
    states: memoryview
    """This and `results` hold until the runner is run again."""
    checkpoints: list[tuple[str, int, bytes]]
    """A component, a position, and the state before the event there."""
    faults: list[tuple[Event, Exception]]
    """Events that had no effect, through a fault of ours."""


class Runner:
    """It holds the engine's work space, so it serves one batch at a time."""

    def __init__(self, rehearses: bool = False) -> None:
        self._usual_flags = (REHEARSED | ROUGH) * rehearses
        self._works = loop.Work.table(1)
        self._space = Space(self._works, 1, 1)

    def ask(self, load_factor: float = 1.0, to_mm: float = np.inf, fine: bool = False) -> None:
        """From now on the forecasts are for a plan: as in `Asked`, with their far tails, and from a `fine` sample."""
        asked, inspected = self._works["asked"], self._works["inspected"]
        asked["load_factor"], asked["to_mm"], asked["far_tails"] = load_factor, to_mm, True
        if inspected["question"]["is_fine"] != fine:
            inspected["question"]["is_fine"], inspected["answered"] = fine, np.nan

    def posterior(self) -> tuple[Work, Array, Array] | None:
        """The work, points and paths of the last report's forecast, until the next run. None if the filters gave it."""
        work: Work = self._works[0].inspected
        if np.isnan(work.answered):
            return None
        return work, self._space.points[: work.moments.points], self._space.paths[: work.sample.count]

    @property
    def outlook(self) -> Outlook:
        """A copy of that of the last report."""
        outlook: Outlook = np.frombuffer(bytearray(self._works["outlook"].tobytes()), Outlook.dtype())[0]
        return outlook

    def verdict(self, record: int) -> Verdict:
        """It holds until the next run."""
        verdict: Verdict = self._space.verdicts[record]
        return verdict

    def run(self, jobs: Sequence[Job], now: float = 0.0, early: bool = False) -> Run:
        """It changes each component's `memory`, and leaves the rest to the caller."""
        space, count = self._space, 0
        for job in jobs:
            count += len(job.events)
        if len(jobs) > space.jobs or count > space.events:
            self._works["inspected"]["digest"] = np.nan  # the sample that it has laid stays behind
            space = self._space = Space(self._works, max(2 * len(jobs), space.jobs), max(2 * count, space.events))
        reporter, task_at, setup_at, state_at = Reporter(), 0, 0, 0
        faults: list[tuple[Event, Exception]] = []
        due: list[tuple[str, int, bytes]] = []
        tasks, setups, states = space.tasks, space.setups, space.states
        for job in jobs:
            c, position, events = job.component, job.position, job.events
            watch, size = c.watch, len(c.state)
            # An alarm that rested on the time gone by is judged again when the part is heard.
            flags = REJUDGE if job.rejudges or (watch.aged and events) else 0
            now_flags = flags | EARLY if early else flags
            for e in events:
                position += 1
                if not position % CHECKPOINT_EVERY:
                    flags |= KEEP
                try:
                    reporter.add(c.part, c.memory, e, flags | self._usual_flags)
                except Exception as error:  # one event must not stop the fleet
                    faults.append((e, error))
                    reporter.reports.append(reports.failed(flags))
                if flags and flags & KEEP:
                    due.append((c.name, position, msgspec.msgpack.encode(c.memory)))
                flags = 0
            alarms, (precision, rate) = watch.alarms & ~job.heard_again | job.silent, watch.family
            _pack_task(tasks, task_at, size, len(events), now_flags, alarms, job.replaces, precision, rate)
            setups[setup_at : setup_at + _SETUP_SIZE] = c.part.setup or setup_of(c.part)
            states[state_at : state_at + size] = c.state
            task_at, setup_at, state_at = task_at + _TASK_SIZE, setup_at + _SETUP_SIZE, state_at + size
        packed = b"".join(reporter.reports)
        space.reports[: len(packed)] = packed
        levels = np.concatenate(reporter.levels).view(_NO_LEVELS.dtype) if reporter.levels else _NO_LEVELS
        while (spoilt := loop.run(len(jobs), float(now), levels, pool(), *space.arrays)) != loop.SOUND:
            if spoilt != loop.SPOILT_BY_NOW:
                e = [e for job in jobs for e in job.events][spoilt]
                faults.append((e, EngineFault("the state would not be finite")))
        return self._collect(len(jobs), faults, due)

    def _collect(self, jobs: int, faults: list[tuple[Event, Exception]], due: list[tuple[str, int, bytes]]) -> Run:
        """`due` are the checkpoints, each with the part's `Memory` in place of its whole state."""
        space = self._space
        results = space.results[: jobs * _RESULT.size]
        made = _RESULT.unpack_from(results, -_RESULT.size)[4] if results else 0
        for i, (name, position, memory) in enumerate(due):
            start, end = space.checkpoints[i]
            due[i] = name, position, msgspec.msgpack.encode((space.kept[start:end], msgspec.Raw(memory)))
        return Run(space.records[: made * SIZE].tobytes(), _RESULT.iter_unpack(results), space.kept, due, faults)


def open_checkpoint(packed: bytes) -> tuple[bytes, Memory]:
    return msgspec.msgpack.decode(packed, type=tuple[bytes, Memory])
