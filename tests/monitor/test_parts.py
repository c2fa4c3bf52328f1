import math
import subprocess
import sys
from datetime import date

import pytest
from pytest import approx

from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.messages import build
from crackwatch.monitor.events.suitability import check_event, impossible, sample_scaling
from crackwatch.monitor.settings.library import LIBRARY
from crackwatch.monitor.settings.material import library_material, read_material
from crackwatch.monitor.settings.part import read_part
from crackwatch.monitor.settings.spelling import library_entries, material_table, part_table
from crackwatch.monitor.settings.tables import MissingKey
from tests.support.parts import BAR, PANEL, PIPE, PLATE, S355, TOE, part

N_MM = math.sqrt(1000)


def rate(material, delta_k, ratio=0.1):
    return part(PANEL, 1, None, material, critical_crack_mm=9).growth.rate_at(delta_k, ratio, 1.0)


@pytest.mark.parametrize(
    ("geometry", "depth", "keys", "words"),
    [
        (PLATE, 26, {}, ["initial_crack_mm is 26", "25 mm"]),
        (PIPE, 11, {}, ["initial_crack_mm is 11", "through"]),
        (PIPE | {"thickness_mm": 170}, 1, {}, ["geometry", "thickness_mm", "no bore"]),
        (PIPE | {"side": "top"}, 1, {}, ["geometry.side"]),
        (PANEL, 1, {"load": {"bending_range_mpa": 5}}, ["load.bending_range_mpa", "no solution for bending"]),
        (PANEL, 1, {"peak": {"bending_ksi": 5}}, ["peak.bending_mpa", "no solution for bending"]),
        (PLATE, 1, {"load": {"pressure_range_bar": 5}}, ["load.pressure_range_mpa", "no pipe"]),
        (PLATE, 1, {"load": {"moment_range_knm": 5}}, ["load.moment_range_knm", "moment"]),
        (PLATE, 1, {"samples": {"unit": "bar"}}, ["samples.quantity", "no pipe"]),
        (PANEL, 1, {"initial_length_mm": 5}, ["initial_length_mm", "half length as initial_crack_mm"]),
        (PLATE, 10, {"initial_length_mm": 3}, ["initial_length_mm is 3", "swapped"]),
        (PLATE | {"width_mm": 50}, 3, {"initial_length_mm": 60}, ["initial_length_mm is 60", "50 mm"]),
        (PLATE, 3, {"peak": {"stress_mpa": 500}}, ["breaks", "peak"]),
        (PLATE, 3, {"peak": {}}, ["peak", "above 0"]),
        (PLATE, 3, {"residual_stress_mpa": 900}, ["residual_stress_mpa", "510"]),
        (PLATE, 3, {"load": {"since": "last week"}}, ["load", "since", "always"]),
        (BAR, 3, {"load": {"rpm": 5, "cycles_per_hour": 5}}, ["load", "not both"]),
        (PLATE, 3, {"material": S355 | {"tensile_mpa": 300}}, ["materials.m", "tensile_mpa"]),
        (PLATE, 3, {"material": {"based_on": "steel-air", "yield_mpa": 300}}, ["materials.m", "tensile_mpa"]),
        (PLATE, 3, {"material": {"based_on": "steel air"}}, ["based_on", "'steel-air'"]),
        (PLATE, 3, {"material": {"based_on": "steel-air", "c_b": 1e-8}}, ["c_a is missing"]),
    ],
)
def test_an_impossible_part_is_refused_with_the_key_and_the_cause(geometry, depth, keys, words):
    with pytest.raises(InputError) as raised:
        part(geometry, depth, **keys)
    assert [word for word in words if word not in str(raised.value)] == []


@pytest.mark.parametrize("lacks", ["material", "geometry", "initial_crack_mm", "critical_crack_mm"])
def test_a_first_weld_needs_no_constants_and_a_missing_key_has_its_own_error(lacks):
    table = {"material": "steel-air", "geometry": TOE, "initial_crack_mm": 3, "critical_crack_mm": 12}
    assert read_part(table, {}, {}, "x").material.based_on == "steel-air"
    del table[lacks]
    if lacks == "initial_crack_mm":  # only a weld toe has a default for it
        assert read_part(table, {}, {}, "x").spec.initial_crack_mm == 0.15
        table["geometry"] = PLATE
    with pytest.raises(MissingKey, match=lacks):
        read_part(table, {}, {}, "x")


