"""Which hypothesis about the findings to follow.

Each hypothesis has a chance beforehand, and a fit gives the evidence for it. A record that contradicts the earlier ones
opens a doubt, in which the larger crack is followed. Only a later size can close it, by showing one record to be a slip
or by bearing out them all.
"""

import math

from crackwatch.estimators.compiled import Row, kernel
from crackwatch.estimators.inspection import fit as fits
from crackwatch.estimators.inspection.case import (
    AS_DECLARED,
    ERRATIC,
    GROWTHS,
    SCORES,
    Case,
    Finding,
    Hypothesis,
    is_impossible,
    is_sized,
    measured,
    pose,
)
from crackwatch.estimators.inspection.detection import detectable_mm, miss_probability
from crackwatch.estimators.inspection.fit import SLIP_CHANCE, Fit
from crackwatch.estimators.inspection.likelihood import log_size, pace_to
from crackwatch.estimators.inspection.paths import NO_THRESHOLD, THRESHOLD, Path, follow, passes_until, place_of

MATTERS = 0.2
"""Sizes that differ by less than this share are no dispute."""
UNLIKELY_MISS = 0.01
_ODD_GROWTH, _SMALLER_FLAW, _LARGER_FLAW = 1e-2, 1e-2, 1e-4
"""Chances, all chosen. A larger flaw gets little, since it explains a large crack without the danger of a fast one."""
_SURE = math.log(20.0)
"""The odds that close a doubt, or overturn what a laboratory has declared."""
_ANY_SIZE = math.log(100.0)
"""A size that has nothing to do with the crack is spread evenly over two decades."""
_MISSED = 3.0
"""Standard deviations."""
_SURELY_GROWN = 2.0
"""So many sds are taken off a size, so that its error does not pass for growth."""
_SUSPECTS = 4
"""A slip is looked for among so many of the newest findings."""


class Dispute(Row):
    is_open: bool
    of_length: bool
    found_nothing: bool
    new_mm: float
    believed_mm: float
    """The measurement that began it, and what was believed until then."""


class Trial(Row):
    hypothesis: Hypothesis
    log_evidence: float
    is_usual: bool
    """What was declared explains the findings."""
    misses: bool
    """It does not explain the newest finding."""
    depth_mm: float
    length_mm: float
    now_mm: float
    before_mm: float
    """The crack at the newest finding, and at the last size before it, in the dimension of the newest."""


class Trials(Row):
    tried: Hypothesis
    kept: Trial
    """The best hypothesis that keeps the newest finding; in the end, the one to follow."""
    without: Trial
    other: Trial


@kernel
def differ(one_mm: float, other_mm: float) -> bool:
    """By enough for a dispute."""
    return abs(one_mm - other_mm) > MATTERS * max(one_mm, other_mm)


@kernel
def open_dispute(dispute: Dispute, new_mm: float, believed_mm: float, of_length: bool, found_nothing: bool) -> None:
    dispute.is_open, dispute.of_length, dispute.found_nothing = True, of_length, found_nothing
    dispute.new_mm, dispute.believed_mm = new_mm, believed_mm


@kernel
def _log_if_unrelated(f: Finding) -> float:
    by_depth = math.log(_ANY_SIZE * max(f.depth_mm, f.depth_sd_mm)) if f.depth_mm > 0.0 else 0.0
    return -by_depth - (math.log(_ANY_SIZE * max(f.length_mm, f.length_sd_mm)) if f.length_mm > 0.0 else 0.0)


@kernel
def _is_of_length(f: Finding) -> bool:
    return f.depth_mm == 0.0 and (f.length_mm > 0.0 or f.curve.of_length)


@kernel
def _size_of(f: Finding) -> float:
    return f.length_mm if _is_of_length(f) else f.depth_mm


@kernel
def _size_at(fit: Fit, path: Path, c: Case, damage: float, of_length: bool) -> float:
    clock = math.exp(fit.log_pace) * passes_until(path, c.q, damage)
    place = place_of(path.past, path, clock)
    if of_length:
        return c.future.body.length_factor * math.exp(log_size(path.log_length, path, clock, place))
    return math.exp(log_size(path.log_depth, path, clock, place))


@kernel
def _rate_to_reach(f: Finding, tried: Hypothesis, fit: Fit, path: Path, c: Case) -> float:
    """The log rate that takes the flaw to this size in time, whatever its shape and the findings between.

    Nothing tells a flaw that was always large from one that has grown, so the worse is assumed, unless it is young.
    """
    q, (size, sd) = c.q, measured(f, c.future.body)
    passes = (f.damage - q.declared.damage) * q.passes_per_damage
    if passes <= 0.0 or not (q.declared.is_dated or q.declared.is_measured):
        return 0.0
    tried.skip, tried.begins, tried.growth = -1, -1, AS_DECLARED
    pose(c, tried)
    for j in range(SCORES):
        fit.trial[j] = NO_THRESHOLD * (j == THRESHOLD)
    follow(path, fit.trial, c)
    sizes = path.log_depth if f.depth_mm > 0.0 else path.log_length
    place = place_of(sizes, path, math.log(max(size - _SURELY_GROWN * sd, 1e-9)))
    return max(pace_to(path, place, passes), 0.0) * min(passes / q.young_passes, 1.0)


