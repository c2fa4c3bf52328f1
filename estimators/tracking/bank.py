"""A bank of filters, one for each hypothesis about the crack and its sensor. The measurements decide their weights.

A filter's number says what it assumes: bit 0, that the rate may change; bit 1, that the sensor drifts and swings.
How well the stress is known needs no filters of its own: see `scenarios.py`.
"""

import math

from crackwatch.estimators.compiled import Array, kernel, large_kernel
from crackwatch.estimators.growth.drive import Drive
from crackwatch.estimators.tracking import kalman, updater
from crackwatch.estimators.tracking.kalman import (
    CHANGE,
    DAY_COS,
    DAY_SIN,
    DEPTH,
    GAIN,
    HEAT,
    LENGTH,
    LOCAL,
    OFFSET,
    ORIGIN,
    RATE,
    STATES,
    SURFACE,
    TILT,
    WEATHER,
    YEAR_COS,
    YEAR_SIN,
    Filter,
)
from crackwatch.estimators.tracking.predictor import predict
from crackwatch.estimators.tracking.priors import RATE_PRIORS, Priors, life_share
from crackwatch.estimators.tracking.updater import Look

CHANGING, DRIFTING = 1, 2
SOUND = 4
"""So many filters take the sensor to follow the crack."""
STOPPED = 4
"""The sensor has stopped at some time, and the crack has gone on."""
DORMANT = 5
"""The crack is below its threshold."""
FILTERS = 6
SPARE = 6
SIZE = 7

_LEAST_WEIGHT = 1e-4
"""No sound filter is ever ruled out: a sensor may begin to drift, or a rate to change, after years."""
_SWING_YEARS, _DAILY_YEARS = 2.0, 0.1
"""For about so long a swing keeps its size and its phase."""
_LIKELY = 0.05
"""A filter with less weight must fit a measurement that much better to excuse it."""
_LEAST_LIKELIHOOD = 1e-6
"""No single reading should settle anything."""
_SAGS_FROM_SD = 1.5
"""A stopped sensor that reads so far below its level has fallen."""
_LEAP_SD, _SLOPE_SD = 0.05, 0.3
"""What a leap adds to the sd of the log rate, and the relative error of a change that three readings have shown."""


@kernel
def _prior_weight(priors: Priors, i: int) -> float:
    changing = priors.changing_weight if i & CHANGING else 1.0 - priors.changing_weight
    return changing * (priors.drifting_weight if i & DRIFTING else 1.0 - priors.drifting_weight)


@kernel
def change_variance(priors: Priors, i: int) -> float:
    if i < SOUND:
        return priors.change**2 * (i & CHANGING)
    return priors.change**2 * priors.changing_weight * (i != DORMANT)


@kernel
def adopt(bank: Array, priors: Priors, source: int) -> None:
    """One filter's hypothesis has proved right, so all start again from it."""
    kalman.copy(bank[source], bank[SPARE])
    if source == STOPPED:
        kalman.reset(bank[SPARE], OFFSET, 0.0, 0.0)
    for i in range(FILTERS):
        bank[i].weight = _prior_weight(priors, i) if i < SOUND else 0.0
        if bank[i].weight > 0.0:
            kalman.copy(bank[SPARE], bank[i])


@kernel
def _rate_priors(f: Filter, priors: Priors) -> None:
    kalman.reset(f, RATE, 0.0, priors.rate_variances[RATE_PRIORS - 1])
    kalman.reset(f, LOCAL, 0.0, priors.local**2)
    kalman.reset(f, TILT, 0.0, priors.exponent**2)


@large_kernel
def start(bank: Array, priors: Priors, depth_mm: float, sd_mm: float, log_length: float, length_sd: float) -> None:
    """A new life. `length_sd` is that of the log length; 0 where the crack has no length of its own."""
    f = bank[SPARE]
    for state in range(STATES):
        kalman.reset(f, state, 0.0, 0.0)
    f.x[DEPTH], f.x[LENGTH] = depth_mm, log_length
    f.span, f.carry, f.overrun, f.origin_length = 0.0, 1.0, 0.0, log_length
    f.P[DEPTH, DEPTH] = max(sd_mm, 1e-6) ** 2
    _rate_priors(f, priors)
    f.P[LENGTH, LENGTH], f.P[SURFACE, SURFACE] = length_sd**2, priors.surface**2
    updater.anchor(f, 0.0)
    adopt(bank, priors, SPARE)


@kernel
def unlearn(bank: Array, priors: Priors) -> None:
    """Keeps the crack, and takes the priors of its rate again."""
    bank[STOPPED].weight = 0.0
    for i in range(SOUND):
        if bank[i].weight > 0.0:
            _rate_priors(bank[i], priors)
            bank[i].weight = _prior_weight(priors, i) * (1.0 - bank[DORMANT].weight)


