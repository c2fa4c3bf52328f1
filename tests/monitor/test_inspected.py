"""A part with no sensor, against published sums and an independent Monte Carlo."""

import numpy as np
import pytest
from pytest import approx

from crackwatch.monitor.engine.component import snapshot_of, unheard
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.plans import planning
from crackwatch.monitor.plans.prospect import Prospect
from crackwatch.monitor.replay import Replay
from crackwatch.monitor.settings import read_settings
from crackwatch.monitor.times import parse_time
from tests.support.inspected_fleet import foretold_and_failed
from tests.support.simulated_cracks import Cracks

YEAR_S = 8766 * 3600
BORN = parse_time("1987-05-01")
METHODS = {
    "site-mt": {"found_half_mm": 0.45, "slope": 0.9},
    "tips": {"found_half_mm": 12, "slope": 2, "finds": "length"},
}
PLAIN = {"c": 9.180e-11, "m": 3.5, "scatter": {"rate": 0.7, "exponent": 0, "local": 0.001, "white": 0}}


def plate(mean, sd, stress, **keys):
    load = {"stress_range_mpa": stress, "cycles_per_hour": 1e6 / 8766}
    given = {"geometry": {"kind": "infinite_plate"}, "initial_crack_mm": mean, "initial_crack_sd_mm": sd, "load": load}
    return given | {"critical_crack_mm": 20, "conditions": "laboratory", "failure_noticed": True} | keys


def nothing(*ages, **how):
    return [(age, ev.INSPECTION, {"found": False, **how}) for age in ages]


def sized(age, depth, sd, **more):
    return age, ev.INSPECTION, {"crack_mm": depth, "sd_mm": sd, **more}


def aged(material, keys, age, records):
    """The part, and its state at this age."""
    table = {
        "materials": {"m": material},
        "methods": METHODS,
        "components": {"part": {"in_service": "1987-05-01"} | keys},
    }
    engine, now = Replay(settings := read_settings(table)), BORN + age * YEAR_S
    events = [messages.build("part", kind, body | {"time": BORN + at * YEAR_S}, None) for at, kind, body in records]
    assert engine.apply(events).rejected == []
    return settings.part("part"), snapshot_of(engine.fleet.packed("part"), now) if records else unheard(now)


def planned(material, keys, age, records, years=1, **asked):
    """The plan until so many years after this age."""
    return planning.plan(*aged(material, keys, age, records), until=BORN + (age + years) * YEAR_S, **asked)


def chances(material, keys, age, records, spans):
    """The plans' failure probabilities, without their search for the highest load."""
    prospect = Prospect(*aged(material, keys, age, records))
    return {years: planning.failure_by(prospect, BORN + (age + years) * YEAR_S) for years in spans}


TOUGH = PLAIN | {"toughness_mpa_sqrt_m": 40}
CHECK_VALUES = [
    (PLAIN, plate(1, 1, 70), 10, [], 1.35e-3, 8.55e-3),
    (PLAIN, plate(1, 1, 70), 10, nothing(10, detectable_mm=8), 1.0e-5, 8.5e-4),
    (PLAIN, plate(0.15, 0.15, 110), 20, nothing(5, 10, 15, 20, detectable_mm=2), 1.1e-6, 1.12e-3),
    (PLAIN, plate(0.15, 0.15, 110), 20, nothing(4, 8, 12, 16, detectable_mm=2), 6.45e-4, 6.3e-3),
    (PLAIN, plate(0.15, 0.1, 130), 38, nothing(12, 24, 36, method="site-mt"), 1.80e-3, 1.42e-2),
    (PLAIN, plate(0.15, 0.15, 110), 20, [*nothing(10, method="site-mt"), sized(18, 1.5, 0.5)], 6.7e-3, 8.6e-2),
    (PLAIN, plate(2, 0.6, 70), 12, [sized(0.5, 2.0, 0.3)], 3.46e-3, 2.37e-2),
    (PLAIN, plate(3, 1.5, 70), 6, [sized(0.5, 3.5, 0.8), sized(4, 2.7, 0.8)], 4.4e-6, 2.0e-3),
    (TOUGH, plate(3, 2, 70), 2, [], 2.16e-3, 2.32e-2),
    (TOUGH, plate(3, 2, 70), 2, [(1, ev.PROOF, {"stress_mpa": 280})], 7.2e-5, 7.1e-3),
    (
        PLAIN | {"threshold_mpa_sqrt_m": 2},
        plate(0.5, 0.5, 0, load={"weibull_shape": 0.9, "weibull_scale_mpa": 26, "cycles_per_hour": 5e6 / 8766}),
        *(15, nothing(8, method="Magnetic particles poor"), 3.51e-3, 2.08e-2),
    ),
]


