import numpy as np
import pytest
from pytest import approx

from tests.support.bench import NOW, Bench, event
from tests.support.curves import crack_after, panel, readings, scores, shared, simulate, specimens

CYCLES = np.arange(0, 230_001, 2000)
TRUE = np.array([crack_after(9, n) if n else 9.0 for n in CYCLES])


def play(cracks, bench=None, noise=0.1, cycles=CYCLES):
    bench, rng = bench or Bench(), np.random.default_rng(0)
    cracks = cracks + rng.normal(0, 1, len(cracks)) * noise
    return bench, [bench.send("crack", cycles=int(n), crack_mm=a) for n, a in zip(cycles, cracks, strict=False)]


def test_a_spike_is_dropped_even_past_the_critical_length():
    spiked = TRUE[:60].copy()
    spiked[[0, 20, 40, 41]] = 70, 70, 1, 60
    bench, estimates = play(spiked)
    assert [e["crack_mm"]["mean"] for e in estimates[1:]] == approx(TRUE[1:60], abs=0.3)
    assert bench.alarms() == []


@pytest.mark.parametrize(("jump", "alarm"), [(3, "fast_growth"), (45, "crack_critical")])
def test_a_real_jump_is_followed_within_three_readings(jump, alarm):
    _, estimates = play(TRUE[:43] + jump * (np.arange(43) >= 40))
    assert estimates[-1]["crack_mm"]["mean"] == approx(TRUE[42] + jump, abs=0.3)
    assert (estimates[-1]["alarm"], estimates[-1]["sensor"]) == (alarm, "jumped")


def test_one_critical_reading_followed_by_silence_alarms():
    bench, _ = play(np.append(TRUE[:20], 60))
    assert bench.wait_until(NOW + 1)["alarm"] is None
    assert bench.wait_until(NOW + 10)["alarm"] == "crack_critical"


def test_wild_readings_barely_change_the_error_and_raise_no_false_critical():
    curves = specimens(shared("virkler.csv"))

    def wild(curve):
        rng = np.random.default_rng(1000 + int(curve.name))
        return [r | {"crack_mm": rng.uniform(0, 70)} if rng.random() < 0.02 else r for r in clean(curve)]

    def clean(curve):
        return readings(curve, np.random.default_rng(int(curve.name)))

    result, estimates = scores(panel(), curves, wild)
    assert result.error < scores(panel(), curves, clean)[0].error + 0.005
    for curve, life in zip(curves, estimates, strict=True):
        assert all(e["cycles"] > curve.cycles[-1] - 2000 for e in life if e["alarm"] == "crack_critical")


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_a_stuck_sensor_is_a_fault_and_the_forecast_goes_on_from_the_load(noise):
    stuck = np.minimum(TRUE, TRUE[30])[:80]
    bench, estimates = play(stuck, noise=noise)
    assert bench.alarms() == [("sensor_fault", True)]
    crack = estimates[-1]["crack_mm"]
    assert crack["mean"] == approx(TRUE[79], abs=1.645 * crack["sd"]) and crack["sd"] < 2
    assert estimates[-1]["crack_mm"]["sd"] > 1.3 * estimates[-12]["crack_mm"]["sd"]
    _, estimates = play(TRUE[80:90], bench, cycles=CYCLES[80:])
    assert bench.alarms("sensor_fault")[1:] == [("sensor_fault", False)]
    assert estimates[-1]["crack_mm"]["mean"] == approx(TRUE[89], abs=0.3)


@pytest.mark.parametrize("fall", [0.05, 0.3, 2.0])
def test_a_sensor_that_keeps_reading_backwards_is_a_fault(fall):
    bench, estimates = play(np.append(TRUE[:50], np.maximum(TRUE[49] - fall * np.arange(1, 21), 0.5)), noise=0.03)
    assert bench.alarms() == [("sensor_fault", True)]
    assert estimates[-1]["crack_mm"]["mean"] == approx(TRUE[69], rel=0.1)


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_an_idle_machine_is_no_fault_and_its_readings_are_not_independent_looks(noise):
    bench, _ = play(TRUE[:30])
    rng = np.random.default_rng(0)
    estimate = bench.read({"crack_mm": TRUE[29] + rng.normal(0, noise), "time": NOW + i + 1} for i in range(3000))
    assert bench.alarms() == []
    assert estimate["crack_mm"]["sd"] > 0.025


