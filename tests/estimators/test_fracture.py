"""Each geometry against values that do not come from its own formula."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import ellipe

from crackwatch.estimators.fracture import diagram
from crackwatch.estimators.fracture.bars import RoundBar
from crackwatch.estimators.fracture.geometries import GEOMETRIES, reference_stress, unit_k
from crackwatch.estimators.fracture.pipes import PipeAxial, PipeCircumferential, folias
from crackwatch.estimators.fracture.plates import CornerCrack, EmbeddedCrack, HoleCorner, SurfaceCrack
from crackwatch.estimators.fracture.shape import Geometry, Shape
from crackwatch.estimators.fracture.through import CentreCrack, CompactTension, EdgeCrack, Hole, InfinitePlate, Table
from crackwatch.estimators.fracture.welds import BENDING_DEEP, MEMBRANE_DEEP, WeldToe, magnification
from crackwatch.estimators.growth import body as kernels
from crackwatch.estimators.growth.laws import Paris
from crackwatch.estimators.growth.model import Growth
from crackwatch.estimators.tables import pool

S355 = diagram.strength(100, 355, 510, 207_000)


def k(geometry, a, c=0.0, bending=0.0):
    return np.array(unit_k(geometry.shape, pool(), a, c, bending, True))


def factors(geometry, a, c=0.0, bending=0.0):
    return k(geometry, a, c, bending) / math.sqrt(math.pi * a / 1000)


@pytest.mark.parametrize(
    ("geometry", "bending", "tabulated", "tolerance"),
    [
        # Isida's series
        (CentreCrack(200), 0, {10: 1.0060, 30: 1.0577, 50: 1.1867, 70: 1.4882, 80: 1.8160}, 0.01),
        # Boundary collocation for the single edge crack
        (EdgeCrack(100), 0, {0.01: 1.1215, 10: 1.189, 20: 1.367, 30: 1.660, 40: 2.112, 50: 2.826, 60: 4.033}, 0.01),
        # Murakami's polynomial for the strip in bending
        (EdgeCrack(100), 1, {0.01: 1.121, 10: 1.047, 20: 1.052, 30: 1.122, 40: 1.257, 50: 1.487}, 0.025),
        # Bowie, whose own values are good to a few percent
        (Hole(10), 0, {1: 2.73, 2: 2.30, 5: 1.73, 10: 1.37, 20: 1.06, 50: 0.81, 100: 0.75}, 0.05),
        (Hole(10, 2), 0, {1: 2.73, 2: 2.41, 5: 1.83, 10: 1.45, 20: 1.21, 50: 1.07, 100: 1.03}, 0.03),
        (InfinitePlate(1.12), 0, {3: 1.12}, 1e-12),
        (Table((0, 10), (1.0, 2.0)), 0, {5: 1.5, 20: 2.0}, 1e-12),
    ],
)
def test_a_geometry_matches_tabulated_factors(geometry, bending, tabulated, tolerance):
    found = [factors(geometry, a, bending=bending)[0] for a in tabulated]
    assert found == approx(list(tabulated.values()), rel=tolerance)


def test_the_compact_specimen_matches_the_table_of_astm_e399():
    per_kn = [k(CompactTension(50, 12), 50 * x)[0] for x in (0.45, 0.5, 0.55)]
    assert np.array(per_kn) * 0.012 * math.sqrt(0.05) / 1e-3 == approx([8.34, 9.66, 11.36], rel=1e-3)


@pytest.mark.parametrize(
    ("aspect", "ellipse", "finite_elements"),
    [
        (1.0, math.pi / 2, [1.049, 1.062, 1.107]),
        (0.4, 1.1507, [1.138, 1.225, 1.370]),
        (0.2, 1.0505, [1.173, 1.359, 1.642]),
    ],
)
def test_the_surface_crack_matches_raju_and_newmans_finite_elements(aspect, ellipse, finite_elements):
    found = [factors(SurfaceCrack(10), a, a / aspect)[0] * ellipse for a in (2, 4, 6)]
    assert found == approx(finite_elements, rel=0.05)


@pytest.mark.parametrize(
    ("a", "c", "membrane", "bending"),
    [
        (3, 15, [10.503, 5.190], [8.977, 4.965]),
        (10, 20, [17.455, 14.268], [8.774, 12.014]),
        (6, 4, [7.122, 9.713], [4.432, 8.914]),
    ],
)
def test_the_surface_crack_has_its_check_values_at_both_points(a, c, membrane, bending):
    assert 100 * k(SurfaceCrack(25), a, c) == approx(membrane, abs=1e-3)
    assert 100 * k(SurfaceCrack(25), a, c, 1.0) == approx(bending, abs=1e-3)
    assert 100 * k(SurfaceCrack(25), a, c, 0.6) == approx(0.4 * np.array(membrane) + 0.6 * np.array(bending), abs=1e-3)


def test_a_narrow_plate_raises_k_by_the_secant_formula():
    assert k(SurfaceCrack(25, width_mm=100), 16, 25) / k(SurfaceCrack(25), 16, 25) == approx(
        math.cos(0.2 * math.pi) ** -0.5
    )


def test_the_weld_toe_magnifies_shallow_cracks_and_not_deep_ones_but_always_their_ends():
    ratios = np.array(
        [
            k(WeldToe(25), 25 * x, 125 * x) / k(SurfaceCrack(25), 25 * x, 125 * x)
            for x in (0.01, 0.0729, 0.074, 0.2, 0.6)
        ]
    )
    assert ratios[:, 0] == approx([2.56, 1.385, 1.40, 1.145, 1.0], rel=0.01)
    assert ratios[:, 1] == approx(0.615 * (0.15 / 25) ** -0.31, rel=1e-3)


@pytest.mark.parametrize("attachment_mm", [12.5, 25, 50, None])
def test_the_two_branches_of_each_mk_meet_and_bending_is_magnified_less(attachment_mm):
    """The branches were fitted apart, so a wrong coefficient would show as a step."""
    shape = WeldToe(25, attachment_mm=attachment_mm).shape
    for toe, deep in ((shape.membrane_toe, MEMBRANE_DEEP), (shape.bending_toe, BENDING_DEEP)):
        assert magnification(toe, deep, toe.knee) == approx(magnification(toe, deep, toe.knee * 1.0001), rel=0.04)
    assert 1 < shape.bending_toe.at_ends < shape.membrane_toe.at_ends


@pytest.mark.parametrize("aspect", [0.1, 0.4, 1.0, 1.6])
def test_a_small_embedded_crack_matches_irwins_exact_ellipse(aspect):
    a, c = 1.0, 1 / aspect
    minor, major = min(a, c), max(a, c)
    at_minor_axis = math.sqrt(math.pi * minor / 1000) / ellipe(1 - (minor / major) ** 2)
    exact = [at_minor_axis, at_minor_axis * math.sqrt(minor / major)]
    assert k(EmbeddedCrack(400), a, c) == approx(exact if a <= c else exact[::-1], rel=2e-3)


def test_a_long_embedded_crack_matches_isidas_strip_and_feels_the_bending_at_its_outer_tip():
    assert [factors(EmbeddedCrack(20), a, 1e5)[0] for a in (3, 5, 7)] == approx([1.0577, 1.1867, 1.4882], rel=0.03)
    near = EmbeddedCrack(40, centre_mm=10)
    assert k(near, 5, 20) == approx(k(EmbeddedCrack(20), 5, 20))
    assert k(near, 5, 20, 1.0) == approx(k(near, 5, 20) * 15 / 20)


def test_the_corner_crack_matches_mcdonalds_finite_elements():
    assert factors(CornerCrack(6.35), 0.6, 0.6) == approx([0.710, 0.710], rel=0.03)


@pytest.mark.parametrize("geometry", [SurfaceCrack(20), EmbeddedCrack(20), CornerCrack(20), HoleCorner(20, 10)])
@pytest.mark.parametrize("bending", [0.0, 1.0])
def test_the_formulas_for_long_and_for_deep_cracks_meet_at_the_circle(geometry, bending):
    assert k(geometry, 6, 6 - 1e-9, bending) == approx(k(geometry, 6, 6 + 1e-9, bending), rel=3e-3)


def test_a_corner_crack_at_a_hole_lies_between_its_two_limits():
    """Small, it is a corner crack under Kirsch's threefold stress. Deep, it nears Bowie's through crack."""
    at_centroid = 15 / (15 + 4 / (3 * math.pi))
    kirsch = 1 + at_centroid**2 / 2 + 1.5 * at_centroid**4
    assert factors(HoleCorner(20, 15), 1, 1)[0] == approx(kirsch * 0.710, rel=0.1)
    through = 1.73 * math.sqrt(math.pi * 5 / 1000)
    assert k(HoleCorner(12, 10), 9.6, 5)[1] == approx(through, rel=0.1)
    assert k(HoleCorner(20, 15, 2), 8, 8)[0] > k(HoleCorner(20, 15, 1), 8, 8)[0]
    assert k(HoleCorner(20, 15, width_mm=120), 8, 8)[0] > 1.04 * k(HoleCorner(20, 15), 8, 8)[0]


@pytest.mark.parametrize(("a", "tension", "bending"), [(2, 5.243, 5.102), (10, 12.413, 10.805), (30, 29.760, 19.739)])
def test_the_round_bar_has_its_check_values(a, tension, bending):
    assert [100 * k(RoundBar(100), a, bending=share)[0] for share in (0, 1)] == approx([tension, bending], abs=1e-3)


def test_the_round_bar_lies_within_shin_and_cais_finite_elements():
    """In bending, between their fronts with a/c = 1 and 0.6, as an arc that meets the surface squarely should be."""
    found = np.array([factors(RoundBar(100), a, bending=1.0)[0] for a in (6.7, 20, 33.3, 40)])
    assert all(found > [0.576, 0.506, 0.478, 0.482]) and all(found < [0.739, 0.690, 0.716, 0.767])


def test_the_inner_axial_flaw_has_its_check_value_and_is_near_the_tables_of_api_579():
    pipe = PipeAxial(324.1, 12.7)
    found = 6 * pipe.stress_per_pressure * k(pipe, 3.175, 20)[0]
    assert found == approx(9.042, abs=1e-3) and found == approx(9.36, rel=0.04)


OUTSIDE = {(1.0, 0.2): 0.653, (1.0, 0.6): 0.695, (0.4, 0.4): 1.077, (0.2, 0.2): 1.092, (0.2, 0.6): 1.735}
AROUND = {(1.0, 0.2): 0.667, (1.0, 0.6): 0.686, (0.5, 0.4): 1.031, (0.2, 0.2): 1.168, (0.2, 0.6): 1.599}


def test_the_outer_axial_flaw_is_on_the_safe_side_of_finite_elements():
    """BS 7910's table M.4, at t/Ri = 0.1."""
    ratios = [factors(PipeAxial(220, 10, "outside"), 10 * x, 10 * x / r)[0] / m for (r, x), m in OUTSIDE.items()]
    assert min(ratios) > 1 and max(ratios) < 1.4