@pytest.mark.parametrize(("material", "keys", "age", "records", "in_one", "in_five"), CHECK_VALUES)
def test_the_check_values(material, keys, age, records, in_one, in_five):
    one, five = (planned(material, keys, age, records, years) for years in (1, 5))
    assert 0.8 < one["failure_probability"] / in_one < 1.3 and 0.8 < five["failure_probability"] / in_five < 1.3
    assert one["annual_failure_probability"] == approx(one["failure_probability"], rel=1e-4)
    assert one["already_failed_probability"] == 0


def exact(mean, sd, age, records, years):
    """The plain plate at 70 MPa, by a fine grid over the last measured depth and the log rate."""
    spread, (last_age, _, last) = np.sqrt(np.log1p((sd / mean) ** 2)), records[-1]
    depth, u = np.meshgrid(last["crack_mm"] + last["sd_mm"] * np.linspace(-7, 7, 700), np.linspace(-5, 5, 6000))
    depth, speed = depth.clip(1e-6), 1e6 * 9.180e-11 * (70 * np.sqrt(np.pi / 1000)) ** 3.5 * 0.75 * np.exp(u)
    start = (depth**-0.75 + speed * last_age) ** (-4 / 3)
    log = -0.5 * (np.log(start / mean) / spread + spread / 2) ** 2 - 0.5 * (u / 0.7) ** 2
    log += 0.75 * np.log(start) - 1.75 * np.log(depth)
    for at, _, body in records:
        size = (depth**-0.75 + speed * (last_age - at)) ** (-4 / 3)
        sized = "crack_mm" in body
        log -= 0.5 * ((size - body["crack_mm"]) / body["sd_mm"]) ** 2 if sized else np.log1p(9 * (size / 2) ** 4)
    left = (depth**-0.75 - 20**-0.75) / speed + last_age - age
    weight = np.exp(log - log.max()) * (left > 0)
    return weight[left <= years].sum() / weight.sum()


@pytest.mark.parametrize(
    ("mean", "sd", "age", "records"),
    [
        (1, 1, 10, [sized(10, 6.0, 0.02)]),
        (2, 0.1, 12, [sized(4, 2.6, 0.3), sized(9, 3.6, 0.3)]),
        (3, 3, 11, [sized(2 * i, a, 0.2) for i, a in enumerate([2.1, 2.2, 2.7, 2.9, 3.6, 4.1])]),
        (0.5, 0.5, 22, [*nothing(6, 12, detectable_mm=2), sized(17, 1.9, 0.5), sized(20, 3.0, 0.1)]),
        (3, 1.5, 9, [sized(1, 5.0, 0.05), sized(3, 5.5, 0.05), sized(8, 7.0, 1.5)]),
    ],
)
def test_measured_cracks_agree_with_the_exact_sum_far_into_the_tail(mean, sd, age, records):
    keys = plate(mean, sd, 70)
    for risk in (1e-5, 1e-3, 0.1):
        years = planned(PLAIN, keys, age, records, risk=risk)["next_inspection"]["hours"] / 8766
        assert 0.8 < risk / exact(mean, sd, age, records, years) < 1.3, risk


def test_each_stage_of_a_law_has_its_own_scatter():
    law = {"law": "two_stage", "c_a": 1e-10, "m_a": 5, "c_b": 1e-8, "m_b": 3}
    material = law | {"scatter": PLAIN["scatter"] | {"stages": [1.2, 0.5]}}
    rng, depths = np.random.default_rng(0), np.geomspace(2, 20, 41)
    delta_k = 70 * np.sqrt(np.pi * np.sqrt(depths[1:] * depths[:-1]) / 1000)
    both, more = np.exp(rng.normal(0, [[0.5], [np.sqrt(1.2**2 - 0.5**2)]], (2, 400_000)))[..., None]
    lives = (np.diff(depths) / (1e6 * both * np.minimum(more * 1e-10 * delta_k**5, 1e-8 * delta_k**3))).sum(axis=1)
    for years in (0.6, 1.5, 8):
        ours = planned(material, plate(2, 0.001, 70), 1e-6, [], years)["failure_probability"]
        assert 0.8 < ours / np.mean(lives < years) < 1.3, years


