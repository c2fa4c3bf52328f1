"""Forecasts under what a plant does not know."""

import numpy as np
import pytest
from pytest import approx

from crackwatch import calibrate
from tests.support import trial
from tests.support.bench import Bench, event
from tests.support.curves import START, STRESS, M, crack_after, panel, readings, shared, simulate, specimens

TARGETS = {
    "laboratory": 0.48,
    "stress 10 %": 0.55,
    "stress 7 % high": 0.57,
    "stress 20 %": 0.59,
    "load step": 0.60,
    "gain": 0.75,
    "season": 0.58,
    "drift": 0.58,
    "stuck": 1.3,
    "rare readings": 1.11,
    "inspections": 1.11,
    "inspections, stress 20 %": 1.3,
    "rare inspections, stress 20 %": 1.7,
    "plant": 0.66,
}


@pytest.fixture(scope="module")
def calibrated():
    virkler = specimens(shared("virkler.csv"))
    even, odd = ([s for s in virkler if int(s.name) % 2 == rest] for rest in (0, 1))
    return calibrate(even, panel(), "auto").part, odd


@pytest.mark.parametrize("case", trial.CASES)
def test_the_plant_trial_meets_its_targets_on_the_defaults(calibrated, case):
    part, curves = calibrated
    result = trial.run(part.changed(conditions="plant"), curves, trial.CASES[case], repeats=12)
    coverage, late = (0.84, 0.09) if case == "gain" else (0.87, 0.07)
    assert result.coverage >= coverage and result.late <= late and result.score <= TARGETS[case]


@pytest.mark.parametrize(("noise_mm", "every"), [(0.03, 100), (0.01, 400), (0.002, 100)])
def test_a_precise_sensor_that_reads_often_does_no_worse(calibrated, noise_mm, every):
    part, curves = calibrated
    result = trial.run(part.changed(conditions="plant"), curves, trial.Trouble(every=every, noise_mm=noise_mm), 1)
    assert result.coverage >= 0.87 and result.late <= 0.07 and result.score <= TARGETS["plant"]


def test_a_laboratory_that_says_so_keeps_its_narrow_intervals(calibrated):
    result = trial.run(*calibrated, trial.CASES["laboratory"], repeats=12)
    assert 0.87 <= result.coverage <= 0.95 and result.late <= 0.05 and result.score <= 0.38


def test_an_operator_gets_the_full_warning_and_few_false_alarms(calibrated):
    part, curves = calibrated
    felt = trial.felt(part.changed(conditions="plant"), curves, repeats=12)
    assert felt.warned >= 0.95 and felt.sensor_faults <= 0.02 and felt.fast_growths <= 0.02 and felt.returns <= 0.1


def width(estimate):
    return estimate["life_cycles"]["p95"] / estimate["life_cycles"]["p05"]


def test_a_stated_stress_uncertainty_takes_the_place_of_the_default():
    exact = {"scatter": {"rate": 0, "exponent": 0, "local": 0, "white": 0}}
    stated = Bench(exact, uncertainty={"stress": 0.1}, initial_crack_sd_mm=0).send("load", cycles=0)
    assert width(stated) == approx(np.exp(2 * 1.645 * 0.1 * M), rel=0.005)
    known, usual = (
        Bench(conditions="plant", **k).send("load", cycles=0) for k in ({"uncertainty": {"stress": 0.02}}, {})
    )
    assert width(known) < 0.6 * width(usual)


def test_a_stuck_sensor_shortens_the_low_life_before_it_is_proved_stuck():
    rng, bench, truth = np.random.default_rng(0), Bench(conditions="plant"), 247_404
    late = []
    for n in range(0, 200_000, 2000):
        e = bench.send("crack", cycles=n, crack_mm=crack_after(9, min(n, 100_000) + 1) + rng.normal(0, 0.1))
        late.append(e["life_cycles"]["p05"] > truth - n)
    assert not any(late) and bench.alarms("sensor_fault") == [("sensor_fault", True)]