@kernel
def likeliest(bank: Array) -> int:
    """Of the filters that take the sensor at its word."""
    best = 0
    for i in range(1, FILTERS):
        if i != STOPPED and bank[i].weight > bank[best].weight:
            best = i
    return best


@kernel
def run(bank: Array, drive: Drive, priors: Priors, passes: float) -> None:
    """All the times at which the rate may have stepped are merged into the filters that let it change."""
    for i in range(FILTERS - 1, -1, -1):
        f = bank[i]
        if f.weight > 0.0 and i != DORMANT:
            before = f.x[DEPTH]
            predict(f, drive, priors, passes, change_variance(priors, i))
            if i < SOUND and not i & CHANGING and priors.steps > 0.0:
                changing, moved = bank[i + CHANGING], f.weight * priors.steps * life_share(priors, before, f.x[DEPTH])
                share = moved / (moved + changing.weight)
                kalman.merge(f, changing, share)
                changing.P[CHANGE, CHANGE] += share * priors.step**2
                f.weight, changing.weight = f.weight - moved, changing.weight + moved


@kernel
def wake(bank: Array, share: float) -> None:
    """A higher load has come, under which this share of dormant cracks grow."""
    moved = share * bank[DORMANT].weight
    growing = max(1.0 - bank[DORMANT].weight, 1e-12)
    for i in range(SOUND):
        if bank[i].weight > 0.0:
            kalman.merge(bank[DORMANT], bank[i], moved / (moved + growing))
            bank[i].weight *= 1.0 + moved / growing
    bank[DORMANT].weight -= moved


@kernel
def may_be_dormant(bank: Array, chance: float) -> None:
    kalman.copy(bank[likeliest(bank)], bank[DORMANT])
    for i in range(FILTERS):
        bank[i].weight *= 1.0 - chance
    bank[DORMANT].weight = chance


@kernel
def _allow(f: Filter, state: int, sd: float) -> None:
    """A state gets its prior when it is first needed, so that those never needed take no room."""
    if f.P[state, state] == 0.0:
        f.P[state, state] = sd * sd


@kernel
def age_sensor(bank: Array, priors: Priors, look: Look, years: float) -> None:
    """What may have happened to the sensor since its last reading.

    One filter stands for a dormant crack, so its sensor drifts only while the other filters say so. If it always
    did, a stopped sensor would explain steady readings better, and the crack would run on behind them.
    """
    steady = bank[0].weight + bank[CHANGING].weight + bank[STOPPED].weight * (priors.drifting_weight < 1.0)
    seems_to_drift = bank[DRIFTING].weight + bank[DRIFTING + CHANGING].weight > steady
    for i in range(FILTERS):
        f = bank[i]
        if f.weight == 0.0 or i == STOPPED:
            continue
        _allow(f, GAIN, priors.gain)
        _allow(f, HEAT, priors.heat * (look.warmer_c != 0.0))
        if (i < SOUND and i & DRIFTING) or (i == DORMANT and seems_to_drift):
            f.P[OFFSET, OFFSET] += priors.drift_mm**2 * years
            for state in range(YEAR_COS, DAY_SIN + 1 if look.day_cos != 0.0 else DAY_COS):
                yearly = state <= YEAR_SIN
                sd = priors.yearly_mm if yearly else priors.daily_mm
                _allow(f, state, sd)
                kalman.fade(f, state, math.exp(-years / (_SWING_YEARS if yearly else _DAILY_YEARS)), sd * sd)


@kernel
def weather(bank: Array, kept: float, variance: float) -> None:
    for i in range(FILTERS):
        if bank[i].weight > 0.0 and (variance > 0.0 or bank[i].P[WEATHER, WEATHER] > 0.0):
            kalman.fade(bank[i], WEATHER, kept if variance > 0.0 else 0.0, variance)


@kernel
def may_stick(bank: Array, drive: Drive, look: Look, chance: float) -> None:
    """The sensor may stop where it stands now. All the times at which it may have stopped are merged in one filter."""
    stuck, fresh = bank[STOPPED], bank[SPARE]
    moved = chance * (1.0 - stuck.weight - bank[DORMANT].weight)
    if moved <= 1e-12:
        return
    kalman.copy(bank[likeliest(bank)], fresh)
    level = updater.expect(fresh, drive, look, False) - fresh.x[WEATHER]
    fresh.H[WEATHER] = 0.0
    kalman.replace(fresh, OFFSET, level)
    for state in range(GAIN, WEATHER):
        kalman.reset(fresh, state, 0.0, 0.0)
    if stuck.weight == 0.0:
        kalman.copy(fresh, stuck)
    else:
        kalman.merge(fresh, stuck, moved / (moved + stuck.weight))
    stuck.weight += moved
    for i in range(SOUND):
        bank[i].weight *= 1.0 - chance


