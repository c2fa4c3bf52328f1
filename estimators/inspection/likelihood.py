"""How well a path with a pace explains the findings, and how likely that pace was beforehand.

The pace is the mean one up to the last measured size. At the earlier sizes the crack may have been ahead of it or
behind: its lead on the clock is a Brownian bridge, which a Kalman filter of one state follows.
"""

import math

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.inspection.case import SIZING_REACH, WRONG_RATE, Case, is_sized, measured
from crackwatch.estimators.inspection.paths import Path, at, passes_until, place_at, place_of

UNBOUNDED = 1e3
"""As a log pace."""
_LEAST_SD = 0.02
_WRONG_RATE_MEAN, _WRONG_RATE_SD = -2.0, 2.5
"""Of the log pace where it is not as declared. Chosen: loads are more often overstated than understated."""
_STOOD = 0.2
"""A search takes the part's standing as a bound on the log clock, which is soft by this much."""
_LOG_ROOT_TAU = 0.5 * math.log(math.tau)


@kernel
def pace_prior(path: Path, c: Case) -> tuple[float, float, float]:
    """The mean and the sd of the log pace on this path, and the log likelihood of what the family has shown."""
    q, priors, by_stress = c.q, c.priors, c.priors.power * math.log(path.stress)
    mean, variance, log_likelihood = 0.0, priors.pace**2, 0.0
    if q.hypothesis.growth == WRONG_RATE:
        mean, variance = _WRONG_RATE_MEAN, _WRONG_RATE_SD**2
    elif q.flaw.log_rate_sd > 0.0:
        mean, variance = q.flaw.log_rate - by_stress, q.flaw.log_rate_sd**2
    if q.family.precision > 0.0 and q.hypothesis.growth != WRONG_RATE:
        # The family measures the shared part of the log rate, of which this path's stress gives some.
        whole = priors.pace**2 + (priors.power * priors.stress_sds[1]) ** 2 + 1e-6
        shared = 1.0 - min(priors.own_variance / whole, 0.9)
        error = (1.0 / q.family.precision + whole * shared * (1.0 - shared)) / shared**2
        away, total = q.family.rate / shared - by_stress - mean, variance + error
        mean, variance = mean + away * variance / total, variance * error / total
        log_likelihood = -0.5 * away**2 / total
    return mean, math.sqrt(max(variance + path.noise_after * (q.last < 0), _LEAST_SD**2)), log_likelihood


@kernel
def pace_to(path: Path, place: float, passes: float) -> float:
    """The log pace at which these passes of the past load bring the crack to this place."""
    if place <= 0.0:
        return -UNBOUNDED
    return math.log(at(path.past, path, place) / passes) if passes > 0.0 else UNBOUNDED


@kernel
def paces_for(j: int, path: Path, c: Case) -> tuple[float, float]:
    """The least and the greatest log pace that a measured size allows."""
    f = c.findings[j]
    (size, sd), values = measured(f, c.future.body), path.log_depth if f.depth_mm > 0.0 else path.log_length
    passes, wander, whole = passes_until(path, c.q, f.damage), path.wander[j], path.wander[c.q.last] + 1e-300
    slack = SIZING_REACH * math.sqrt(wander * (1.0 - wander / whole)) * passes_until(path, c.q, c.q.sized_at)
    slack /= passes + 1e-300
    if slack > 0.5:
        return -UNBOUNDED, UNBOUNDED
    least = pace_to(path, place_of(values, path, math.log(max(size - SIZING_REACH * sd, 1e-9))), passes)
    most = pace_to(path, place_of(values, path, math.log(size + SIZING_REACH * sd)), passes)
    return least - math.log1p(slack), most - math.log1p(-slack)


@kernel
def log_size(values: Array, path: Path, clock: float, place: float) -> float:
    """Past the path's end it goes on as the clock's logarithm, so that a search can find its way back."""
    end = path.past[path.nodes - 1]
    return at(values, path, place) + (math.log(clock / end) if clock > end else 0.0)


