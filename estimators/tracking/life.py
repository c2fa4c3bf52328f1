"""The distribution of the cycles left: a mixture of terms, each max(exp(mu + sigma·z) − shift, 0).

A term's lognormal is the whole life from the crack's last measurement, and its shift the cycles that have run since.
So a part that has run unseen for long can already have failed, and one that was just measured cannot.
"""

import math
from typing import Annotated

from crackwatch.estimators import normal
from crackwatch.estimators.compiled import Array, Row, kernel
from crackwatch.estimators.normal import clip

TERMS = 256
NEVER = 1e18
"""The life of a crack that does not grow. JSON has no infinity."""
FAILED = -300.0
"""The `mu` of a term that has no life left."""


_LOWEST_SCORE, _HIGHEST_SCORE = -12.0, 6.0
"""Beyond these a probability counts as 0 or 1. The early tail matters far more."""
_SKEW_FADES = 3.2
"""The score past which no test has data."""
SURELY_FAILED = 0.9999
"""A part that stands against such odds has wrong settings, of which its terms say nothing. It is shown as failed."""


class Life(Row):
    grows: float
    """The chance that the crack grows at all. The terms hold if it does, and their weights add up to 1."""
    terms: int
    weight: Annotated[Array, TERMS]
    mu: Annotated[Array, TERMS]
    variance: Annotated[Array, TERMS]
    shift: Annotated[Array, TERMS]
    sigma: Annotated[Array, TERMS]
    """Set by `widen`."""
    degrees_of_freedom: float
    fitted_share: float
    """How much of the variance rests on a fit to few specimens, and so has the tails of Student's t."""
    skew: float
    lean: float
    """Thins the short lives and spreads the long ones. See `forecast._lean`."""
    stands: bool
    """The part is known not to have failed, so its life counts from now."""
    ruled_out: float
    """The share of the terms that this excludes. Set by `widen`."""


@kernel
def add(life: Life, weight: float, mu: float, variance: float, shift: float) -> None:
    i = min(life.terms, TERMS - 1)
    life.weight[i], life.mu[i], life.variance[i], life.shift[i] = weight, mu, variance, shift
    life.terms = i + 1


@kernel
def widen(life: Life, variance: float) -> None:
    """From now on, the cycles left are multiplied by an independent lognormal of this log variance."""
    for i in range(life.terms):
        ahead = max(1.0 - life.shift[i] * math.exp(-life.mu[i]), 0.0) if variance > 0.0 else 0.0
        life.sigma[i] = math.sqrt(life.variance[i] + variance * ahead * ahead + 1e-18)
    life.ruled_out = _if_growing(life, 0.0) if life.stands else 0.0
    if life.ruled_out > SURELY_FAILED:
        life.ruled_out = 0.0


@kernel
def _bent(life: Life, score: float) -> float:
    """A normal score, with the lean of the posterior, and the tails and the skew that the calibration found."""
    dof, leaning = life.degrees_of_freedom, life.lean * score
    if leaning != 0.0:
        score *= math.log1p(-leaning) / -leaning if score < 0.0 else 1.0 + 0.5 * leaning / (1.0 + leaning)
    bent = score
    if dof < 1e6:  # Wallace's approximation of Student's t
        wide = min((score * (8 * dof + 3) / (8 * dof + 1)) ** 2 / dof, 50.0)
        bent += life.fitted_share * (math.copysign(math.sqrt(dof * math.expm1(wide)), score) - score)
    if life.skew != 0.0:  # Cornish and Fisher's term
        bent += life.skew * (bent * bent - 1.0) / 6 * math.exp(-((bent / _SKEW_FADES) ** 4))
    return bent


@kernel
def _below(life: Life, cycles: float, least: float) -> tuple[float, float]:
    """The mixture's distribution and density, from the terms that weigh more than `least`.

    With no `least` it is exact, and has no density. With one it serves the search for a quantile.
    """
    below = density = log = 0.0
    shift = -1.0
    for i in range(life.terms):
        weight = life.weight[i]
        if weight > least:
            if life.shift[i] != shift:
                shift = life.shift[i]
                log = math.log(cycles + shift + 1e-100)
            score = (log - life.mu[i]) / life.sigma[i]
            if score > _HIGHEST_SCORE:
                below += weight
            elif score > _LOWEST_SCORE and least == 0.0:
                below += weight * normal.cdf(score)
            elif score > _LOWEST_SCORE:
                own = normal.density(score)
                below += weight * normal.rough_cdf(score, own)
                density += weight * own / (life.sigma[i] * (cycles + shift + 1e-100))
    return below, density