@pytest.mark.parametrize("step", [0.25, 2.0])
def test_a_coarse_gauge_is_not_stuck_and_its_repeats_do_not_shrink_the_uncertainty(step):
    part, curves = panel(sensor_step_mm=step), simulate(np.random.default_rng(0), 60)

    def floors(curve):
        exact = readings(curve, np.random.default_rng(0), 1000, 0.0)
        return [r | {"crack_mm": r["crack_mm"] // step * step} for r in exact]

    result, estimates = scores(part, curves, floors)
    assert result.coverage > 0.84 and result.error < 0.1
    assert not any(e["sensor"] in ("stuck", "backwards", "erratic") for life in estimates for e in life)
    assert estimates[0][3]["crack_mm"]["sd"] >= estimates[0][1]["crack_mm"]["sd"]


@pytest.mark.parametrize(("digit", "noise"), [(0.1, 0.0), (0.1, 0.1), (0.01, 0.1), (0.5, 0.0)])
def test_a_sensor_that_rounds_its_readings_is_not_stuck(digit, noise):
    def rounded(curve):
        exact = readings(curve, np.random.default_rng(0), 500, noise)
        return [r | {"crack_mm": round(r["crack_mm"] / digit) * digit} for r in exact]

    _, estimates = scores(panel(), simulate(np.random.default_rng(0), 30), rounded)
    assert not any(e["sensor"] == "stuck" for life in estimates for e in life)


def test_a_gauge_at_its_last_strand_says_at_least():
    bench, estimates = play(np.minimum(TRUE // 1, 14)[:90], Bench(sensor_step_mm=1, sensor_max_mm=14), noise=0)
    assert bench.alarms("sensor_fault") == []
    assert estimates[-1]["crack_mm"]["mean"] == approx(TRUE[89], rel=0.1)


@pytest.mark.parametrize("noise", [0.3, 1.0])
def test_a_sensor_noisier_than_declared_does_not_make_the_forecast_overconfident(noise):
    rng = np.random.default_rng(0)
    result, estimates = scores(panel(), simulate(rng, 100), lambda curve: readings(curve, rng, noise=noise))
    assert result.coverage >= 0.85 and result.late <= 0.08
    assert estimates[0][-20]["crack_mm"]["sd"] > noise / 5


def test_an_inspection_outranks_a_biased_sensor():
    bench, _ = play(TRUE[:40] - np.linspace(0, 1.5, 40))
    assert bench.send("inspection", crack_mm=TRUE[39], sd_mm=0.05)["crack_mm"]["mean"] == approx(TRUE[39], abs=0.05)
    _, estimates = play(TRUE[40:60] - 1.5, bench, cycles=CYCLES[40:])
    assert estimates[-1]["crack_mm"]["mean"] == approx(TRUE[59], abs=0.3)


def test_a_first_reading_far_from_the_config_is_adopted():
    assert Bench().send("crack", crack_mm=12.3)["crack_mm"]["mean"] == 12.3


def test_a_sensor_with_no_cycle_count_is_still_followed():
    bench = Bench()
    assert bench.read({"crack_mm": a} for a in TRUE[:90])["crack_mm"]["mean"] == approx(TRUE[89], abs=0.7)
    assert bench.alarms("sensor_fault") == []


def test_silence_alarms_once_and_a_reading_clears_it():
    bench, _ = play(TRUE[:5])
    bench.apply([event("load", received=NOW + 3000, cycles=20_000)])
    assert bench.wait_until(NOW + 3500)["alarm"] is None
    bench.wait_until(NOW + 3700)
    bench.wait_until(NOW + 9000)
    bench.send("crack", received=NOW + 9001, crack_mm=TRUE[10])
    assert bench.alarms() == [("sensor_silent", True), ("sensor_silent", False)]


def test_a_machine_that_reports_standing_still_may_leave_its_sensor_quiet():
    bench, _ = play(TRUE[:5])
    for hour in range(1, 6):
        bench.send("load", received=NOW + 3000 * hour, cycles=8000)
        bench.wait_until(NOW + 3000 * hour + 1000)
    assert bench.alarms() == []


def test_tip_to_tip_readings_in_inches_are_halved_and_converted():
    assert Bench(readings_tip_to_tip=True).send("crack", crack_in=1.0)["crack_mm"]["mean"] == approx(12.7)
