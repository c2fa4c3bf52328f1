"""A cracked body: all that kernels need of a part's law, closure, geometry and strength.

A load is one number: membrane plus bending stress in MPa, or kN on a compact specimen. `bending` is the share of it
that is bending. The depth is a, and the half length c. An embedded crack's depth is half of its height.
"""

import math
from dataclasses import dataclass
from typing import Any, cast

from crackwatch.estimators.compiled import Array, Row, kernel, large_kernel
from crackwatch.estimators.fracture.diagram import Strength, fracture_ratio, nearness
from crackwatch.estimators.fracture.geometries import reference_stress, unit_k
from crackwatch.estimators.fracture.modes import BREAK, FRACTURE, LEAK, LIMIT
from crackwatch.estimators.fracture.pipes import SHELL_MARGIN, folias
from crackwatch.estimators.fracture.shape import IN_PIPES, MAX_ASPECT, PI_PER_MM, Shape
from crackwatch.estimators.growth.closure import TINY, Opening, open_share
from crackwatch.estimators.growth.laws import NASGRO, Curve, law_rate

SLOWEST = 1e-18
"""mm/cycle. A crack that does not grow gets this rate, so that every life is a finite number."""
FASTEST = 1e3


@dataclass
class Body(Row):
    """Kernels that run as Python take the dataclass, which is quick to read. Compiled ones take its `record`."""

    law: Curve
    opening: Opening
    shape: Shape
    strength: Strength
    threshold: float
    residual_mpa: float
    full_range: bool
    """Count compression too, as in a weld whose residual stress holds the crack open."""
    two_points: bool
    """Whether the depth and the length each grow at their own ΔK."""
    can_fracture: bool
    """Whether a toughness or the diagram applies."""
    aspect: float
    """The initial or the held a/c. 0 for a crack that has no length."""
    length_factor: float
    """The length over c: 2 from tip to tip, 1 for a corner crack, 0 if there is none."""
    last_mm: float
    """The deepest crack at which formulas are evaluated."""
    longest_mm: float
    """The depth that ends the life, if nothing ends it sooner."""
    widest_mm: float
    """The c at which the crack spans the part, which ends the life too."""
    gain: float = 1.0
    """Multiplies every applied stress."""
    is_fast: bool = False
    """The crack has grown where the law says that it cannot, so the filters count on no threshold."""
    classes: int = 0
    classes_at: int = 0
    top_class: float = 1.0
    """With classes, a cycle stands for a spectrum. `tables` has their factors on the range, and then their shares."""

    def record(self) -> "Body":
        rows = Body.table(1)
        rows[0] = _values(self)
        return cast(Body, rows[0])


def _values(row: Row) -> tuple[Any, ...]:
    return tuple([_values(value) if isinstance(value, Row) else value for value in vars(row).values()])


@kernel
def _half_length(body: Body, depth_mm: float, half_length_mm: float) -> float:
    return depth_mm / body.aspect if body.aspect > 0 and not body.two_points else half_length_mm


@kernel
def intensity(body: Body, tables: Array, depth_mm: float, half_length_mm: float, bending: float) -> tuple[float, float]:
    """K for a unit load at the deepest point, and at the surface point if that grows on its own."""
    deep, ends = unit_k(body.shape, tables, depth_mm, _half_length(body, depth_mm, half_length_mm), bending, True)
    return body.gain * deep, body.gain * ends if body.two_points else 0.0


@kernel
def rate(body: Body, tables: Array, delta_k: float, ratio: float, depth_mm: float, threshold_scale: float) -> float:
    """mm/cycle under an effective ΔK."""
    total = SLOWEST
    for i in range(max(body.classes, 1)):
        at = body.classes_at + i
        own, share = (delta_k * tables[at], tables[at + body.classes]) if body.classes else (delta_k, 1.0)
        if own > body.threshold * threshold_scale:
            total += share * min(
                law_rate(body.law, body.opening, tables, own, ratio, depth_mm, threshold_scale), FASTEST
            )
    return total


@kernel
def threshold(body: Body) -> float:
    """The ΔK at and below which nothing grows."""
    return max(body.threshold, body.law.threshold) / body.top_class


