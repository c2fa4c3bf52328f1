from pytest import approx

from tests.support.bench import Bench, event
from tests.support.curves import crack_after

WELDS = [f"panel-{i}" for i in range(1, 13)]


def press(family="welds"):
    return Bench(conditions="plant", family=family)


def watched(name, speed, until=50_000):
    return [event("crack", name, cycles=n, crack_mm=crack_after(9, 1 + speed * n)) for n in range(0, until + 1, 2000)]


def running(until=50_000):
    return [event("load", name, cycles=n) for name in WELDS[3:] for n in (0, until)]


def life_of_unwatched(events):
    bench = press()
    bench.apply(events + running())
    return bench.estimate("panel-12")["life_cycles"], bench


def test_three_fast_welds_warn_for_the_nine_that_have_no_sensor():
    life, bench = life_of_unwatched([e for name in WELDS[:3] for e in watched(name, 2.4)])
    assert life["p50"] == approx(247_404 / 2.4 - 50_000, rel=0.25)
    assert {c.component for c in bench.changes if c.kind == "life_warning"} == set(WELDS)


def test_the_last_estimates_do_not_depend_on_the_order_or_the_batches():
    events = [e for name, speed in zip(WELDS, (1.5, 2.0, 1.2), strict=False) for e in watched(name, speed)] + running()
    whole, singly = press(), press()
    whole.apply(events)
    for e in sorted(events, key=lambda e: (e.cycles, e.component[::-1])):
        singly.apply([e])
    assert [whole.estimate(name) | {"alarm": 0} for name in WELDS] == [
        singly.estimate(name) | {"alarm": 0} for name in WELDS
    ]


def test_a_parts_own_readings_count_once():
    alone, in_family = press(None), press()
    assert alone.apply(watched("panel-1", 1.5)) == in_family.apply(watched("panel-1", 1.5) + running())


def test_one_bad_sensor_does_not_lengthen_its_sisters_lives():
    fast = watched("panel-1", 1.6) + watched("panel-2", 1.6)
    for others in ([], fast[: len(fast) // 2], fast):
        without, _ = life_of_unwatched(others)
        for speed in (0.0, 0.4, 1.0):
            with_it, _ = life_of_unwatched(others + watched("panel-3", speed))
            assert with_it["p05"] <= 1.01 * without["p05"] and with_it["p50"] <= 1.01 * without["p50"]


def test_an_earlier_life_teaches_the_next():
    bench = press(None)
    bench.apply(watched("panel-1", 2.4, 80_000))
    assert bench.send("repair")["life_cycles"]["p50"] == approx(247_404 / 2.4, rel=0.2)


def test_a_slow_family_has_a_life_left_where_the_law_alone_has_none():
    bench = press()
    bench.apply([e for name in WELDS[:3] for e in watched(name, 0.5, 300_000)] + running(300_000))
    estimate = bench.estimate("panel-12")
    life, truth = estimate["life_cycles"], 2 * 247_404 - 300_000
    assert life["p05"] < truth < life["p95"]
    assert 0.75 * truth < life["p50"] < truth, "three siblings move it most of the way, and it errs early"
    assert estimate["crack_mm"]["mean"] == approx(crack_after(9, 150_000), abs=estimate["crack_mm"]["sd"])


def test_two_stuck_sensors_do_not_lengthen_their_sisters_lives():
    """The slowest witness is discounted anyway, so it takes two to show that a sensor in doubt cannot say "slow"."""

    def stopping(name):
        return [
            event("crack", name, cycles=n, crack_mm=crack_after(9, 1 + 0.5 * min(n, 60_000)) + 0.01 * (n % 4000 > 0))
            for n in range(0, 200_001, 2000)
        ]

    alone, _ = life_of_unwatched([])
    life, _ = life_of_unwatched(stopping("panel-1") + stopping("panel-2"))
    assert life["p50"] <= 1.01 * alone["p50"]


def test_one_slow_sensor_that_looks_sound_does_not_lengthen_its_sisters_lives():
    alone, _ = life_of_unwatched([])
    assert life_of_unwatched(watched("panel-1", 0.5, 200_000))[0]["p50"] <= 1.01 * alone["p50"]
