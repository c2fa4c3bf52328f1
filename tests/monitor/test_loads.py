import numpy as np
import pytest
import rainflow
from pytest import approx

from tests.support.bench import NOW, Bench, event
from tests.support.curves import START, STRESS, M, crack_after, cycles_between, delta_k, rate, simulate


def growth(estimate):
    return estimate["ldcl"]["mean_mm"] - 9


@pytest.mark.parametrize("material", [{}, {"law": "walker"}, {"threshold_mpa_sqrt_m": 8}, {"closure": "newman"}])
def test_samples_histogram_and_single_cycles_do_the_same_damage(material):
    signal = np.random.default_rng(0).normal(70, 45, 6000).round(2)
    spans, means, counts = np.array([cycle[:3] for cycle in rainflow.extract_cycles(signal)]).T
    by_samples = Bench(material).apply(
        [event("stress", samples=p.tolist(), seq=i) for i, p in enumerate(np.array_split(signal, 50))]
    )
    by_histogram = Bench(material).send(
        "load", ranges_mpa=spans.tolist(), counts=counts.tolist(), means_mpa=means.tolist()
    )
    ratios = (means - spans / 2) / (means + spans / 2)
    singly = Bench(material).apply(
        [event("load", count=n, stress_range_mpa=s, ratio=r) for s, n, r in zip(spans, counts, ratios, strict=True)]
    )
    assert [growth(by_samples), growth(singly)] == approx([growth(by_histogram)] * 2, rel=2e-3)
    assert by_samples["cycles"] == counts.sum()
    assert by_samples["life_cycles"]["p50"] == approx(by_histogram["life_cycles"]["p50"], rel=0.05)


def test_a_histograms_life_is_that_of_its_mixture_also_with_a_threshold():
    spans, counts = np.array([30.0, 50, 70]), np.array([700.0, 250, 50])
    material = {"threshold_mpa_sqrt_m": 6, "scatter": {"rate": 0, "exponent": 0, "local": 0, "white": 0}}
    estimate = Bench(material).send("load", ranges_mpa=spans.tolist(), counts=counts.tolist())
    expected = cycles_between(9, 49.8, lambda a: counts @ (rate(a, spans) * (delta_k(a, spans) > 6)) / 1000)
    assert estimate["life_cycles"]["p50"] == approx(expected, rel=0.07)


def test_scale_offset_and_gate_turn_microstrain_into_stress():
    bench = Bench(samples={"scale": 0.2, "offset_mpa": 10, "gate_mpa": 5})
    estimate = bench.send("stress", samples=[0, 250, 240, 250] * 2000 + [0])
    assert estimate["cycles"] == 2000
    assert estimate["ldcl"]["mean_mm"] == approx(crack_after(9, 2000, lambda a: rate(a, 50)))


def test_compression_does_no_damage_unless_it_is_declared_to():
    def after(ratio, **part):
        return Bench(**part).send("load", count=5000, stress_range_mpa=80, ratio=ratio)["ldcl"]["mean_mm"]

    assert after(-1) == approx(crack_after(9, 5000, lambda a: rate(a, 40)), rel=1e-5)
    assert after(3) == 9
    assert after(-1, compression="counted") == after(0)


def test_below_the_threshold_nothing_grows_and_the_life_stays_a_number():
    estimate = Bench({"threshold_mpa_sqrt_m": 9}).send("load", count=1e9)
    assert growth(estimate) == 0 and estimate["life_cycles"]["p05"] > 1e12


def test_an_overload_retards_only_if_asked_to():
    events = [event("load", count=1, stress_range_mpa=2 * STRESS), event("load", count=5000, stress_range_mpa=STRESS)]
    plain = growth(Bench().apply(events))
    slowed = growth(Bench({"retardation": {"yield_mpa": 330, "exponent": 1}}).apply(events))
    assert plain == approx(crack_after(9, 5000 + 2**M) - 9, rel=1e-3)
    assert slowed == approx(plain / 4, rel=0.08)


def test_one_source_drives_many_components_each_with_its_factor():
    welds = {f"weld-{f}": {"template": "panel", "load_source": "press", "load_factor": f} for f in (1, 2)}
    bench = Bench(components=welds)
    bench.apply([event("load", "press", cycles=n, stress_range_mpa=30) for n in (0, 20_000)])
    for factor in (1, 2):
        expected = crack_after(9, 20_000, lambda a, f=factor: rate(a, 30 * f))
        assert bench.estimate(f"weld-{factor}")["ldcl"]["mean_mm"] == approx(expected, rel=1e-5)
    assert bench.rejected == []


