"""Sources that disagree, values that cannot be, and time that passes."""

import numpy as np
import pytest
from pytest import approx

from crackwatch.monitor.parts import reports
from crackwatch.monitor.pipeline import Pipeline
from tests.support.bench import NOW, Bench, event
from tests.support.curves import START, STRESS, crack_after, settings

DAY = 86_400
HALF_YEAR = 182 * DAY


def weld(**more):
    keys = {"geometry": {"kind": "surface_crack", "thickness_mm": 25}, "initial_crack_mm": 3, "critical_crack_mm": 16}
    keys |= {
        "load": {"stress_range_mpa": 60, "cycles_per_hour": 40},
        "initial_crack_sd_mm": None,
        "conditions": "plant",
    }
    rules = {"warning_cycles": 0, "critical_cycles": 0}
    return Bench({"c": 1e-8, "m": 3, "scatter": None, "ldcl_q": None}, **keys | {"alarms": rules} | more)


def measure(bench, kind, sizes):
    for i, size in enumerate(sizes):
        estimate = bench.send(kind, time=START + i * HALF_YEAR, received=START + i * HALF_YEAR, crack_mm=size)
    return estimate


def doubt(bench):
    return next(c.message for c in bench.changes if c.kind == "record_doubtful")


@pytest.mark.parametrize("kind", ["crack", "inspection"])
def test_a_rare_measurement_that_leaps_is_followed_and_doubted(kind):
    bench = weld()
    estimate = measure(bench, kind, [3.0, 3.2, 3.3, 13.0])
    assert estimate["crack_mm"]["mean"] == approx(13, abs=0.2) and "13 mm" in doubt(bench) and "to 3." in doubt(bench)
    assert ("life_warning", True) in bench.alarms()


@pytest.mark.parametrize("kind", ["crack", "inspection"])
def test_the_next_measurement_takes_back_a_slip_and_what_it_taught(kind):
    slipped, clean = weld(), weld()
    after = measure(slipped, kind, [3.0, 3.2, 3.3, 13.0, 3.6])
    measure(clean, kind, [3.0, 3.2, 3.3])
    twin = clean.send(kind, time=START + 4 * HALF_YEAR, received=START + 4 * HALF_YEAR, crack_mm=3.6)
    assert after["alarm"] is None and after["life_hours"] == approx(twin["life_hours"], rel=0.25)


def test_a_smaller_inspection_is_doubted_until_a_second_one_agrees():
    bench = weld(load={"stress_range_mpa": 60, "cycles_per_hour": 4})
    estimate = measure(bench, "inspection", [12.0, 1.26])
    assert estimate["crack_mm"]["mean"] > 12 and estimate["alarm"] == "record_doubtful"
    assert "1.26 mm" in doubt(bench) and "to 12" in doubt(bench)
    settled = bench.send("inspection", time=START + HALF_YEAR + DAY, crack_mm=1.3)
    assert settled["crack_mm"]["mean"] == approx(1.28, abs=0.05) and settled["alarm"] is None


def test_a_crack_deeper_than_the_plate_is_doubted_and_taken_as_critical():
    bench = weld()
    assert measure(bench, "inspection", [120.0])["alarm"] == "crack_critical" and "120 mm" in doubt(bench)


@pytest.mark.parametrize("said", [{"found": False, "detectable_mm": 2}, {"crack_mm": 4.18}])
def test_an_inspection_does_not_silence_a_sensor_that_reads_a_long_crack(said):
    bench = Bench(conditions="plant")
    bench.read({"cycles": n, "crack_mm": crack_after(9, n + 1)} for n in range(0, 238_001, 2000))
    assert bench.send("inspection", **said)["crack_mm"]["mean"] > 40
    last = bench.read({"cycles": n, "crack_mm": crack_after(9, n)} for n in range(240_000, 250_001, 2000))
    assert last["alarm"] == "crack_critical" and all(active for _, active in bench.alarms())
    assert ("record_doubtful", True) in bench.alarms()


def test_a_held_reading_that_silence_follows_is_doubted_and_followed():
    bench = Bench()
    bench.read([*({"cycles": n, "crack_mm": crack_after(9, n + 1)} for n in range(0, 20_000, 2000)), {"crack_mm": 30}])
    assert bench.wait_until(NOW + 10)["crack_mm"]["mean"] == 30 and ("record_doubtful", True) in bench.alarms()


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("kind", ["load", "crack"])
def test_one_absurd_count_leaves_no_trace_and_raises_nothing(kind, timed):
    def last(counts):
        bench = Bench(alarms={"warning_hours": 0, "critical_hours": 0})
        for i, count in enumerate(counts):
            body = {"crack_mm": crack_after(9, 10 * i + 1)} if kind == "crack" else {}
            bench.send(kind, cycles=count, **body, **({"time": START + 60 * i} if timed else {}))
        return bench.estimate(), bench.alarms()

    counts = list(range(0, 3000, 10))
    (glitched, alarms), (clean, _) = last([*counts[:240], 1_000_000, *counts[241:]]), last(counts)
    assert glitched["life_cycles"] == approx(clean["life_cycles"], rel=0.01) and glitched["cycles"] == 2990
    assert alarms == []


