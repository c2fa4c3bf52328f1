"""Runs components' ordered events through the compiled engine, in one call for many."""

import struct
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from crackwatch.estimators.compiled import Array
from crackwatch.estimators.growth.tables import pool
from crackwatch.estimators.tracking import bank, forecast
from crackwatch.estimators.tracking.drive import Level
from crackwatch.estimators.tracking.kalman import Filter
from crackwatch.monitor.alarms.conditions import Verdict
from crackwatch.monitor.forecasts.estimates import Outlook
from crackwatch.monitor.forecasts.records import SIZE, Record
from crackwatch.monitor.history.events import Event
from crackwatch.monitor.tracking import engine, reports
from crackwatch.monitor.tracking.component import Component
from crackwatch.monitor.tracking.reports import KEEP, REJUDGE, Memory, Report, Reporter
from crackwatch.monitor.tracking.setup import Setup, setup_of
from crackwatch.monitor.tracking.state import MOST_PACKED, State

CHECKPOINT_EVERY = 64
"""Events. A late event replays at most this many more than it must."""
_TASK, _RESULT = struct.Struct("<qqqq?7xdd"), struct.Struct("<?7x?7x?7xdqqq")
_NO_LEVELS, _FLOATS = Level.table(0), np.dtype("<f8")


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
    jobs: Sequence[Job]
    records: bytes
    results: Iterator[tuple[bool, bool, bool, float, int, int, int]]
    """The fields of `engine.Result`, for each job."""
    states: bytes
    checkpoints: list[tuple[str, int, bytes]]
    """A component, a position, and the state before the event there."""
    faults: list[tuple[Event, Exception]]
    """Events that had no effect, through a fault of ours."""


class _Buffer:
    """An array for the engine that is filled and read as bytes. It is kept, since making one is slower than a step."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._dtype = dtype
        self._make(1)

    def _make(self, count: int) -> None:
        self.array, self.count = np.zeros(count, self._dtype), count
        self.memory = self.array.view(np.uint8).data

    def holding(self, count: int) -> Array:
        if count > self.count:
            self._make(2 * count)
        return self.array

    def filled(self, items: list[bytes]) -> Array:
        packed = b"".join(items)
        if len(packed) > len(self.memory):
            self._make(2 * len(packed) // self._dtype.itemsize)
        self.memory[: len(packed)] = packed
        return self.array


class Runner:
    """It holds the engine's work space, so it serves one batch at a time."""

    def __init__(self) -> None:
        state = State.table(1)
        self._works = engine.Work.table(1)
        filters = Filter.table(bank.SIZE), forecast.new_groups(), Level.table(3)
        self._space = self._works, state, state.view(_FLOATS), *filters
        self._tasks, self._setups, self._reports = (_Buffer(row.dtype()) for row in (engine.Task, Setup, Report))
        self._records, self._verdicts, self._results = (
            _Buffer(row.dtype()) for row in (Record, Verdict, engine.Result)
        )
        self._states, self._kept, self._spans = _Buffer(_FLOATS), _Buffer(_FLOATS), _Buffer(np.dtype(np.int64))

    def ask(self, load_factor: float = 1.0, to_mm: float = np.inf) -> None:
        """From now on the forecasts are for a plan: as in `Asked`, and with their far tails."""
        asked = self._works["asked"]
        asked["load_factor"], asked["to_mm"], asked["far_tails"] = load_factor, to_mm, True

    @property
    def outlook(self) -> Outlook:
        """A copy of that of the last report."""
        outlook: Outlook = np.frombuffer(bytearray(self._works.tobytes()), self._works.dtype)[0].outlook
        return outlook

    def verdict(self, record: int) -> Verdict:
        """It holds until the next run."""
        verdict: Verdict = self._verdicts.array[record]
        return verdict

    def run(self, jobs: Sequence[Job], now: float = 0.0) -> Run:
        self.load(jobs, now)
        self.compute()
        return self.collect()

    def load(self, jobs: Sequence[Job], now: float) -> None:
        """It changes each component's `memory`, and leaves the rest to the caller."""
        reporter, tasks, setups, states = Reporter(), [], [], []
        faults: list[tuple[Event, Exception]] = []
        due: list[tuple[str, int, bytes]] = []
        for job in jobs:
            c, position, events = job.component, job.position, job.events
            watch = c.watch
            # An alarm that rested on the time gone by is judged again when the part is heard.
            flags = now_flags = REJUDGE if job.rejudges or (watch.aged and events) else 0
            for e in events:
                position += 1
                if not position % CHECKPOINT_EVERY:
                    flags |= KEEP
                try:
                    reporter.add(c.part, c.memory, e, flags)
                except Exception as error:  # one event must not stop the fleet
                    faults.append((e, error))
                    reporter.reports.append(reports.failed(flags))
                if flags and flags & KEEP:
                    due.append((c.name, position, msgspec.msgpack.encode(c.memory)))
                flags = 0
            alarms, (precision, rate) = watch.alarms & ~job.heard_again | job.silent, watch.family
            tasks.append(_TASK.pack(len(c.state), len(events), now_flags, alarms, job.replaces, precision, rate))
            setups.append(c.part.setup or setup_of(c.part))
            states.append(c.state)
        count, most = len(jobs), len(jobs) + len(reporter.reports)
        self._jobs, self._levels, self._due, self._faults = jobs, reporter.levels, due, faults
        self._before_levels = (
            count,
            float(now),
            self._tasks.filled(tasks),
            self._setups.filled(setups),
            self._states.filled(states),
            self._reports.filled(reporter.reports),
        )
        self._after_levels = (
            pool(),
            *self._space,
            self._records.holding(most),
            self._verdicts.holding(most),
            self._results.holding(count),
            self._kept.holding((count + len(due)) * MOST_PACKED),
            self._spans.holding(2 * len(due)),
        )

    def compute(self) -> None:
        """It touches nothing but this runner, so another thread may call it."""
        while True:
            levels = np.concatenate(self._levels).view(_NO_LEVELS.dtype) if self._levels else _NO_LEVELS
            if (spoilt := engine.run(*self._before_levels, levels, *self._after_levels)) == engine.SOUND:
                return
            if spoilt != engine.SPOILT_BY_NOW:
                e = [e for job in self._jobs for e in job.events][spoilt]
                self._faults.append((e, EngineFault("the state would not be finite")))

    def collect(self) -> Run:
        results = self._results.memory[: len(self._jobs) * _RESULT.size].tobytes()
        made, _, kept = _RESULT.unpack_from(results, -_RESULT.size)[-3:] if results else (0, 0, 0)
        records, states = self._records.memory[: made * SIZE].tobytes(), self._kept.memory[:kept].tobytes()
        run = Run(self._jobs, records, _RESULT.iter_unpack(results), states, [], self._faults)
        if due := self._due:
            spans = self._spans.array[: 2 * len(due)].reshape(-1, 2).tolist()
            for (name, position, memory), (start, end) in zip(due, spans, strict=True):
                packed = msgspec.msgpack.encode((states[start:end], msgspec.Raw(memory)))
                run.checkpoints.append((name, position, packed))
        return run


def open_checkpoint(packed: bytes) -> tuple[bytes, Memory]:
    return msgspec.msgpack.decode(packed, type=tuple[bytes, Memory])
