import json
import math
from xml.etree import ElementTree

import pytest
from pytest import approx

from crackwatch.adapters.files.charts.pictures import diagram_svg, front_svg, sheet_svg
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.studies.assessment import assess
from tests.support.parts import BAR, PANEL, PARIS, PIPE, PLATE, S355, TOE, part

TENSION = {"stress_range_mpa": 100}


@pytest.mark.parametrize(
    ("load", "cycles", "half_length"),
    [
        (TENSION, 531_105, 21.92),
        ({"stress_range_mpa": 40, "bending_range_mpa": 60}, 1_102_233, 28.62),
        ({"bending_range_mpa": 100}, 2_286_308, 42.13),
    ],
)
def test_depth_and_length_each_grow_at_their_own_delta_k(load, cycles, half_length):
    result = assess(part(PLATE, 3, 30, PARIS, critical_crack_mm=15, load=load))
    assert (result["life_cycles"], result["critical_length_mm"] / 2) == approx((cycles, half_length), rel=3e-4)
    assert (result["failure_mode"], result["critical_crack_mm"]) == ("limit", 15)
    assert [result["steps"][0][key] for key in ("cycles", "crack_mm", "length_mm", "kr", "lr")] == [
        0,
        3,
        30,
        None,
        None,
    ]


def test_a_fixed_shape_is_too_short_in_a_plate_and_too_long_at_a_weld_toe():
    def life(geometry, length, fixed):
        held = part(geometry | {"fixed_shape": fixed}, 3, length, PARIS, critical_crack_mm=15, load=TENSION)
        return assess(held)["life_cycles"]

    assert life(PLATE, 30, True) == approx(326_906, rel=1e-4)
    assert 0.5 < life(TOE, 10, False) / life(TOE, 10, True) < 0.62


@pytest.mark.parametrize(
    "load", [{"pressure_range_mpa": 6}, {"pressure_range_bar": 60}, {"pressure_range_psi": 870.226}]
)
def test_the_pipe_has_its_check_values_and_is_near_helpr(load):
    result = assess(part(PIPE, 3.175, 40, PARIS, critical_crack_mm=0.75 * 12.7, load=load))
    found = result["steps"][0]["delta_k_mpa_sqrt_m"], result["life_cycles"], result["critical_length_mm"] / 2
    assert found == approx((9.042, 492_908, 21.97), rel=2e-4)
    assert found == approx((9.36, 459_004, 22.06), rel=0.08)


def test_the_bar_has_its_check_life_and_a_turning_shaft_one_reversed_cycle_a_turn():
    def shaft(compression="ignored", **load):
        return assess(part(BAR, 2, None, PARIS, critical_crack_mm=30, load=load, compression=compression))

    assert shaft(bending_range_mpa=100)["life_cycles"] == approx(3_544_049, rel=1e-5)
    assert shaft("counted", bending_range_mpa=100, rpm=10)["life_cycles"] == approx(3_544_049, rel=1e-5)
    turning = shaft(moment_knm=9.81748, rpm=10)
    assert (turning["life_cycles"], turning["life_hours"]) == approx((3_544_049, 3_544_049 / 600), rel=1e-4)
    assert (turning["loads"]["ratio"], turning["loads"]["bending_range_mpa"]) == approx((-1, 200), rel=1e-5)


def test_kr_and_lr_come_from_the_peak_and_residual_stress_enters_kr_alone():
    keys = {"load": {"stress_range_mpa": 50}, "peak": {"stress_mpa": 150, "bending_mpa": 100}}
    bare, welded = (assess(part(PLATE, 10, 40, residual_stress_mpa=s, **keys))["steps"][0] for s in (0, 100))
    applied, lr = 1.5 * 17.455 + 8.774, 238.28 / 355
    chi = 17.455 * lr / applied
    rho = 0.1 * chi**0.714 - 0.007 * chi**2 + 0.00003 * chi**5
    assert (bare["kr"], bare["lr"]) == approx((applied / 100, lr), rel=1e-4)
    assert (welded["kr"], welded["lr"]) == approx(((applied + 17.455) / 100 + rho, lr), rel=1e-4)


