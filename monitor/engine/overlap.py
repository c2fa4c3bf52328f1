"""Has one piece of a large batch computed aside, while Python prepares the next and takes in the last.

The results do not depend on where a piece is computed, or on which side is quicker.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import cycle
from typing import TypeVar

from crackwatch.monitor.engine.runner import Job, Runner

T = TypeVar("T")
AT_ONCE = 1024
"""Components in a piece, so that their states stay in the processor's cache."""
Action = Callable[[], object]
Aside = Callable[[Action], Action]
"""Begins some work, and gives what waits for its end. An adapter may lend a second core in this way."""


def nothing() -> None:
    pass


def at_once(work: Action) -> Action:
    work()
    return nothing


def in_pieces(items: Sequence[T]) -> Iterator[Sequence[T]]:
    return (items[first : first + AT_ONCE] for first in range(0, len(items), AT_ONCE))


def overlapped(
    pieces: Iterable[Sequence[Job]],
    now: float,
    early: bool,
    runners: tuple[Runner, Runner],
    aside: Aside,
    meanwhile: Action,
) -> Iterator[Runner]:
    """For each piece in turn, the runner that holds its results until the next is asked for.

    `meanwhile` is called while the last piece is computed.
    """
    last: Runner | None = None
    wait: Action = nothing
    try:
        for jobs, runner in zip(pieces, cycle(runners)):
            runner.load(jobs, now, early)
            wait()
            wait = aside(runner.compute)
            if last:
                yield last
            last = runner
        meanwhile()
    finally:  # also after an error, since the runners will be used again
        wait()
    if last:
        yield last