def test_a_real_gap_in_a_counter_is_believed_and_alarms_even_if_no_more_comes():
    bench = Bench()
    shown = bench.apply([event("load", cycles=n) for n in (*range(0, 2400, 10), 230_000)])
    assert shown["cycles"] == 230_000 and "leapt" in shown["warnings"][0] and bench.alarms() == []
    bench.wait_until(NOW + 10)
    assert ("life_critical", True) in bench.alarms()
    assert bench.send("load", cycles=230_010)["ldcl"]["mean_mm"] == approx(crack_after(9, 230_010), rel=1e-4)
    assert bench.alarms("record_doubtful") == [("record_doubtful", True), ("record_doubtful", False)]


@pytest.mark.parametrize("absurd", [{"ratio": 0.999}, {"stress_range_mpa": 9999}])
def test_one_absurd_load_is_doubted_and_leaves_no_trace(absurd):
    def last(odd):
        bench, usual = Bench({"toughness_mpa_sqrt_m": 30}), {"stress_range_mpa": STRESS, "ratio": 0.2}
        return bench.apply([event("load", count=100, **usual | (odd if i == 50 else {})) for i in range(100)]), bench

    (spoilt, bench), (clean, _) = last(absurd), last({})
    assert spoilt["life_cycles"] == clean["life_cycles"] and spoilt["critical_crack_mm"] == clean["critical_crack_mm"]
    assert bench.alarms() == [("record_doubtful", True), ("record_doubtful", False)]
    assert "cannot have borne" in spoilt["warnings"][0]


def test_a_real_overload_is_believed_and_a_repair_forgets_its_peak():
    bench = Bench({"toughness_mpa_sqrt_m": 30})
    usual = bench.send("load", count=100)["critical_crack_mm"]
    bench.send("load", count=1, stress_range_mpa=2 * STRESS)
    assert bench.apply([event("load", count=100, stress_range_mpa=STRESS)] * 9)["critical_crack_mm"] < usual / 2
    assert bench.send("repair")["critical_crack_mm"] == usual


def test_a_history_that_ended_long_ago_counts_from_today():
    bench, end = Bench(alarms={"warning_cycles": 0, "critical_cycles": 0, "silent_after_s": 0}), START + 100 * DAY
    then = bench.apply(
        [
            event("crack", time=START + day * DAY, cycles=1800 * day, crack_mm=crack_after(9, 1800 * day + 1))
            for day in range(101)
        ]
    )
    assert then["life_hours"]["p50"] == approx(39 * 24, rel=0.05)
    later = bench.wait_until(end + 20 * DAY)
    assert later["life_hours"]["p50"] == approx(then["life_hours"]["p50"] - 480) and later["as_of"] > later["time"]
    assert bench.wait_until(end + 45 * DAY)["life_hours"]["p50"] == 0 and ("life_critical", True) in bench.alarms()
    # The machine proves to have stood still.
    assert bench.send("load", time=end + 45 * DAY, cycles=180_000)["life_hours"]["p50"] > 30 * 24
    assert ("life_critical", False) in bench.alarms()


def test_old_messages_do_not_clear_what_the_time_since_has_raised():
    bench = Bench(alarms={"warning_cycles": 0, "critical_cycles": 0})
    for day in range(60):
        bench.take(bench.engine.apply([event("load", time=START + day * DAY, cycles=1800 * day)], NOW))
    assert bench.alarms() == [("life_warning", True), ("life_critical", True)]


def test_a_part_with_a_rate_ages_with_no_message_and_its_inspection_comes_due():
    load = {"stress_range_mpa": STRESS, "ratio": 0.2, "cycles_per_hour": 30}
    rules = {"warning_cycles": 0, "critical_cycles": 0}
    bench = Bench(components={"panel-1": {"template": "panel"}}, load=load, alarms=rules, conditions="plant")
    for day in range(40):
        estimate = bench.wait_until(NOW + day * DAY)
    assert estimate["cycles"] == 39 * 24 * 30 and bench.alarms() == []
    for day in range(40, 100):
        bench.wait_until(NOW + day * DAY)
    assert bench.alarms() == [("inspection_due", True)]
    bench.send("inspection", received=NOW + 100 * DAY, crack_mm=crack_after(9, 72_000), sd_mm=0.1)
    assert bench.alarms()[1:] == [("inspection_due", False)]