@kernel
def may_sag(bank: Array) -> None:
    """A sensor that has stopped may fall as well as stand. For the reading that `judge` has just seen."""
    f = bank[STOPPED]
    if f.weight > 0.0:
        f.P[OFFSET, OFFSET] += max((min(f.residual, 0.0) / _SAGS_FROM_SD) ** 2 - f.total, 0.0)


@large_kernel
def judge(bank: Array, drive: Drive, priors: Priors, look: Look) -> float:
    """The measurement's distance, in standard deviations, under the filter that explains it best."""
    least = math.inf
    for i in range(FILTERS):
        if bank[i].weight > 0.0:
            score = updater.judge(bank[i], bank[SPARE], drive, priors, look, i == STOPPED)
            least = min(least, score * score - min(2.0 * math.log(bank[i].weight / _LIKELY), 0.0))
    return math.sqrt(least)


@kernel
def normalise(bank: Array, priors: Priors) -> None:
    total = 0.0
    for i in range(FILTERS):
        total += bank[i].weight
    for i in range(FILTERS):
        weight = bank[i].weight / total
        if i < SOUND:
            weight = max(weight, _LEAST_WEIGHT * _prior_weight(priors, i))
        bank[i].weight = weight if weight > 1e-12 else 0.0


@large_kernel
def absorb(bank: Array, drive: Drive, priors: Priors, look: Look) -> None:
    """Takes in the measurement that `judge` has just seen."""
    for i in range(FILTERS):
        f = bank[i]
        if f.weight > 0.0:
            updater.absorb(f, drive, priors, look, i == STOPPED)
            f.weight *= (math.exp(-0.5 * f.residual**2 / f.total) + _LEAST_LIKELIHOOD) / math.sqrt(f.total)
    normalise(bank, priors)


@kernel
def relocate(bank: Array, drive: Drive, priors: Priors, look: Look, blames_sensor: bool) -> None:
    bank[STOPPED].weight = 0.0
    for i in range(FILTERS):
        if bank[i].weight > 0.0:
            updater.relocate(bank[i], drive, look, blames_sensor)
    normalise(bank, priors)


@kernel
def learn_length(bank: Array, drive: Drive, priors: Priors, look: Look) -> None:
    """Of a second gauge. It changes no weight. A stopped sensor's length may have stopped too, so it is left out."""
    judge(bank, drive, priors, look)
    for i in range(FILTERS):
        if bank[i].weight > 0.0 and i != STOPPED:
            updater.absorb(bank[i], drive, priors, look, False)


@kernel
def reshape(bank: Array, drive: Drive, look: Look, has_leapt: bool) -> None:
    """A second gauge's length, for the crack's shape alone."""
    for i in range(FILTERS):
        if bank[i].weight > 0.0 and i != STOPPED:
            updater.reshape(bank[i], drive, look, has_leapt)


@kernel
def forget_sensor(bank: Array, priors: Priors) -> None:
    bank[STOPPED].weight = 0.0
    for i in range(FILTERS):
        for state in range(OFFSET, STATES):
            kalman.reset(bank[i], state, 0.0, 0.0)
    normalise(bank, priors)


@kernel
def loosen(bank: Array, variance: float, against_sensor: bool) -> None:
    """The crack may be off by this much more, and the sensor by as much the other way."""
    for i in range(FILTERS):
        f = bank[i]
        if f.weight > 0.0:
            kalman.clear(f.PH)
            f.PH[DEPTH], f.PH[ORIGIN] = 1.0, 1.0 / f.carry
            f.PH[OFFSET] = -1.0 if against_sensor and i != STOPPED else 0.0
            kalman.move(f, 0.0, variance)


@kernel
def loosen_rate(bank: Array, priors: Priors, factor: float) -> None:
    """The crack is far from where it should be. It may have leapt once, or its rate may have changed by this factor."""
    bank[DORMANT].weight *= factor < 1.0
    for i in range(SOUND):
        f = bank[i]
        if f.weight > 0.0:
            changed = i & CHANGING or priors.changing_weight == 0.0
            f.x[CHANGE] += math.log(factor) * (1.0 if i & CHANGING else 0.5 if changed else 0.0)
            f.P[CHANGE, CHANGE] += _LEAP_SD**2 + (_SLOPE_SD * math.log(factor)) ** 2 * (changed > 0)
            if i & CHANGING:
                f.weight = max(f.weight, bank[i - CHANGING].weight)
    normalise(bank, priors)
