"""The normal distribution, for kernels, which cannot call scipy."""

import math

from crackwatch.estimators.compiled import kernel

_ROOT_HALF = math.sqrt(0.5)
_PEAK = 1 / math.sqrt(2 * math.pi)


@kernel
def clip(x: float, low: float, high: float) -> float:
    return low if x < low else high if x > high else x


@kernel
def cdf(score: float) -> float:
    return 0.5 * math.erfc(-score * _ROOT_HALF)


@kernel
def density(score: float) -> float:
    return _PEAK * math.exp(-0.5 * score * score)


@kernel
def rough_cdf(score: float, its_density: float) -> float:
    """Far quicker. It is as if the score were off by up to 0.003 (Abramowitz and Stegun, 26.2.17)."""
    t = 1.0 / (1.0 + 0.2316419 * abs(score))
    ratio = t * (0.31938153 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))))
    return its_density * ratio if score < 0.0 else 1.0 - its_density * ratio


@kernel
def score_of(probability: float) -> float:
    """The inverse of `cdf`: a first guess from the tail's asymptote, and two of Halley's steps."""
    p = max(min(probability, 1.0 - probability), 1e-300)
    t = math.sqrt(-2.0 * math.log(p))
    z = (2.30753 + 0.27061 * t) / (1.0 + t * (0.99229 + 0.04481 * t)) - t  # Abramowitz and Stegun, 26.2.22
    for _ in range(2):
        step = (cdf(z) - p) / density(z)
        z -= step / (1.0 + 0.5 * z * step)
    return z if probability < 0.5 else -z
