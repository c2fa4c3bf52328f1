"""A spectrum of stress ranges in a config, as a few classes."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

_CLASSES, _HIGHEST_ROOT = 24, 5.0
"""A Weibull spectrum's classes are even in the root of (range/scale)^shape. One cycle in 10¹¹ lies beyond them."""


class Classes(NamedTuple):
    equivalent_mpa: float
    """The one range with the same mean cube."""
    factors: tuple[float, ...]
    """Each class's range over that, rising."""
    shares: tuple[float, ...]


@lru_cache(1024)
def of_histogram(ranges_mpa: tuple[float, ...], counts: tuple[float, ...]) -> Classes:
    ranges, shares = np.array(
        sorted((r, n / math.fsum(counts)) for r, n in zip(ranges_mpa, counts, strict=True) if n)
    ).T
    equivalent = float(shares @ ranges**3) ** (1 / 3)
    return Classes(equivalent, tuple((ranges / equivalent).tolist()), tuple(shares.tolist()))


@lru_cache(1024)
def of_weibull(shape: float, scale_mpa: float) -> Classes:
    """Each class has the range that keeps its mean cube: E[r³; r > s] = q³·Γ(1 + 3/h, (s/q)^h)."""
    from scipy.special import gamma, gammaincc

    edges = np.append(np.linspace(0, _HIGHEST_ROOT, _CLASSES + 1)[:-1] ** 2, np.inf)
    shares, cubes = -np.diff(np.exp(-edges)), -np.diff(gammaincc(1 + 3 / shape, edges)) * gamma(1 + 3 / shape)
    return of_histogram(tuple((scale_mpa * np.cbrt(cubes / shares)).tolist()), tuple(shares.tolist()))
