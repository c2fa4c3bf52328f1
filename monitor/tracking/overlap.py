"""Lets a second core compute one piece of a large batch, while Python prepares the next and takes in the last.

The results do not depend on which of the two is quicker.
"""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import cycle
from threading import Event

from crackwatch.monitor.tracking.runner import Job, Runner


def _computed(runner: Runner, begun: Event) -> Runner:
    begun.set()
    runner.compute()
    return runner


def overlapped(pieces: Iterable[Sequence[Job]], now: float, runners: tuple[Runner, Runner]) -> Iterator[Runner]:
    """For each piece in turn, the runner that holds its results until the next is asked for."""
    computing: Future[Runner] | None = None
    with ThreadPoolExecutor(1, "engine") as aside:
        for jobs, runner in zip(pieces, cycle(runners)):
            runner.load(jobs, now)
            done, begun = computing and computing.result(), Event()
            computing = aside.submit(_computed, runner, begun)
            begun.wait()  # else this thread would keep the interpreter, and the other could not begin
            if done:
                yield done
        if computing:
            yield computing.result()