@kernel
def _off(size: float, log_expected: float, sd: float) -> float:
    """In mm. Far above the measurement it grows only as a logarithm."""
    off, far = math.exp(log_expected) - size, max(size, 6.0 * sd)
    return -off if off < far else -far * (1.0 + math.log(off / far))


@kernel
def weigh(path: Path, c: Case, pace: float, slip: float, misfits: Array) -> float:
    """The log likelihood. Unless `misfits` is empty, it gets two normal scores for each finding, or zeros."""
    q, body, findings = c.q, c.future.body, c.findings
    log_factor = math.log(max(body.length_factor, 1.0)) if q.findings else 0.0
    chance, total, place, lead, lead_variance, wander = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for j in range(len(misfits)):
        misfits[j] = 0.0
    for j in range(q.first, q.findings):
        f = findings[j]
        if j == q.hypothesis.skip or f.borne.peak > 0.0:
            continue
        clock, sized = pace * passes_until(path, q, f.damage), is_sized(f)
        if sized:
            kept = (path.wander[q.last] - path.wander[j]) / (path.wander[q.last] - wander + 1e-300)
            fresh, wander = (path.wander[j] - wander) * (pace * passes_until(path, q, q.sized_at)) ** 2, path.wander[j]
            lead, lead_variance = kept * lead, kept * (kept * lead_variance + fresh)
            clock, place = max(clock + lead, 0.0), path.places[j]
        place = place_at(path, clock, place)
        if sized:
            (size, sd), values = measured(f, body), path.log_depth if f.depth_mm > 0.0 else path.log_length
            off, variance = _off(size, log_size(values, path, clock, place), sd), sd * sd
            if lead_variance > 0.0 and j < q.last:  # the size is taken as straight in the clock, up to the measurement
                there = path.places[j]
                low, high = max(min(place, there) - 0.02, 0.0), min(max(place, there) + 0.02, path.nodes - 1.0)
                slope = math.exp(at(values, path, high)) - math.exp(at(values, path, low))
                slope /= at(path.past, path, high) - at(path.past, path, low) + 1e-300
                variance += lead_variance * slope * slope
                moved, lead_variance = lead_variance * slope * off / variance, lead_variance * sd * sd / variance
                lead, place = lead + moved, place_at(path, clock + moved, there)
            by_size, by_length = off / math.sqrt(variance), 0.0
            total -= 0.5 * math.log(variance) + _LOG_ROOT_TAU + log_factor * (f.depth_mm == 0.0)
            if f.depth_mm > 0.0 and f.length_mm > 0.0:
                by_length = _off(f.length_mm, log_factor + at(path.log_length, path, place), f.length_sd_mm)
                by_length, total = by_length / f.length_sd_mm, total - math.log(f.length_sd_mm) - _LOG_ROOT_TAU
            total -= 0.5 * (by_size**2 + by_length**2)
            if len(misfits):
                misfits[2 * j], misfits[2 * j + 1] = by_size, by_length
        if f.curve.half_mm > 0.0:
            seen = at(path.log_length if f.curve.of_length else path.log_depth, path, place)
            seen += log_factor * f.curve.of_length
            missed = 1.0 / (1.0 + math.exp(f.curve.slope * (seen - f.log_half)))
            # A search has no slope where a slip explains a miss, so it takes the newest at its word.
            missed += (1.0 - missed) * slip * (not sized and (len(misfits) == 0 or j < q.findings - 1))
            chance *= 1.0 - missed if sized else missed
            if len(misfits) and not sized:
                misfits[2 * j] = math.sqrt(-2.0 * math.log(missed + 1e-300))
                misfits[2 * j + 1] = math.log(max(clock / (at(path.past, path, path.past_end) + 1e-300), 1.0)) / _STOOD
                total -= 0.5 * misfits[2 * j + 1] ** 2
    return total + math.log(chance + 1e-300)
