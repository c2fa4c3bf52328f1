"""Crack closure and overload retardation."""

import math
from dataclasses import dataclass
from typing import Annotated, Protocol

from msgspec import Meta, Struct

from crackwatch.estimators.compiled import Row, kernel

TINY = 1e-12
"""Keeps a logarithm or a denominator finite at no load and at fracture."""
Positive = Annotated[float, Meta(gt=0)]
Constraint = Annotated[float, Meta(ge=1, le=3)]
PeakShare = Annotated[float, Meta(gt=0, lt=1)]


@dataclass
class Opening(Row):
    """The load at which the crack opens, over the peak load: a cubic in R, which is straight below R = 0.

    With the defaults the crack is open whenever the load is in tension.
    """

    a0: float = 0.0
    a1: float = 0.0
    a2: float = 0.0
    a3: float = 0.0
    lowest_ratio: float = 0.0
    """More compression than this adds nothing."""


@kernel
def open_share(opening: Opening, ratio: float) -> float:
    """ΔKeff/Kmax: the share of the peak load over which the crack is open."""
    r = max(ratio, opening.lowest_ratio)
    opens = opening.a0 + opening.a1 * r
    if r > 0:
        opens += r * r * (opening.a2 + opening.a3 * r)
    return 1 - max(r, opens)


class Closure(Protocol):
    def row(self) -> Opening: ...

    def __hash__(self) -> int: ...


class Elber(Struct, frozen=True):
    """ΔKeff = (a + b·R)·ΔK. The defaults are for 2024-T3. Compression adds nothing."""

    a: Positive = 0.5
    b: Annotated[float, Meta(ge=0)] = 0.4

    def row(self) -> Opening:
        return Opening(1 - self.a, self.a - self.b, self.b)


class Newman(Struct, frozen=True):
    """Newman's opening stress: `constraint` is α, from plane stress (1) to plane strain (3)."""

    constraint: Constraint = 2.0
    peak_over_flow_stress: PeakShare = 0.3

    def row(self) -> Opening:
        alpha, s = self.constraint, self.peak_over_flow_stress
        a0 = (0.825 - 0.34 * alpha + 0.05 * alpha**2) * math.cos(math.pi / 2 * s) ** (1 / alpha)
        a1 = (0.415 - 0.071 * alpha) * s
        a3 = 2 * a0 + a1 - 1
        return Opening(a0, a1, 1 - a0 - a1 - a3, a3, -2.0)


CLOSURES: dict[str, type[Struct]] = {"elber": Elber, "newman": Newman}


class Wheeler(Struct, frozen=True):
    """Growth slows while a cycle's plastic zone lies inside that of an earlier overload."""

    yield_mpa: Positive
    exponent: Annotated[float, Meta(ge=0, le=10)] = 1.5


@kernel
def plastic_zone_mm(peak_k: float, yield_mpa: float) -> float:
    """Irwin's plane-stress zone."""
    return 1000 / (2 * math.pi) * (max(peak_k, 0.0) / yield_mpa) ** 2
