"""What every geometry has: a table in the config, and a row of numbers for the kernels.

a is the depth, c the half length along the surface, and t the wall. K is in MPa·√m for a unit load: 1 MPa of
membrane and bending stress together, or 1 kN on a compact specimen. `bending` is the share of it that is bending.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Annotated, ClassVar

from msgspec import Meta, Struct

from crackwatch.estimators.compiled import Row, kernel

Size = Annotated[float, Meta(gt=0)]
MAX_ASPECT = 2.0
Aspect = Annotated[float, Meta(gt=0, le=MAX_ASPECT)]
PI_PER_MM = math.pi / 1000
NEAR_THE_EDGE = 0.995
"""Formulas are evaluated up to this share of the section. At the edge itself K is infinite."""
DEEPEST = 0.8
"""The share of the wall to which the solutions for elliptical cracks hold."""

# The kinds, by the formulas that they share. One that no formula knows has a K of NaN, and is refused.
INFINITE, CENTRE, EDGE, COMPACT, HOLE, TABLE = THROUGH = tuple(range(6))
BAR = 6
EMBEDDED, CORNER, HOLE_CORNER, SURFACE, WELD_TOE = IN_PLATES = tuple(range(7, 12))
AXIAL_INSIDE, AXIAL_OUTSIDE, CIRCUMFERENTIAL = IN_PIPES = tuple(range(12, 15))


@dataclass
class Toe(Row):
    """Mk for one kind of stress: shallow·x^−0.31 up to x = a/t = `knee`, and deep·x^deep_power beyond."""

    shallow: float = 0.0
    knee: float = 0.0
    deep_power: float = 0.0
    at_ends: float = 1.0


@dataclass
class Shape(Row):
    kind: int = INFINITE
    edge_mm: float = math.inf
    """The depth at which the crack has cut through the section."""
    half_width_mm: float = math.inf
    """The c at which it has."""
    radius_mm: float = 0.0
    """Of a hole, or of a pipe's bore."""
    factor: float = 1.0
    """A constant that the geometry's `row` explains."""
    count: int = 0
    """Of the cracks at a hole, or the points of a table."""
    at: int = 0
    valid_from_mm: float = 0.0
    valid_to_mm: float = math.inf
    valid_half_length_mm: float = math.inf
    least_aspect: float = 0.0
    membrane_toe: Toe = field(default_factory=Toe)
    bending_toe: Toe = field(default_factory=Toe)


class Geometry(Struct, frozen=True):
    """The texts are for a reader who checks an assessment by hand."""

    crack_is: ClassVar[str]
    source: ClassVar[str]
    validity: ClassVar[str]
    collapse: ClassVar[str]
    """The reference stress."""
    takes_bending: ClassVar[bool] = False
    length_factor: ClassVar[float] = 0.0
    """The length along the surface over c. 0 for a crack that one number describes."""

    def row(self) -> Shape:
        raise NotImplementedError

    @property
    def shape(self) -> Shape:
        return _shared_row(self)

    @property
    def edge_mm(self) -> float:
        return self.shape.edge_mm

    @property
    def stress_per_pressure(self) -> float:
        """Membrane MPa for 1 MPa of pressure."""
        return 0.0

    @property
    def stress_per_moment(self) -> float:
        """Bending MPa for 1 kN·m."""
        return 0.0


@lru_cache(maxsize=1024)
def _shared_row(geometry: Geometry) -> Shape:
    if (shape := geometry.row()).kind not in (*THROUGH, BAR, *IN_PLATES, *IN_PIPES):
        raise NotImplementedError(f"{type(geometry).__name__} has no formulas in geometries.py")
    return shape


@kernel
def net_section(lost: float, bending: float) -> float:
    """The reference stress of a plate that has lost this share of its wall (Willoughby and Davey)."""
    left = max(1 - lost, 1 - NEAR_THE_EDGE)
    membrane = 3 * (1 - bending) * left
    return (bending + math.sqrt(bending * bending + membrane * membrane)) / (3 * left * left)


NET_SECTION = "(σb + √(σb² + 9σm²(1 − α)²))/(3(1 − α)²)"
