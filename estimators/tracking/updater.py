"""A filter's step through a measurement of the crack's depth or length.

    reading = size + gain·(size − size at mounting) + offset + yearly swing + daily swing + heat·(T − T at mounting)
              + weather

After a long time unseen, the crack is far from linear in the filter's states: its growth is lognormal on the
law's clock, and the clock bends. The filter is then linearised where the measurement puts the crack, by iteration.
"""

import math

from crackwatch.estimators.compiled import Row, kernel
from crackwatch.estimators.growth.drive import FARTHEST_MM, Drive, speeds
from crackwatch.estimators.normal import clip
from crackwatch.estimators.tracking import kalman
from crackwatch.estimators.tracking.kalman import (
    DAY_COS,
    DAY_SIN,
    DEPTH,
    GAIN,
    HEAT,
    LENGTH,
    OFFSET,
    ORIGIN,
    RATE,
    STATES,
    SURFACE,
    WEATHER,
    YEAR_COS,
    YEAR_SIN,
    Filter,
)
from crackwatch.estimators.tracking.predictor import LONGEST_LOG, MAX_LOG_FACTOR, SHAPE_UNKNOWN
from crackwatch.estimators.tracking.priors import Priors

SHORTEST_MM = 1e-3
_ITERATIONS = 8
_WIDEST_LOG = 6.0
HOPELESS = 12.0
"""Standard deviations. A filter that is further off can learn nothing from a measurement but where the crack is."""
_LEAP_GROWTHS, _LEAP_SD = 2.0, 3.0
"""A reading that is ahead by so many times the predicted growth, and so many sds, may be a spike."""
_CELL, _MOST_CELLS = 0.1, 30
"""Of a walk along the law, in the log of the depth."""
_STEEPEST_LENGTH = 3.0
"""On a walk the length goes as no higher a power of the depth, though the depth may stand still at its threshold."""
_LEAST_GROWTH, _MOST_GROWTH = 0.02, 50.0
"""Over the expected growth. Beyond these its logarithm has no useful tangent."""
_SHORTEST_TRY, _LONGEST_TRY = 0.3, 3.0
"""The next crack of an iteration, over the last."""
_STRAIGHT_WITHIN = 1e-3
"""A bend of the clock whose square is below this share of the measurement's variance needs no iteration."""
_MOSTLY_OVERRUN = 0.9
"""A filter that has spent this share of its growth at the deepest crack cannot walk back along the law."""
_SHORTEST_LOG = -3.0
"""Of the half length over the depth."""
_MOST_DOUBT, _NOT_THROUGH = 0.3, 0.9
"""A move of one dimension adds at most this sd to the log of the other, and takes it to this share of its limit."""
_SHAPE_STEPS = 12
"""In which the depth follows a move of the length, each by at most a `_CELL`."""
_CONVERGED_SD, _UNDAMPED = 0.03, 3
"""The iteration ends at a step this small. After so many full steps it takes half ones, so that it cannot swing."""


class Look(Row):
    """One measurement."""

    size_mm: float
    variance: float
    of_length: bool
    with_other: bool
    """The crack's other dimension is measured too."""
    by_sensor: bool
    """The rest concerns only a sensor."""
    patient: bool
    """Another reading will come soon, so a leap need not be explained by this one alone."""
    mounted_mm: float
    year_cos: float
    year_sin: float
    day_cos: float
    day_sin: float
    warmer_c: float


@kernel
def half_length(f: Filter, drive: Drive) -> float:
    body = drive.body
    if body.two_points:
        return math.exp(f.x[LENGTH])
    return f.x[DEPTH] / body.aspect if body.aspect > 0.0 else 0.0


@kernel
def size_of(f: Filter, drive: Drive, of_length: bool) -> float:
    return drive.body.length_factor * half_length(f, drive) if of_length else f.x[DEPTH]


@kernel
def expect(f: Filter, drive: Drive, look: Look, stuck: bool) -> float:
    """What the measurement should be. Sets H to its slopes."""
    x, H = f.x, f.H
    kalman.clear(H)
    if stuck and look.by_sensor:
        H[OFFSET] = H[WEATHER] = 1.0
        return x[OFFSET] + x[WEATHER]
    size = size_of(f, drive, look.of_length)
    state, slope = (LENGTH, size) if look.of_length and drive.body.two_points else (DEPTH, size / x[DEPTH])
    if not look.by_sensor:
        H[state] = slope
        return size
    H[OFFSET], H[WEATHER], H[GAIN], H[HEAT] = 1.0, 1.0, size - look.mounted_mm, look.warmer_c
    H[YEAR_COS], H[YEAR_SIN], H[DAY_COS], H[DAY_SIN] = look.year_cos, look.year_sin, look.day_cos, look.day_sin
    for i in range(OFFSET, STATES):
        size += H[i] * x[i]
    H[state] = slope * (1.0 + x[GAIN])
    return size