def test_the_circumferential_flaw_matches_finite_elements():
    """BS 7910's table M.7, at t/Ri = 0.1."""
    found = [factors(PipeCircumferential(220, 10), 10 * x, 10 * x / r)[0] for r, x in AROUND]
    assert found == approx(list(AROUND.values()), rel=0.06)


def test_folias_matches_shell_theory_along_a_pipe_and_is_above_it_around():
    """BS 7910's tables M.1 and M.6, at Rm/t = 20, for λ = 1.818·c/√(Rm·t)."""
    shape = PipeAxial(410, 10).shape
    ours = np.array([folias(shape, x / 1.818 * math.sqrt(2000)) for x in (2.032, 4.065)])
    assert ours == approx([1.691, 2.709], rel=0.13) and all(ours > [1.276, 1.752])


def test_a_pipe_turns_pressure_and_a_bar_a_moment_into_stress():
    assert PipeAxial(610, 10).stress_per_pressure == 30
    assert PipeCircumferential(610, 10, "outside").stress_per_pressure == approx(590 / 4 / 10, rel=0.02)
    assert PipeCircumferential(610, 10).stress_per_moment == approx(1e6 / (math.pi * 300**2 * 10), rel=0.02)
    assert RoundBar(100).stress_per_moment == approx(1e6 / 98_175, rel=1e-4)