def test_a_brittle_part_ends_on_the_line_and_a_tough_one_at_the_cut_off():
    brittle, tough = (
        assess(part(PANEL, 5, None, S355 | {"toughness_mpa_sqrt_m": k}, load={"stress_range_mpa": 150}))
        for k in (40, 900)
    )
    kr, lr = brittle["steps"][-1]["kr"], brittle["steps"][-1]["lr"]
    assert brittle["failure_mode"] == "fracture"
    assert kr == approx((0.3 + 0.7 * math.exp(-207 / 355 * lr**6)) / math.sqrt(1 + lr**2 / 2), rel=1e-5)
    assert (tough["failure_mode"], tough["critical_crack_mm"]) == ("collapse", approx(75 * (1 - 150 / 432.5)))


@pytest.mark.parametrize(("length", "toughness", "mode"), [(10, 100, "leak"), (200, 100, "break"), (10, 33, "break")])
def test_a_short_flaw_in_a_tough_pipe_leaks_and_any_other_breaks(length, toughness, mode):
    geometry = {"kind": "pipe_axial", "outer_diameter_mm": 610, "thickness_mm": 10}
    pipe = part(geometry, 1, length, S355 | {"toughness_mpa_sqrt_m": toughness}, load={"pressure_range_mpa": 6})
    result = assess(pipe)
    assert result["failure_mode"] == pipe.failure_mode == mode
    assert result["critical_crack_mm"] == approx(pipe.critical_mm) and pipe.critical_mm <= 8
    c = max(result["critical_length_mm"] / 2, 10)
    stress = 180 * math.sqrt(1 + 1.6 * c * c / 2950)
    expected = {"length_mm": 2 * c, "kr": stress * math.sqrt(math.pi * c / 1000) / toughness, "lr": 1.2 * stress / 355}
    assert result["through_crack"] == approx(expected, rel=1e-5)


def test_the_shorter_of_the_configured_depth_and_the_wall_wins():
    ends = [assess(part(PIPE, 1, 10, critical_crack_mm=mm, load={"pressure_range_mpa": 6})) for mm in (5, 12.5)]
    assert [(e["failure_mode"], e["critical_crack_mm"]) for e in ends] == [("limit", 5), ("leak", 10.16)]


def test_a_life_ends_where_the_crack_spans_the_plate():
    result = assess(part(TOE | {"width_mm": 60}, 3, 30, PARIS, critical_crack_mm=20, load=TENSION))
    assert result["critical_length_mm"] == approx(60) and result["critical_crack_mm"] < 20
    assert "outside the range" in result["warnings"][0]


def test_a_run_from_a_later_crack_gives_the_rest_of_the_life():
    weld = part(TOE, 3, 30, load=TENSION)
    whole = assess(weld)
    step = whole["steps"][10]
    rest = assess(weld, step["crack_mm"], step["length_mm"])
    assert step["cycles"] + rest["life_cycles"] == approx(whole["life_cycles"], rel=1e-4)
    assert (assess(weld, 24)["life_cycles"], assess(weld, 24)["warnings"][0]) == (0, "the crack is critical already")


def test_a_crack_below_its_threshold_or_with_no_load_is_told_of():
    still = assess(part(PLATE, 1, 4, S355 | {"threshold_mpa_sqrt_m": 9}, load={"stress_range_mpa": 20}))
    assert 1e14 < still["life_cycles"] < math.inf and "threshold" in still["warnings"][0]
    with pytest.raises(InputError, match="needs a load"):
        assess(part(PLATE, 1, 4))


@pytest.mark.parametrize(
    "geometry",
    [
        *(PANEL, PLATE, TOE, PIPE, BAR, PIPE | {"kind": "pipe_circumferential", "side": "outside"}),
        *(PLATE | {"kind": kind} for kind in ("embedded_crack", "corner_crack")),
        PLATE | {"kind": "hole_corner", "radius_mm": 15},
    ],
    ids=lambda geometry: geometry["kind"],
)
def test_every_assessment_names_its_sources_and_has_its_pictures(geometry):
    cracked = part(geometry, 2, load=TENSION)
    for result in (assess(cracked), assess(cracked, 90)):
        json.dumps(result, allow_nan=False)
        assert {"K", "growth", "Kr", "Lr", "line"} <= result["sources"].keys() and result["leaves_out"]
        for svg in (front_svg(cracked, result), diagram_svg(cracked, result), sheet_svg(cracked, result)):
            assert ElementTree.fromstring(svg).findall(".//{*}polyline") and "nan" not in svg