@kernel
def _residual(f: Filter, drive: Drive, look: Look, stuck: bool) -> float:
    """For an update. The length's state is a logarithm, so its tangent is taken where the measurement will leave it."""
    residual = look.size_mm - expect(f, drive, look, stuck)
    slope = f.H[LENGTH]
    if slope != 0.0:
        size, known = size_of(f, drive, True), f.P[LENGTH, LENGTH] * look.size_mm**2
        further = known / (known + look.variance) * math.log(max(size + residual, SHORTEST_MM) / size)
        f.H[LENGTH] = slope * math.exp(further)
        residual += slope - f.H[LENGTH] * (1.0 - further)
    return residual


@kernel
def walk(f: Filter, drive: Drive, priors: Priors, to_mm: float) -> tuple[float, float, float, float, float]:
    """Follows the law from the filter's crack to another depth, forwards or back.

    Returns the distance on the law's clock, in mm at today's rate; the rate there over today's; the change of
    the log length; and the log length's slope with the depth, here and there.
    """
    a, log_span = f.x[DEPTH], math.log(to_mm / f.x[DEPTH])
    cells = min(int(abs(log_span) / _CELL) + 1, _MOST_CELLS)
    distance = wider = first = first_slope = slope = before = 0.0
    ratio = 1.0
    for i in range(cells + 1):
        depth = a * math.exp(log_span * i / cells)
        step = log_span / cells * (i > 0)
        c = math.exp(f.x[LENGTH] + wider + slope * step)
        down, along, _ = speeds(drive, min(depth, priors.cap_mm), c)
        now = min(depth * along / (c * down), _STEEPEST_LENGTH) if drive.body.two_points else 0.0
        wider, slope = wider + 0.5 * (slope + now) * step, now
        if i == 0:
            first, first_slope = down, slope / a
        # Below a threshold, or with the machine at rest, the clock is taken to bend no more than Paris's.
        ratio = clip(down / first, 0.2 * min(depth / a, 1.0) ** 4, 5.0 * max(depth / a, 1.0) ** 6)
        rise = math.log(depth / ratio / before) + 1e-30 if i > 0 else 1.0
        distance, before = distance + before * math.expm1(rise) / rise * step, depth / ratio
    return distance, ratio, wider, first_slope, slope / to_mm


@kernel
def _straighten(f: Filter, drive: Drive, priors: Priors, at_mm: float, origin_mm: float) -> None:
    """Makes the crack's states linear about another crack, which has grown from another origin."""
    x, H = f.x, f.H
    distance, ratio, wider, slope_here, slope_there = walk(f, drive, priors, at_mm)
    distance -= f.overrun
    # The clock bends at the origin too. Else a crack whose size is less sure than its growth would fit anything.
    to_own, own_ratio, _, _, _ = walk(f, drive, priors, x[ORIGIN])
    to_other, other_ratio, _, _, _ = walk(f, drive, priors, origin_mm)
    carried, carry = f.carry * own_ratio * (to_other - to_own), f.carry * own_ratio / other_ratio
    factor = clip(1.0 + (distance - carried) / f.span, _LEAST_GROWTH, _MOST_GROWTH)
    # The tangent of the clock there, at the filter's own mean. `factor` is the growth over the expected one.
    clock = f.span * (factor - 1.0 - factor * math.log(factor)) + carried - carry * (origin_mm - x[ORIGIN])
    depth = at_mm + ratio * (clock - distance)
    by_depth, by_origin = ratio * factor, ratio * (carry - f.carry * factor)
    if drive.body.two_points:
        kalman.clear(H)
        H[LENGTH], H[DEPTH], H[ORIGIN] = 1.0, slope_there * by_depth - slope_here, slope_there * by_origin
        kalman.replace(f, LENGTH, x[LENGTH] + wider + slope_there * (depth - at_mm))
    kalman.clear(H)
    H[DEPTH], H[ORIGIN] = by_depth, by_origin
    kalman.replace(f, DEPTH, depth if abs(depth) > 1e-9 else 1e-9)
    f.span, f.carry, f.overrun = f.span * ratio * factor, carry * ratio, 0.0


