"""What is believed of a part before anything is measured: its material's scatter, and what a plant does not know."""

import math
from typing import Annotated

from crackwatch.estimators.compiled import Array, Row, kernel

RATE_PRIORS = 3
"""The number of priors for the log rate u. They differ in the error of the stress."""
_LEAST_LIFE = 0.3
"""Of the clock that is left at the start. A crack may start at its end, and a share must not divide by zero."""


class Priors(Row):
    """Standard deviations, unless the name says otherwise. Those of the material are explained in `Scatter`."""

    rate: float
    pace: float
    stage_a: float
    """With no sensor, these two take the place of `rate`: what all of the law shares, and what stage A adds."""
    exponent: float
    local: float
    local_length_mm: float = 1.0
    white: float
    pivot: float = 1.0
    trend: float
    stretch: float
    skew: float
    degrees_of_freedom: float = math.inf

    rate_variances: Annotated[Array, RATE_PRIORS]
    """Of u, under each prior. The filters run under the last and widest; a forecast converts them to each."""
    rate_weights: Annotated[Array, RATE_PRIORS]
    last_is_reserve: bool
    """The last prior is a part that is unlike what was declared. It counts only once the readings speak for it."""
    own_variance: float
    """The part of each of those variances that a part does not share with its family."""
    power: float
    """The rate goes as the stress to this power."""
    is_fitted: bool
    """The law's bends were fitted to curves at one load, so an error of the stress is not taken to move them."""
    stress: float
    stress_sds: Annotated[Array, RATE_PRIORS]
    """Of the log of K, from the stress and the geometry's formula, under each prior."""
    found_sd: float
    """It takes their place for a stress that is higher than declared, where a crack of unknown age has been found."""
    slip: float
    """The chance that an inspection which found nothing did not look at the crack."""
    toughness: float
    threshold: float

    change: float
    """Of the log rate over a whole life, if it changes at all."""
    changing_weight: float
    step: float
    steps: float
    """The size of a sudden change of the log rate, as after an unreported change of load, and its chance in a life."""
    surface: float
    """Of the log rate of the length, beside that of the depth."""

    gain: float
    heat: float
    drift_mm: float
    yearly_mm: float
    daily_mm: float
    drifting_weight: float
    """The chance that the sensor has those three troubles."""
    sticks: float
    """The chance that it sticks, in a whole life."""

    start_mm: float
    end_mm: float
    """With `start_mm`, what a whole life means above."""
    cap_mm: float
    """A filter takes the law no further: the crack is critical by then, and the formulas run away."""
    stop_mm: float
    """Nor does it follow the crack past this."""


@kernel
def life_share(priors: Priors, from_mm: float, to_mm: float) -> float:
    """About the share of a whole life that this growth takes. It is the clock of Paris's law with m = 3."""
    whole = max(1.0 - math.sqrt(priors.start_mm / priors.end_mm), _LEAST_LIFE)
    start = min(priors.start_mm, from_mm)
    return (math.sqrt(start / from_mm) - math.sqrt(start / to_mm)) / whole
