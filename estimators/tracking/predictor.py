"""A filter's step through some load.

    da/dN = g(a, c, load)·exp(u + change + v·k + h·(w(a) + n(a)))        k = ln(ΔK/K0)    h = exp(trend·k)

The half length c grows by the same factor at its own ΔK. The filter steps in crack size, so that it serves every
law. Carrying the crack's error along by g(after)/g(before) makes it, to first order, a filter on the clock ∫da/g.
"""

import math

from crackwatch.estimators.compiled import kernel
from crackwatch.estimators.growth.drive import STEP, Drive, tangent_at
from crackwatch.estimators.normal import clip
from crackwatch.estimators.tracking import kalman
from crackwatch.estimators.tracking.kalman import CHANGE, DEPTH, LENGTH, LOCAL, RATE, SURFACE, TILT, Filter
from crackwatch.estimators.tracking.priors import Priors, life_share
from crackwatch.estimators.tracking.scatter import K_REACH

MAX_LOG_FACTOR, _LOST = 12.0, 1e12
_LEAST_K = 0.02
"""Of the pivot. A load that is smaller does no damage."""
SHAPE_UNKNOWN = 4.0
"""With this variance of the log length, the shape is anybody's guess."""
LONGEST_LOG = math.log(1e5)
"""Of a half length in mm. Past it the length no longer matters to any formula."""


@kernel
def log_k(priors: Priors, delta_k: float) -> float:
    return math.log(max(delta_k / priors.pivot, _LEAST_K))


@kernel
def slowness_at(log_rate: float) -> float:
    """A life over the law's own."""
    return math.exp(clip(-log_rate, -MAX_LOG_FACTOR, MAX_LOG_FACTOR))


@kernel
def scaled(power: float, k: float) -> float:
    return math.exp(power * clip(k, -K_REACH, K_REACH)) if power != 0.0 else 1.0


@kernel
def predict(f: Filter, drive: Drive, priors: Priors, passes: float, change_variance: float) -> None:
    """`change_variance` is how far the log rate wanders in a whole life."""
    x, P, H = f.x, f.P, f.H
    local2, white2, left = priors.local**2, priors.white**2, passes
    while left > 0.0:
        a = x[DEPTH]
        stopped, capped = a >= priors.stop_mm, a >= priors.cap_mm
        t = tangent_at(drive, min(a, priors.cap_mm), x[LENGTH])
        deeper, longer = math.log(min(a, priors.cap_mm) / t.depth_mm), x[LENGTH] - t.log_length
        power, k_power = (0.0, 0.0) if capped else (t.by_depth, t.k_by_depth)
        k = log_k(priors, t.delta_k) + t.k_by_depth * deeper
        h, reach = scaled(priors.trend, k), scaled(priors.stretch, k)
        # Cycles add up as exp(−w), whose mean lies above its median.
        level = x[RATE] + x[CHANGE] + x[TILT] * k + h * x[LOCAL] - 0.5 * h * h * P[LOCAL, LOCAL]
        level = clip(level, -MAX_LOG_FACTOR, MAX_LOG_FACTOR)
        speed = t.speed * math.exp(level + t.by_depth * deeper + t.by_length * longer)
        n = left if stopped else min(left, STEP * a / speed)
        widening = 0.0
        if drive.body.two_points and not capped and x[LENGTH] < LONGEST_LOG:
            widening = level + x[SURFACE] + t.surface_by_depth * deeper + t.surface_by_length * longer
            widening = t.surface_speed * math.exp(widening - x[LENGTH])
            n = min(n, 2 * STEP / widening)
        # Half-way through the step, in the logs of the depth and the length.
        deeper, longer = 0.0 if stopped else math.log1p(0.5 * n * speed / a), 0.5 * n * widening
        bend = math.exp(power * deeper + t.by_length * longer)
        q = n * speed * bend / (priors.local_length_mm * reach) + 1e-30
        lost = -math.expm1(-q)
        psi = lost / q
        drift = math.exp(h * x[LOCAL] * (psi - 1.0) + x[TILT] * k_power * deeper)
        grown = min(n * speed * bend * drift, 1e3 * a)
        step, carried, k = grown * bend, math.exp(2.0 * power * deeper), k + k_power * deeper

        kalman.clear(H)
        H[DEPTH], H[LENGTH] = carried, step * t.by_length
        H[RATE], H[CHANGE], H[TILT], H[LOCAL] = step, step, step * k, step * h * psi
        kalman.replace(f, DEPTH, a if stopped else a + grown)
        wider = n * widening * drift * math.exp(t.surface_by_depth * deeper + (t.surface_by_length - 1.0) * longer)
        if wider > 0.0:
            H[DEPTH], H[LENGTH] = wider * t.surface_by_depth / a, 1.0 + wider * (t.surface_by_length - 1.0)
            H[RATE], H[CHANGE], H[SURFACE], H[TILT], H[LOCAL] = wider, wider, wider, wider * k, wider * h * psi
            kalman.replace(f, LENGTH, x[LENGTH] + wider)

        # The new material that the step runs through. (2q − 3 + 4φ − φ²)/q² cancels badly for small q.
        wander = q * (2 / 3 - q / 2) if q < 1e-3 else (2.0 * (q - lost) - lost * lost) / (q * q)
        fresh = h * h * (step * step * local2 * wander + white2 * reach * step * bend)
        shared = step * h * local2 * lost * psi
        kalman.fade(f, LOCAL, 1.0 - lost, local2)
        P[DEPTH, DEPTH] += fresh
        P[DEPTH, LOCAL] = P[LOCAL, DEPTH] = P[DEPTH, LOCAL] + shared
        if wider > 0.0:
            along = wider / step
            own = white2 * wider * math.exp(-x[LENGTH])
            P[LENGTH, LENGTH] += min(along * along * fresh, wider) + own
            if along * along * fresh < wider:
                P[DEPTH, LENGTH] = P[LENGTH, DEPTH] = P[DEPTH, LENGTH] + along * fresh
                P[LOCAL, LENGTH] = P[LENGTH, LOCAL] = P[LOCAL, LENGTH] + along * shared
        if change_variance > 0.0:
            P[CHANGE, CHANGE] += change_variance * life_share(priors, a, x[DEPTH])

        if P[LENGTH, LENGTH] > SHAPE_UNKNOWN:
            kalman.reset(f, LENGTH, x[LENGTH], SHAPE_UNKNOWN)
        if P[DEPTH, DEPTH] > _LOST**2:  # slopes at a threshold can compound without end
            kalman.reset(f, DEPTH, x[DEPTH], _LOST**2)
        f.span, f.carry = min(bend * bend * f.span + step, _LOST), clip(carried * f.carry, 1 / _LOST, _LOST)
        f.overrun = min(f.overrun + grown * stopped, _LOST)
        left -= n
