"""How parts of one material differ from its law: the priors of the tracker's model.

    da/dN = g(a, load)·exp(u + v·k + h·(w(a) + n(a)))        k = ln(ΔK/K0)    h = exp(trend·k)

w and n run over distance in units of exp(stretch·k) mm: a larger plastic zone samples more material.
"""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from crackwatch.estimators.compiled import Array

Spread = Annotated[float, Meta(ge=0, le=3)]
K_REACH = 1.1
"""`trend` and `stretch` are held beyond a factor of three from the pivot, where a fit says little."""


class Scatter(Struct, frozen=True, forbid_unknown_fields=True):
    """Prior standard deviations. The defaults suit handbook constants."""

    rate: Spread = 0.5
    exponent: Spread = 0.25
    local: Spread = 0.18
    local_length_mm: Annotated[float, Meta(gt=0)] = 3.0
    white: Spread = 0.07
    pivot_mpa_sqrt_m: Annotated[float, Meta(gt=0)] | None = None
    trend: Annotated[float, Meta(ge=-3, le=3)] = 0.0
    stretch: Annotated[float, Meta(ge=-4, le=4)] = 0.0
    skew: Annotated[float, Meta(ge=-1.2, le=1.2)] = 0.0
    specimens: Annotated[int, Meta(ge=1)] | None = None
    stages: tuple[Spread, Spread] | None = None
    """Of stage A and of stage B of a two-stage law. Where no sensor learns the rate, they take the place of `rate`."""

    def __post_init__(self) -> None:
        if self.stages and self.stages[0] < self.stages[1]:
            raise ValueError("stages must be [stage A's, stage B's], and stage A cannot scatter less")

    @property
    def stage_a(self) -> float:
        """What stage A scatters by, beyond what it shares with stage B."""
        return math.sqrt(self.stages[0] ** 2 - self.stages[1] ** 2) if self.stages else 0.0

    @property
    def degrees_of_freedom(self) -> float:
        """Of Student's t. With fewer than four specimens the fit leans on its prior, which counts too."""
        return math.inf if self.specimens is None else max(self.specimens - 1.0, 3.0)


def scale(power: float, k: Array) -> Array:
    """(ΔK/K0)^power."""
    return np.exp(power * np.clip(k, -K_REACH, K_REACH))