@pytest.mark.parametrize(
    ("name", "ratio", "knee", "c_b", "m_a", "m_b"),
    [
        ("steel-air", 0.1, 196, 5.86e-13, 5.10, 2.88),
        ("steel-air-upper", 0.1, 144, 1.29e-12, 5.10, 2.88),
        ("steel-air-unwelded", 0.1, 363, 3.98e-13, 8.16, 2.88),
        ("steel-air-unwelded", 0.6, 196, 5.86e-13, 5.10, 2.88),
        ("steel-seawater", 0.1, 1098, 5.67e-7, 3.42, 1.11),
        ("steel-seawater-upper", 0.1, 748, 7.48e-7, 3.42, 1.11),
        ("steel-seawater-unwelded", 0.1, 1336, 1.27e-7, 3.42, 1.30),
        ("steel-seawater-protected", 0.1, 323, 6.0e-12, 5.10, 2.67),
    ],
)
def test_the_two_stages_meet_where_bs_7910_prints_it(name, ratio, knee, c_b, m_a, m_b):
    at_knee = c_b * knee**m_b
    found = rate({"based_on": name}, [0.8 * knee / N_MM, 2 * knee / N_MM], ratio)
    assert found == approx([at_knee * 0.8**m_a, at_knee * 2**m_b], rel=0.02)


def test_the_single_lines_and_the_threshold_are_in_our_units():
    at_20 = {name: rate({"based_on": name}, 20.0) for name in ("steel-ferritic", "steel-martensitic", "stainless-air")}
    assert list(at_20.values()) == approx([6.9e-9 * 20**3, 1.36e-7 * 20**2.25, 5.6e-9 * 20**3.25])
    assert rate({"based_on": "aluminium-air"}, 5 * 70 / 207) == approx(5.21e-13 * (5 * N_MM) ** 3)
    assert list(rate({"based_on": "steel-air"}, [62 / N_MM, 64 / N_MM]) > 1e-12) == [False, True]


def test_every_entry_has_a_source_a_range_and_a_scatter_and_reads_back():
    for entry in library_entries():
        assert entry["source"] and entry["range_of_use"] and 0.3 < entry["scatter"] < 0.8
        assert read_material(entry["table"], "x").law == library_material(entry["name"]).law
    assert len(library_entries()) == len(LIBRARY)


def test_ones_own_keys_go_over_the_librarys_and_ones_own_law_keeps_its_units():
    own = read_material({"based_on": "steel-air", "scatter": {"local": 0.1}, "threshold_mpa_sqrt_m": 0}, "x")
    assert (own.properties.scatter.rate, own.properties.scatter.local, own.properties.threshold_mpa_sqrt_m) == (
        0.59,
        0.1,
        0,
    )
    assert rate({"based_on": "steel-air", "law": "paris", "c": 1e-8, "m": 3}, 10.0) == approx(1e-5)


@pytest.mark.parametrize(("ratio", "opens"), [(0.0, 0.3257), (0.5, 0.5481), (-1.0, 0.2438)])
def test_the_nasgro_law_has_newmans_closure_a_threshold_and_a_toughness(ratio, opens):
    law = {"law": "nasgro", "c": 1e-7, "m": 3, "threshold_mpa_sqrt_m": 3, "p": 0.25, "kc_mpa_sqrt_m": 60, "q": 0.75}
    plate = part("infinite_plate", 10, None, law, critical_crack_mm=20, load={"stress_range_mpa": 100, "ratio": ratio})
    dk = 100 * math.sqrt(math.pi / 100)
    expected = 1e-7 * (dk * (1 - opens) / (1 - ratio)) ** 3 * (1 - 3 / dk) ** 0.25 / (1 - dk / (1 - ratio) / 60) ** 0.75
    assert plate.nominal_rate(10.0) == approx(expected, rel=1e-3)


def test_residual_stress_raises_the_ratio_and_opens_a_compressive_cycle():
    load = {"stress_range_mpa": 100, "ratio": -1}
    assert part(PLATE, 3, load=load).loading[:2] == (50, 0)
    assert part(PLATE, 3, load=load, residual_stress_mpa=200).loading[:2] == (100, 0.6)


