"""The probability that an inspection finds a crack."""

from typing import TypeVar

from crackwatch.estimators.compiled import Array, Row, kernel

Size = TypeVar("Size", float, Array)


class Curve(Row):
    """Log-logistic: `half_mm` is found every second time. 0 where nothing was looked for."""

    half_mm: float
    slope: float
    of_length: bool


@kernel
def miss_probability(size_mm: Size, half_mm: float, slope: float) -> Size:
    return 1.0 / (1.0 + (size_mm / half_mm) ** slope)


@kernel
def detectable_mm(half_mm: float, slope: float) -> float:
    """The size that is found nine times in ten."""
    return float(half_mm * 9.0 ** (1.0 / slope))
