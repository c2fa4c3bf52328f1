"""Methods, repairs, spectra and detail categories."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.special import gamma, gammaincc

import crackwatch
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.replay import Replay
from crackwatch.monitor.settings import read_settings
from crackwatch.monitor.times import calendar_day, parse_time
from tests.monitor.test_inspected import BORN, PLAIN, YEAR_S, nothing, planned, plate
from tests.support.parts import PARIS, PIPE, TOE, part

WELD = {"geometry": TOE, "critical_crack_mm": 20, "load": {"stress_range_mpa": 60, "cycles_per_hour": 10}}
FOUND = WELD | {"initial_crack_mm": 3}


def last(keys, *sent, methods=None):
    """The outcome of these kinds and bodies, a year apart."""
    table = {"materials": {"m": PARIS}, "methods": methods or {}, "components": {"part": keys}}
    events = [
        messages.build("part", kind, body | {"time": BORN + i * YEAR_S}, None) for i, (kind, body) in enumerate(sent)
    ]
    return Replay(read_settings(table)).apply(events)


def estimate(keys, *sent, **more):
    (found,) = last(keys, *sent, **more).estimates()
    return found


def test_a_method_gives_its_sizing_errors_where_the_record_has_none():
    methods, found = (
        {"UT": {"found_half_mm": 1, "slope": 3, "sd_mm": 0.8, "length_sd_mm": 7}},
        {"crack_mm": 3, "length_mm": 30},
    )
    by_method = estimate(FOUND, (ev.INSPECTION, found | {"method": "ut"}), methods=methods)
    assert by_method == estimate(FOUND, (ev.INSPECTION, found | {"sd_mm": 0.8, "length_sd_mm": 7}))
    assert by_method["length_mm"]["sd"] == approx(7) and by_method["warnings"] == []


def test_an_unknown_method_costs_no_size_and_is_told_of():
    assert "not under [methods]" in estimate(FOUND, (ev.INSPECTION, {"crack_mm": 3, "method": "UT"}))["warnings"][0]
    ((_, cause),) = last(FOUND, (ev.INSPECTION, {"found": False, "method": "UT"})).rejected
    assert "'UT' has no curve" in cause


def test_noisy_lengths_with_their_sd_are_neither_doubted_nor_read_as_growth():
    keys = {
        "geometry": PIPE,
        "initial_crack_mm": 2,
        "initial_length_mm": 60,
        "initial_length_sd_mm": 7,
        "critical_crack_mm": 9,
    }
    keys |= {"load": {"pressure_range_mpa": 4, "cycles_per_hour": 0.5}}
    rng, doubts, factors = np.random.default_rng(0), 0, []
    for _ in range(40):
        sizes = [
            {"crack_mm": rng.normal(2, 0.4), "length_mm": rng.normal(60, 7), "sd_mm": 0.4, "length_sd_mm": 7}
            for _ in range(5)
        ]
        outcome = last(keys, *((ev.INSPECTION, size) for size in sizes))
        doubts += any(change.kind == "record_doubtful" for change in outcome.changes)
        factors += [found["rate_factor"] for found in outcome.estimates()]
    assert doubts == 0 and 0.8 < np.median(factors) < 1.2


def test_a_weld_toe_in_a_plant_has_the_jcss_errors_of_stress_and_k():
    def spread(keys):
        life = estimate(FOUND | keys, (ev.TICK, {}))["life_cycles"]
        return (np.log(life["p95"] / life["p05"]) / (2 * 1.645 * PARIS["m"])) ** 2

    measured = {"uncertainty": {"stress": 0.1}}
    assert spread({}) - spread(measured) == approx(0.2**2, rel=0.1)
    assert spread(measured) > 0.1**2 + 0.2**2


def test_a_templates_initial_crack_does_not_pull_a_first_inspection_down():
    found = estimate(FOUND, (ev.INSPECTION, {"crack_mm": 5.0, "sd_mm": 1}))["crack_mm"]
    assert found == approx({"mean": 5.0, "sd": 1.0}, abs=0.05)


@pytest.mark.parametrize("how", ["welded", "replaced"])
def test_a_part_that_is_welded_or_replaced_has_a_sound_welds_flaw(how):
    repaired = estimate(FOUND, (ev.INSPECTION, {"crack_mm": 3}), (ev.REPAIR, {"how": how}))
    assert repaired["crack_mm"] == {"mean": approx(0.15, rel=0.05), "sd": approx(0.1, rel=0.15)}
    assert repaired["life_cycles"] == approx(estimate(WELD, (ev.TICK, {}))["life_cycles"], rel=0.05)


def test_a_stop_hole_earns_no_credit_and_a_repair_with_no_how_goes_back_to_the_initial_crack():
    found = (ev.INSPECTION, {"crack_mm": 8})
    assert estimate(FOUND, found, (ev.REPAIR, {"how": "drilled"})) == estimate(FOUND, found, (ev.TICK, {}))
    assert estimate(FOUND, found, (ev.REPAIR, {}))["crack_mm"]["mean"] == approx(3, rel=0.01)


def test_the_size_at_which_a_stop_hole_is_drilled_counts_as_an_inspection():
    found, size = (ev.INSPECTION, {"crack_mm": 4}), {"crack_mm": 6}
    drilled = estimate(FOUND, found, (ev.REPAIR, {"how": "drilled"} | size))
    assert drilled == estimate(FOUND, found, (ev.INSPECTION, size))


def test_grinding_to_the_measured_depth_may_leave_a_crack():
    keys = FOUND | {"initial_crack_mm": 6, "initial_crack_sd_mm": 1, "load": {"stress_range_mpa": 60}}
    left = np.random.default_rng(0).normal(0, 1, 100_000).clip(0.15)
    sd = np.sqrt(left.var() + 0.1**2 * np.mean(left == 0.15))
    after = estimate(keys, (ev.REPAIR, {"how": "ground", "removed_mm": 6}))["crack_mm"]
    assert after == approx({"mean": left.mean(), "sd": sd}, rel=0.05)


@pytest.mark.parametrize("first_mpa", [10, 140])
def test_the_first_load_message_does_not_change_the_load_of_the_years_before_it(first_mpa):
    def risk(stress):
        loads = [(20 + i / 1000, ev.LOAD, {"stress_range_mpa": s, "count": 10}) for i, s in enumerate((stress, 70))]
        return planned(PLAIN, plate(1, 1, 70), 20.001, loads)["life_cycles"]["p05"]

    assert risk(first_mpa) == approx(planned(PLAIN, plate(1, 1, 70), 20.001, [])["life_cycles"]["p05"], rel=0.05)


def test_grinding_thins_the_wall_from_its_date_on():
    found, ground = (ev.INSPECTION, {"crack_mm": 3}), {"how": "ground", "removed_mm": 5, "crack_mm": 0}
    thin = WELD | {"geometry": TOE | {"thickness_mm": 20, "attachment_mm": 40}, "critical_crack_mm": 16}
    thin |= {"load": {"stress_range_mpa": 75, "cycles_per_hour": 10}}
    after = estimate(FOUND, found, (ev.REPAIR, ground), (ev.TICK, {}))
    assert after["critical_crack_mm"] == 16
    assert after["life_cycles"] == approx(estimate(thin, (ev.TICK, {}), (ev.TICK, {}))["life_cycles"], rel=0.1)
    assert estimate(FOUND, found, (ev.REPAIR, ground), (ev.REPAIR, {"how": "replaced"}))["critical_crack_mm"] == 20


@pytest.mark.parametrize(("said", "left"), [({}, 2.05), ({"crack_mm": 0}, 0.15), ({"crack_mm": 0.5}, 0.5)])
def test_what_grinding_does_not_reach_is_left_unless_the_record_says_otherwise(said, left):
    repair = (ev.REPAIR, {"how": "ground", "removed_mm": 1} | said)
    keys = FOUND | {"load": {"stress_range_mpa": 60, "cycles_per_hour": 1}}
    assert estimate(keys, (ev.INSPECTION, {"crack_mm": 3}), repair)["crack_mm"]["mean"] == approx(left, rel=0.03)


@pytest.mark.parametrize("body", [{"how": "glued"}, {"how": "ground"}, {"removed_mm": 1}])
def test_a_repair_that_is_not_clear_is_refused(body):
    with pytest.raises(crackwatch.InputError, match="how"):
        messages.build("part", ev.REPAIR, body, None)


def test_a_weibull_spectrum_grows_a_crack_whose_equivalent_range_is_below_the_threshold():
    def rate(a):
        unit_k = np.sqrt(np.pi * a / 1000)
        return 6.89e-9 * (12 * unit_k) ** 3 * gamma(1 + 3 / 0.9) * gammaincc(1 + 3 / 0.9, (2 / unit_k / 12) ** 0.9)

    def made(**load):
        material = PARIS | {"threshold_mpa_sqrt_m": 2}
        return part(
            {"kind": "infinite_plate"}, 1, material=material, critical_crack_mm=20, load=load | {"cycles_per_hour": 570}
        )

    varied = made(weibull_shape=0.9, weibull_scale_mpa=12)
    assert varied.nominal_life() == approx(quad(lambda a: 1 / rate(a), 1, 20)[0], rel=0.02)
    constant = made(stress_range_mpa=varied.load_range)
    assert constant.nominal_life() > 1e15 and crackwatch.assess(varied)["warnings"] == []
    assert any("near the threshold" in warning for warning in crackwatch.assess(constant)["warnings"])


def test_a_histograms_counts_are_shares_and_its_top_is_the_peak():
    load = {"ranges_mpa": [20, 40, 80], "counts": [900, 90, 10], "cycles_per_hour": 570}
    equivalent = (0.9 * 20**3.5 + 0.09 * 40**3.5 + 0.01 * 80**3.5) ** (1 / 3.5)
    one_range = {"stress_range_mpa": equivalent, "cycles_per_hour": 570}
    varied, constant = (planned(PLAIN, plate(1, 1, 0, load=each), 10, []) for each in (load, one_range))
    assert varied["life_cycles"] == approx(constant["life_cycles"], rel=1e-3)
    brittle = part({"kind": "infinite_plate"}, 1, material=PARIS | {"toughness_mpa_sqrt_m": 20}, load=load)
    assert brittle.critical_mm == approx(1000 / np.pi * (20 / 80) ** 2, rel=1e-4)
    ((_, cause),) = last(WELD | {"load": load}, (ev.LOAD, {"count": 5, "stress_range_mpa": 30})).rejected
    assert "spectrum" in cause


@pytest.mark.parametrize("material", [PARIS, {"based_on": "steel-air"}], ids=["Paris", "two stages"])
def test_a_sound_weld_of_category_80_at_100_mpa_has_a_median_life_of_2_6_million_cycles(material):
    keys = WELD | {"detail_category": 80, "load": {"stress_range_mpa": 100, "cycles_per_hour": 10}}
    assert planned(material, keys, 0, [])["life_cycles"]["p50"] == approx(2.6e6, rel=0.08)


def test_an_alarm_gives_the_date_of_the_plan():
    keys, found = plate(3, 1, 70, conditions="plant", alarms={"warning_hours": 30_000}), {"crack_mm": 8, "sd_mm": 0.3}
    outcome = Replay(read_settings({"materials": {"m": PLAIN}, "components": {"part": keys}})).apply(
        [messages.build("part", ev.INSPECTION, found | {"time": BORN}, None)]
    )
    (said,), plan = (
        [change.message for change in outcome.changes if change.kind == "life_warning"],
        planned(PLAIN, keys | {"in_service": None}, 0, [(0, ev.INSPECTION, found)]),
    )
    assert f"Inspect by {calendar_day(parse_time(plan['next_inspection']['date']))}," in said


def test_measured_lengths_outweigh_a_length_that_the_config_gives_with_no_sd():
    keys = {"geometry": PIPE, "initial_crack_mm": 2, "initial_length_mm": 60, "critical_crack_mm": 8}
    keys |= {"load": {"pressure_range_bar": 25, "cycles_per_hour": 0.01}}
    found = [(ev.INSPECTION, {"length_mm": size, "length_sd_mm": 7}) for size in (78, 82)]
    assert estimate(keys, *found)["length_mm"]["mean"] == approx(79, abs=3)


def test_clean_inspections_of_a_weld_lower_the_risk_of_the_one_that_replaces_it():
    def life(*ages):
        records = [*nothing(*ages, detectable_mm=1), (38, ev.REPAIR, {"how": "replaced"})]
        return planned(PARIS, WELD, 38, records)["life_cycles"]["p05"]

    assert life(12, 24, 36) > 1.1 * life()