def test_the_assessment_line_has_its_check_values():
    assert [diagram.line(S355, lr) for lr in (0, 0.5, 1, 1.1)] == approx([1, 0.9368, 0.5640, 0.3507], abs=1e-4)
    assert S355.cut_off == approx(1.2183, abs=1e-4)


def test_reference_stresses_match_hand_calculations():
    assert 250 * reference_stress(SurfaceCrack(25).shape, 10, 20, 0.4) == approx(238.28, abs=0.01)
    assert reference_stress(CentreCrack(100).shape, 25, 0, 0) == approx(2)
    assert reference_stress(EdgeCrack(100).shape, 50, 0, 1) == approx(4 / 1.5)
    assert reference_stress(PipeAxial(610, 10).shape, 5, 50, 0) == approx(1.2 * (1 - 0.5 / 1.53490) / 0.5, rel=1e-5)
    # A flaw all the way round takes its share of the wall.
    assert reference_stress(PipeCircumferential(610, 10).shape, 5, 1e4, 0) > 2
    # Merkle and Corten: P = η·B·b·σy, and η is 0.1623 at a/W = 0.5.
    assert reference_stress(CompactTension(50, 12).shape, 25, 0, 0) == approx(1000 / (0.1623 * 12 * 25), rel=1e-3)


