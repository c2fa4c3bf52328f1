"""The crack's way from here to failure under the future load, in cells, with the sums that a forecast needs."""

import math
from typing import Annotated

from crackwatch.estimators.compiled import Array, Row, kernel
from crackwatch.estimators.fracture.modes import FRACTURE, LIMIT
from crackwatch.estimators.growth.body import failure_mode, utilisation
from crackwatch.estimators.growth.drive import Drive, speeds
from crackwatch.estimators.normal import clip
from crackwatch.estimators.tracking.cells import add_scatter, fading, log_mean
from crackwatch.estimators.tracking.kalman import DEPTH, LENGTH, LOCAL, ORIGIN, SURFACE, TILT, Filter
from crackwatch.estimators.tracking.predictor import LONGEST_LOG, log_k, scaled
from crackwatch.estimators.tracking.priors import Priors

CELLS = 16
EDGES = CELLS + 1
_SHORT_OF_LIMIT = 0.9
"""The search for the end begins no deeper than this share of the limit, so that it has cells to search."""
_REFINEMENTS = 6
_CELLS_BEYOND, _STEEPEST = 3.0, 4.0
"""An end cell is carried on for at most so many cells, and as no higher a power of the depth."""
_LONGER = 0.2
"""The step in the log length by which the life's slope with it is found."""


class Trace(Row):
    """The law at depths that are evenly spaced in their logarithm."""

    start_mm: float
    step: float
    density: Annotated[Array, EDGES]
    """The cycles for a unit of log depth."""
    k: Annotated[Array, EDGES]
    log_length: Annotated[Array, EDGES]


class Ending(Row):
    """Where the crack fails."""

    peak: float
    bending: float
    limit_mm: float
    """It ends here at the latest."""
    critical_mm: float
    mode: int
    by_toughness: bool
    first_mm: float
    step: float
    log_use: Annotated[Array, EDGES]
    """The log of the utilisation, at depths that are evenly spaced in their logarithm from `first_mm`."""


class Path(Row):
    """A cell's log rate is u + k·v + m·w + fresh scatter, where m is what is left there of today's w.

    The means are over the cells, each weighted by its cycles. They hold for u = 0, and the filter's v and w.
    """

    law: Trace
    cycles: Annotated[Array, EDGES]
    """From the start to each edge."""
    scale: Annotated[Array, EDGES]
    """A cell's cycles over the law's own."""
    tilt: float
    local: float
    log_length: float
    k: float
    kk: float
    m: float
    mm: float
    km: float
    hh: float
    fresh: float
    """The variance of the log life from w and n, if nothing were known of w."""
    by_length: float
    """The slope of the log life with the log length."""
    by_surface: float


@kernel
def length_at(f: Filter, depth_mm: float) -> float:
    """The log length that the crack had at a depth since its origin."""
    grown = math.log(f.x[DEPTH] / f.x[ORIGIN])
    back = clip(math.log(f.x[DEPTH] / depth_mm) / grown, 0.0, 1.0) if grown > 1e-6 else 0.0
    return float(f.x[LENGTH] + back * (f.origin_length - f.x[LENGTH]))


@kernel
def follow(
    trace: Trace, drive: Drive, priors: Priors, f: Filter, start_mm: float, end_mm: float, longer: float
) -> float:
    """Fills the trace, for a crack that is `longer` in its log length. Returns about the law's cycles for it."""
    trace.start_mm, trace.step = start_mm, math.log(end_mm / start_mm) / CELLS
    a, factor, surface = start_mm, math.exp(trace.step), math.exp(f.x[SURFACE])
    log_length, slope, cycles = length_at(f, start_mm) + longer, 0.0, 0.0
    for i in range(EDGES):
        c = math.exp(min(log_length + slope * trace.step, LONGEST_LOG)) if drive.body.two_points else 0.0
        down, along, delta_k = speeds(drive, min(a, drive.body.last_mm), c)
        if drive.body.two_points:
            now = min(a * along * surface / (c * down), 1.0 / trace.step)
            log_length, slope = log_length + 0.5 * (slope + now) * trace.step * (i > 0), now
        trace.density[i], trace.log_length[i] = a / down, log_length
        trace.k[i] = log_k(priors, delta_k) if priors.exponent or priors.trend or priors.stretch else 0.0
        cycles += a / down * trace.step * (0.5 if i == 0 or i == CELLS else 1.0)
        a *= factor
    return cycles


