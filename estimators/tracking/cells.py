"""Sums over the cells of a path, which the filters and the posterior share."""

import math

from crackwatch.estimators.compiled import kernel


@kernel
def log_mean(here: float, there: float) -> float:
    """The logarithmic mean integrates a power law exactly."""
    return here if abs(there - here) < 1e-9 * here else (there - here) / math.log(there / here)


@kernel
def fading(width_mm: float, length_mm: float) -> tuple[float, float, float]:
    """For scatter that lasts for `length_mm`: a cell's width in that unit, and how much of the scatter at the cell's
    start is left, on average in the cell and at its end.
    """
    q = width_mm / length_mm + 1e-7
    lost = -math.expm1(-q)
    return q, lost / q, 1.0 - lost


@kernel
def add_scatter(cycles: float, q: float, within: float, at_end: float, behind: float) -> tuple[float, float]:
    """A cell's share in the variance of the cycles under a unit scatter, and the new `behind` of all cells so far."""
    return 2.0 * cycles * (cycles * (1.0 - within) / q + within * behind), behind * at_end + cycles * within
