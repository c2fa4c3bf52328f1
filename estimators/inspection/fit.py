"""The path that explains the findings best, by the method of Gauss and Newton, and how far others may differ from it.

For each trial of the scores the best pace is found apart, so that a precise size leaves no narrow valley to follow.
"""

import math
from typing import Annotated

from crackwatch.estimators.compiled import Array, Row, kernel, large_kernel
from crackwatch.estimators.growth.body import threshold
from crackwatch.estimators.inspection.case import MOST_FINDINGS, SCORES, Case
from crackwatch.estimators.inspection.likelihood import pace_prior, pace_to, weigh
from crackwatch.estimators.inspection.noise import scatter
from crackwatch.estimators.inspection.paths import (
    AFTER,
    LENGTH,
    NO_THRESHOLD,
    STAGE_A,
    SURFACE,
    THRESHOLD,
    TOUGHNESS,
    Path,
    follow,
    passes_until,
)
from crackwatch.estimators.normal import clip

SLIP_CHANCE = 1e-3
"""That a record has nothing to do with the crack. Chosen, not measured."""
_MISFITS = 2 * MOST_FINDINGS + 1
_ROUNDS, _HALVINGS = 12, 6
_PROBE, _PACE_PROBE = 0.02, 1e-4
_SETTLED = 0.05
"""A round that lowers the sum of squares by less than this is the last."""
_GOOD_WITHIN = 12.0
"""A sum of squares is good if it passes the number of misfits by less than this: 3.6 deviations for a single size."""


class Fit(Row):
    """`scores` + `root`⁻ᵀ·ε, for standard normal ε, is about the posterior of the scores."""

    scores: Annotated[Array, SCORES]
    root: Annotated[Array, (SCORES, SCORES)]
    log_evidence: float
    """Of the findings, by Laplace's approximation."""
    is_good: bool
    log_pace: float
    """This and the rest belong to the last trial."""
    pace_sd: float
    log_density: float
    misfits: Annotated[Array, _MISFITS]
    others: Annotated[Array, _MISFITS]
    base: Annotated[Array, _MISFITS]
    slopes: Annotated[Array, (SCORES, _MISFITS)]
    trial: Annotated[Array, SCORES]
    step: Annotated[Array, SCORES]


