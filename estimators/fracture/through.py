"""Cracks through the whole thickness of a plate, and tabulated ones."""

import math
from itertools import pairwise
from typing import Annotated, ClassVar, Literal

from msgspec import Meta

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.fracture.shape import (
    CENTRE,
    COMPACT,
    EDGE,
    HOLE,
    INFINITE,
    NET_SECTION,
    PI_PER_MM,
    TABLE,
    Geometry,
    Shape,
    Size,
)
from crackwatch.estimators.tables import intern, interpolate

_NO_WIDTH = "σm: the section is taken as so wide that the crack does not weaken it"


class InfinitePlate(Geometry, frozen=True):
    crack_is: ClassVar[str] = "the half length"
    source: ClassVar[str] = "factor·σ·√(πa) (Irwin)"
    validity: ClassVar[str] = "any length"
    collapse: ClassVar[str] = _NO_WIDTH

    factor: Size = 1.0

    def row(self) -> Shape:
        return Shape(INFINITE, factor=self.factor)


class CentreCrack(Geometry, frozen=True):
    crack_is: ClassVar[str] = "the half length"
    source: ClassVar[str] = "σ·√(πa·sec(πa/W)) (Feddersen)"
    validity: ClassVar[str] = "a ≤ 0.4 W"
    collapse: ClassVar[str] = "σm/(1 − 2a/W), the net section"

    width_mm: Size

    def row(self) -> Shape:
        return Shape(CENTRE, self.width_mm / 2, valid_to_mm=0.4 * self.width_mm)


class EdgeCrack(Geometry, frozen=True):
    """One crack in a strip that is free to bend. Bending is in the strip's plane, and opens the crack."""

    crack_is: ClassVar[str] = "the length from the edge"
    source: ClassVar[str] = "Tada, Paris and Irwin, the single edge notch in tension and in bending"
    validity: ClassVar[str] = "a ≤ 0.8 W"
    collapse: ClassVar[str] = f"{NET_SECTION}, with α = a/W (Willoughby and Davey)"
    takes_bending: ClassVar[bool] = True

    width_mm: Size

    def row(self) -> Shape:
        return Shape(EDGE, self.width_mm, valid_to_mm=0.8 * self.width_mm)


class CompactTension(Geometry, frozen=True):
    crack_is: ClassVar[str] = "the length from the load line"
    source: ClassVar[str] = "ASTM E647, the compact specimen"
    validity: ClassVar[str] = "0.2 W ≤ a ≤ 0.95 W"
    collapse: ClassVar[str] = "P/(B·(√(2W² + 2a²) − W − a)), a plastic hinge in the ligament (Merkle and Corten)"

    width_mm: Size
    thickness_mm: Size

    def row(self) -> Shape:
        """`factor` is the stress on the whole section under 1 kN."""
        w = self.width_mm
        return Shape(COMPACT, w, factor=1000 / (self.thickness_mm * w), valid_from_mm=0.2 * w, valid_to_mm=0.95 * w)


class Hole(Geometry, frozen=True):
    crack_is: ClassVar[str] = "the length from the hole's edge"
    source: ClassVar[str] = "Newman's fits to Bowie's solution"
    validity: ClassVar[str] = "a ≤ 10 radii, in a wide plate"
    collapse: ClassVar[str] = _NO_WIDTH

    radius_mm: Size
    cracks: Literal[1, 2] = 1

    def row(self) -> Shape:
        return Shape(HOLE, radius_mm=self.radius_mm, count=self.cracks, valid_to_mm=10 * self.radius_mm)


class Table(Geometry, frozen=True):
    crack_is: ClassVar[str] = "as tabulated"
    source: ClassVar[str] = "factor·σ·√(πa), with the config's factors interpolated, and held beyond the ends"
    validity: ClassVar[str] = "the table's span"
    collapse: ClassVar[str] = _NO_WIDTH

    crack_mm: tuple[Annotated[float, Meta(ge=0)], ...]
    factor: tuple[Size, ...]

    def __post_init__(self) -> None:
        lengths = self.crack_mm
        if len(lengths) < 2 or len(lengths) != len(self.factor) or any(a >= b for a, b in pairwise(lengths)):
            raise ValueError("give two or more rising crack_mm, and a factor for each")

    def row(self) -> Shape:
        a = self.crack_mm
        return Shape(TABLE, count=len(a), at=intern((*a, *self.factor)), valid_from_mm=a[0], valid_to_mm=a[-1])


@kernel
def two_cracks_at_a_hole(x: float) -> float:
    """x is the radius over the distance from the hole's centre."""
    return 1 + x * (-0.15 + x * (3.46 + x * (-4.47 + 3.52 * x)))


@kernel
def edge_crack(x: float, slope: float, bending: float) -> float:
    """Tada's factor at x = a/W. `slope` is that of the term in x under tension."""
    beta = math.pi / 2 * x + 1e-300
    sin, cos = math.sin(beta), math.cos(beta)
    y = 1 - sin
    tension, bent = 0.752 + slope * x + 0.37 * y * y * y, 0.923 + 0.199 * y * y * y * y
    return math.sqrt(sin / (cos * beta)) / cos * (tension + bending * (bent - tension))


@kernel
def through_k(shape: Shape, tables: Array, a: float, bending: float) -> float:
    x = a / shape.edge_mm
    if shape.kind == CENTRE:
        return math.sqrt(PI_PER_MM * a / math.cos(math.pi / 2 * x))
    if shape.kind == COMPACT:
        fit = (2 + x) * (0.886 + x * (4.64 + x * (-13.32 + x * (14.72 - 5.6 * x))))
        return shape.factor * fit / (1 - x) * math.sqrt(shape.edge_mm / 1000 / (1 - x))
    factor = shape.factor
    if shape.kind == EDGE:
        factor = edge_crack(x, 2.02, bending)
    elif shape.kind == TABLE:
        factor = interpolate(tables, shape.at, shape.count, a)
    elif shape.kind == HOLE:
        x = shape.radius_mm / (shape.radius_mm + a)
        one = 0.707 + x * (-0.18 + x * (6.55 + x * (-10.54 + 6.85 * x)))
        factor = one if shape.count == 1 else two_cracks_at_a_hole(x)
    return factor * math.sqrt(PI_PER_MM * a)


@kernel
def compact_reference(shape: Shape, x: float) -> float:
    return shape.factor / (math.sqrt(2 + 2 * x * x) - 1 - x)