def warm_days(send_temperature):
    """A sensor that moves 0.03 mm for each °C, read every three hours through days and weather."""
    rng, events, weather = np.random.default_rng(0), [], 0.0
    for i in range(1500):
        weather = 0.97 * weather + rng.normal(0, 1.5)
        celsius = 12 + weather + 6 * np.sin(2 * np.pi * i / 8)
        reading = crack_after(9, 100 * i + 1) + 0.03 * (celsius - 12) + rng.normal(0, 0.1)
        more = {"temperature_c": celsius} if send_temperature else {}
        events.append(event("crack", time=START + 10_800 * i, cycles=100 * i, crack_mm=reading, **more))
    bench = Bench(conditions="plant")
    return bench.apply(events), bench.alarms()


@pytest.mark.parametrize("send_temperature", [False, True])
def test_a_sensor_that_follows_the_weather_raises_nothing_and_misleads_nobody(send_temperature):
    estimate, alarms = warm_days(send_temperature)
    assert alarms == []
    assert estimate["life_cycles"]["p05"] < 247_404 - 149_900 < estimate["life_cycles"]["p95"]
    assert estimate["life_cycles"]["p50"] == approx(247_404 - 149_900, rel=0.05 if send_temperature else 0.15)


def test_a_sensor_that_is_mounted_anew_is_used_again_and_the_crack_does_not_shrink():
    rng, bench = np.random.default_rng(0), Bench(conditions="plant")
    for n in range(0, 180_000, 2000):
        e = bench.send("crack", cycles=n, crack_mm=crack_after(9, n + 1) - 4 * (n > 90_000) + rng.normal(0, 0.1))
    assert bench.alarms("sensor_fault") == [("sensor_fault", True), ("sensor_fault", False)]
    assert e["crack_mm"]["mean"] == approx(crack_after(9, n), rel=0.05)


def test_the_doubt_is_laid_to_the_stress_until_the_readings_have_shown_the_rate():
    bench = Bench(conditions="plant")
    before = bench.send("load", cycles=0)["doubt"]
    after = bench.read(readings(simulate(np.random.default_rng(0), 1)[0], np.random.default_rng(0))[1:90])["doubt"]
    assert before["stress"] > 0.8 > 0.5 > after["stress"] and sum(after.values()) == approx(1, abs=0.02)
    assert Bench(initial_crack_sd_mm=2).send("load", cycles=0)["doubt"]["size"] > 0.7


@pytest.mark.parametrize("kind", ["crack", "inspection"])
@pytest.mark.parametrize("first_mm", [6.0, 9.6, 14.0])
def test_a_part_first_measured_at_another_size_is_not_called_fast_and_learns_no_false_rate(kind, first_mm):
    bench = Bench(conditions="plant", initial_crack_sd_mm=None)
    for n in range(0, 60_001, 2000):
        e = bench.send(kind, cycles=n, crack_mm=crack_after(first_mm, n + 1))
    # A large crack of unknown age may be a fast one, so an inspection warns of its life until its rate is measured.
    until_measured = [("life_warning", True), ("life_warning", False)] * ((kind, first_mm) == ("inspection", 14.0))
    assert bench.alarms() == until_measured and e["rate_factor"] == approx(1, abs=0.1)


def test_hours_hold_under_a_use_that_differs_from_week_to_week():
    assert trial.hours_coverage(panel(conditions="plant"), simulate(np.random.default_rng(0), 60), STRESS) >= 0.87


@pytest.mark.parametrize("share", [0.25, 0.75])
def test_a_shared_stress_error_is_learned_for_the_unwatched_parts(calibrated, share):
    part, curves = calibrated
    alone, together = trial.run_families(part.changed(conditions="plant"), curves, 80, share)
    assert together.error <= 0.55 * alone.error and together.late <= 0.08
