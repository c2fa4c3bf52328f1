"""Whether a backlog is still coming in. A part whose newest message waits in it only seems to have been unheard."""

import math
from collections.abc import Iterable

from crackwatch.monitor.events.events import Event
from crackwatch.monitor.forecasts.estimates import STALE_S

LULL_S = 3.0
"""A backlog has ended when no old message has come for so long."""
LONGEST_S = 600.0
_BREAK_S = 30.0
"""A sender whose clock is behind looks like a backlog without end. So after the longest wait there is a break."""


def has_old(events: Iterable[Event], now: float) -> bool:
    return any(e.timed and e.time < now - STALE_S for e in events)


class CatchingUp:
    def __init__(self) -> None:
        self._began = self._last = -math.inf

    def expect(self, now: float) -> None:
        """Old messages have come, or may be about to."""
        if now > self._last + LULL_S or now > self._began + LONGEST_S + _BREAK_S:
            self._began = now
        self._last = max(now, self._last)

    def goes_on(self, now: float) -> bool:
        return now <= self._last + LULL_S and now <= self._began + LONGEST_S