SDS = {"stress": 0.15, "rate": 0.5, "threshold": 0.2, "toughness": 0.15, "surface": 0.0}
STEEL = {"c": 1e-8, "m": 3, "threshold_mpa_sqrt_m": 2.5, "toughness_mpa_sqrt_m": 60}
STEEL |= {"scatter": PLAIN["scatter"] | {"rate": SDS["rate"]}}
KNOWN = {"conditions": "laboratory", "failure_noticed": True}
KNOWN |= {"uncertainty": {key: SDS[key] for key in ("stress", "threshold", "toughness")}}
TOE = {"geometry": {"kind": "weld_toe", "thickness_mm": 25, "attachment_mm": 50}, "peak": {"stress_mpa": 200}}
PIPE = {"geometry": {"kind": "pipe_axial", "outer_diameter_mm": 610, "thickness_mm": 10}, "peak": {"pressure_mpa": 7}}
PIPE |= {"initial_crack_mm": 1, "initial_crack_sd_mm": 0.5, "initial_length_mm": 30, "initial_length_sd_mm": 12}
FREE_SHAPES = {
    "weld": TOE | {"load": {"stress_range_mpa": 70, "cycles_per_hour": 6}},
    "weld near its threshold": TOE | {"load": {"stress_range_mpa": 35, "cycles_per_hour": 80}},
    "pipe": PIPE | {"load": {"pressure_range_mpa": 3, "cycles_per_hour": 1.5}},
}


def free_shape(name, count=100_000):
    """For each history and span: the product's probability, and the Monte Carlo's with its standard error."""
    keys = KNOWN | FREE_SHAPES[name]
    part = read_settings({"materials": {"m": STEEL}, "components": {"part": keys}}).part("part")
    cracks = Cracks(part, lambda delta_k: 1e-8 * delta_k**3, 2.5, SDS, count)
    histories = {
        "none": ([], 1.0),
        "twice by size": (
            nothing(8, 14, detectable_mm=4),
            cracks.missed(8, 4 / 9**0.25, 4) * cracks.missed(14, 4 / 9**0.25, 4),
        ),
        "by a method": (nothing(7, 15, method="site-mt"), cracks.missed(7, 0.45, 0.9) * cracks.missed(15, 0.45, 0.9)),
        "by its length": (nothing(12, method="tips"), cracks.missed(12, 12, 2, of_length=True)),
        "a small finding": (
            [sized(13, 1.2, 0.4, method="site-mt")],
            cracks.measured(13, 1.2, 0.4) * (1 - cracks.missed(13, 0.45, 0.9)),
        ),
        "a large finding": ([sized(14.5, 3, 0.3)], cracks.measured(14.5, 3, 0.3)),
        "twice, with a length": (
            [sized(9, 1.5, 0.5), sized(14, 2.5, 0.5, length_mm=35, length_sd_mm=7)],
            cracks.measured(9, 1.5, 0.5) * cracks.measured(14, 2.5, 0.5) * cracks.measured(14, 35, 7, of_length=True),
        ),
        "proof": ([(14, ev.PROOF, {"stress_mpa": 300})], cracks.age_at_failure(300) > 14),
    }
    return {
        (history, years): (ours, *cracks.chance(15, years, seen))
        for history, (records, seen) in histories.items()
        for years, ours in chances(STEEL, keys, 15, records, (1, 3, 10)).items()
    }


@pytest.mark.parametrize("name", FREE_SHAPES)
def test_a_free_shape_with_a_threshold_and_a_toughness_agrees_with_a_monte_carlo(name):
    cases = {case: found for case, found in free_shape(name).items() if found[1] >= 1e-4}
    wrong = [
        case for case, (ours, true, sd) in cases.items() if not 0.8 * (true - 2 * sd) < ours < 1.3 * (true + 2 * sd)
    ]
    assert sum(sd < 0.05 * true for _, true, sd in cases.values()) >= 14 and wrong == []


