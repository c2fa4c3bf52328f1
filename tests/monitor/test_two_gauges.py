"""Sensors on a crack with a depth and a length. The curves are simulated."""

import numpy as np
import pytest
from pytest import approx

from tests.support import trial
from tests.support.bench import Bench
from tests.support.troubles import Gauges, shape_figures


def stuck(life):
    return life.held(0.2)


def spiked(life):
    return np.where(life.rng.random(len(life.mm)) < 0.1, life.rng.uniform(0, 1.5 * life.mm[-1], len(life.mm)), life.mm)


TROUBLES = {
    "none": {},
    "both stick": {"depth": stuck, "length": stuck},
    "the depth sticks": {"depth": stuck},
    "both have spikes": {"depth": spiked, "length": spiked},
    "the crack leaps": {"leap": (0.4, 0.3)},
}


@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize("sends", ["dl", "d l", "l l l d"])
@pytest.mark.parametrize("shape", trial.SHAPES)
def test_a_second_gauge_makes_no_forecast_late(shape, sends, trouble):
    gauges = Gauges(shape, sends, readings=80 * len(sends.split()), **TROUBLES[trouble])
    assert shape_figures(gauges).late <= 0.07


@pytest.mark.parametrize("sends", ["dl", "d l"])
def test_a_length_that_sticks_does_not_hold_back_the_depth(sends):
    assert shape_figures(Gauges("weld", sends, length=stuck, readings=160)).error_mm < 0.3


def weld():
    return Bench(trial.STEEL, **trial.SHAPES["weld"], critical_crack_mm=None, conditions="plant")


@pytest.mark.parametrize("in_one", [True, False])
def test_a_length_that_leaps_alone_is_held_back_and_then_followed(in_one):
    bench, shown = weld(), []
    for i, length in enumerate([20] * 10 + [60] * 3):
        first = {"crack_mm": 3 + 0.01 * (i % 2)}
        for body in [first | {"length_mm": length}] if in_one else [first, {"length_mm": length}]:
            e = bench.send("crack", cycles=len(shown), **body)
        shown.append((e["sensor"], round(e["length_mm"]["mean"], -1), round(e["crack_mm"]["mean"])))
    assert shown[-4:] == [("ok", 20, 3), ("suspect", 20, 3), ("suspect", 20, 3), ("ok", 60, 3)]
    assert e["readings"] == (13 if in_one else 26)


def test_lengths_take_over_from_a_depth_that_has_ended_and_a_rare_depth_counts():
    alone, after = weld(), weld()
    after.send("crack", cycles=0, crack_mm=3)
    for i in range(1, 60):
        lives = [b.send("crack", cycles=1000 * i, length_mm=20 + 0.2 * i)["life_cycles"]["p50"] for b in (alone, after)]
    assert lives[1] == approx(lives[0], rel=0.25)
    assert after.send("crack", cycles=60_000, crack_mm=9)["crack_mm"]["mean"] == approx(9, abs=0.3)
