"""Far tails and thresholds, against plain Monte Carlo on Paris's closed form."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr

from crackwatch import predict
from crackwatch.monitor.engine.component import snapshot_of
from crackwatch.monitor.plans import planning
from tests.support.bench import Bench
from tests.support.curves import START

RISKS = [1e-2, 1e-3, 1e-4]
DRAWS = 2_000_000
PER_CYCLE = 1e-8 * (80 * np.sqrt(np.pi / 1000)) ** 3 / 2
"""The fall of 1/√a in one cycle."""


def plate(crack, sd, critical, rate_sd, material=None, **more):
    scatter = {"rate": rate_sd, "exponent": 0, "local": 0, "white": 0}
    sizes = {"initial_crack_mm": crack, "initial_crack_sd_mm": sd, "critical_crack_mm": critical}
    keys = {"geometry": "infinite_plate", "load": {"stress_range_mpa": 80, "cycles_per_hour": 100}, **sizes, **more}
    return Bench({"c": 1e-8, "m": 3, "scatter": scatter, **(material or {})}, **keys)


def lognormal(rng, mean, sd):
    spread = np.sqrt(np.log1p((sd / mean) ** 2))
    return mean * rng.lognormal(-(spread**2) / 2, spread, DRAWS)


def lives(cracks, critical, log_rates):
    return np.maximum(cracks**-0.5 - critical**-0.5, 0) / PER_CYCLE * np.exp(-log_rates)


def planned(bench):
    fleet = bench.engine.fleet
    part, then = fleet.components["panel-1"].part, snapshot_of(fleet.packed("panel-1"), 0.0)
    return np.array([planning.plan(part, then, risk)["next_inspection"]["cycles"] for risk in RISKS])


def is_close(found, true, weights=None):
    ratios = found / np.quantile(true, RISKS, weights=weights, method="inverted_cdf")
    return bool(((ratios >= 0.8) & (ratios <= 1.1)).all()) or ratios


@pytest.mark.parametrize("case", [(3, 0.6, 12.5, 0.5), (8, 1.0, 16, 0.3), (5, 0.05, 25, 0.5), (3, 0.6, 12.5, 0.02)])
def test_the_far_tails_of_predict_and_plan_are_those_of_a_monte_carlo(case):
    rng, bench = np.random.default_rng(0), plate(*case)
    true = lives(lognormal(rng, *case[:2]), case[2], rng.normal(0, case[3], DRAWS))
    assert is_close(predict(bench.engine.settings.part("panel")).ppf(RISKS), true) is True
    bench.send("load", cycles=0)
    assert is_close(planned(bench), true) is True


@pytest.mark.parametrize("risk", RISKS)
def test_the_failure_probability_is_that_of_a_monte_carlo_also_after_running_unseen(risk):
    rng = np.random.default_rng(1)
    true = lives(lognormal(rng, 3, 0.6), 12.5, rng.normal(0, 0.5, DRAWS)) - 20_000
    low, high = (
        plate(
            3, 0.6, 12.5, 0.5, alarms={"warning_hours": 0, "warning_cycles": np.quantile(true, risk).item() * ratio}
        ).send("load", count=20_000)["failure_probability"]
        for ratio in (0.8, 1.1)
    )
    assert low < risk < high


@pytest.mark.parametrize("kind", ["inspection", "crack"])
@pytest.mark.parametrize(
    "found", [[(150_000, 3.8)], [(150_000, 3.8), (300_000, 5.6)], [(100_000, 4.6), (200_000, 6.5)]]
)
def test_the_far_tails_after_measurements_are_those_of_a_weighted_monte_carlo(found, kind):
    rng, bench = np.random.default_rng(2), plate(3, 0.6, 16, 0.5)
    cracks, log_rates, weights = lognormal(rng, 3, 0.6), rng.normal(0, 0.5, DRAWS), 1.0
    bench.send("load", cycles=0)
    for cycles, size in [(0, 3.0)] * (kind == "crack") + found:
        bench.send(kind, cycles=cycles, crack_mm=size, sd_mm=0.5)
        grown = np.maximum(cracks**-0.5 - cycles * PER_CYCLE * np.exp(log_rates), 1e-3) ** -2
        weights = weights * np.exp(-(((grown - size) / 0.5) ** 2) / 2)
    assert is_close(planned(bench), lives(cracks, 16, log_rates) - cycles, weights) is True


def test_the_far_tails_of_a_part_that_stands_past_its_median_life_are_those_of_a_monte_carlo():
    rng, bench, run = np.random.default_rng(0), plate(3, 0.3, 12.5, 0.5, failure_noticed=True), lives(3, 12.5, 0).item()
    for cycles in (0, run):
        bench.send("load", cycles=cycles)
    true = lives(lognormal(rng, 3, 0.3), 12.5, rng.normal(0, 0.5, DRAWS)) - run
    assert is_close(planned(bench), true[true > 0]) is True


def test_a_crack_that_has_just_borne_its_load_is_not_critical_under_it():
    bench = plate(14, 0.05, None, 0.1, {"toughness_mpa_sqrt_m": 18}, uncertainty={"toughness": 0.15})
    assert bench.read({"cycles": 100 * i, "crack_mm": 14 + 0.01 * i} for i in range(3))["life_cycles"]["p05"] > 1000


def test_a_shorter_crack_never_comes_due_before_a_longer_one():
    due = []
    for crack in (2.1, 4.0, 7.5):
        bench = plate(crack, 0.5, 16, 0.5, conditions="plant")
        bench.send("load", cycles=0)
        due.append(planned(bench))
    assert (np.diff(due, axis=0) < 0).all() and np.min(due) > 0


def test_an_uncertain_toughness_and_stress_enter_the_tails():
    rng = np.random.default_rng(3)
    known = {"uncertainty": {"toughness": 0.15, "stress": 0.08}, "peak": {"stress_mpa": 200}}
    bench = plate(3, 0.01, None, 0.1, {"toughness_mpa_sqrt_m": 45}, **known)
    bench.send("load", cycles=0)
    stress = rng.normal(0, 0.08, DRAWS)
    critical = 1000 / np.pi * (45 / 200 * np.exp(rng.normal(0, 0.15, DRAWS) - stress)) ** 2
    assert is_close(planned(bench), lives(3.0, critical, rng.normal(0, 0.1, DRAWS) + 3 * stress)) is True


def near_threshold(stress, **more):
    load = {"stress_range_mpa": stress, "cycles_per_hour": 1000}
    return plate(3, 0.1, 16, 0.3, {"threshold_mpa_sqrt_m": 6.1}, load=load, **{"conditions": "plant"} | more)


def test_the_threshold_is_no_cliff():
    """ΔK meets it at 62.8 MPa."""
    found = {stress: near_threshold(stress).send("load", count=1) for stress in (45, 55, 62, 64, 75)}
    for stress, estimate in found.items():
        assert estimate["growth"]["probability"] == approx(ndtr(np.log(stress / 62.83) / np.hypot(0.1, 0.1)), abs=0.01)
    below, above = (found[stress]["growth"]["life_hours"] for stress in (62, 64))
    assert list(below.values()) == approx([hours * (64 / 62) ** 3 for hours in above.values()], rel=0.01)
    assert found[62]["life_cycles"]["p05"] == approx(found[64]["life_cycles"]["p05"], rel=0.25)
    assert found[62]["life_cycles"]["p95"] > 1e15


def test_an_uncertain_crack_adds_to_the_chance_of_growth():
    rng, load = np.random.default_rng(0), {"stress_range_mpa": 45}
    bench = plate(3, 0.7, 16, 0.3, {"threshold_mpa_sqrt_m": 6.1}, load=load, conditions="plant")
    delta_k = 45 * np.sqrt(np.pi * lognormal(rng, 3, 0.7) / 1000) * rng.lognormal(0, np.hypot(0.1, 0.1), DRAWS)
    assert bench.send("load", count=1)["growth"]["probability"] == approx(np.mean(delta_k > 6.1), rel=0.25)


@pytest.fixture
def dormant():
    bench, noise = near_threshold(55), np.random.default_rng(0).normal(0, 0.05, 30).tolist()
    estimate = bench.read({"cycles": 50_000 * i, "crack_mm": 3 + error} for i, error in enumerate(noise))
    assert estimate["growth"]["probability"] < 0.01
    return bench


@pytest.mark.parametrize("swing_mm", [0, 0.3])
def test_a_dormant_crack_that_is_read_for_years_raises_no_alarm(swing_mm):
    bench, rng = near_threshold(55), np.random.default_rng(0)
    for month in range(120):
        time, size = START + month * 2.63e6, 3 + rng.normal(0, 0.1) + swing_mm * np.sin(month * np.pi / 6).item()
        estimate = bench.send("crack", received=time, time=time, cycles=20_000 * month, crack_mm=size)
    assert estimate["crack_mm"]["mean"] == approx(3, abs=0.6) and bench.alarms() == []


def test_a_higher_load_wakes_a_crack_that_a_sensor_has_shown_to_be_dormant(dormant):
    true = (3**-0.5 - 200_000 * PER_CYCLE * (100 / 80) ** 3) ** -2
    assert dormant.send("load", count=200_000, stress_range_mpa=100)["crack_mm"]["mean"] == approx(true, rel=0.05)


def test_a_crack_that_has_leapt_is_not_dormant(dormant):
    assert (
        dormant.read({"cycles": 1_450_000 + 100 * i, "crack_mm": 4.5 + 0.01 * i} for i in (30, 31, 32, 33))["growth"]
        is None
    )


def test_the_alarm_gives_the_chance_of_growth_and_the_life_if_it_grows():
    bench = near_threshold(62, alarms={"warning_hours": 2000})
    bench.send("load", count=1, time=START)
    assert "The chance is 54 % that it does not grow; if it does," in bench.changes[0].message


@pytest.mark.parametrize(("grows", "chance"), [(False, (0, 0.03)), (True, (0.999, 1))])
def test_inspections_show_whether_a_crack_near_its_threshold_grows(grows, chance):
    bench = near_threshold(62)
    for cycles in range(0, 1_000_001, 250_000):
        size = (3**-0.5 - grows * cycles * PER_CYCLE * (62 / 80) ** 3) ** -2
        estimate = bench.send("inspection", cycles=cycles, crack_mm=size, sd_mm=0.1)
    assert chance[0] <= (estimate["growth"] or {"probability": 1})["probability"] <= chance[1]
    assert bench.alarms("record_doubtful") == []
