"""When time alone may next change each component, so that a clock's tick need not look at them all."""

import numpy as np

from crackwatch.monitor.engine.component import Component

_AT_ONCE = 5000
"""So that a large fleet that has aged through an outage holds up no message."""


class Wakes:
    def __init__(self) -> None:
        self._names: list[str] = []
        self._times = np.empty(16)

    def new_index(self, name: str) -> int:
        if len(self._names) == len(self._times):
            self._times.resize(len(self._names) * 5 // 4, refcheck=False)
        self._names.append(name)
        return len(self._names) - 1

    def schedule(self, c: Component, listening_since: float = 0.0) -> None:
        watch, limit = c.watch, c.part.silent_after_s
        sensor_at, load_at = watch.silent_at(limit, listening_since)
        at = sensor_at if sensor_at < watch.look_at else watch.look_at
        self._times[c.index] = min(at, load_at, watch.confirm_at()) if watch.doubtful or load_at < at else at

    def due(self, now: float) -> list[str]:
        """The earliest first."""
        woken = np.flatnonzero(self._times[: len(self._names)] <= now)
        return [self._names[i] for i in woken[np.argsort(self._times[woken], kind="stable")[:_AT_ONCE]].tolist()]
