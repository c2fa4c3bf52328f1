"""Lists of numbers that kernels read. They lie end to end in one array, and a row holds the offset of its own."""

import threading
from collections.abc import Iterable

import numpy as np

from crackwatch.estimators.compiled import Array, kernel


class Pool:
    """It only grows, so an offset holds for ever. `values` may be a new array after each `intern`, by any thread."""

    def __init__(self) -> None:
        self.values: Array = np.zeros(64)
        self._used, self._lock = 0, threading.Lock()
        self._offsets: dict[tuple[float, ...], int] = {}

    def intern(self, values: Iterable[float]) -> int:
        """The offset of these values. Equal lists share one."""
        key = tuple(values)
        with self._lock:
            if key not in self._offsets:
                end = self._used + len(key)
                if end > len(self.values):
                    self.values = np.concatenate([self.values, np.zeros(end)])
                self.values[self._used : end] = key
                self._offsets[key], self._used = self._used, end
            return self._offsets[key]


_shared = Pool()
intern = _shared.intern


def pool() -> Array:
    """The `tables` of every kernel. Ask for it after the bodies are made."""
    return _shared.values


@kernel
def interpolate(tables: Array, at: int, count: int, x: float) -> float:
    """In a list of `count` rising xs followed by their ys. Beyond the ends, the end's value."""
    low, high = at, at + count - 1
    x = min(max(x, tables[low]), tables[high])
    while high - low > 1:
        middle = (low + high) >> 1
        if tables[middle] <= x:
            low = middle
        else:
            high = middle
    share = (x - tables[low]) / (tables[high] - tables[low] + 1e-300)
    return tables[low + count] + share * (tables[high + count] - tables[low + count])
