"""Every geometry by its name in the config, and the kernels that lead to each one's formulas."""

import math

from msgspec import Struct

from crackwatch.estimators.compiled import Array, kernel, large_kernel
from crackwatch.estimators.fracture import bars, pipes, plates, through, welds
from crackwatch.estimators.fracture.bars import bar_k, bar_reference
from crackwatch.estimators.fracture.pipes import axial_factor, pipe_reference
from crackwatch.estimators.fracture.plates import (
    corner_k,
    embedded_k,
    hole_corner_k,
    lost_share,
    surface_bending,
    surface_k,
)
from crackwatch.estimators.fracture.shape import (
    BAR,
    CIRCUMFERENTIAL,
    COMPACT,
    CORNER,
    EMBEDDED,
    HOLE_CORNER,
    IN_PIPES,
    IN_PLATES,
    MAX_ASPECT,
    NEAR_THE_EDGE,
    SURFACE,
    THROUGH,
    WELD_TOE,
    Shape,
    net_section,
)
from crackwatch.estimators.fracture.shape import Geometry as Geometry
from crackwatch.estimators.fracture.through import compact_reference, through_k
from crackwatch.estimators.fracture.welds import BENDING_DEEP, MEMBRANE_DEEP, magnification

GEOMETRIES: dict[str, type[Struct]] = {
    "infinite_plate": through.InfinitePlate,
    "centre_crack": through.CentreCrack,
    "edge_crack": through.EdgeCrack,
    "compact_tension": through.CompactTension,
    "hole": through.Hole,
    "surface_crack": plates.SurfaceCrack,
    "weld_toe": welds.WeldToe,
    "embedded_crack": plates.EmbeddedCrack,
    "corner_crack": plates.CornerCrack,
    "hole_corner": plates.HoleCorner,
    "round_bar": bars.RoundBar,
    "pipe_axial": pipes.PipeAxial,
    "pipe_circumferential": pipes.PipeCircumferential,
    "table": through.Table,
}
_SHALLOWEST_MM, _LONGEST_MM = 1e-12, 1e9


@kernel
def _within(shape: Shape, depth_mm: float, half_length_mm: float) -> tuple[float, float]:
    """The nearest crack at which the formulas can be evaluated."""
    a = min(max(depth_mm, _SHALLOWEST_MM), NEAR_THE_EDGE * shape.edge_mm)
    return a, min(max(half_length_mm, a / MAX_ASPECT), _LONGEST_MM)


@kernel
def unit_k(
    shape: Shape, tables: Array, depth_mm: float, half_length_mm: float, bending: float, applied: bool
) -> tuple[float, float]:
    """K at the deepest point and at the surface point, which is 0 for a crack that has none.

    A weld's toe and a pipe's shell magnify only a stress that is `applied`, and not a residual one.
    """
    a, c = _within(shape, depth_mm, half_length_mm)
    if shape.kind in THROUGH:
        return through_k(shape, tables, a, bending), 0.0
    return _part_through_k(shape, a, c, bending, applied)


@large_kernel
def _part_through_k(shape: Shape, a: float, c: float, bending: float, applied: bool) -> tuple[float, float]:
    kind = shape.kind
    if kind == BAR:
        return bar_k(shape, a, bending), 0.0
    if kind == EMBEDDED:
        return embedded_k(shape, a, c, bending)
    if kind == CORNER:
        return corner_k(shape, a, c)
    if kind == HOLE_CORNER:
        return hole_corner_k(shape, a, c)
    if kind != SURFACE and kind != WELD_TOE and kind not in IN_PIPES:
        return math.nan, math.nan
    deep, ends = surface_k(a, c, shape.edge_mm, math.inf if kind == CIRCUMFERENTIAL else shape.half_width_mm)
    if kind == CIRCUMFERENTIAL or not applied:
        return deep, ends
    x = a / shape.edge_mm
    on_deep = on_ends = 1 - bending
    if kind == WELD_TOE:
        on_deep *= magnification(shape.membrane_toe, MEMBRANE_DEEP, x)
        on_ends *= shape.membrane_toe.at_ends
    elif kind in IN_PIPES:
        on_deep = on_ends = on_deep * axial_factor(shape, x, c)
    if bending > 0:
        h2, h1 = surface_bending(a / c, x)
        if kind == WELD_TOE:
            h2 *= magnification(shape.bending_toe, BENDING_DEEP, x)
        on_deep += bending * h2
        on_ends += bending * h1 * shape.bending_toe.at_ends
    # Deep in a bent plate the crack is pressed shut.
    return deep * max(on_deep, 0.0), ends * on_ends


@kernel
def reference_stress(shape: Shape, depth_mm: float, half_length_mm: float, bending: float) -> float:
    """Under a unit load. The section around the crack yields when it reaches the yield stress."""
    a, c = _within(shape, depth_mm, half_length_mm)
    kind, x = shape.kind, a / shape.edge_mm
    if kind == COMPACT:
        return compact_reference(shape, x)
    if kind == BAR:
        return bar_reference(x, bending)
    if kind in IN_PIPES:
        return pipe_reference(shape, a, c, bending)
    stress = net_section(lost_share(shape, a, c) if kind in IN_PLATES else x, bending)
    return stress * (1 + shape.radius_mm / shape.half_width_mm)