@kernel
def judge(f: Filter, spare: Filter, drive: Drive, priors: Priors, look: Look, stuck: bool) -> float:
    """How many standard deviations a measurement is off. It readies the filter for `absorb`, and changes no state."""
    f.bend_mm = 0.0
    trial, at, origin = f, f.x[DEPTH], f.x[ORIGIN]
    for i in range(_ITERATIONS + 1):
        f.residual = _residual(trial, drive, look, stuck)
        f.total = kalman.project(trial) + look.variance
        gain = f.residual / f.total
        depth = trial.x[DEPTH] + gain * trial.PH[DEPTH]
        if i == 0:
            leaps = f.residual > max(_LEAP_GROWTHS * f.span * abs(f.H[DEPTH]), _LEAP_SD * math.sqrt(f.total))
            if leaps and look.by_sensor and look.patient and f.overrun == 0.0:
                break
            grown = gain * (f.PH[DEPTH] - f.carry * f.PH[ORIGIN])
            bent = grown * grown * (0.5 / max(f.span, 1e-12) + 1.0 / at)
            is_straight = bent * bent < _STRAIGHT_WITHIN * look.variance * f.H[DEPTH] ** 2 + 1e-5
            if f.span < 1e-6 * at or (f.overrun == 0.0 and is_straight):
                break
        elif i == _ITERATIONS or abs(depth - at) < _CONVERGED_SD * math.sqrt(
            trial.P[DEPTH, DEPTH] * look.variance / f.total
        ):
            break
        damping = 1.0 if i < _UNDAMPED else 0.5
        fitted = trial.x[ORIGIN] + gain * trial.PH[ORIGIN]
        origin += damping * (clip(fitted, _SHORTEST_TRY * origin, _LONGEST_TRY * origin) - origin)
        at += damping * (clip(depth, max(_SHORTEST_TRY * at, SHORTEST_MM), _LONGEST_TRY * at) - at)
        f.bend_mm, f.bend_origin_mm, trial = at, origin, spare
        kalman.copy(f, spare)
        _straighten(spare, drive, priors, at, origin)
    f.score = abs(f.residual) / math.sqrt(f.total)
    if not f.score < HOPELESS or (f.overrun > _MOSTLY_OVERRUN * f.span > 0.0 and not (stuck and look.by_sensor)):
        f.score = HOPELESS
        f.residual, f.total = look.size_mm - expect(f, drive, look, stuck), look.variance
    return f.score


@kernel
def tame(f: Filter) -> None:
    """Keeps the states within what can be. Measurements that contradict each other would else drive them anywhere."""
    x = f.x
    x[DEPTH], x[ORIGIN] = clip(x[DEPTH], SHORTEST_MM, FARTHEST_MM), clip(x[ORIGIN], SHORTEST_MM, FARTHEST_MM)
    for state in range(RATE, OFFSET):
        if state == LENGTH and f.P[state, state] > 0.0:
            x[state] = clip(x[state], math.log(x[DEPTH]) + _SHORTEST_LOG, LONGEST_LOG)
        else:
            x[state] = clip(x[state], -_WIDEST_LOG, MAX_LOG_FACTOR)
        if f.P[state, state] > _WIDEST_LOG**2:
            kalman.reset(f, state, x[state], _WIDEST_LOG**2)


@kernel
def anchor(f: Filter, kept: float) -> None:
    """The crack has been measured, so its origin moves up to it, all but this share."""
    x, carry = f.x, 1.0 - kept + kept * f.carry
    tame(f)
    kalman.clear(f.H)
    f.H[DEPTH], f.H[ORIGIN] = (1.0 - kept) / carry, kept * f.carry / carry
    kalman.replace(f, ORIGIN, max((1.0 - kept) * x[DEPTH] + kept * x[ORIGIN], SHORTEST_MM))
    f.span, f.carry = kept * f.span, carry
    f.origin_length = (1.0 - kept) * x[LENGTH] + kept * f.origin_length