@kernel
def critical_at(ending: Ending, log_margin: float) -> float:
    """The depth at which the utilisation, times exp(log_margin), reaches 1."""
    use = ending.log_use
    for i in range(1, EDGES):
        if use[i] + log_margin >= 0.0:
            within = -(use[i - 1] + log_margin) / max(use[i] - use[i - 1], 1e-9)
            return min(ending.first_mm * math.exp(ending.step * (i - 1 + max(within, -50.0))), ending.limit_mm)
    return ending.limit_mm


@kernel
def find_ending(ending: Ending, trace: Trace, drive: Drive, priors: Priors, f: Filter, start_mm: float) -> None:
    """The critical depth follows the crack's shape, so the shape is followed to the limit first."""
    body, tables = drive.body, drive.tables
    ending.critical_mm, ending.mode, ending.by_toughness = ending.limit_mm, LIMIT, False
    if not body.can_fracture and body.widest_mm == math.inf:
        return
    first, widest = min(start_mm, _SHORT_OF_LIMIT * ending.limit_mm), math.log(body.widest_mm)
    if body.two_points:
        follow(trace, drive, priors, f, first, ending.limit_mm, 0.0)
        for i in range(1, EDGES):
            if trace.log_length[i] >= widest:  # the crack runs out of width before it runs out of depth
                over = (trace.log_length[i] - widest) / max(trace.log_length[i] - trace.log_length[i - 1], 1e-3)
                ending.limit_mm = first * math.exp(trace.step * (i - min(over, _CELLS_BEYOND)))
                first = min(first, _SHORT_OF_LIMIT * ending.limit_mm)
                follow(trace, drive, priors, f, first, ending.limit_mm, 0.0)
                break
    elif body.aspect > 0.0:
        ending.limit_mm = min(ending.limit_mm, body.aspect * body.widest_mm)
        first = min(first, _SHORT_OF_LIMIT * ending.limit_mm)
    ending.critical_mm, ending.first_mm, ending.step = ending.limit_mm, first, math.log(ending.limit_mm / first) / CELLS
    if not body.can_fracture:
        return
    at, reached, low, high = float(CELLS), LIMIT, 0.0, 0.0
    use_low = use_high = c = 0.0
    # First every edge; then, where the crack fails before its limit, a few steps of false position.
    for i in range(EDGES + _REFINEMENTS):
        if i < EDGES:
            at = float(i)
        elif high == 0.0:
            break
        elif use_low >= 0.0:  # it is past its critical size. K goes about as the root of the crack
            at = -2.0 * min(use_low, 5.0) / ending.step
        else:
            at = low - use_low * (high - low) / max(use_high - use_low, 1e-9)
        depth = first * math.exp(ending.step * at)
        edge = min(max(int(at), 0), CELLS - 1)
        rise = (trace.log_length[edge + 1] - trace.log_length[edge]) * max(at - edge, 0.0)
        c = math.exp(trace.log_length[edge] + rise) if body.two_points else depth / max(body.aspect, 1e-6)
        use, mode = utilisation(body, tables, depth, c, ending.peak, ending.bending, 1.0)
        use = math.log(clip(use, 1e-9, 1e9))
        if i < EDGES:
            ending.log_use[i] = use
            if high == 0.0 and i > 0:
                ending.by_toughness = mode == FRACTURE
                if use >= 0.0:
                    low, use_low, high, use_high = at - 1.0, ending.log_use[i - 1], at, use
            continue
        ending.critical_mm, reached = depth, mode
        if abs(use) < 1e-5 or at <= 0.0:
            break
        if use < 0.0:
            low, use_low = at, use
        else:
            high, use_high = at, use
    ending.mode = failure_mode(body, tables, ending.critical_mm, c, ending.peak, ending.bending, reached)


