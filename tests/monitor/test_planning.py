import numpy as np
import pytest
from pytest import approx

from crackwatch.monitor.engine.component import unheard
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.plans import planning
from tests.support.curves import START, STRESS, M, panel, simulate

PART = panel(load={"stress_range_mpa": STRESS, "ratio": 0.2, "cycles_per_hour": 100}, initial_crack_sd_mm=0)


def plan(**question):
    return planning.plan(PART, unheard(START), **question)


@pytest.fixture(scope="module")
def curves():
    return simulate(np.random.default_rng(0), 60_000)


def test_the_plans_probabilities_agree_with_a_monte_carlo(curves):
    lives = np.array([curve.cycles[-1] for curve in curves])
    answer = plan(risk=0.01, until=START + 2400 * 3600)
    assert np.mean(lives <= answer["next_inspection"]["cycles"]) == approx(0.01, rel=0.25)
    assert np.mean(lives <= plan()["next_inspection"]["cycles"]) == approx(1e-3, rel=0.5)
    assert answer["survival_probability"] == approx(np.mean(lives > 240_000), abs=0.02)
    assert np.mean(lives / answer["highest_load_factor"] ** M <= 240_000) == approx(0.01, rel=0.35)


def test_each_interval_of_a_schedule_holds_the_risk(curves):
    rng, points = np.random.default_rng(1), plan(risk=0.01, detectable_mm=60)["schedule"]
    lives, unfound = np.array([curve.cycles[-1] for curve in curves]), np.ones(len(curves), dtype=bool)
    assert len(points) >= 3
    for point in points[:4]:
        assert np.mean(unfound & (lives <= point["cycles"])) == approx(0.01, rel=0.35)
        cracks = np.array([np.interp(point["cycles"], curve.cycles, curve.crack_mm) for curve in curves])
        unfound &= (lives > point["cycles"]) & (rng.random(len(lives)) < 1 / (1 + 9 * (cracks / 60) ** 4))


def test_a_what_if_scales_the_life_and_a_far_tail_is_flagged():
    assert plan(load_factor=0.8)["life_cycles"]["p50"] == approx(plan()["life_cycles"]["p50"] / 0.8**M, rel=1e-4)
    calibrated = panel({"scatter": {"specimens": 68}})
    warnings = [planning.plan(calibrated, unheard(START), risk)["warnings"] for risk in (0.05, None, 1e-5)]
    assert warnings[:2] == [[], []] and "68 specimens" in warnings[2][0]


def test_a_date_needs_a_cycle_rate():
    with pytest.raises(InputError, match="cycle rate"):
        planning.plan(panel(), unheard(START), until=START + 1e6)


def test_a_schedule_ends_at_its_date_and_never_repeats_one():
    until = START + 2300 * 3600
    whole, short = (plan(risk=0.01, detectable_mm=60, until=end)["schedule"] for end in (None, until))
    assert 0 < len(short) < len(whole) and short[-1]["hours"] <= 2300 < whole[len(short)]["hours"]
    blind = plan(detectable_mm=500)
    assert len({point["date"] for point in blind["schedule"]}) == len(blind["schedule"]) < 20
    assert "cannot hold the risk" in blind["warnings"][-1]