def test_as_many_of_a_simulated_fleet_fail_as_are_foretold_whatever_was_found():
    groups = foretold_and_failed(STEEL, KNOWN | FREE_SHAPES["weld"], SDS, 60_000, 400)
    assert all(failed > 200 and 0.7 < foretold / failed < 1.5 for foretold, failed in groups.values()), groups


@pytest.mark.parametrize("seed", range(12))
def test_a_clean_inspection_or_a_passed_proof_test_today_does_not_raise_the_coming_years_risk(seed):
    rng = np.random.default_rng(seed)
    keys = [*FREE_SHAPES.values()][seed % 3] | ({"failure_noticed": bool(seed % 2)} if seed % 4 else KNOWN)
    age = float(rng.uniform(5, 40))
    earlier = nothing(*np.sort(rng.uniform(0, age, rng.integers(4))).tolist(), detectable_mm=float(rng.uniform(1, 8)))
    before = planned(STEEL, keys, age, earlier)
    for today in (nothing(age, method="site-mt"), [(age, ev.PROOF, {"stress_mpa": float(rng.uniform(260, 350))})]):
        after = planned(STEEL, keys, age, earlier + today)
        assert all(after[key] <= before[key] for key in ("annual_failure_probability", "failure_probability"))


@pytest.mark.parametrize(("mean", "sd", "stress", "age"), [(3, 2, 70, 2), (1, 1, 70, 2), (0.15, 0.15, 110, 20)])
def test_the_stress_errors_of_a_plant_agree_with_a_monte_carlo(mean, sd, stress, age):
    rng, count, spread = np.random.default_rng(0), 4_000_000, np.sqrt(np.log1p((sd / mean) ** 2))
    start = mean * np.exp(spread * rng.standard_normal(count) - spread**2 / 2)
    error = rng.choice([0.03, 0.12, 0.25], count, p=[0.35, 0.5, 0.15]) * rng.standard_normal(count)
    speed = 1e6 * 9.180e-11 * (stress * np.exp(error) * np.sqrt(np.pi / 1000)) ** 3.5 * rng.lognormal(0, 0.7, count)
    lives = (start**-0.75 - 20**-0.75) / (0.75 * speed)
    keys = plate(mean, sd, stress, conditions="plant", uncertainty={"geometry": 0, "rate_change": 0})
    ours = planned(PLAIN, keys, age, [])["annual_failure_probability"]
    assert ours == approx(np.mean(lives[lives > age] < age + 1), rel=0.12)
    says_nothing = [(age, ev.PROOF, {"stress_mpa": 100})]
    assert planned(PLAIN, keys, age, says_nothing)["annual_failure_probability"] == approx(ours, rel=1e-3)


@pytest.mark.parametrize("stress", [1000, 2800])
def test_a_proof_load_that_the_part_cannot_have_borne_is_doubted_and_earns_no_credit(stress):
    keys, found = plate(3, 2, 70, conditions="plant"), [sized(0.5, 8, 0.3)]
    after = planned(TOUGH, keys, 2, [*found, (1, ev.PROOF, {"stress_mpa": stress})], 5)
    assert after["failure_probability"] == approx(planned(TOUGH, keys, 2, found, 5)["failure_probability"], rel=0.2)
    assert "can hardly have borne" in after["warnings"][0]


def test_a_crack_that_should_have_failed_by_its_measurements_never_looks_safer_for_being_older():
    keys, found = plate(3, 1, 70, conditions="plant"), [sized(1, 8, 0.2), sized(2, 10, 0.2), sized(3, 13, 0.2)]
    plans = [planned(PLAIN, keys, age, found) for age in (5.5, 6, 8, 20)]
    assert all(plan["failure_probability"] > 0.95 and plan["crack_mm"] > 19 for plan in plans)
    assert "inspect it now" in plans[-1]["warnings"][0]


@pytest.mark.parametrize("depth", [12, 19, 24])
def test_a_crack_measured_far_past_its_critical_size_is_shown_as_measured_and_has_no_life_left(depth):
    brittle = {"based_on": "steel-air", "toughness_mpa_sqrt_m": 40}
    keys = TOE | {"load": {"stress_range_mpa": 50, "cycles_per_hour": 6}}
    plan = planned(brittle, keys, 20, [sized(10, 1.5, 0.3), sized(14, 1.9, 0.3), sized(19.9, depth, 0.3)])
    assert plan["crack_mm"] == approx(depth, abs=1) and plan["failure_probability"] > 0.99


