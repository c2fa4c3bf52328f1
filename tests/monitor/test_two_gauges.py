"""Sensors on a crack with a depth and a length. The curves are simulated."""

import json

import numpy as np
import pytest
from pytest import approx

from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from tests.support import trial
from tests.support.bench import Bench
from tests.support.curves import START
from tests.support.troubles import DAY, Gauges, shape_figures


def stuck(life):
    return life.held(0.2)


def spiked(life):
    return np.where(life.rng.random(len(life.mm)) < 0.1, life.rng.uniform(0, 1.5 * life.mm[-1], len(life.mm)), life.mm)


TROUBLES = {
    "none": {},
    "both stick": {"depth": stuck, "length": stuck},
    "the depth sticks": {"depth": stuck},
    "the length sticks": {"length": stuck},
    "the length falls to zero": {"length": lambda life: life.mm * (life.gone < 0.4)},
    "both have spikes": {"depth": spiked, "length": spiked},
    "the crack leaps": {"leap": (0.4, 0.3)},
}
LAYOUTS = {"at once": ("dl", 80), "in turn": ("d l", 160), "in bursts": ("l " * 12 + "d d", 560)}


@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", trial.SHAPES)
def test_a_second_gauge_makes_no_forecast_late(shape, layout, trouble):
    sends, readings = LAYOUTS[layout]
    assert shape_figures(Gauges(shape, sends, readings=readings, **TROUBLES[trouble])).late <= 0.07


@pytest.mark.parametrize("trouble", ["none", "the depth sticks", "the length sticks"])
@pytest.mark.parametrize("sends", ["l " * 60 + "d", "d " + "l " * 60], ids=["length first", "depth first"])
def test_nor_does_a_depth_that_is_read_less_than_monthly(sends, trouble):
    assert shape_figures(Gauges("pipe", sends, readings=480, **TROUBLES[trouble])).late <= 0.07


@pytest.mark.parametrize("sends", ["dl", "d l"])
def test_a_length_that_sticks_does_not_hold_back_the_depth(sends):
    assert shape_figures(Gauges("weld", sends, length=stuck, readings=160)).error_mm < 0.3


def weld(**keys):
    return Bench(trial.STEEL, **trial.SHAPES["weld"] | keys, critical_crack_mm=None, conditions="plant")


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


def has_lost_a_gauge(estimate):
    return any("one is silent or fits no crack" in warning for warning in estimate["warnings"])


@pytest.mark.parametrize(("left", "told_from"), [("crack_mm", 40), ("length_mm", 41)])
def test_a_gauge_that_falls_silent_is_told_of_and_the_other_goes_on(left, told_from):
    bench, told = weld(), []
    for day in range(60):
        sizes = {"crack_mm": 3 + 0.02 * day, "length_mm": 20 + 0.2 * day}
        e = bench.send("crack", time=START + day * DAY, cycles=5000 * day, **sizes if day < 10 else {left: sizes[left]})
        told.append(has_lost_a_gauge(e))
    assert told == [day >= told_from for day in range(60)] and e[left]["mean"] == approx(sizes[left], rel=0.02)


def test_a_pause_of_both_gauges_does_not_clear_a_stuck_depth():
    bench = weld()
    for day in [*range(120), *range(160, 165)]:
        for seconds, sizes in enumerate(({"length_mm": 20 + 0.3 * day}, {"crack_mm": 3 + 0.01 * (day % 2)})):
            bench.send("crack", time=START + day * DAY + seconds, cycles=6000 * day, **sizes)
    assert bench.alarms("sensor_fault") == [("sensor_fault", True)]


def test_a_weekly_length_that_spikes_is_followed_until_the_next():
    bench, shown = weld(), []
    for week, length in enumerate([20, 20.1, 20, 300, 20.1, 20]):
        e = bench.send("crack", time=START + 8 * week * DAY, cycles=week, crack_mm=3 + 0.01 * week, length_mm=length)
        shown.append(round(e["length_mm"]["mean"], -1))
    assert shown == [20, 20, 20, 300, 20, 20] and not bench.alarms("crack_critical")


def test_a_length_that_fits_no_crack_is_told_of():
    e = weld().read({"cycles": i, "crack_mm": 3 + 0.01 * (i % 2), "length_mm": 20 * (i < 9)} for i in range(20))
    assert has_lost_a_gauge(e) and e["length_mm"]["mean"] == approx(20, abs=1)


@pytest.mark.parametrize("fixed", [False, True])
def test_lengths_that_race_after_one_depth_raise_the_alarm(fixed):
    bench = weld(geometry=trial.SHAPES["weld"]["geometry"] | {"fixed_shape": fixed})
    bench.send("crack", cycles=0, time=START, crack_mm=3)
    for month in range(1, 5):
        bench.send("crack", cycles=5000 * month, time=START + month * 30 * DAY, length_mm=20 * 1.2**month)
    assert bench.alarms("life_warning") == [("life_warning", True)]


def test_a_rare_depth_beside_the_lengths_deepens_the_crack_but_does_not_undo_an_inspection():
    bench = weld()
    bench.read({"time": START + day * DAY, "cycles": day, "length_mm": 20 + 0.01 * (day % 2)} for day in range(10))
    assert bench.send("crack", time=START + 10 * DAY, crack_mm=4.5)["crack_mm"]["mean"] == approx(4.5, abs=0.3)
    bench.read({"time": START + day * DAY, "length_mm": 20 + 0.01 * (day % 2)} for day in range(11, 50))
    bench.send("inspection", time=START + 50 * DAY, crack_mm=7)
    e = bench.send("crack", time=START + 50.5 * DAY, crack_mm=4.5)
    assert (round(e["crack_mm"]["mean"]), e["alarm"] is not None, has_lost_a_gauge(e)) == (7, True, True)


@pytest.mark.parametrize(("broken", "left"), [("crack_mm", "length_mm"), ("length_mm", "crack_mm")])
@pytest.mark.parametrize("code", [-9999, "nan"])
def test_an_error_code_from_one_gauge_does_not_cost_the_others_reading(broken, left, code):
    (e,), (cause,) = messages.parse("part", ev.CRACK, json.dumps({broken: code, left: 4}).encode(), START)
    assert (getattr(e, broken), getattr(e, left)) == (None, 4)
    assert cause.startswith(broken) and cause.endswith("the rest of the message was used")