@kernel
def _try(out: Trial, tried: Hypothesis, before: Hypothesis, fit: Fit, path: Path, c: Case, skip: int) -> None:
    """The best hypothesis that takes this finding for a slip, or none."""
    q, flaw, first, of_length = c.q, c.q.declared, 0, _is_of_length(c.findings[c.q.findings - 1])
    while first < q.findings and (first == skip or c.findings[first].borne.peak > 0.0):
        first += 1
    f, lead = c.findings[min(first, q.findings - 1)], 0.0
    may_begin = first < q.findings and is_sized(f) and not flaw.is_measured
    begins = may_begin and flaw.is_guess and not flaw.is_dated and (f.depth_mm > 0.0 or not c.future.body.two_points)
    tried.log_rate = 0.0
    # Each kind of growth from the declared flaw, and then each from the first size.
    for n in range(GROWTHS * begins, GROWTHS * (1 + may_begin)):
        if n == GROWTHS:
            tried.log_rate = _rate_to_reach(f, tried, fit, path, c)
        tried.skip, tried.begins, tried.growth = skip, first if n >= GROWTHS else -1, n % GROWTHS
        is_as_before = tried.growth == before.growth and tried.begins == before.begins and before.skip < 0
        for j in range(SCORES):
            tried.scores[j] = before.scores[j] * is_as_before
        pose(c, tried)
        has_run = q.first < q.findings - (skip == q.findings - 1) and q.damage > q.flaw.damage
        if tried.growth != AS_DECLARED and not has_run:
            continue
        if tried.growth == ERRATIC and q.segments + (flaw.log_rate_sd > 0.0) < 2:
            continue  # a rate must have been measured twice before it can have changed
        fits.find(fit, path, c)
        evidence = fit.log_evidence + math.log(_ODD_GROWTH) * (tried.growth != AS_DECLARED)
        is_usual = n == GROWTHS * begins
        if tried.begins >= 0:
            evidence += _log_if_unrelated(f)
            evidence += 0.0 if begins else math.log(_SMALLER_FLAW if f.depth_mm < flaw.depth_mm else _LARGER_FLAW)
        if skip >= 0:
            evidence += math.log(SLIP_CHANCE) + _log_if_unrelated(c.findings[skip])
        if is_usual or evidence > out.log_evidence + lead:
            for j in range(SCORES):
                tried.scores[j] = fit.scores[j]
            lead = _SURE * (is_usual and c.priors.slip == 0.0)
            out.misses = max(abs(fit.misfits[2 * q.findings - 2]), abs(fit.misfits[2 * q.findings - 1])) > _MISSED
            out.hypothesis, out.log_evidence, out.is_usual = tried, evidence, is_usual and fit.is_good
            out.depth_mm = _size_at(fit, path, c, q.damage, False)
            out.length_mm = _size_at(fit, path, c, q.damage, True)
            out.now_mm = out.length_mm if of_length else out.depth_mm
            out.before_mm = _size_at(fit, path, c, q.sized_at, of_length)
        if out.is_usual:
            return


@kernel
def _contradicts(c: Case, without: Trial) -> bool:
    """A crack may stall, but it cannot shrink or vanish. The first size of all contradicts nothing."""
    f = c.findings[c.q.findings - 1]
    if not is_sized(f):
        return miss_probability(without.before_mm, f.curve.half_mm, f.curve.slope) < UNLIKELY_MISS
    size = _size_of(f)
    if c.q.findings == 1 and not c.q.declared.is_measured:
        return False
    return without.now_mm < (1.0 - MATTERS) * size or size < (1.0 - MATTERS) * without.before_mm


@kernel
def choose(hypothesis: Hypothesis, dispute: Dispute, trials: Trials, fit: Fit, path: Path, c: Case) -> None:
    """After a new finding. Sets the dispute, and leaves the hypothesis to follow in `trials.kept`."""
    kept, without, other, newest = trials.kept, trials.without, trials.other, c.q.findings - 1
    f = c.findings[newest]
    if f.borne.peak > 0.0 or (dispute.is_open and not is_sized(f)):
        kept.hypothesis = hypothesis
        return
    _try(kept, trials.tried, hypothesis, fit, path, c, -1)
    impossible = is_impossible(f.depth_mm, c.future)
    if kept.is_usual and not impossible and not kept.misses:
        dispute.is_open = False
        return
    _try(without, trials.tried, hypothesis, fit, path, c, newest)
    is_doubtful = impossible or _contradicts(c, without)
    for j in range(max(newest - _SUSPECTS, 0), newest if is_doubtful or dispute.is_open else 0):
        if is_sized(c.findings[j]) and is_sized(f):
            _try(other, trials.tried, hypothesis, fit, path, c, j)
            # What cannot be is a slip whatever the fit says.
            if other.log_evidence > kept.log_evidence or is_impossible(c.findings[j].depth_mm, c.future):
                trials.kept = other
    size, is_lost = _size_of(f), is_sized(f) and kept.misses and not kept.is_usual
    if dispute.is_open:
        is_doubtful = impossible or kept.log_evidence < without.log_evidence + _SURE * (kept.hypothesis.skip >= 0)
        if is_lost and newest > 0:  # no growth leads to it, so only the record before can bear it out
            is_doubtful = impossible or abs(size - _size_of(c.findings[newest - 1])) > MATTERS * size
    elif is_doubtful:
        dispute.of_length, dispute.found_nothing = _is_of_length(f), not is_sized(f)
        dispute.new_mm = size if is_sized(f) else detectable_mm(f.curve.half_mm, f.curve.slope)
        dispute.believed_mm = without.now_mm if size > without.now_mm else without.before_mm
    dispute.is_open = is_doubtful
    if is_lost or impossible:
        kept.hypothesis.log_rate = _rate_to_reach(f, trials.tried, fit, path, c)
        kept.hypothesis.skip, kept.hypothesis.begins = -1, newest
    if is_doubtful and size < without.now_mm:
        trials.kept = without