@kernel
def absorb(f: Filter, drive: Drive, priors: Priors, look: Look, stuck: bool) -> None:
    """Takes in the measurement that `judge` has just seen. Its variance may have been raised since."""
    if f.score >= HOPELESS and not (stuck and look.by_sensor):
        relocate(f, drive, look, False)
        f.residual, f.total = HOPELESS * math.sqrt(look.variance), look.variance
        return
    origin_mm, origin_sd = f.x[ORIGIN], math.sqrt(f.P[ORIGIN, ORIGIN])
    if f.bend_mm > 0.0:
        _straighten(f, drive, priors, f.bend_mm, f.bend_origin_mm)
    f.residual = _residual(f, drive, look, stuck)
    gain, doubt = f.x[GAIN], f.P[GAIN, GAIN]
    f.total = kalman.update(f, f.residual, look.variance)
    if look.by_sensor and doubt > 0.0:
        # A sensor cannot show its own gain. Many or precise readings would take each flaw of the model for one.
        kalman.condition(f, GAIN, gain, doubt)
    if look.of_length and drive.body.two_points and not (stuck and look.by_sensor):
        # After a long time unseen, a length's tangent may take the depth anywhere. But a crack does not shrink.
        f.x[DEPTH] = max(f.x[DEPTH], origin_mm * math.exp(-2.0 * min(origin_sd / origin_mm, _MOST_DOUBT)))
    anchor(f, 1.0 if stuck and look.by_sensor else (look.variance / f.total) ** 2)


@kernel
def length_score(f: Filter, drive: Drive, look: Look) -> float:
    """By how many standard deviations a length is above the filter's. It sets the residual and its variance."""
    f.residual = _residual(f, drive, look, False)
    f.total = kalman.project(f) + look.variance
    return f.residual / math.sqrt(f.total)


@kernel
def reshape(f: Filter, drive: Drive, look: Look, has_leapt: bool) -> None:
    """Takes in a length that may move only the length and its own rate: a partial update of Schmidt's kind."""
    before = f.x[LENGTH]
    if has_leapt:
        kalman.reset(f, LENGTH, before, SHAPE_UNKNOWN)
    length_score(f, drive, look)
    kalman.move(f, f.residual / f.total, -1.0 / f.total)
    f.PH[LENGTH] = f.PH[SURFACE] = 0.0
    kalman.move(f, -f.residual / f.total, 1.0 / f.total)
    tame(f)
    f.origin_length += f.x[LENGTH] - before


@kernel
def _deeper(f: Filter, drive: Drive, longer: float) -> float:
    """The change of the log depth that goes with this one of the log length: by the law, but at least in proportion."""
    deeper, step = 0.0, longer / _SHAPE_STEPS
    for i in range(_SHAPE_STEPS):
        a, c = min(f.x[DEPTH] * math.exp(deeper), drive.body.last_mm), math.exp(f.x[LENGTH] + i * step)
        down, along, _ = speeds(drive, a, c)
        deeper += clip(step * c * down / (a * along), step, max(step, _CELL))
    return deeper


@kernel
def relocate(f: Filter, drive: Drive, look: Look, blames_sensor: bool) -> None:
    """Moves the crack to a measurement, and learns nothing about its rate from the move.

    If it `blames_sensor`, the sensor's offset takes up the move, so that its readings go on agreeing.
    """
    x, body = f.x, drive.body
    before = size_of(f, drive, look.of_length)
    error = 0.0
    if look.by_sensor:
        expect(f, drive, look, False)
        for i in range(OFFSET, STATES):
            error += f.H[i] * x[i] * (i != GAIN)
    size = max(look.size_mm - error, SHORTEST_MM)
    depth, longer = max(x[DEPTH] * size / before, SHORTEST_MM), math.log(size / before)
    variance = look.variance * (depth / size) ** 2
    if body.two_points:
        # The other dimension goes along, and becomes more doubtful. A depth that was just measured stays.
        other = _deeper(f, drive, longer) if look.of_length and longer > 0.0 else longer
        more = min(0.5 * abs(other), _MOST_DOUBT) ** 2
        if look.of_length:
            depth = max(x[DEPTH] * math.exp(other), SHORTEST_MM)
            kalman.reset(f, LENGTH, x[LENGTH] + longer, min(look.variance / size**2, 1.0))
            depth = x[DEPTH] if look.with_other else min(depth, max(x[DEPTH], _NOT_THROUGH * body.longest_mm))
            variance = (
                f.P[DEPTH, DEPTH] if look.with_other else depth**2 * min(more + f.P[DEPTH, DEPTH] / x[DEPTH] ** 2, 0.5)
            )
        else:
            kalman.reset(f, LENGTH, x[LENGTH] + longer, f.P[LENGTH, LENGTH] + more)
    kalman.reset(f, DEPTH, depth, variance)
    f.overrun = 0.0
    anchor(f, 0.0)
    if blames_sensor:
        kalman.reset(f, OFFSET, x[OFFSET] + before - size, f.P[OFFSET, OFFSET] + look.variance)