def test_a_load_that_falls_silent_is_named_and_its_backlog_is_not_counted_twice():
    bench, rng = (
        Bench(conditions="plant", alarms={"warning_hours": 0, "critical_hours": 0, "warning_cycles": 0}),
        np.random.default_rng(0),
    )
    for i in range(80):
        at = {"time": NOW + 600 * i, "received": NOW + 600 * i}
        if not 30 <= i < 60:
            bench.send("load", cycles=2000 * i, **at)
        estimate = bench.send("crack", crack_mm=crack_after(9, 2000 * i + 1) + rng.normal(0, 0.1), **at)
        bench.wait_until(NOW + 600 * i + 1)
    assert bench.alarms() == [("load_silent", True), ("load_silent", False)]
    assert estimate["crack_mm"]["mean"] == approx(crack_after(9, 158_000), abs=1.645 * estimate["crack_mm"]["sd"])
    assert estimate["life_cycles"]["p50"] == approx(247_404 - 158_000, rel=0.15)


def test_a_part_that_should_have_a_sensor_and_is_never_heard_falls_silent():
    bench = Bench(components={"panel-1": {"template": "panel"}, "b": {"template": "panel", "expects_sensor": False}})
    bench.take(bench.engine.pass_time(NOW + 3500, NOW))
    bench.take(bench.engine.pass_time(NOW + 3700, NOW))
    assert [(c.component, c.kind) for c in bench.changes] == [("panel-1", "sensor_silent")]
    assert "never been heard" in bench.changes[0].message
    assert bench.send("crack", received=NOW + 3800, crack_mm=9.0)["alarm"] is None


@pytest.mark.parametrize("in_kernel", [False, True])
def test_a_fault_of_ours_is_no_rejection_keeps_the_event_and_stops_no_other_part(monkeypatch, in_kernel):
    add = reports.Reporter.add

    def faulty(self, part, memory, e, flags):
        if e.crack_mm == 9.5 and not in_kernel:
            raise TypeError("a bug")
        add(
            self,
            part,
            memory,
            e.__class__(e.component, None, e.kind, e.time, crack_mm=np.inf) if e.crack_mm == 9.5 else e,
            flags,
        )

    monkeypatch.setattr(reports.Reporter, "add", faulty)
    events = [event("inspection", "panel-1", crack_mm=9.5), event("inspection", "panel-2", crack_mm=60.0)]
    outcome = Pipeline(settings()).apply(events)
    assert ([e for e, _ in outcome.faults], outcome.rejected, outcome.accepted) == (events[:1], [], events)
    assert [w.name for w in outcome.written] == ["panel-1", "panel-2"]
    assert {(c.component, c.kind) for c in outcome.changes} >= {("panel-2", "crack_critical")}


@pytest.mark.parametrize("found", [{"crack_mm": 3.05}, {"found": False, "detectable_mm": 3}])
def test_a_crack_that_has_grown_far_less_than_expected_is_no_dispute(found):
    bench = weld(load={"stress_range_mpa": 60, "cycles_per_hour": 4000})
    measure(bench, "inspection", [3.0])
    estimate = bench.send("inspection", time=START + HALF_YEAR, **found)
    assert estimate["crack_mm"]["mean"] < 4 and bench.alarms("record_doubtful") == []


@pytest.mark.parametrize("cycles_per_hour", [200, 1000, 20_000])
def test_a_crack_that_grows_far_less_than_the_law_says_teaches_its_rate(cycles_per_hour):
    def hours(last):
        bench = weld(load={"stress_range_mpa": 60, "cycles_per_hour": cycles_per_hour})
        return measure(bench, "inspection", [3.0, last])["life_hours"]

    lives = [hours(last) for last in (3.0, 3.2, 3.6, 4.2, 5.0)]
    medians = [life["p50"] for life in lives]
    assert medians == sorted(medians, reverse=True) and medians[-1] > HALF_YEAR / 3600
    twin = measure(weld(load={"stress_range_mpa": 60, "cycles_per_hour": 60}), "inspection", [3.0, 3.6])["life_hours"]
    assert lives[2]["p05"] < twin["p50"] < lives[2]["p95"] and lives[2]["p50"] == approx(twin["p50"], rel=0.5)


def test_one_inspection_with_no_growth_does_not_overrule_a_rate_that_was_measured():
    load, sizes = {"stress_range_mpa": 60, "cycles_per_hour": 150}, [3.0, 3.9, 5.1, 6.8]
    before = measure(weld(load=load), "inspection", sizes)["life_hours"]
    after = measure(weld(load=load), "inspection", [*sizes, sizes[-1]])["life_hours"]
    assert after["p05"] < before["p95"] and after["p95"] > 2 * before["p95"]