def test_hours_need_a_rate_and_a_burst_gives_none():
    assert (
        Bench().apply([event("load", received=NOW + i / 100, cycles=1000 * i) for i in range(100)])["life_hours"]
        is None
    )
    for timing in ("time", "received"):
        steady = Bench().apply([event("load", cycles=10 * i, **{timing: START + 720 * i}) for i in range(300)])
        assert steady["life_hours"]["p50"] == approx(steady["life_cycles"]["p50"] / 50, rel=1e-3)


def test_with_no_counter_time_gives_the_cycles():
    bench = Bench(load={"stress_range_mpa": STRESS, "ratio": 0.2, "cycles_per_hour": 100})
    bench.send("crack", crack_mm=9.0)
    estimate = bench.wait_until(NOW + 100 * 3600)
    assert estimate["cycles"] == approx(10_000)
    assert estimate["life_hours"]["p50"] == approx(estimate["life_cycles"]["p50"] / 100, rel=1e-4)


def test_a_stopped_machine_does_not_clear_an_alarm_nor_does_its_restart():
    bench = Bench(alarms={"warning_cycles": 0, "critical_cycles": 0})
    bench.apply([event("load", time=START + 3600 * h, cycles=300 * h) for h in range(340)])
    bench.apply([event("load", time=START + 3600 * h, cycles=300 * 339) for h in range(340, 3000, 4)])
    bench.apply([event("load", time=START + 3600 * (3000 + h), cycles=300 * (340 + h)) for h in range(30)])
    assert bench.alarms() == [("life_warning", True)]


def shifts(rng, curve):
    """Two shifts on weekdays, with the pace and the load changing from day to day."""
    events, counter, damage = [], 0, 0.0
    for step in range(10_000):
        day, hour = divmod(4 * step, 24)
        if hour == 0:
            pace, level = rng.uniform(0.7, 1.3), rng.lognormal(0, 0.1)
        running = day % 7 < 5 and hour >= 8
        count, stress = round(750 * pace) * running, STRESS * level * rng.lognormal(0, 0.05)
        counter, before, damage = counter + count, damage, damage + count * (stress / STRESS) ** M
        if damage >= curve.cycles[-1]:
            return events, START + 4 * 3600 * (step - 1 + (curve.cycles[-1] - before) / (damage - before))
        crack = np.interp(damage, curve.cycles, curve.crack_mm) + rng.normal(0, 0.1)
        events.append(
            event("crack", time=START + 4 * 3600 * step, cycles=counter, stress_range_mpa=stress, crack_mm=crack)
        )


def test_life_in_hours_is_honest_in_a_plant_with_shifts_weekends_and_a_varying_load():
    rng, inside, alarms = np.random.default_rng(0), [], []
    for curve in simulate(rng, 100):
        events, end = shifts(rng, curve)
        bench = Bench(alarms={"warning_cycles": 0, "critical_cycles": 0})
        for piece in np.array_split(np.arange(len(events)), 10)[:9]:
            hours = bench.apply([events[i] for i in piece])["life_hours"]
            inside.append(hours["p05"] <= (end - events[piece[-1]].time) / 3600 <= hours["p95"])
        # A forecast from the first days has seen no weekend, and may rightly be taken back.
        raised = [c for c in bench.changes if c.kind == "life_warning" and c.active]
        alarms.append(sum(c.time > START + 7 * 86_400 for c in raised))
    assert 0.85 <= np.mean(inside) <= 0.95
    assert np.mean(np.array(alarms) > 1) <= 0.05


@pytest.mark.parametrize("mark", [-9999, 7999, 1e9])
def test_a_loggers_error_mark_is_a_gap_and_says_so(mark):
    signal = [0, 48] * 500
    clean, marked = (Bench().send("stress", samples=signal + extra + signal) for extra in ([], [0, mark]))
    one_cycle = clean["ldcl"]["tau"] / 999  # only turning points are kept, so a mark can hide the one beside it
    assert marked["ldcl"]["tau"] == approx(clean["ldcl"]["tau"], abs=1.01 * one_cycle) and marked["alarm"] is None
    assert "max_mpa" in marked["warnings"][0]
