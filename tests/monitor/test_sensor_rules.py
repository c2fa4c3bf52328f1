"""Each rule about sensors, with the case that it was made for.

A row gives the figure that the rule is there for, its limit, and what was measured without the rule.
"""

import numpy as np
import pytest
from pytest import approx

from crackwatch import replay
from tests.support.bench import NOW, Bench
from tests.support.curves import START, WIDTH, crack_after, cycles_between, panel
from tests.support.troubles import DAY, Trouble, figures

PLANT = (("conditions", "plant"),)
GUESSED = (*PLANT, ("initial_crack_sd_mm", None))
MONTHLY = 30 * DAY


def noisy(sd, **more):
    return Trouble(lambda life: life.mm + life.noise(sd), **more)


def stuck(**more):
    return Trouble(lambda life: life.held(0.4) + life.noise(), **{"judged": (0.4, 0.95)} | more)


def falling(mm_in_a_life, **more):
    def read(life):
        return life.held(0.4) - mm_in_a_life * np.maximum(life.gone - 0.4, 0) + life.noise()

    return Trouble(read, judged=(0.45, 0.95), **more)


def dropped(mm):
    return Trouble(lambda life: life.mm - mm * life.during(0.4) + life.noise(), PLANT, judged=(0.45, 0.95))


def gauge(step, *part, **more):
    return Trouble(lambda life: life.mm // step * step, (("sensor_step_mm", step), *part), **more)


def spiked(spikes, **more):
    return Trouble(lambda life: life.mm + life.noise() + spikes(np.arange(len(life.mm))), **more)


def remounted_after_sticking(life):
    return np.where(life.during(0.6), life.mm - life.at(0.6) + 2, life.held(0.3)) + life.noise()


def wild(start, end, most_mm, then=lambda life: life.mm, **more):
    """A loose connector."""

    def read(life):
        sound = np.where(life.gone < start, life.mm, then(life)) + life.noise()
        return np.where(life.during(start, end), life.rng.uniform(0, most_mm, len(life.mm)), sound)

    return Trouble(read, PLANT, 1000, 1.5 * DAY, judged=(start, 0.97))._replace(**more)


def wild_good_wild(life):
    return np.append([30, 9.05, 70], (life.mm + life.noise())[3:])


NOISY_START = noisy(1.0, judged=(0.02, 0.25))
SELDOM_STUCK = stuck(every=20_000, seconds=MONTHLY)
SAGS = falling(15, part=PLANT, seconds=3 * DAY)
RARELY = {"part": PLANT, "every": 10_000, "seconds": 15 * DAY}
FROZEN = Trouble(lambda life: np.where(life.during(0.4), life.at(0.4), life.mm + life.noise()), judged=(0.4, 0.6))
TURNS_NOISY = Trouble(lambda life: life.mm + life.noise() + life.noise(0.7) * life.during(0.4), judged=(0.4, 0.7))
WEATHER = Trouble(lambda life: life.mm + life.noise() + life.weather(0.4, 15), PLANT, 500, 0.7 * DAY)
GARBAGE = wild(0.4, 0.7, 45, part=(), every=2000, seconds=0.0, judged=(0.5, 0.7))
LONG_WILD = wild(0.3, 0.7, 45)
MILDLY_WILD = wild(0.3, 0.5, 16, every=400, seconds=DAY / 2, judged=(0.3, 0.5))
BREAKS = Trouble(
    lambda life: np.where(life.during(0.5), life.rng.uniform(52, 75, len(life.mm)), life.mm + life.noise()),
    judged=(0.5, 0.535),
)
CYCLES_END = Trouble(counted=(0, 0.4), seconds=3600.0, judged=(0.4, 0.95))
MISPLACED = Trouble(first_mm=9.7, judged=(0, 0.6))

AT_MOST = {
    "the noise is learned": (noisy(1.0), "faults", 0.1, 0.9),
    "earlier readings lose weight as the noise rises": (NOISY_START, "overconfident", 0.18, 0.25),
    "a noisy start teaches no rate": (NOISY_START, "score", 1.2, 2.7),
    "noise that sets in is learned quickly": (TURNS_NOISY, "overconfident", 0.35, 0.53),
    "a stopped sensor is not noisy": (SELDOM_STUCK, "late", 0.2, 0.26),
    "nor is one that has fallen": (falling(4), "score", 1.5, 1.66),
    "held readings that agree are not noise": (falling(4), "late", 0.07, 0.27),
    "a lone spike is not noise": (spiked(lambda i: 3 * (i % 6 == 5)), "error_mm", 0.065, 0.075),
    "the weather is learned": (WEATHER, "score", 1.3, 2.9),
    "quick readings are correlated": (
        Trouble(lambda life: life.mm + life.weather(0.1, 30), every=100, seconds=60.0),
        *("overconfident", 0.3, 0.33),
    ),
    "what a faulty sensor taught is undone": (falling(4), "score", 1.5, 4.8),
    "a stuck sensor may be mounted anew": (Trouble(remounted_after_sticking, judged=(0.6, 0.95)), "late", 0.07, 0.21),
    "wild readings are no new mounting": (wild(0.3, 0.5, 12), "error_mm", 0.6, 2.2),
    "wild readings agree by chance": (LONG_WILD, "criticals", 0.3, 0.53),
    "wild readings pass the gate by chance": (LONG_WILD, "overconfident", 0.1, 0.32),
    "a very noisy sensor's steps stay noise": (noisy(4.0), "overconfident", 0.17, 0.26),
    "wild steps are no noise": (MILDLY_WILD, "late", 0.07, 0.14),
    "nor are a wild sensor's small ones": (MILDLY_WILD, "score", 1.2, 1.89),
    "a wild sensor may yet stick": (wild(0.6, 0.7, 45, lambda life: life.at(0.6)), "late", 0.12, 0.53),
    "a low sensor that creeps up is not back": (
        wild(0.6, 0.7, 30, lambda life: life.mm - 5, every=400, seconds=DAY / 2),
        *("overconfident", 0.25, 0.46),
    ),
    "a new mounting may show a fast crack": (dropped(6)._replace(faster=(0.35, 2)), "error_mm", 1.0, 3.9),
    "a stuck sensor stays so until it moves": (stuck(), "late", 0.07, 0.54),
    "a sensor that rises again gets a new offset": (dropped(4), "late", 0.07, 0.16),
    "five low outliers are a fault": (dropped(4), "overconfident", 0.05, 0.2),
    "drift may hide some growth": (dropped(1.2), "faults", 0.4, 0.63),
    "a slow fall is a fault too": (SAGS, "score", 2.0, 19),
    "a stuck sensor that falls has not recovered": (SAGS, "late", 0.01, 0.026),
    "a sensor that has stopped may sag": (SAGS, "late", 0.07, 0.56),
    "rare readings do not shrink a crack": (falling(15, **RARELY), "late", 0.12, 0.86),
    "a jump that only two readings showed can be taken back": (
        spiked(lambda i: 3 * np.isin(i, (4, 5)), **RARELY | {"every": 4000}),
        *("faults", 0.2, 1.0),
    ),
    "frozen digits speak for a stuck sensor": (FROZEN, "overconfident", 0.035, 0.055),
    "a crack that stalls is followed": (Trouble(faster=(0.6, 0.15), every=10_000), "criticals", 0.0, 0.77),
    "held readings show a new rate": (Trouble(part=PLANT, faster=(0.7, 5), judged=(0.92, 0.99)), "late", 0.6, 1.0),
    "the config confirms a reading": (Trouble(wild_good_wild, judged=(0.005, 0.1)), "criticals", 0.0, 1.0),
    "a first reading has a narrow gate": (MISPLACED, "score", 0.52, 0.57),
    "a misplaced crack is not fast": (MISPLACED, "fast_growths", 0.15, 1.0),
    "a template's crack is a guess": (Trouble(part=GUESSED, first_mm=9.6, judged=(0, 0.3)), "error_mm", 0.1, 0.33),
    "a gauge's end is no fault": (
        Trouble(lambda life: np.minimum(life.mm // 1, 14), (("sensor_step_mm", 1), ("sensor_max_mm", 14))),
        *("faults", 0.0, 1.0),
    ),
    "a gauge's strand broke since the last reading": (gauge(2, every=1000), "error_mm", 0.25, 0.89),
    "a gauge's repeat is no news": (gauge(1, every=6000, faster=(0, 1.5)), "overconfident", 0.023, 0.031),
    "a gateway's repeat is no news": (
        Trouble(lambda life: (life.mm + life.noise())[np.arange(len(life.mm)) // 8 * 8], every=250),
        *("faults", 0.0, 1.0),
    ),
    "a rounded reading stands still": (Trouble(lambda life: np.round(life.mm), every=500), "faults", 0.0, 0.4),
    "with no cycles the crack wanders": (Trouble(counted=(2, 2)), "error_mm", 0.3, 0.43),
    "cycles that stop make it wander too": (CYCLES_END, "fast_growths", 0.15, 1.0),
    "late cycles make no crack fast": (
        Trouble(counted=(0.3, 2), judged=(0.3, 0.95)),
        "fast_growths",
        0.3,
        1,
    ),
    "a rare reading is followed at once": (
        Trouble(leap=(0.3, 4), every=4000, seconds=MONTHLY, judged=(0.3, 0.7)),
        *("error_mm", 0.15, 0.46),
    ),
    "a rare reading has a narrow gate": (
        Trouble(leap=(0.3, 0.5), seconds=MONTHLY, judged=(0.3, 0.4)),
        *("score", 0.54, 0.58),
    ),
    "with no clock a life stands for a year": (
        Trouble(lambda life: life.mm + life.noise() + np.cumsum(life.noise(0.06)), PLANT),
        *("overconfident", 0.03, 0.06),
    ),
    "a spike is not explained by a fast crack": (
        spiked(lambda i: 3 * np.isin(i, (2, 5)), part=PLANT, every=6000),
        *("criticals", 0.0, 0.97),
    ),
    "noise is not taken for a gain": (Trouble(part=PLANT, seconds=3 * DAY), "error_mm", 0.22, 0.26),
    "no single reading settles a filter's weight": (TURNS_NOISY, "faults", 0.32, 0.37),
    "a crack that outruns its band may be unlike its settings": (Trouble(faster=(0, 2)), "late", 0.1, 0.13),
}
AT_LEAST = {
    "an erratic sensor is a fault": (GARBAGE, "faults", 0.8, 0.53),
    "readings past the critical size all agree": (BREAKS, "criticals", 1.0, 0.33),
    "two first readings past the critical size agree": (
        Trouble(lambda life: life.rng.uniform(52, 75, len(life.mm)), judged=(0, 0.012)),
        *("criticals", 1.0, 0.37),
    ),
    "an unlikely filter excuses no outlier": (dropped(1.2), "faults", 0.15, 0.07),
}


@pytest.mark.parametrize("rule", AT_MOST)
def test_a_rule_prevents_its_harm(rule):
    trouble, figure, limit, without = AT_MOST[rule]
    assert getattr(figures(trouble), figure) <= limit < without


@pytest.mark.parametrize("rule", AT_LEAST)
def test_a_rule_raises_its_alarm(rule):
    trouble, figure, limit, without = AT_LEAST[rule]
    assert getattr(figures(trouble), figure) >= limit > without


@pytest.mark.parametrize("mm_in_a_life", [2, 8])
def test_a_fall_of_any_pace_gives_few_late_forecasts(mm_in_a_life):
    assert figures(falling(mm_in_a_life)).late <= 0.07


def test_a_sensor_that_is_set_right_after_an_inspection_does_not_make_the_crack_leap():
    bench, rng = Bench(), np.random.default_rng(0)
    for n in range(0, 140_001, 2000):
        true = crack_after(9, n + 1)
        low = min(n / 40_000, 2.0) * (n <= 100_000)
        estimate = bench.send("crack", cycles=n, crack_mm=true - low + rng.normal(0, 0.1))
        if n == 80_000:
            bench.send("inspection", crack_mm=true, sd_mm=0.05)
    assert estimate["crack_mm"]["mean"] == approx(true, abs=0.3)


JUMPS = [40, 3, 30, 15, 44, 2, 25, 5, 38, 1]


def after_sound_readings(sizes, **part):
    bench = Bench(**part)
    sizes = [crack_after(9, 100 * i + 1) for i in range(20)] + sizes
    return bench, [bench.send("crack", cycles=100 * i, crack_mm=size) for i, size in enumerate(sizes)][20:]


@pytest.mark.parametrize(
    ("sizes", "part"),
    [
        ([*JUMPS, 50.5, 50.6, 50.5, 50.6, 50.5], {}),
        ([*JUMPS, 50.5, 50.6, 0.1, 50.5, 50.6, 0.1, 50.5], {}),
        ([*JUMPS, *[55] * 5], {"sensor_max_mm": 55}),
        ([*JUMPS, *[60] * 5], {"sensor_step_mm": 1}),
        ([60, 60, 0.1, 60, 60], {}),
        ([55] * 3, {"sensor_max_mm": 55}),
    ],
)
def test_readings_that_agree_on_a_broken_part_are_followed_whatever_came_before_and_between(sizes, part):
    _, estimates = after_sound_readings(sizes, **part)
    assert [e["alarm"] == "crack_critical" for e in estimates[-2:]] == [False, True]


@pytest.mark.parametrize(
    ("sizes", "is_believed"),
    [
        ([*JUMPS, 60, 60.1], True),
        ([*JUMPS, 60, 60, 60, 0.1], True),
        ([60, 0.1] * 3, True),
        ([60, 0.1], True),
        ([*JUMPS, 60], False),
    ],
)
def test_a_part_that_breaks_may_take_a_wild_sensor_along(sizes, is_believed):
    bench, _ = after_sound_readings(sizes)
    bench.wait_until(NOW + DAY)
    assert bench.alarms("crack_critical") == [("crack_critical", True)] * is_believed


def test_a_rare_reading_of_a_large_crack_is_followed_however_the_sensor_has_fallen():
    bench = Bench(conditions="plant")
    for i, size in enumerate([9.0, 9.1, 9.1, 9.2, 8, 6, 4, 2, 30]):
        estimate = bench.send("crack", cycles=1000 * i, time=START + i * MONTHLY, crack_mm=size)
    assert estimate["crack_mm"]["mean"] == approx(30, abs=1)


def test_a_wild_sensors_readings_do_not_agree_by_doubling_their_lead():
    _, estimates = after_sound_readings([*JUMPS, 11.1, 12.7, 15.6, 20.8, 30.1])
    assert estimates[-1]["crack_mm"]["mean"] < 10


def test_behind_a_crack_past_its_limit_no_sensor_counts_as_mounted_anew():
    bench = Bench()
    sizes = [9, 9, 9, 60, 60, 60, *(crack_after(9, 2000 * i + 1) for i in range(60))]
    estimates = [bench.send("crack", cycles=2000 * i, crack_mm=size) for i, size in enumerate(sizes)]
    assert {(e["sensor"], e["life_cycles"]["p95"]) for e in estimates[10:]} == {("backwards", 0)}


@pytest.mark.parametrize("true_mm", [12, 20, 30, 45])
def test_no_lone_low_reading_is_believed(true_mm):
    cycles = np.arange(0, cycles_between(9, true_mm), 400).tolist()
    sizes = [crack_after(9, n + 1) for n in cycles]
    for low_mm in np.linspace(0.5, true_mm - 1.3, 15).tolist():
        read = [{"cycles": n, "crack_mm": size} for n, size in zip(cycles, [*sizes[:-1], low_mm], strict=True)]
        *_, last = replay(panel(conditions="plant"), read)
        assert (last["sensor"], last["crack_mm"]["mean"]) == ("suspect", approx(sizes[-1], abs=0.3))


@pytest.mark.parametrize("critical_mm", [49.8, 70, 75])
def test_behind_a_stuck_sensor_the_crack_runs_on_to_the_parts_edge_and_no_life_comes_back(critical_mm):
    bench, rng = Bench(conditions="plant", critical_crack_mm=critical_mm), np.random.default_rng(0)
    sizes = {n: crack_after(9, min(n, cycles_between(9, 30)) + 1) for n in range(0, 400_000, 2000)}
    shown = [bench.send("crack", cycles=n, crack_mm=size + rng.normal(0, 0.1)) for n, size in sizes.items()]
    lives, cracks = [e["life_cycles"]["p05"] for e in shown], [e["crack_mm"]["mean"] for e in shown]
    assert not any(lives[lives.index(0) :]) and 0.8 * WIDTH / 2 < cracks[-1] <= max(cracks) <= WIDTH / 2


def test_cycles_that_come_late_do_not_grow_the_crack_twice():
    bench = Bench()
    bench.read({"crack_mm": crack_after(9, n + 1)} for n in range(0, 100_001, 2000))
    bench.send("load", count=100_000)
    estimate = bench.send("crack", crack_mm=crack_after(9, 100_000))
    assert estimate["crack_mm"]["mean"] == approx(crack_after(9, 100_000), abs=0.3)


def test_a_crack_that_outruns_every_prediction_alarms_at_its_third_reading():
    bench = Bench()
    for i, crack_mm in enumerate((30, 34, 38)):
        bench.send("crack", cycles=100 * i, crack_mm=crack_mm)
    assert bench.alarms("life_critical") == [("life_critical", True)]