@kernel
def _if_growing(life: Life, cycles: float) -> float:
    below = min(_below(life, cycles, 0.0)[0], 1.0)
    if (life.degrees_of_freedom < 1e6 or life.skew != 0.0 or life.lean != 0.0) and below < 1.0 - 1e-12:
        if life.terms == 1:  # its score is known also where the normal tail is too small for a float
            bent = (math.log(cycles + life.shift[0] + 1e-100) - life.mu[0]) / life.sigma[0]
        else:
            bent = normal.score_of(below)
        score = clip(bent, -4.0, 4.0)
        for _ in range(40):
            here = _bent(life, score)
            step = clip((bent - here) * 1e-4 / (_bent(life, score + 1e-4) - here), -1.0, 1.0)
            score += step
            if abs(step) < 1e-4 or score < _LOWEST_SCORE:
                break
        below = normal.cdf(score) if score > _LOWEST_SCORE else 0.0
    return below


@kernel
def probability(life: Life, cycles: float) -> float:
    """Of failing within so many cycles."""
    return life.grows * max(_if_growing(life, cycles) - life.ruled_out, 0.0) / (1.0 - life.grows * life.ruled_out)


@kernel
def if_it_grows(life: Life, score: float) -> float:
    """The cycles left at this normal score."""
    score = _bent(life, score)
    low, high, guess, weights = math.inf, 0.0, 0.0, 0.0
    least = 0.0 if life.terms == 1 else 1e-3 * normal.cdf(-abs(score)) + 1e-300
    for i in range(life.terms):
        if life.weight[i] > least:
            own = max(math.exp(min(life.mu[i] + life.sigma[i] * score, 60.0)) - life.shift[i], 0.0)
            low, high = min(low, own), max(high, own)
            guess, weights = guess + life.weight[i] * own, weights + life.weight[i]
    if high - low <= 1e-6 * high or high < 1e-9:
        return min(high, NEVER) if high >= 1e-9 else 0.0
    wanted = normal.cdf(score)
    if low < 1e-9 and _below(life, 1e-9, least)[0] >= wanted:
        return 0.0
    cycles = clip(guess / weights, low, high)
    for _ in range(60):  # Newton's method on the log of the nearer tail, kept within the bracket
        below, density = _below(life, cycles, least)
        below, density = clip(below / weights, 1e-300, 1.0 - 1e-16), density / weights + 1e-300
        low, high = (cycles, high) if below < wanted else (low, cycles)
        if score < 0.0:
            step = math.log(wanted / below) * below / density
        else:
            step = math.log((1.0 - below) / (1.0 - wanted + 1e-300)) * (1.0 - below) / density
        if not low <= cycles + step <= high:
            step = math.sqrt(max(low, 1e-3 * high) * high) - cycles
        elif abs(below - wanted) < 0.02 * min(wanted, 1.0 - wanted):
            return min(cycles + step, NEVER)
        cycles += step
        if high - low < 1e-6 * high:
            break
    return min(cycles, NEVER)


@kernel
def quantile(life: Life, score: float) -> float:
    wanted = normal.cdf(score)
    if life.grows < 1.0 - 1e-9 or life.ruled_out > 0.0:
        share = life.ruled_out + wanted * (1.0 - life.grows * life.ruled_out) / max(life.grows, 1e-300)
        if share >= 1.0:
            return NEVER
        score = normal.score_of(share)
    cycles = if_it_grows(life, score)
    # A small probability on top of a large one is lost in the search's tolerance. There it goes as the cycles.
    for _ in range(3 if life.ruled_out > 10.0 * wanted and cycles > 0.0 else 0):
        cycles *= clip(wanted / (probability(life, cycles) + 1e-300), 0.1, 10.0)
    return cycles
