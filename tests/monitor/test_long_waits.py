"""However long a part goes unseen, the time counts. A time that cannot be used is told of."""

import pytest
from pytest import approx

import crackwatch
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from tests.support.bench import NOW, Bench, event
from tests.support.curves import START, crack_after, panel

YEAR_S = 8766 * 3600
SLOW = {"load": {"stress_range_mpa": 48.26, "cycles_per_hour": 1}}


@pytest.mark.parametrize("years", [9, 11, 25])
def test_the_years_since_an_inspection_count_as_cycles(years):
    bench = Bench(**SLOW)
    bench.send("inspection", time=NOW - years * YEAR_S, crack_mm=9.0)
    assert bench.wait_until(NOW)["cycles"] == approx(8766 * years)
    assert bench.send("inspection", time=NOW, crack_mm=crack_after(9, 8766 * years))["cycles"] == approx(8766 * years)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("kind", [ev.INSPECTION, ev.CRACK])
def test_a_file_may_have_its_measurements_eleven_years_apart(kind, order):
    bodies = [{"time": START - 11 * YEAR_S, "crack_mm": 9.0}, {"time": START, "crack_mm": 14.14}]
    estimate = Bench(**SLOW).apply([messages.build("panel-1", kind, body, None) for body in bodies[::order]])
    assert (estimate["cycles"], estimate["sensor"]) == (approx(96_426), "ok")


def test_two_counts_eleven_years_apart_give_the_rate():
    estimate = Bench().apply(
        [event("load", time=START - 11 * YEAR_S, cycles=0), event("load", time=START, cycles=96_426)]
    )
    assert estimate["life_hours"]["p50"] == approx(estimate["life_cycles"]["p50"], rel=0.01)


def test_a_loggers_clock_that_is_set_brings_no_cycles():
    readings = [{"time": time, "crack_mm": 9.0} for time in (3600, 7200, START, START + 3600)]
    assert [estimate["cycles"] for estimate in crackwatch.replay(panel(**SLOW), readings)] == [0, 1, 1, 2]


def test_a_files_impossible_time_is_told_of():
    readings = [{"time": time, "cycles": 100 * i, "crack_mm": 9.0} for i, time in enumerate([START, 4e9, START + 9])]
    with pytest.warns(UserWarning, match="impossible time"):
        assert [estimate["cycles"] for estimate in crackwatch.replay(panel(), readings)] == [0, 100, 200]


def test_a_long_note_is_kept_whole():
    assert event("inspection", crack_mm=9, note="weld " * 1000).note == "weld " * 1000
