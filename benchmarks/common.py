"""Timing, and simulated readings."""

import statistics
import time
from collections.abc import Callable, Iterator

import numpy as np

from crackwatch.monitor.events.events import CRACK, Event
from tests.support.curves import crack_after
from tests.support.plant import PARTS

Rows = Iterator[tuple[str, str, str]]
QUIET = PARTS.replace("_hours = ", "_hours = 1 # ").replace("silent_after_s = ", "silent_after_s = 0 # ")
"""The starter config's parts, without the alarms that the pace of a benchmark would set off."""


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def rounds(components: int, count: int, every: int = 2000) -> Iterator[list[Event]]:
    """One noisy reading from each component, an hour apart and up to now, so that no part ages into an alarm."""
    first = round(time.time()) - 3600 * count
    rng, names = np.random.default_rng(0), [f"panel-{i}" for i in range(components)]
    for k in range(count):
        cracks = (crack_after(9, every * k + 1) + rng.normal(0, 0.1, components)).tolist()
        at = first + 3600.0 * k
        yield [Event(name, at, CRACK, at, True, float(every * k), a) for name, a in zip(names, cracks, strict=True)]


def long_life(readings: int) -> tuple[list[int], list[float]]:
    """One component's counts and readings, spread over a life of 100 cycles for each reading."""
    knots = np.linspace(0, 240_000, 200)
    cracks = np.interp(np.linspace(0, 240_000, readings), knots, [crack_after(9, n + 1) for n in knots])
    noisy = cracks + np.random.default_rng(0).normal(0, 0.1, readings)
    return (100 * np.arange(readings)).tolist(), noisy.round(4).tolist()


def slowed(readings: int) -> str:
    """The config under which `long_life` follows the law."""
    return QUIET.replace("c = 8.96e-8", f"c = {8.96e-8 * 2400 / readings}")
