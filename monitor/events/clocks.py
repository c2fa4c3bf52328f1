"""The hour that repeats when local clocks go back. The order of the rows or messages tells its two passes apart."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache

from crackwatch.monitor.times import Twice

_HOUR = 3600.0
_LIVE_S = 900.0
"""A message that arrives this close to one of its two possible times was sent then."""
_SQUEEZE = 1e-4
_REMEMBERED = 10_000
GOES_BACK = (
    "the time goes back while the count goes on, as a local clock does in autumn. "
    "The order was kept, but the times are read as UTC"
)


@dataclass
class _Stream:
    time: float = 0.0
    step: float = _HOUR
    seen: dict[Hashable, float] = field(default_factory=dict)


class KnownZone:
    """For messages whose zone is known, taken one at a time."""

    def __init__(self) -> None:
        self._streams: dict[Hashable, _Stream] = {}

    def instant(self, stream: Hashable, time: float, content: Hashable, received: float) -> float:
        """`content` tells a repeated message from a new one."""
        if len(self._streams) > 50 * _REMEMBERED:
            self._streams.clear()
        s = self._streams.get(stream) or self._streams.setdefault(stream, _Stream())
        if not isinstance(time, Twice):
            s.seen.clear()
        elif (key := (float(time), content)) in s.seen and abs(received - time.later) > _LIVE_S:
            return s.seen[key]
        else:
            second = time < s.time <= time.later or (time == s.time and s.step >= _HOUR)
            if min(abs(received - time), abs(received - time.later)) < _LIVE_S:
                second = abs(received - time.later) < _LIVE_S
            time = time.later if second else float(time)
            if len(s.seen) < _REMEMBERED:
                s.seen[key] = time
        s.time, s.step = time, abs(time - s.time)
        return time


@lru_cache(64)
def _clocks_may_change(hour: int) -> bool:
    """Clocks go back in a Sunday's first hours: in September to November, or in the south in March or April."""
    if not 0 < hour < 10**7:
        return False
    moment = datetime.fromtimestamp((hour + 1) * _HOUR, UTC)
    return moment.month in (3, 4, 9, 10, 11) and moment.weekday() == 6 and moment.hour <= 4


class UnknownZone:
    """For local times that were read as UTC. Sorted by time, the repeated hour would look like a counter's reset.

    So its second pass is squeezed into the half second after the first.
    """

    def __init__(self) -> None:
        self._newest: dict[Hashable, tuple[float, float]] = {}
        self.calm_from = self.calm_until = 0.0
        """An hour in which `instant` has nothing to do, so that a caller with many rows may skip it."""

    def instant(self, stream: Hashable, time: float, count: float) -> float:
        if not _clocks_may_change(int(time // _HOUR)):
            if self._newest:
                self._newest.pop(stream, None)
            else:
                self.calm_from = time - time % _HOUR
                self.calm_until = self.calm_from + _HOUR
            return time
        self.calm_until = self.calm_from
        newest, its_count = self._newest.get(stream, (0.0, 0.0))
        if newest - _HOUR <= time <= newest and count > its_count:
            if time == newest and self._newest.get((stream, "back")) != (newest, its_count):
                self._newest[stream] = time, count
                return time
            self._newest[stream, "back"] = newest, its_count
            return newest + (time - newest + _HOUR + 1) * _SQUEEZE
        if time > newest:
            self._newest[stream] = time, count
        return time
