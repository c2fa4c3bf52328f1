"""Learns how much a sensor really scatters: from one reading to the next, and in errors that last for a while."""

import math

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.normal import clip
from crackwatch.estimators.tracking import bank as banks
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import BACKWARDS, Sensor

EARLY = 30
"""Within so many readings little is known of a sensor, so what it shows counts for more."""
_DECLARED_WORTH, _SPIKES_FROM = 3, 4
"""The declared sd counts as so many readings. Before this reading, an outlier is more likely noise than a spike."""
_FLOOR = -0.3
"""Of ln(real sd/declared sd). The room below zero keeps chance and lone spikes from inflating it."""
_SLOWEST_PACE = 0.03
"""The noise follows about the last 30 readings."""
_UNREST_PACE, _CHANGED_FROM, _CHANGED_PACE = 0.25, 3.0, 0.15
"""Spikes alone stay below this unrest. Above it the noise has changed, and is learned at this pace."""
_GARBAGE_SD, _GARBAGE_LEARNED_SD = 30.0, 6.0
"""Of the declared sd and the learned one. A larger step is no noise, or a wild sensor would pass for a noisy one."""
_LARGEST_STEP_SD, _LONE_SPIKE_SD = 3.0, 1.7
"""A step counts as no more than this. A lone spike says little of the usual noise."""
_READINGS_AVERAGED = 10
"""About so many make the estimate of the crack."""
_MUCH_NOISIER = 1.15
"""If the variance rises by this factor at an early reading, what the sensor has taught of the rate is dropped."""
_STOPPED_WEIGHT, _PLAIN_GROWTH_SD = 0.3, 3.0
"""A sensor may have stopped if that filter has this weight, or fits best after so much growth."""

_LIKELY_WEIGHT, _LARGEST_SCORE = 0.2, 2.0
"""The weather is judged by the likely filter that fits best, and one wild reading must not decide it."""
_EARLY_PACE, _LATER_PACE = 0.2, 0.1
_BY_CHANCE = 0.12
"""Successive residuals may be so correlated by chance."""
_CALMEST, _WILDEST, _NO_WEATHER = -1.5, 1.7, 0.3
"""The range of ln(weather's sd/declared sd), and the share of the declared variance below which it counts as none."""
_WEATHER_READINGS = 15.0
"""A lasting error lasts for so many independent readings."""


@kernel
def learn(s: Sensor, setup: Setup, bank: Array, variance: float, is_outlier: bool) -> float:
    """Returns the reading's new variance. It goes by the step between two residuals, which neither a filter that
    lags nor a jump keeps large. The readings of a sensor that has stopped or fallen are off too, but that is no noise.
    """
    f, stuck = bank[banks.likeliest(bank)], bank[banks.STOPPED]
    fits_best = stuck.weight > 0.0 and stuck.score < f.score and f.span**2 > _PLAIN_GROWTH_SD**2 * variance
    if fits_best or stuck.weight > _STOPPED_WEIGHT or s.status == BACKWARDS:
        return variance
    expected, before = variance + f.total, max(s.noise, 0.0)
    step = f.residual - s.last_residual
    if s.suspects and abs(f.residual - s.suspect_residual) < abs(step):
        step = f.residual - s.suspect_residual
    surprise = min(step * step / expected, _LARGEST_STEP_SD**2) - 1.0
    garbage_mm = math.sqrt(variance) * max(_GARBAGE_SD * math.exp(-before), _GARBAGE_LEARNED_SD)
    last_step, s.last_step = s.last_step, step
    if s.readings > EARLY and max(abs(step), abs(last_step)) > garbage_mm:
        return variance
    if step * last_step < 0.0 and abs(step) <= garbage_mm:  # noise zigzags, and a new rate does not
        s.unrest += _UNREST_PACE * (surprise - s.unrest)
    pace = max(_SLOWEST_PACE, 1.0 / (s.readings + _DECLARED_WORTH))
    if s.unrest > _CHANGED_FROM:
        pace = max(pace, _CHANGED_PACE)
    elif is_outlier and s.suspects == 0 and s.readings >= _SPIKES_FROM:
        surprise = min(surprise, _LONE_SPIKE_SD**2 - 1.0)
    s.noise = max(s.noise + pace * surprise * variance / expected, _FLOOR)
    factor = math.exp(2.0 * max(s.noise - before, 0.0))
    if factor > 1.0:  # the readings so far were trusted too much
        banks.loosen(bank, variance * (factor - 1.0) / min(s.readings, _READINGS_AVERAGED), False)
        s.mark_mm -= math.sqrt(variance * (factor - 1.0))
    if factor > _MUCH_NOISIER and s.readings <= EARLY:
        banks.unlearn(bank, setup.priors)
    return variance * factor


@kernel
def learn_weather(s: Sensor, setup: Setup, bank: Array, independent: float) -> None:
    """Residuals that keep their sign show an error that no filter models."""
    score = math.inf
    for i in range(banks.FILTERS):
        if bank[i].weight > _LIKELY_WEIGHT and abs(bank[i].residual) < abs(score) * math.sqrt(bank[i].total):
            score = bank[i].residual / math.sqrt(bank[i].total)
    score, pace = clip(score, -_LARGEST_SCORE, _LARGEST_SCORE), _EARLY_PACE if s.readings < EARLY else _LATER_PACE
    s.weather = clip(s.weather + pace * independent * (score * s.last_score - _BY_CHANCE), _CALMEST, _WILDEST)
    s.last_score = score
    variance = setup.sensor_sd_mm**2 * max(math.exp(2.0 * s.weather) - _NO_WEATHER, 0.0)
    banks.weather(bank, math.exp(-independent / _WEATHER_READINGS), variance)