@kernel
def lay_out(path: Path, drive: Drive, priors: Priors, f: Filter, start_mm: float, end_mm: float) -> None:
    trace = path.law
    path.tilt, path.local, path.log_length = f.x[TILT], f.x[LOCAL], length_at(f, start_mm)
    longer = law = 1.0
    for turn in range(0 if drive.body.two_points else 1, 2):
        longer, law = law, follow(trace, drive, priors, f, start_mm, end_mm, _LONGER * (turn == 0))
    path.by_length = math.log(longer / law) / _LONGER if drive.body.two_points else 0.0
    # The length's own rate acts like a change of the length, for the share of it that is still to come.
    path.by_surface = -0.5 * path.by_length * math.expm1(min(trace.log_length[0] - trace.log_length[CELLS], 0.0))

    total = by_k = by_kk = by_m = by_mm = by_km = by_hh = local = white = behind = 0.0
    path.cycles[0], remembered, a, wider = 0.0, 1.0, start_mm, math.expm1(trace.step)
    for i in range(CELLS):
        law = trace.step * log_mean(trace.density[i], trace.density[i + 1])
        k = 0.5 * (trace.k[i] + trace.k[i + 1])
        h, width = scaled(priors.trend, k), a * wider / scaled(priors.stretch, k)
        q, within, at_end = fading(width, priors.local_length_mm)
        m = h * within * remembered
        path.scale[i] = math.exp(-path.tilt * k - path.local * m)
        n = law * path.scale[i]
        total, by_k, by_kk, by_hh = total + n, by_k + n * k, by_kk + n * k * k, by_hh + n * h * h
        by_m, by_mm, by_km = by_m + n * m, by_mm + n * m * m, by_km + n * m * k
        more, behind = add_scatter(n * h, q, within, at_end, behind)
        local, white, remembered = local + more, white + (n * h) ** 2 / width, remembered * at_end
        path.cycles[i + 1], a = total, a * (1.0 + wider)
    path.k, path.kk, path.hh = by_k / total, by_kk / total, by_hh / total
    path.m, path.mm, path.km = by_m / total, by_mm / total, by_km / total
    path.fresh = (priors.local**2 * local + priors.white**2 * white) / total**2


@kernel
def clock(path: Path, depth_mm: float) -> tuple[float, float]:
    """The cycles from the path's start to a depth, and the cycles for a mm there. The end cells go on beyond it."""
    trace = path.law
    at = math.log(depth_mm / trace.start_mm) / trace.step
    i = int(clip(at, 0.0, CELLS - 1.0))
    rise = math.log(trace.density[i + 1] / trace.density[i]) + 1e-30
    if at < 0.0 or at > CELLS:
        rise = clip(rise, -_STEEPEST * trace.step, _STEEPEST * trace.step)
    first, grown = trace.density[i] * path.scale[i], math.expm1(rise * (at - i))
    return path.cycles[i] + first * trace.step * grown / rise, first * (1.0 + grown) / depth_mm


@kernel
def depth_after(path: Path, cycles: float) -> float:
    """The inverse of `clock`, up to a little past the path's end."""
    i = 0
    while i < CELLS - 1 and path.cycles[i + 1] < cycles:
        i += 1
    within = (cycles - path.cycles[i]) / (path.cycles[i + 1] - path.cycles[i])
    return path.law.start_mm * math.exp(path.law.step * (i + clip(within, 1.0 - _CELLS_BEYOND, _CELLS_BEYOND)))
