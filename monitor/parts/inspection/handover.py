"""The filters follow a working sensor, and the posterior weighs findings. Each can start from the other."""

import math

from crackwatch.estimators.compiled import Array, kernel, large_kernel
from crackwatch.estimators.growth.drive import Drive, speeds
from crackwatch.estimators.inspection.case import AS_DECLARED, ERRATIC, Question, is_unexplained
from crackwatch.estimators.inspection.fit import dot
from crackwatch.estimators.inspection.posterior import Moments
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import forecast, kalman, updater
from crackwatch.estimators.tracking.forecast import Forecast
from crackwatch.estimators.tracking.kalman import CHANGE, DEPTH, LENGTH, ORIGIN, RATE, TILT
from crackwatch.estimators.tracking.predictor import log_k, slowness_at
from crackwatch.estimators.tracking.priors import RATE_PRIORS
from crackwatch.monitor.parts.inspection import inspected, unseen
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import State

_STATES = (DEPTH, LENGTH, RATE, TILT)
"""In the order of `Moments`."""


@large_kernel
def from_filters(s: State, setup: Setup, bank: Array, drive: Drive, out: Forecast) -> None:
    """The posterior begins with the crack that the sensor last saw, and the rate that it showed."""
    u, priors, f, belief = s.unseen, setup.priors, bank[banks.likeliest(bank)], out.belief
    out.scenarios.spare.precision = 0.0
    forecast.believe(out, bank, drive, priors, out.scenarios.spare, 0.0)
    speed, _, delta_k = speeds(drive, min(f.x[DEPTH], priors.cap_mm), math.exp(f.x[LENGTH]))
    k, flaw = log_k(priors, delta_k), u.flaw
    passes = f.span / speed * slowness_at(f.x[RATE] + f.x[CHANGE] + f.x[TILT] * k)
    half_mm = math.exp(f.origin_length) * setup.body.two_points
    length_sd = math.sqrt(min(f.P[LENGTH, LENGTH], 1.0))
    unseen.restart(u, min(f.x[ORIGIN], f.x[DEPTH]), math.sqrt(f.P[ORIGIN, ORIGIN]), half_mm, length_sd)
    flaw.damage, flaw.is_measured = max(flaw.damage - passes * inspected.damage_of(setup, drive), 0.0), True
    variance = belief.log_rate_sd**2 + k * (2.0 * f.P[RATE, TILT] + k * f.P[TILT, TILT])
    flaw.log_rate, flaw.log_rate_sd = belief.log_rate + k * belief.tilt, math.sqrt(max(variance, 1e-6))
    flaw.log_k, flaw.tilt, flaw.tilt_sd, u.serves = k, belief.tilt, math.sqrt(f.P[TILT, TILT]), True
    flaw.is_fast = u.is_fast


@kernel
def to_filters(bank: Array, setup: Setup, m: Moments, q: Question, to_forecast: bool) -> None:
    """The filters begin with the posterior's moments, under their own, wider prior of the rate.

    That prior takes the place of the posterior's. But if they are `to_forecast`, it takes the place of the one that
    their forecast will put back, so that nothing jumps.
    """
    priors, f, growth, k = setup.priors, bank[banks.SPARE], q.hypothesis.growth, q.flaw.log_k
    banks.start(bank, priors, m.mean[0], 1.0, 0.0, 0.0)
    for i in range(4):
        for j in range(4):
            is_used = setup.body.two_points or (i != 1 and j != 1)
            f.P[_STATES[i], _STATES[j]] = m.covariance[i, j] * is_used + 1e-12 * (i == j and is_used)
        f.x[_STATES[i]] = m.mean[i] * (setup.body.two_points or i != 1)
    kalman.clear(f.H)
    f.H[RATE], f.H[TILT] = 1.0, -k
    kalman.replace(f, RATE, f.x[RATE] - k * f.x[TILT] - m.prior_rate)
    widest, known = priors.rate_variances[RATE_PRIORS - 1], max(f.P[RATE, RATE], 1e-12)
    usual = dot(priors.rate_weights, priors.rate_variances, RATE_PRIORS - priors.last_is_reserve)
    if to_forecast and is_unexplained(q) and f.x[RATE] > 0.0:  # no prior of the rate reaches so far
        kalman.clear(f.H)
        f.H[RATE] = 1.0
        kalman.replace(f, CHANGE, f.x[RATE])
        kalman.reset(f, RATE, 0.0, widest)
        kalman.condition(f, CHANGE, f.x[CHANGE], max(known - usual, 0.1 * known))  # the new prior has the rest
    elif growth == AS_DECLARED:
        variance = 1.0 / (
            max(1.0 / known - 1.0 / (usual if to_forecast else m.prior_variance + 1e-12), 0.0) + 1.0 / widest
        )
        kalman.condition(f, RATE, f.x[RATE] * variance / known, variance)
        f.x[DEPTH] = max(f.x[DEPTH], 0.5 * m.mean[0])
    f.P[CHANGE, CHANGE] += 1.0 * (growth == ERRATIC)
    updater.anchor(f, 0.0)
    banks.adopt(bank, priors, banks.SPARE)
