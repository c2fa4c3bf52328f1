"""What the material's local scatter, and changes of the rate, do to the clock along a path."""

import math

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.inspection.case import ERRATIC, UNEXPLAINED_SD, Case, is_sized, measured
from crackwatch.estimators.inspection.paths import AFTER, BEFORE, Path, at, place_of
from crackwatch.estimators.normal import clip
from crackwatch.estimators.tracking.cells import add_scatter, fading, log_mean
from crackwatch.estimators.tracking.predictor import scaled
from crackwatch.estimators.tracking.priors import Priors

_MOST_FACTOR = 20.0
"""One stretch is taken to be at most so many times as fast, or as slow, as the mean."""
_LASTS = 0.5
"""The share of the last stretch's log rate that then goes on, if it was a fast one. A stall earns no credit."""


@kernel
def change_variance(priors: Priors) -> float:
    """Of the mean log rate over a life, from changes that nobody reports."""
    return (priors.changing_weight * priors.change**2 + priors.steps * priors.step**2) / 3


@kernel
def _noise(path: Path, priors: Priors, start: float, end: float) -> tuple[float, float]:
    """The mean and the variance that local scatter gives the log pace between two places.

    It averages out over the millimetres in which the time is spent.
    """
    local = white = behind = total = by_hh = 0.0
    for i in range(int(start) + 1, min(int(end) + 2, path.nodes)):
        share = min(end, i) - max(start, i - 1.0) + 1e-6
        n, k = share * (path.future[i] - path.future[i - 1]), 0.5 * (path.log_k[i] + path.log_k[i - 1])
        width = share * math.exp(path.log_depth[i]) * max(path.log_depth[i] - path.log_depth[i - 1], 0.01)
        h, width = scaled(priors.trend, k), width / scaled(priors.stretch, k)
        q, within, at_end = fading(width, priors.local_length_mm)
        more, behind = add_scatter(n * h, q, within, at_end, behind)
        local, white = local + more, white + (n * h) ** 2 / width
        total, by_hh = total + n, by_hh + n * h * h
    variance = min((priors.local**2 * local + priors.white**2 * white) / (total * total + 1e-300), 1.0)
    return 0.5 * (variance - priors.local**2 * by_hh / (total + 1e-300)), variance


@kernel
def _place_sizes(path: Path, c: Case) -> None:
    """`wander` gets the variance of each size's error on the clock, for a start."""
    for j in range(c.q.first, c.q.last + 1):
        f = c.findings[j]
        if is_sized(f) and j != c.q.hypothesis.skip:
            (size, sd), values = measured(f, c.future.body), path.log_depth if f.depth_mm > 0.0 else path.log_length
            path.sized = path.places[j] = place_of(values, path, math.log(size))
            above = place_of(values, path, math.log(size + sd))
            path.wander[j] = (at(path.past, path, above) - at(path.past, path, path.sized)) ** 2


@kernel
def _wander(path: Path, c: Case, variance: float) -> float:
    """Growth scatters by factors, so a stretch that was short had less room to. Returns the last one's factor."""
    q, whole = c.q, at(path.past, path, path.sized) + 1e-100
    total = clock = error = 0.0
    damage, factor = q.flaw.damage, 1.0
    for j in range(q.first, q.last + 1):
        if is_sized(c.findings[j]) and j != q.hypothesis.skip:
            share = (c.findings[j].damage - damage) / (q.sized_at - q.flaw.damage + 1e-300)
            here, own = at(path.past, path, path.places[j]) / whole, path.wander[j] / whole**2
            if share > 0.0:
                trust = variance * share / (variance * share + error + own + 1e-300)
                factor = clip(1.0 + trust * ((here - clock) / share - 1.0), 1.0 / _MOST_FACTOR, _MOST_FACTOR)
                total += variance * share * log_mean(1.0, factor) ** 2
            path.wander[j], clock, error, damage = total, here, own, c.findings[j].damage
    return factor


@kernel
def scatter(path: Path, scores: Array, c: Case) -> None:
    """After `follow`."""
    q, erratic = c.q, UNEXPLAINED_SD**2 * (c.q.hypothesis.growth == ERRATIC)
    path.sized, path.noise_before, path.before, spurt = 0.0, 0.0, 1.0, 1.0
    if q.last >= 0:
        _place_sizes(path, c)
        mean, variance = _noise(path, c.priors, 0.0, path.sized)
        path.noise_before = variance + erratic
        path.before = math.exp(mean + math.sqrt(path.noise_before) * scores[BEFORE])
        spurt = path.before * _wander(path, c, path.noise_before + change_variance(c.priors))
    mean, variance = _noise(path, c.priors, min(path.sized, path.future_end), path.future_end)
    path.noise_after = variance + erratic / 3  # what is left is several stretches long
    mean += _LASTS * math.log(max(spurt, 1.0)) * (erratic > 0.0)
    path.after = math.exp(mean + math.sqrt(path.noise_after) * scores[AFTER] * (q.last >= 0))