def test_many_records_that_say_little_do_not_push_out_a_measured_size():
    blind = nothing(*np.linspace(3.1, 9, 70).tolist(), detectable_mm=500)
    alone, among = (planned(PLAIN, plate(1, 1, 70), 10, [sized(3, 6, 0.3), *more]) for more in ([], blind))
    assert among["failure_probability"] == approx(alone["failure_probability"], rel=0.05)


def test_where_a_failure_would_go_unnoticed_its_share_is_given_apart():
    rng = np.random.default_rng(0)
    start = np.exp(np.sqrt(np.log(2)) * rng.standard_normal(2_000_000) - np.log(2) / 2)
    speed = 1e6 * 9.180e-11 * (70 * np.sqrt(np.pi / 1000)) ** 3.5 * np.exp(0.7 * rng.standard_normal(len(start)))
    lives = (start**-0.75 - 20**-0.75) / (0.75 * speed)
    plan = planned(PLAIN, plate(1, 1, 70, failure_noticed=False), 20, [])
    assert plan["already_failed_probability"] == approx(np.mean(lives < 20), rel=0.05)
    assert plan["failure_probability"] == approx(np.mean(lives < 21), rel=0.05)
    assert plan["annual_failure_probability"] == approx(np.mean(lives[lives > 20] < 21), rel=0.08)
    assert "inspect it now" in plan["warnings"][0] and plan["next_inspection"]["hours"] == 0


def test_a_lower_load_from_now_on_leaves_the_past_as_it_was():
    records, keys = nothing(4, 8, 12, 16, detectable_mm=2), plate(0.15, 0.15, 110)
    slower = planned(PLAIN, keys, 20, records, 5 * 2**3.5, load_factor=0.5)
    changed = planned(PLAIN, keys, 20, [*records, (20, ev.LOAD, {"stress_range_mpa": 55})], 5 * 2**3.5)
    assert [slower["failure_probability"], changed["failure_probability"]] == approx([6.3e-3] * 2, rel=0.05)


def test_a_proof_test_is_no_future_peak():
    keys, proof = KNOWN | FREE_SHAPES["pipe"], (14, ev.PROOF, {"pressure_bar": 100})
    assert planned(STEEL, keys, 15, [proof])["critical_crack_mm"] == planned(STEEL, keys, 15, [])["critical_crack_mm"]


def test_a_measured_part_that_stands_counts_from_today():
    records = [(0.5, ev.INSPECTION, {"crack_mm": 2.0, "sd_mm": 0.3})]
    old = planned(PLAIN, plate(2, 0.1, 70), 80, records)
    assert old["next_inspection"]["hours"] > 0 and old["already_failed_probability"] == 0
    hours = old["next_inspection"]["hours"]
    assert planned(PLAIN, plate(2, 0.1, 70), 80, records, hours / 8766)["failure_probability"] == approx(1e-3, rel=0.03)


def test_nothing_found_leaves_a_crack_that_can_be():
    plan = planned(
        {"based_on": "steel-air"}, FREE_SHAPES["weld"] | {"critical_crack_mm": 20}, 35, nothing(35, detectable_mm=1)
    )
    assert plan["crack_mm"] < 1 and plan["length_mm"]["mean"] < 20 and plan["length_mm"]["sd"] < 50


def test_a_failure_ends_the_life_until_a_repair_of_the_same_day_or_later():
    keys, failure, repair = plate(1, 1, 70), (5, ev.FAILURE, {}), (5, ev.REPAIR, {"how": "replaced"})
    failed = planned(PLAIN, keys, 6, [failure])
    assert (failed["life_cycles"]["p95"], failed["already_failed_probability"], failed["crack_mm"]) == (0, 1, 20)
    assert "recorded as failed" in failed["warnings"][0] and "inspect" not in "".join(failed["warnings"])
    assert planned(PLAIN, keys, 6, [failure, repair]) == planned(PLAIN, keys, 6, [repair, failure]) != failed