@kernel
def dot(one: Array, other: Array, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += one[i] * other[i]
    return total


@kernel
def _squares(path: Path, c: Case, u: float, mean: float, sd: float, misfits: Array) -> tuple[float, float]:
    """The sum of squares at a log pace, and the log likelihood. The pace's own score comes last."""
    count = 2 * c.q.findings
    log_likelihood = weigh(path, c, math.exp(u), SLIP_CHANCE, misfits[: count + 1])
    misfits[count] = (u - mean) / sd
    return dot(misfits, misfits, count + 1), log_likelihood


@large_kernel
def try_scores(fit: Fit, path: Path, scores: Array, c: Case) -> float:
    """Follows the path and finds its best pace. Returns the sum of squares."""
    follow(path, scores, c)
    scatter(path, scores, c)
    (mean, sd, _), count = pace_prior(path, c), 2 * c.q.findings + 1
    u, least, curvature = mean, math.inf, 1.0 / sd**2
    step = clip(pace_to(path, path.sized, passes_until(path, c.q, c.q.sized_at)) - mean, -20.0, 20.0)
    for turn in range(3 * _ROUNDS):  # first the usual pace, then the one that meets the last size, then Newton's steps
        tried = u + step * (turn > 0)
        squares, log_likelihood = _squares(path, c, tried, mean, sd, fit.others)
        if squares < least:
            u, least, fit.log_density = tried, squares, log_likelihood - 0.5 * ((tried - mean) / sd) ** 2
            for i in range(count):
                fit.misfits[i] = fit.others[i]
        elif turn > 1:
            step *= 0.5
            continue
        if turn > 0:
            _squares(path, c, u + _PACE_PROBE, mean, sd, fit.others)
            for i in range(count):
                fit.others[i] = (fit.others[i] - fit.misfits[i]) / _PACE_PROBE
            curvature = dot(fit.others, fit.others, count)
            step = clip(-dot(fit.others, fit.misfits, count) / curvature, -2.0, 2.0)
            if step * step * curvature < 1e-8:
                break
    fit.log_pace, fit.pace_sd = u, 1.0 / math.sqrt(curvature)
    own = dot(scores, scores, SCORES) - scores[THRESHOLD] ** 2
    fit.log_density += math.log(fit.pace_sd / sd) - 0.5 * own
    return least + own


@kernel
def solve_back(root: Array, values: Array) -> None:
    """values := root⁻ᵀ·values."""
    for i in range(SCORES - 1, -1, -1):
        for j in range(i + 1, SCORES):
            values[i] -= root[j, i] * values[j]
        values[i] /= root[i, i]


@kernel
def factorise(fit: Fit, c: Case, share: float) -> None:
    """Sets `root` by Cholesky's method, for the prior and this share of the findings' precision."""
    root = fit.root
    for i in range(SCORES):
        for j in range(i + 1):
            left = (i == j) + share * dot(fit.slopes[i], fit.slopes[j], 2 * c.q.findings + 1) - dot(root[i], root[j], j)
            root[i, j] = math.sqrt(max(left, 1.0)) if i == j else left / root[j, j]


@kernel
def _newton_step(fit: Fit, path: Path, c: Case) -> None:
    """From the last trial, which was at `scores`."""
    count = 2 * c.q.findings + 1
    for n in range(count):
        fit.base[n] = fit.misfits[n]
    for i in range(SCORES):
        is_free = i != THRESHOLD and i != TOUGHNESS and (i != AFTER or 0 <= c.q.last < c.q.findings - 1)
        is_free &= c.future.body.two_points or (i != LENGTH and i != SURFACE)
        is_free &= c.priors.stage_a > 0.0 or i != STAGE_A
        if is_free:
            for j in range(SCORES):
                fit.trial[j] = fit.scores[j] + _PROBE * (i == j)
            try_scores(fit, path, fit.trial, c)
        for n in range(count):
            fit.slopes[i, n] = (fit.misfits[n] - fit.base[n]) / _PROBE * is_free
        fit.step[i] = -fit.scores[i] * is_free - dot(fit.slopes[i], fit.base, count)
    factorise(fit, c, 1.0)
    for i in range(SCORES):
        fit.step[i] = (fit.step[i] - dot(fit.root[i], fit.step, i)) / fit.root[i, i]
    solve_back(fit.root, fit.step)


@kernel
def descend(fit: Fit, path: Path, c: Case, threshold_score: float) -> None:
    """From the hypothesis's scores. It ends with a trial of the best ones."""
    for j in range(SCORES):
        fit.scores[j] = threshold_score if j == THRESHOLD else c.q.hypothesis.scores[j] * (j != AFTER)
    least = try_scores(fit, path, fit.scores, c)
    for _ in range(_ROUNDS):
        _newton_step(fit, path, c)
        before, length = least, min(3.0 / (math.sqrt(dot(fit.step, fit.step, SCORES)) + 1e-9), 1.0)
        for halving in range(_HALVINGS + 1):
            for j in range(SCORES):
                fit.trial[j] = fit.scores[j] + fit.step[j] * length * 0.5**halving * (halving < _HALVINGS)
            least = try_scores(fit, path, fit.trial, c)
            if least <= before:
                break
        for j in range(SCORES):
            fit.scores[j] = fit.trial[j]
        if not least < before - _SETTLED:
            break
    fit.log_evidence, expected = fit.log_density, 0
    for j in range(SCORES):
        fit.log_evidence -= math.log(fit.root[j, j])
    for n in range(2 * c.q.findings):
        expected += fit.misfits[n] != 0.0
    fit.is_good = least < expected + math.sqrt(2.0 * expected) + _GOOD_WITHIN - 1.0


@kernel
def find(fit: Fit, path: Path, c: Case) -> None:
    """A crack below its threshold gives a search no slope, so where the fit is poor it is also tried without one."""
    descend(fit, path, c, 0.0)
    if not fit.is_good and threshold(c.future.body) > 0.0:
        with_threshold = fit.log_evidence
        descend(fit, path, c, NO_THRESHOLD)
        if fit.log_evidence < with_threshold:
            descend(fit, path, c, 0.0)