def test_what_only_describes_a_part_leaves_its_fingerprint_alone_and_all_reads_back():
    keys = {
        "description": "north",
        "location": "bay 2",
        "tags": ["a"],
        "load": {"pressure_range_mpa": 5, "since": "2026-03-01"},
    }
    named = part(PIPE, 1, 10, **keys)
    assert named.spec.load.since == date(2026, 3, 1)
    assert named.fingerprint() == part(PIPE, 1, 10, load={"pressure_range_bar": 50}).fingerprint()
    assert named.fingerprint() != part(PIPE, 1, 12, **keys).fingerprint()
    again = read_part(part_table(named, "m"), {"m": read_material(material_table(named.material), "m")}, {}, "x")
    assert (again.spec, again.fingerprint()) == (named.spec, named.fingerprint())


def test_a_signal_is_by_default_what_the_configs_load_is():
    assert part(PIPE, 1).samples_quantity == "pressure"
    assert part(PIPE, 1, samples={"quantity": "stress"}).samples_quantity == "stress"
    assert part(BAR, 1, load={"moment_knm": 1}).samples_quantity == "bending"
    assert part(TOE, 1, load={"stress_range_mpa": 1, "bending_range_mpa": 1}).samples_quantity == "stress"
    assert part(PIPE, 1, samples={"quantity": "pressure", "unit": "psig"}).spec.samples.scale == approx(0.00689476)


def test_only_a_signal_that_names_no_unit_is_scaled():
    pipe = part(PIPE, 1, samples={"unit": "bar"})
    events = [build("x", ev.STRESS, {key: [50]}, 0.0) for key in ("samples", "pressure_bar")]
    assert [sample_scaling(pipe, e) for e in events] == [(0.1, 0), (1, 0)]


def test_a_length_is_uncertain_if_only_the_aspect_is_known():
    sds = [part(*given).initial_length_sd_mm for given in ((TOE, 2), (TOE, 2, 20), (TOE | {"fixed_shape": True}, 2))]
    assert sds == approx([6, 0.2, 0])


@pytest.mark.parametrize(
    ("kind", "body", "takers"),
    [
        (ev.LOAD, {"bending_range_mpa": 5}, [PLATE, PIPE, BAR]),
        (ev.LOAD, {"pressure_range_bar": 5}, [PIPE]),
        (ev.LOAD, {"moment_range_knm": 5}, [BAR]),
        (ev.LOAD, {"force_range_kn": 5}, []),
        (ev.LOAD, {"run_hours": 5}, []),
        (ev.LOAD, {"ranges_bar": [5], "counts": [1]}, [PIPE]),
        (ev.STRESS, {"moment_knm": [1, 2]}, [BAR]),
        (ev.CRACK, {"length_mm": 5}, [PLATE, PIPE]),
    ],
)
def test_a_part_refuses_a_quantity_that_it_cannot_use(kind, body, takers):
    def takes(geometry):
        try:
            return check_event(part(geometry, 1), build("x", kind, body, 0.0)) is None
        except InputError:
            return False

    assert list(filter(takes, [PANEL, PLATE, PIPE, BAR])) == takers


def test_a_measurement_beyond_the_part_is_impossible():
    def cause(cracked, **body):
        return impossible(cracked, build("x", ev.CRACK, body, 0.0))

    plate, halved = part(PLATE | {"width_mm": 100}, 1), part(PANEL, 1, readings_tip_to_tip=True)
    assert "25 mm" in cause(plate, crack_mm=26) and "100 mm" in cause(plate, length_mm=101)
    assert cause(plate, crack_mm=24, length_mm=99) is cause(halved, crack_mm=149) is None
    assert "150 mm" in cause(halved, crack_mm=151)


def test_reading_and_assessing_a_part_needs_no_compiler():
    script = (
        "import sys; from tests.support.parts import *; from crackwatch.monitor.studies.assessment import assess;"
        "p = part(PIPE, 1, load={'pressure_range_mpa': 5}); assess(p), p.body, p.pivot; print('numba' in sys.modules)"
    )
    root = __file__.rpartition("/tests/")[0]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True).strip() == "False"
