"""The present, and steps of the host's clock. Whatever waits goes by the monotonic clock, which never does."""

import time
from typing import NamedTuple

from crackwatch.monitor.times import duration, iso

_LEAST_STEP_S = 5.0
_counted_from: float | None = None
"""While the host's clock is behind: the good time at which the monotonic clock was 0."""


def _offset() -> float:
    return time.time() - time.monotonic()


def now() -> float:
    """The present for all of this process. While the host's clock is behind, it counts on from the last good time."""
    return time.time() if _counted_from is None else time.monotonic() + _counted_from


def make_up(lost_s: float) -> None:
    """The host's clock is behind by so much, or by nothing."""
    global _counted_from
    _counted_from = _offset() + lost_s if lost_s else None


def on_the_calendar(monotonic: float) -> float:
    return now() - (time.monotonic() - monotonic)


def in_words(step_s: float) -> str:
    return (
        f"the host's clock has stepped {'forward' if step_s > 0 else 'back'} by {duration(abs(step_s) / 3600)}, "
        f"to {iso(round(time.time()))}. Forecasts go by it. If it is wrong, set it: crackwatch follows by itself"
    )


class Step(NamedTuple):
    seen_s: float = 0.0
    """While the service was running."""
    before: float | None = None
    """What the clock showed before it, or when the service last ran."""


class Clock:
    def __init__(self) -> None:
        self._known = _offset()
        self.steady_since = time.monotonic()

    @property
    def step_s(self) -> float:
        """Since `settle`."""
        return step_s if abs(step_s := _offset() - self._known) > _LEAST_STEP_S else 0.0

    def settle(self, step_s: float) -> None:
        """This step has been followed."""
        if step_s:
            self._known, self.steady_since = self._known + step_s, time.monotonic()
