"""Each rule within the filters and their forecast, with the case that it was made for.

A row is as in `test_sensor_rules.py`. `test_tails.py` has the rules about far tails and thresholds,
and `test_any_part.py` the bounds that keep the numbers finite.
"""

import numpy as np
import pytest
from pytest import approx

from crackwatch import predict
from tests.monitor.test_sensor_rules import CYCLES_END, PLANT, SAGS, SELDOM_STUCK, falling, noisy, stuck, wild
from tests.monitor.test_two_gauges import weld
from tests.support.bench import Bench, event
from tests.support.curves import crack_after, cycles_between, panel, rate
from tests.support.troubles import DAY, Gauges, Trouble, figures, shape_figures

FASTER = Trouble(part=PLANT, faster=(0.7, 5), judged=(0.92, 0.99))
CREEPS_UP = wild(0.6, 0.7, 30, lambda life: life.mm - 5, every=400, seconds=DAY / 2)
FOUND_LATE = Gauges("pipe", "l", leap=(0, 0.6), judged=(0, 2))
PRECISE = noisy(0.01, part=(*PLANT, ("sensor_sd_mm", 0.01)), every=100, seconds=DAY / 7, judged=(0.6, 0.95))
LONG_GAP = {"gap": (0.15, 0.8)}


def loose(life):
    return np.where(life.during(0.3, 0.5), life.rng.uniform(0, 1.5 * life.mm[-1], len(life.mm)), life.mm)


AT_MOST = {
    "no sound filter is ruled out": (CREEPS_UP, "score", 2, 3e12),
    "a leap makes the rate less sure": (CYCLES_END, "score", 0.7, 0.72),
    "a new rate that three readings show is not exact": (FASTER, "late", 0.5, 0.57),
    "a laboratory believes half of a new rate": (SELDOM_STUCK, "score", 5.5, 7.2),
    "a leap speaks for a rate that changes": (FASTER, "late", 0.5, 0.6),
    "the rate may step": (Trouble(part=PLANT, faster=(0.4, 1.7), judged=(0.5, 0.95)), "score", 2.5, 2.7),
    "a swing changes": (SAGS, "score", 1.5, 1.8),
    "a length outruns no depth without end": (Gauges("weld", "dl", **LONG_GAP), "error_mm", 0.21, 0.26),
    "growth far from the expected has no tangent": (falling(4), "score", 1.5, 4.8),
    "an iteration takes no long step": (wild(0.3, 0.5, 12), "score", 1, 3.7),
    "nor does it swing": (noisy(1.0), "error_mm", 0.5, 1.4),
    "a filter past its end cannot walk back": (Gauges("weld", "d", loose), "overconfident", 0.05, 0.056),
    "a length makes no crack shallower": (Gauges("pipe", "l", **LONG_GAP), "score", 6, 10.7),
    "a hopeless filter learns no rate": (noisy(4.0), "score", 2, 8.7),
    "a move of one size makes the other less sure": (Gauges("weld", "l", leap=(0.4, 0.3)), "overconfident", 0.03, 0.1),
    "a longer crack is deeper by its law": (FOUND_LATE, "late", 0.07, 0.14),
    "a length's tangent is taken where it is measured": (Gauges("weld", "l", **LONG_GAP), "error_mm", 1, 3.6),
    "a weak reading leaves the origin behind": (noisy(1.0), "error_mm", 0.5, 1.1),
    "cycles add up as the mean slowness": (stuck(), "score", 1.1, 1.14),
    "a shape is at most unknown": (Gauges("weld", "d", **LONG_GAP), "score", 2, 3.4),
    "a long unseen crack is forecast from its origin": (SAGS, "score", 1.5, 1.7),
    "with the length that it had there": (Gauges("weld", "d", lambda life: life.held(0.2)), "score", 5, 7.8),
    "scatter that averages out lengthens the median": (Trouble(), "score", 0.455, 0.46),
    "a crack at its end has a life of its error": (Gauges("pipe", "d", readings=6), "score", 3, 3e12),
    "a node that has all but failed has no endless tail": (Gauges("pipe", "d", readings=6), "score", 3, 5e12),
    "a path's end cells go on gently": (Gauges("weld", "d", **LONG_GAP), "score", 2, 2e9),
    "a precise sensor shows no gain of its own": (PRECISE, "error_mm", 0.1, 4.6),
    "nor does a length that is read often": (Gauges("weld", "l", readings=2000), "late", 0.07, 0.7),
    "the length's own rate enters the life": (Gauges("pipe", "l"), "score", 1.45, 1.49),
}


@pytest.mark.parametrize("rule", AT_MOST)
def test_a_rule_prevents_its_harm(rule):
    case, figure, limit, without = AT_MOST[rule]
    assert getattr((shape_figures if isinstance(case, Gauges) else figures)(case), figure) <= limit < without


def test_a_length_alone_takes_no_crack_through():
    bench = weld()
    estimate = bench.read({"cycles": i, "length_mm": mm} for i, mm in enumerate([20, 20.1, 20, 200, 200.1, 200]))
    assert 10 < estimate["crack_mm"]["mean"] < estimate["critical_crack_mm"]


def unwatched_sister(speed, gone):
    """Two parts with sensors have grown at this speed. The third has run this share of its life."""
    bench, rng = Bench(conditions="plant", family="panels"), np.random.default_rng(0)
    for name in ("panel-2", "panel-3"):
        cracks = {n / speed: crack_after(9, n + 1) + rng.normal(0, 0.1) for n in range(0, 200_001, 4000)}
        bench.apply([event("crack", name, cycles=n, crack_mm=mm) for n, mm in cracks.items()])
    bench.send("load", cycles=0)
    return bench.send("load", cycles=gone * cycles_between(9, 49.8) / speed)


@pytest.mark.parametrize(("speed", "gone"), [(0.3, 0.4), (0.6, 0.4), (2, 0.8), (4, 0.8)])
def test_a_sisters_crack_has_grown_at_the_familys_rate(speed, gone):
    true = crack_after(9, gone * cycles_between(9, 49.8))
    assert unwatched_sister(speed, gone)["crack_mm"]["mean"] == approx(true, rel=0.15)


def test_a_family_is_believed_however_fast_it_is():
    life = unwatched_sister(60, 0.4)["life_cycles"]
    assert life["p05"] < 0.6 * cycles_between(9, 49.8) / 60 < life["p95"]


def test_a_trend_of_the_scatter_is_not_followed_far_from_its_pivot():
    scatter = {"rate": 0.1, "local": 0.2, "trend": -1.5, "pivot_mpa_sqrt_m": 12}
    life = Bench({"scatter": scatter}, load={"stress_range_mpa": 6}).send("load", cycles=0)["life_cycles"]
    assert life["p05"] < cycles_between(9, 49.8, lambda a: rate(a, 6)) < life["p95"]


@pytest.mark.parametrize("skew", [-1.2, 1.2])
def test_a_skew_leaves_the_far_tails_in_order(skew):
    lives = predict(panel({"scatter": {"rate": 0.3, "skew": skew}})).ppf([1e-9, 1e-6, 1e-4, 1e-2, 0.5])
    assert lives[0] > 0 and (np.diff(lives) > 0).all()


def test_a_crack_that_has_run_far_past_its_end_is_no_less_sure_than_its_size():
    bench = Bench(conditions="plant")
    bench.read({"cycles": n, "crack_mm": crack_after(9, n + 1)} for n in range(0, 20_000, 2000))
    crack = bench.send("load", cycles=400_000)["crack_mm"]
    assert crack["sd"] <= 1.05 * crack["mean"]
