"""Remaining life from a tracker's state, in closed form.

The life is Σ ΔT·exp(−log rate) over cells from the crack to the critical length. The cycles since
the crack was last known, plus that life, are matched to a lognormal. So a part that has run unseen
for long can already have failed, which a lognormal in the remaining life alone would deny.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from estimators.growth.model import Rate
from estimators.ops import ARRAY, Array, Num
from estimators.tracker import Scatter, Track, scale

_CELLS = 20
_EDGES = np.linspace(0.0, 1.0, _CELLS + 1)[:, None]
_UNCORRELATED = 30.0
"""Correlation lengths past which two cells are independent; the cap keeps exp() in range."""
_MAX_LOG = 300.0
_LASTING_SHARE = 0.7
"""About the share of a whole life's variance that comes from u and v."""
_SCORES = np.linspace(-6.0, 6.0, 121)
_LEAN = (_SCORES**2 - 1) / 6 * np.exp(-((_SCORES / 3.2) ** 4))
"""Cornish and Fisher's term for unit skewness. It fades past three deviations, where no test has data."""


def standard_quantile(p: Num, dof: float) -> Num:
    return ndtri(p) if math.isinf(dof) else stdtrit(dof, p)


class Forecast(NamedTuple):
    """life = max(exp(mu + sigma·t) − shift, 0), where t is Student's. One entry a component."""

    mu: Array
    sigma: Array
    shift: Array
    dof: float
    skew: Array | None
    """Of the log life: it bends t."""

    def at(self, score: Num) -> Array:
        """The life at a value of t."""
        if self.skew is not None:
            score = score + self.skew * np.interp(score, _SCORES, _LEAN)
        return np.maximum(np.exp(np.minimum(self.mu + self.sigma * score, _MAX_LOG)) - self.shift, 0.0)

    def ppf(self, p: Num) -> Array:
        return self.at(standard_quantile(p, self.dof))

    def cdf(self, life: Num) -> Array:
        score = (np.log(life + self.shift + 1e-300) - self.mu) / self.sigma
        if self.skew is not None:
            bent = score
            for _ in range(12):  # the bend's slope is below 0.7, so this converges
                score = bent - self.skew * np.interp(score, _SCORES, _LEAN)
        return ndtr(score) if math.isinf(self.dof) else stdtr(self.dof, score)

    def widened(self, variance: Num) -> "Forecast":
        """With the remaining life multiplied by an independent lognormal of this log variance."""
        ahead = np.maximum(1 - self.shift * np.exp(-self.mu), 0.0)
        return self._replace(sigma=np.sqrt(self.sigma**2 + variance * ahead**2))

    def scaled(self, factor: Num) -> "Forecast":
        return self._replace(mu=self.mu + np.log(factor), shift=self.shift * factor)


def remaining_life(t: Track, scatter: Scatter, rate: Rate, log_k: Rate, critical_mm: Num) -> Forecast:
    """`t` holds one-dimensional arrays. `rate` and `log_k` get lengths with the cells as first axis."""
    a = np.minimum(t.a, critical_mm * (1 - 1e-9))
    log_span = np.log(critical_mm / a)
    edges = a * np.exp(_EDGES * log_span)
    rates = rate(edges)
    # The logarithmic mean integrates a power law exactly.
    density = edges / rates
    rise = np.log(density[1:] / density[:-1]) + 1e-30
    cycles = density[:-1] * (np.expm1(rise) / rise) * (log_span / _CELLS)
    k: Num = 0.0
    k0: Num = 0.0
    if scatter.sloped:
        at_edges = log_k(edges)
        k, k0 = 0.5 * (at_edges[1:] + at_edges[:-1]), at_edges[0]
    h = scale(ARRAY, scatter.trend, k)

    width = (edges[1:] - edges[:-1]) / scale(ARRAY, scatter.stretch, k)
    q = width / scatter.local_length_mm
    psi = -np.expm1(-q) / q
    far_end = np.exp(-np.minimum(q, _UNCORRELATED).cumsum(axis=0))
    near_end = np.concatenate([np.ones_like(far_end[:1]), far_end[:-1]])
    memory = near_end * psi  # how much of today's w is left in each cell
    hm = h * memory
    local2 = scatter.local**2

    cycles *= np.exp(-(t.u + t.v * k + t.w * hm))
    per_mm = np.exp(-(t.u + t.v * k0 + t.w * scale(ARRAY, scatter.trend, k0))) / rates[0]
    shift = t.span * per_mm
    total = cycles.sum(axis=0)
    weighted = cycles * h
    sw, sv = (cycles * hm).sum(axis=0), (cycles * k).sum(axis=0)
    variance = (
        per_mm * (per_mm * t.aa + 2 * (total * t.au + sw * t.aw + sv * t.av))
        + total * (total * t.uu + 2 * (sw * t.uw + sv * t.uv))
        + sw * (sw * (t.ww - local2) + 2 * sv * t.wv)
        + sv * sv * t.vv
    )
    within = np.where(q < 1e-4, 1.0, 2 * (1 - psi) / q)
    behind = (weighted * psi / far_end).cumsum(axis=0)
    variance += (weighted * weighted * (local2 * within + scatter.white**2 / width)).sum(axis=0)
    variance += 2 * local2 * (weighted[1:] * memory[1:] * behind[:-1]).sum(axis=0)
    sigma2 = np.maximum(variance / (total + shift) ** 2, 1e-18)

    # Scatter that averages out along the path moves the median of the sum up.
    pointwise = t.uu + k * (k * t.vv + 2 * t.uv) + h * h * local2
    pointwise = pointwise + hm * (hm * (t.ww - local2) + 2 * (t.uw + k * t.wv))
    averaged = np.maximum((cycles * pointwise).sum(axis=0) / total - sigma2, 0.0)
    mu = np.log(total * np.exp(np.minimum(averaged / 2, 5.0)) + shift)
    skew = None
    if scatter.skew:
        # It comes from whole parts that are slow, so it fades as the part's own rate becomes known.
        lasting = total * (total * t.uu + 2 * sv * t.uv) + sv * sv * t.vv
        skew = scatter.skew * np.clip(lasting / np.maximum(variance, 1e-300) / _LASTING_SHARE, 0, 1) ** 1.5
    failed = t.a >= critical_mm
    return Forecast(
        np.where(failed, -_MAX_LOG, mu),
        np.where(failed, 1e-9, np.sqrt(sigma2)),
        np.where(failed, 1.0, shift),
        scatter.degrees_of_freedom,
        skew,
    )
