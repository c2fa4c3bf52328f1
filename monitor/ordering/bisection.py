"""Finds a count in a long history by bisection, so that a large backlog is placed in about linear time."""

import math
from bisect import bisect_left
from collections.abc import Callable

from crackwatch.monitor.events.events import REPAIR, Event

Key = Callable[[Event], float | None]


class RisingEnd:
    """The end of a list of events, as far back as a key such as `cycles` never falls and no repair lies.

    It is read only as far back as is asked for, and only once. The list may grow at its front unannounced.
    """

    def __init__(self, events: list[Event], key: Key) -> None:
        self._events, self._key = events, key
        self._depths: list[float] = []
        """For each event from the last backwards: minus the lowest key from there on."""
        self.read = 0

    def next_above(self, value: float) -> int:
        """The position of the last event that has the lowest key above the value."""
        events, depths = self._events, self._depths
        lowest = -depths[-1] if depths else math.inf
        while len(depths) < len(events) and lowest > value:
            e = events[-len(depths) - 1]
            key = self._key(e)
            if e.kind == REPAIR or (key is not None and key > lowest):
                break
            lowest = lowest if key is None else key
            depths.append(-lowest)
            self.read += 1
        above = bisect_left(depths, -value)
        return len(events) - 1 - (bisect_left(depths, depths[above - 1]) if above else 0)

    def inserted(self, index: int) -> None:
        """What lies before the new event is read again only if the event changes it."""
        e, depths = self._events[index], self._depths
        behind = len(self._events) - 1 - index
        if behind >= len(depths):
            return
        key, after = self._key(e), -depths[behind - 1] if behind else math.inf
        lowest = after if key is None else key
        if e.kind == REPAIR or not -depths[behind] <= lowest <= after:
            del depths[behind:]
        else:
            depths.insert(behind, -lowest)