@kernel
def effective(body: Body, span: float, peak: float) -> tuple[float, float]:
    """The part of a cycle that drives the crack, and the ratio that keeps its peak.

    The NASGRO law applies closure itself, so it gets the whole range, and a ratio that may be down to −2.
    """
    peak += body.residual_mpa
    top, lowest = max(peak, TINY), 0.0
    if body.full_range:
        opened = span
    elif peak <= 0:
        opened = 0.0
    elif body.law.kind == NASGRO:
        lowest = body.opening.lowest_ratio
        opened = min(span, (1 - lowest) * top)
    elif body.opening.a0 == 0 and body.opening.a1 == 0:
        opened = min(span, top)
    else:
        opened = open_share(body.opening, 1 - span / top) * top
    return opened, min(max(1 - opened / top, lowest), 0.999)


@large_kernel
def assessment_point(
    body: Body,
    tables: Array,
    depth_mm: float,
    half_length_mm: float,
    peak: float,
    bending: float,
    toughness_scale: float,
) -> tuple[float, float]:
    """Kr, at the worse of the deepest point and the surface point, and Lr."""
    c, load = _half_length(body, depth_mm, half_length_mm), body.gain * max(peak, 0.0)
    toughness, lr = body.strength.toughness * toughness_scale, 0.0
    on_diagram = body.strength.yield_mpa < math.inf
    if on_diagram:
        lr = load * reference_stress(body.shape, depth_mm, c, bending) / body.strength.yield_mpa
    deep, ends = unit_k(body.shape, tables, depth_mm, c, bending, True)
    residual_deep = residual_ends = 0.0
    if body.residual_mpa > 0:
        residual_deep, residual_ends = unit_k(body.shape, tables, depth_mm, c, 0.0, False)
    kr = fracture_ratio(load * deep, body.residual_mpa * residual_deep, lr, toughness)
    if body.two_points or on_diagram:
        kr = max(kr, fracture_ratio(load * ends, body.residual_mpa * residual_ends, lr, toughness))
    return kr, lr


@kernel
def utilisation(
    body: Body,
    tables: Array,
    depth_mm: float,
    half_length_mm: float,
    peak: float,
    bending: float,
    toughness_scale: float,
) -> tuple[float, int]:
    """How near the crack is to failing under this peak load, where 1 fails; and FRACTURE or COLLAPSE."""
    if not body.can_fracture:
        return 0.0, FRACTURE
    kr, lr = assessment_point(body, tables, depth_mm, half_length_mm, peak, bending, toughness_scale)
    return nearness(body.strength, kr, lr)


@kernel
def through_point(body: Body, depth_mm: float, half_length_mm: float, peak: float) -> tuple[float, float]:
    """Kr and Lr of the through crack that a pipe's flaw becomes."""
    c = max(_half_length(body, depth_mm, half_length_mm), body.shape.edge_mm)
    stress, root = body.gain * max(peak, 0.0) * folias(body.shape, c), math.sqrt(PI_PER_MM * c)
    lr = SHELL_MARGIN * stress / body.strength.yield_mpa
    return fracture_ratio(stress * root, body.residual_mpa * root, lr, body.strength.toughness), lr


@kernel
def failure_mode(
    body: Body, tables: Array, depth_mm: float, half_length_mm: float, peak: float, bending: float, reached: int
) -> int:
    """How a life ends that has `reached` LIMIT, FRACTURE or COLLAPSE here.

    A pipe whose wall is breached leaks or breaks. Without a toughness there is no telling which.
    """
    if body.shape.kind not in IN_PIPES or body.strength.toughness == math.inf:
        return reached
    if reached == LIMIT and body.longest_mm < body.shape.valid_to_mm:
        return reached
    kr, lr = through_point(body, depth_mm, half_length_mm, peak)
    return LEAK if nearness(body.strength, kr, lr)[0] < 1 else BREAK


@kernel
def is_valid(body: Body, depth_mm: float, half_length_mm: float) -> bool:
    """Whether the crack is within the range for which its solution is known to hold."""
    shape = body.shape
    if depth_mm < shape.valid_from_mm or depth_mm > shape.valid_to_mm:
        return False
    c = _half_length(body, depth_mm, half_length_mm)
    return body.aspect == 0 or (
        c <= shape.valid_half_length_mm and shape.least_aspect * c <= depth_mm <= MAX_ASPECT * c
    )