@pytest.mark.parametrize("x", [0.05, 0.2, 0.4, 0.5])
def test_a_bars_reference_stress_is_just_above_that_of_its_plastic_section(x):
    y = np.linspace(-1, 1 - 2 * x, 20_001)
    area = np.gradient(y) * 2 * np.sqrt(1 - y**2)
    neutral = np.interp(area.sum() / 2, area.cumsum(), y)
    exact = np.array([math.pi / area.sum(), math.pi / 4 / (area @ np.abs(y - neutral))])
    ours = np.array([reference_stress(RoundBar(100).shape, 100 * x, 0, bending) for bending in (0, 1)])
    assert all(ours > 0.999 * exact) and all(ours < 1.15 * exact)


def test_the_plasticity_correction_fades_as_the_section_yields():
    rho = [diagram.fracture_ratio(lr * 20, 40, lr, 100) - (lr * 20 + 40) / 100 for lr in (0.5, 0.925, 1.05)]
    assert rho == approx([0.137, 0.137 / 2, 0], abs=1e-3)


EVERY = [
    *(InfinitePlate(), CentreCrack(100), EdgeCrack(100), CompactTension(50, 12), Hole(5), Table((1, 2), (1, 2))),
    *(SurfaceCrack(20, width_mm=90), WeldToe(20), WeldToe(20, fixed_shape=True), EmbeddedCrack(20, width_mm=90)),
    *(CornerCrack(20, width_mm=90), HoleCorner(20, 10, width_mm=90), HoleCorner(20, 10, 2), RoundBar(50)),
    *(PipeAxial(200, 10), PipeAxial(200, 10, "outside"), PipeCircumferential(200, 10)),
]
sizes = st.floats(1e-300, 1e300) | st.floats(0.01, 200)


@given(sizes, sizes, st.floats(0, 1))
def test_every_geometry_gives_finite_values_for_any_crack_and_the_same_when_compiled(a, c, bending):
    assert {type(geometry) for geometry in EVERY} == set(GEOMETRIES.values())
    for geometry in EVERY:
        growth = Growth(Paris(1e-8, 3), geometry, residual_mpa=100, strength=S355, bending=bending)
        body = growth.plain
        values = (
            *kernels.intensity(body, pool(), a, c, bending),
            kernels.utilisation(body, pool(), a, c, 90, bending, 1)[0],
        )
        assert all(0 <= value < math.inf for value in values)
        held = a / (body.aspect or 1)
        assert growth.intensity(a) == approx(kernels.intensity(body, pool(), a, held, bending)[0], rel=1e-9)


@pytest.mark.parametrize("geometry", EVERY, ids=lambda geometry: type(geometry).__name__)
def test_utilisation_rises_with_the_depth_and_the_load(geometry):
    body = Growth(Paris(1e-8, 3), geometry, strength=S355).plain
    depths = np.linspace(0.21, 0.79, 30) * min(geometry.edge_mm, 20 if body.aspect else 50)
    grid = np.array(
        [[kernels.utilisation(body, pool(), a, 2 * a, load, 0, 1)[0] for load in (5, 100, 300)] for a in depths]
    )
    assert (np.diff(grid, axis=0) > -1e-12).all() and (np.diff(grid, axis=1) > 0).all()


def test_a_solution_knows_its_range():
    body = Growth(Paris(1e-8, 3), CornerCrack(20, width_mm=100)).plain
    cracks = {(5, 10): True, (17, 20): False, (5, 2): False, (2, 20): False, (15, 60): False}
    assert {crack: kernels.is_valid(body, *crack) for crack in cracks} == cracks


def test_a_geometry_with_no_formulas_is_refused():
    class Lug(Geometry, frozen=True):
        def row(self):
            return Shape(kind=15)

    with pytest.raises(NotImplementedError, match="Lug"):
        _ = Lug().shape
