"""Each filter under each prior for the error of the stress, and with what the part's family has shown.

u does not change, so its prior can be exchanged afterwards: a filter's posterior over its own prior is all that the
measurements say about u. That spares a filter for each prior, and keeps a part's state free of its family's.
"""

import math
from typing import Annotated

from crackwatch.estimators.compiled import Array, Row, kernel
from crackwatch.estimators.normal import clip
from crackwatch.estimators.tracking.bank import DORMANT, FILTERS, STOPPED
from crackwatch.estimators.tracking.kalman import RATE
from crackwatch.estimators.tracking.priors import RATE_PRIORS, Priors

_SLIGHT = 1e-7
_RESERVE_FROM = 0.1
"""A reserve prior that is less likely than this is left out. It would fatten the tails that the user has declared."""
_SUSPICION_ODDS = 200.0
"""A crack that has outrun its LDCL band raises the odds of the reserve prior up to so many times."""
_SLIGHT_IF_STOPPED = 1e-3
"""A sensor that is less likely to be stuck is left out of a forecast. It only saves time."""
_SLOWEST_RATE = -3.0
"""No witness says that u is lower. One that says it is high is believed, since a late alarm is the worse fault."""


class Evidence(Row):
    """A measurement of u: by one life, or by several."""

    precision: float
    rate: float


class Scenarios(Row):
    weight: Annotated[Array, (FILTERS, RATE_PRIORS)]
    rate: Annotated[Array, (FILTERS, RATE_PRIORS)]
    variance: Annotated[Array, (FILTERS, RATE_PRIORS)]
    """This and `rate` are the posterior of u."""
    spare: Evidence


@kernel
def _measured(priors: Priors, mean: float, variance: float) -> tuple[float, float]:
    """What a posterior of u adds to the filters' prior: a precision, and that times the measured value."""
    widest = priors.rate_variances[RATE_PRIORS - 1]
    variance = clip(variance, 1e-12, widest)
    return 1.0 / variance - 1.0 / widest, mean / variance


@kernel
def witness(bank: Array, priors: Priors, least: float, out: Evidence) -> None:
    """What this life says about u, if its precision is above `least`."""
    total = first = second = 0.0
    for i in range(FILTERS):
        f = bank[i]
        if f.weight > 0.0:
            total, first = total + f.weight, first + f.weight * f.x[RATE]
            second += f.weight * (f.P[RATE, RATE] + f.x[RATE] ** 2)
    precision, pull = _measured(priors, first / total, second / total - (first / total) ** 2)
    out.precision = precision if precision > least else 0.0
    out.rate = max(pull / precision, _SLOWEST_RATE) if precision > least else 0.0


@kernel
def weigh(out: Scenarios, bank: Array, priors: Priors, family: Evidence, suspicion: float) -> None:
    """`suspicion`, from 0 to 1, is another test's word that the part is unlike what was declared."""
    widest, most = priors.rate_variances[RATE_PRIORS - 1], -math.inf
    for j in range(RATE_PRIORS):
        prior, mean, variance = priors.rate_weights[j], 0.0, priors.rate_variances[j]
        if j == RATE_PRIORS - 1 and priors.last_is_reserve:
            prior *= 1.0 + _SUSPICION_ODDS * suspicion
        log_prior = 0.0
        if family.precision > 0.0:
            own = min(priors.own_variance, variance)
            shared = variance - own
            seen = shared + 1.0 / family.precision
            mean, variance = family.rate * shared / seen, own + shared * (1.0 - shared / seen)
            log_prior = -0.5 * (family.rate**2 / seen + math.log(seen))
        for i in range(FILTERS):
            f = bank[i]
            out.weight[i, j] = -math.inf
            if prior > 0.0 and f.weight > (_SLIGHT_IF_STOPPED if i == STOPPED else 0.0 if i == DORMANT else _SLIGHT):
                precision, pull = _measured(priors, f.x[RATE], f.P[RATE, RATE])
                after = 1.0 / (precision + 1.0 / variance)
                out.rate[i, j], out.variance[i, j] = after * (pull + mean / variance), after
                fit = out.rate[i, j] ** 2 / after - mean * mean / variance - pull * f.x[RATE]
                spread = after / variance * (1.0 + precision * widest)
                out.weight[i, j] = log_prior + 0.5 * fit + math.log(prior * f.weight * math.sqrt(spread))
                most = max(most, out.weight[i, j])
    total = reserve = 0.0
    for i in range(FILTERS):
        for j in range(RATE_PRIORS):
            weight = out.weight[i, j]
            out.weight[i, j] = math.exp(weight - most) if weight > most + math.log(_SLIGHT) else 0.0
            total += out.weight[i, j]
        reserve += out.weight[i, RATE_PRIORS - 1] * priors.last_is_reserve
    kept = max(reserve / total - _RESERVE_FROM, 0.0) / (1.0 - _RESERVE_FROM)
    for i in range(FILTERS):
        for j in range(RATE_PRIORS):
            if out.weight[i, j] > 0.0:
                in_reserve = j == RATE_PRIORS - 1 and priors.last_is_reserve
                out.weight[i, j] *= kept / reserve if in_reserve else (1.0 - kept) / max(total - reserve, 1e-300)
