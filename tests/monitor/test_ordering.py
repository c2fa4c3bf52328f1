"""A state is a function of its events: not of their order of arrival, their repeats or their batching."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from crackwatch.monitor.ordering import merge
from tests.support.bench import NOW, Bench, event
from tests.support.curves import START, crack_after

CRACKS = [crack_after(9, 2000 * i + 1) + noise for i, noise in enumerate(np.random.default_rng(0).normal(0, 0.1, 80))]


def stream(style, name="panel-1"):
    events = []
    for i, crack in enumerate(CRACKS):
        time, stress = START + 7200 * i, 45 + 3 * (i % 3)
        if style == "timed":
            events += [event("load", name, time=time, cycles=2000 * i, stress_range_mpa=stress)]
            events += [event("crack", name, time=time, crack_mm=crack)]
        elif style == "numbered":
            events += [event("load", name, time=time, count=2000, seq=i, stress_range_mpa=stress)]
            events += [event("crack", name, time=time + 1, crack_mm=crack)]
        elif style == "counted":
            events += [event("crack", name, cycles=1_000_000 + 2000 * i, crack_mm=crack)]
        elif style == "two counted":
            events += [event("load", name, cycles=1_000_000 + 2000 * i, stress_range_mpa=stress)]
            events += [event("crack", name, cycles=1_000_000 + 2000 * i, crack_mm=crack)]
        else:
            events += [event("load", name, count=2000, seq=i + 10, stress_range_mpa=stress)]
    return events


STYLES = ["timed", "numbered", "counted", "two counted", "only numbered"]
STREAMS = {style: stream(style) for style in STYLES}


def without_alarm(estimate):
    return estimate | {"alarm": None}


@given(st.sampled_from(STYLES), st.integers(0, 10**6), st.sampled_from([0, 3, 40, 400]), st.integers(1, 50))
def test_reordering_repeating_and_batching_give_the_state_of_the_ordered_stream(style, seed, disorder, batch):
    events, rng = STREAMS[style], np.random.default_rng(seed)
    picks = np.concatenate([np.arange(len(events)), rng.integers(0, len(events), 30)])
    arrivals = [events[i] for i in picks[np.argsort(picks + rng.uniform(0, disorder, len(picks)))]]
    bench = Bench()
    for first in range(0, len(arrivals), batch):
        bench.apply(arrivals[first : first + batch])
    assert bench.rejected == []
    assert without_alarm(bench.estimate()) == without_alarm(Bench().apply(events))


@pytest.mark.parametrize("style", ["timed", "two counted"])
@pytest.mark.parametrize("first", [0, 1])
def test_one_stream_may_lag_the_other_entirely(style, first):
    events, bench = STREAMS[style], Bench()
    for e in events[first::2] + events[1 - first :: 2]:
        bench.apply([e])
    assert without_alarm(bench.estimate()) == without_alarm(Bench().apply(events))


@pytest.mark.parametrize("style", STYLES)
def test_a_stream_sent_twice_counts_once(style):
    bench = Bench()
    assert bench.apply(STREAMS[style]) == bench.apply(STREAMS[style])


@given(st.integers(0, 10**6), st.sampled_from([3, 60, 1000]), st.sampled_from([0, 40]), st.integers(1, 300))
def test_bisection_finds_the_places_that_a_plain_search_finds(seed, disorder, gap, batch):
    rng, events = np.random.default_rng(seed), []
    for i in range(120):
        events += [event("load", cycles=1000 * (i % 100)) if seed % 2 else event("load", count=1000, seq=i % 100)]
        events += [event("crack", cycles=1000 * (i % 100), crack_mm=9 + i / 30)] * (i % 3 == 0)
        events += [event("crack", crack_mm=9 + i / 30 + k / 1000) for k in range(gap * (i % 40 == 9))]
        events += [event("repair")] * (i == 30)
    picks = np.concatenate([np.arange(len(events)), rng.integers(0, len(events), 30)])
    arrivals = [events[i] for i in picks[np.argsort(picks + rng.uniform(0, disorder, len(picks)))]]

    def history(looked_at):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(merge, "_LOOKED_AT", looked_at)
            patch.setattr(merge, "_SEARCHED_FOR_EACH", 10**9)
            bench = Bench()
            for first in range(0, len(arrivals), batch):
                bench.apply(arrivals[first : first + batch])
        return bench.engine._history.tail("panel-1", 0).events

    assert history(merge._LOOKED_AT) == history(10**6)


@pytest.mark.parametrize("order", ["reversed", "shuffled", "twice"])
@pytest.mark.parametrize("key", ["cycles", "seq"])
def test_a_large_backlog_in_any_order_is_placed_within_the_limit_of_work(key, order):
    """A search from the end for each event would pass the limit, and be refused."""
    counts = np.arange(6000) + 100_000
    counts = {
        "reversed": counts[::-1],
        "shuffled": np.append(counts[0], np.random.default_rng(0).permutation(counts[1:])),
        "twice": np.tile(counts, 2),
    }[order].tolist()
    bench = Bench()
    estimate = bench.apply([event("load", count=1, **{key: n}) for n in counts])
    assert (bench.rejected, estimate["cycles"]) == ([], 105_999 if key == "cycles" else 6000)


def test_a_batch_that_would_take_endless_searching_is_refused():
    bench, first = Bench(), [event("load", count=1, seq=seq) for seq in (5, 6)]
    bench.apply([first[0], *(event("crack", crack_mm=9 + i / 1e6) for i in range(5000)), first[1], *first[:1] * 5000])
    assert bench.estimate()["cycles"] == 2 and "out of order" in bench.rejected[-1]


def test_a_fleet_in_one_batch_gives_the_states_and_alarms_of_each_part_alone():
    rng = np.random.default_rng(0)
    streams = [stream(style, f"panel-{style}{i}") for style in STYLES for i in range(30)]
    for i in range(60):
        cracks = np.array(CRACKS) * rng.uniform(0.9, 3) + 9 * (rng.random(80) < 0.05)
        streams.append(
            [
                event("crack", f"panel-{i}", cycles=2600 * k, crack_mm=a, time=START + 900 * k)
                for k, a in enumerate(cracks)
            ]
        )
    together, alone = Bench(conditions="plant"), Bench(conditions="plant")
    together.apply([e for each in streams for e in each])
    for each in streams:
        for first in range(0, len(each), 7):
            alone.apply(each[first : first + 7])
    assert together.latest == alone.latest
    assert together.changes == alone.changes != []


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize(
    ("counts", "total"),
    [
        ([0, 20_000, 40_000, 5000, 25_000], 65_000),
        ([0, 10_000, 20_000, 30_000, 0, 10_000, 20_000], 50_000),
        ([50_000, 60_000, 65_000, 4464, 9464], 25_000),
        ([30_000, 32_000, -31_536, -29_536], 6000),
        ([2**32 - 3000, 2**32 - 1000, 1000], 4000),
        ([900_000, 901_000, 902_000, 0, 903_000], 3000),
    ],
    ids=["reset", "reset to known values", "wrap", "signed wrap", "32-bit wrap", "glitch"],
)
def test_a_counter_that_resets_or_wraps_loses_no_damage(counts, total, timed):
    bench = Bench()
    for i, count in enumerate(counts):
        estimate = bench.send("load", cycles=count, **({"time": START + 3600 * i} if timed else {}))
    assert estimate["cycles"] == counts[0] + total
    assert estimate["ldcl"]["mean_mm"] == approx(crack_after(9, total), rel=1e-5)


@pytest.mark.parametrize("lag", [-2500, -600, 600, 2500])
@pytest.mark.parametrize(("period", "never_reported"), [(2**16, 0), (100_250, 250)], ids=["wrap", "reset"])
def test_a_stream_that_lags_across_a_wrap_or_a_reset_adds_no_cycles(period, never_reported, lag):
    loads = [(n + lag, event("load", cycles=n % period)) for n in range(0, 158_001, 500)]
    cracks = [(2000 * i, event("crack", cycles=2000 * i % period, crack_mm=a)) for i, a in enumerate(CRACKS)]
    bench = Bench()
    for _, e in sorted(loads + cracks, key=lambda pair: pair[0]):
        bench.apply([e])
    assert bench.estimate()["cycles"] == 158_000 - never_reported
    assert bench.alarms() == []


@pytest.mark.parametrize("kind", ["load", "crack"])
@pytest.mark.parametrize("trouble", ["late", "repeated", "repeated later"])
@pytest.mark.parametrize(("low", "bits"), [(0, None), (0, 16), (-(2**15), 16)], ids=["wrap", "declared", "signed"])
def test_a_count_with_no_time_may_be_late_or_repeated_across_a_wrap(kind, trouble, low, bits):
    counts = [(n - low) % 2**16 + low for n in range(0, 90_001, 3000)]
    cracks = [{"crack_mm": crack_after(9, 3000 * i + 1)} if kind == "crack" else {} for i in range(len(counts))]
    events = [event(kind, cycles=n, **crack) for n, crack in zip(counts, cracks, strict=True)]
    first = next(i for i in range(1, len(counts)) if counts[i] < counts[i - 1])
    arrivals, bench = list(events), Bench(counter_bits=bits)
    moved = arrivals.pop(first - 1) if trouble == "late" else arrivals[first - 1]
    arrivals.insert(first + {"late": 0, "repeated": 1, "repeated later": 4}[trouble], moved)
    for e in arrivals:
        bench.apply([e])
    assert bench.estimate() == Bench(counter_bits=bits).apply(events)
    assert (bench.estimate()["cycles"], bench.alarms()) == (90_000, [])


def test_a_count_with_no_time_may_be_repeated_across_a_reset():
    counts, bench = [*range(0, 30_001, 1000), 1000, 2000, 29_000, 3000], Bench()
    assert [bench.send("load", cycles=n) for n in counts][-1]["cycles"] == 33_000


@pytest.mark.parametrize(("wait_s", "total"), [(600, 66_000), (20 * 600, 126_000)])
def test_a_count_near_the_top_is_ahead_if_the_machine_has_had_the_time(wait_s, total):
    bench = Bench(counter_bits=16)
    for i in range(23):
        bench.send("load", received=NOW + 600 * i, cycles=3000 * i % 2**16)
    assert bench.send("load", received=NOW + 600 * 22 + wait_s, cycles=126_000 % 2**16)["cycles"] == total


def test_a_readings_count_may_be_older_than_its_time_across_a_wrap():
    bench = Bench()
    for i, (kind, count) in enumerate([("crack", 64_000), ("load", 65_000), ("load", 464), ("crack", 65_500)]):
        bench.send(kind, time=START + i, cycles=count, crack_mm=9.0 if kind == "crack" else None)
    assert bench.send("load", time=START + 9, cycles=1464)["cycles"] == 67_000


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("ones", [-1, 65_535, 2**31 - 1, 2**32 - 1])
def test_a_failed_read_of_a_counter_adds_no_cycles_and_costs_no_reading(ones, timed):
    bench = Bench(alarms={"warning_hours": 0, "critical_hours": 0})
    for i, count in enumerate([200_000, 201_000, 202_000, ones, 204_000]):
        stamp = {"time": START + 3600 * i} if timed else {}
        bench.send("load", cycles=count, **stamp)
        estimate = bench.send("crack", cycles=count, crack_mm=9 + 0.04 * i, **stamp)
    assert (estimate["cycles"], estimate["readings"], bench.alarms()) == (204_000, 5, [])
    assert ["failed read" in cause for cause in bench.rejected] == [True]


@pytest.mark.parametrize(("after", "total"), [([70_000, 71_000, 72_000], 4000), ([70_000, 104_000], 4000)])
def test_a_counter_that_goes_back_to_a_saved_count_counts_on_from_it(after, total):
    counts = [100_000, 101_000, 102_000, *after]
    estimate = Bench().apply([event("load", time=START + i, cycles=n) for i, n in enumerate(counts)])
    assert estimate["cycles"] == 100_000 + total


@pytest.mark.parametrize("timed", [False, True])
def test_a_rare_reading_long_after_a_reset_is_of_the_new_round(timed):
    counts = [("crack", 0), *(("load", 1000 * n) for n in (*range(1, 11), *range(1, 31))), ("crack", 30_500)]
    bench = Bench()
    for i, (kind, count) in enumerate(counts):
        stamp = {"time": START + i} if timed else {}
        bench.send(kind, cycles=count + 0.5 * (i > 10), crack_mm=9.0 if kind == "crack" else None, **stamp)
    assert bench.estimate()["cycles"] == 40_500.5


def test_a_crack_sensors_own_counter_may_reset():
    cracks = [{"cycles": 2000 * (i if i < 50 else i - 49), "crack_mm": a} for i, a in enumerate(CRACKS)]
    assert Bench().read(cracks)["cycles"] == 2000 * 79


@pytest.mark.parametrize("wrong", [0, 86_400, 4_102_444_800, NOW + 86_400])
@pytest.mark.parametrize("at", [0, 30])
def test_a_wrong_clock_does_not_poison_the_state(wrong, at):
    bodies = [{"time": START + 7200 * i, "cycles": 2000 * i, "crack_mm": a} for i, a in enumerate(CRACKS)]
    expected, bench = Bench().read(bodies), Bench()
    bodies[at]["time"] = wrong
    for body in bodies:
        estimate = bench.read([body])
    assert (estimate["time"], estimate["life_cycles"]) == (expected["time"], expected["life_cycles"])
    assert estimate["life_hours"] == approx(expected["life_hours"], rel=0.03)


def test_a_gap_in_seq_is_made_up_for_and_widens_the_uncertainty():
    whole = Bench().apply([event("load", count=1000, seq=i) for i in range(100)])
    holed = Bench().apply([event("load", count=1000, seq=i) for i in range(100) if not 40 <= i < 70])
    assert holed["ldcl"]["mean_mm"] == approx(whole["ldcl"]["mean_mm"])
    assert holed["crack_mm"]["sd"] > 1.3 * whole["crack_mm"]["sd"]
    assert "missing" in holed["warnings"][0]


def test_seq_may_wrap_or_start_again():
    assert Bench().apply([event("load", count=10, seq=i % 256) for i in range(600)])["cycles"] == 6000
    days = [event("load", received=NOW + 86_400 * day + i, count=10, seq=i) for day in range(3) for i in range(20)]
    assert Bench().apply(days)["cycles"] == 600


@pytest.mark.parametrize("order", [1, -1])
def test_increments_and_a_readings_counter_are_not_counted_twice(order):
    pairs = [
        [event("load", count=2000, seq=i), event("crack", cycles=2000 * i, crack_mm=CRACKS[i])][::order]
        for i in range(1, 20)
    ]
    first = [event("load", count=0, seq=0), event("crack", cycles=0, crack_mm=9.0)]
    assert Bench().apply(first + [e for pair in pairs for e in pair])["cycles"] == 38_000
