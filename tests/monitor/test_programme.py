"""The programme, against published sums and an independent Monte Carlo."""

import numpy as np
import pytest
from pytest import approx

from crackwatch.monitor.engine.component import snapshot_of, unheard
from crackwatch.monitor.engine.runner import Runner
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.plans import programme
from crackwatch.monitor.replay import Replay
from crackwatch.monitor.settings import read_settings
from crackwatch.monitor.settings.methods import Method
from crackwatch.monitor.times import parse_time
from tests.monitor.test_inspected import (
    BORN,
    FREE_SHAPES,
    KNOWN,
    METHODS,
    PLAIN,
    SDS,
    STEEL,
    YEAR_S,
    nothing,
    planned,
    plate,
    sized,
)
from tests.support.simulated_cracks import Cracks

GOOD, USUAL, POOR = Method(0.40, 1.43), Method(0.45, 0.90), Method(1.16, 0.90)
NEW = plate(0.15, 0.1, 130)
CHECK_VALUES = {
    GOOD: [5, 8, 12, 16, 21, 26],
    USUAL: [5, 7, 10, 13, 16, 20, 24, 28],
    POOR: [5, 7, 9, 11, 13, 15, 17, 19, 22, 24, 27],
}


def part_of(material, keys):
    components = {"part": {"in_service": "1987-05-01"} | keys}
    return read_settings({"materials": {"m": material}, "methods": METHODS, "components": components})


def course(material, keys, methods, target=1e-3, age=0, records=(), campaigns=range(30), years=30):
    """The part's row, with each inspection's year from now."""
    engine, now = Replay(settings := part_of(material, keys)), BORN + age * YEAR_S
    engine.apply(
        [messages.build("part", kind, body | {"time": BORN + at * YEAR_S}, None) for at, kind, body in records]
    )
    then = snapshot_of(engine.fleet.packed("part"), now) if records else unheard(now)
    calendar = programme.Calendar(now, [now + year * YEAR_S for year in campaigns], now + years * YEAR_S)
    row = programme.plan(settings.part("part"), then, calendar, methods, target, Runner())
    return row | {"years": [round((parse_time(i["date"]) - now) / YEAR_S, 2) for i in row["inspections"]]}


class Plates:
    """The check values' plate, in closed form. Half of the draws are fast, and are weighted back."""

    def __init__(self, count=2_000_000):
        z, spread = np.random.default_rng(0).standard_normal((2, count)), np.sqrt(np.log1p((0.1 / 0.15) ** 2))
        z[:, ::2] += 1.5
        self.weight = 1 / (0.5 + 0.5 * np.exp(1.5 * z.sum(axis=0) - 1.5**2))
        self._start = (0.15 * np.exp(spread * z[0] - spread**2 / 2)) ** -0.75
        self._speed = 0.75e6 * 9.180e-11 * (130 * np.sqrt(np.pi / 1000)) ** 3.5 * np.exp(0.7 * z[1])
        self.life = (self._start - 20**-0.75) / self._speed

    def missed(self, age, half_mm, slope):
        return 1 / (1 + (np.maximum(self._start - self._speed * age, 20**-0.75) ** (-1 / 0.75) / half_mm) ** slope)


def follow(cracks, method, years, age=0, horizon=30, target=None):
    """Each year's risk, and the years inspected: the given ones, or with a target those of the exact rule."""
    weight, risks, done = cracks.weight, [], []

    def risk(year):
        standing = weight * (cracks.life > age + year)
        return standing @ (cracks.life <= age + year + 1) / standing.sum()

    for year in range(horizon):
        if year in years or (target and risk(year) > target):
            weight = weight * cracks.missed(age + year, method.found_half_mm, method.slope)
            done.append(year)
        risks.append(risk(year))
    return np.array(risks), done


@pytest.fixture(scope="module")
def plates():
    return Plates(600_000)


@pytest.mark.parametrize("method", CHECK_VALUES)
def test_the_check_values_and_no_year_is_far_over_the_target(plates, method):
    row = course(PLAIN, NEW, {"m": method})
    risks, _ = follow(plates, method, row["years"])
    assert row["years"][:3] == CHECK_VALUES[method][:3] and len(row["years"]) <= len(CHECK_VALUES[method]) + 1
    assert row["verdict"] == "kept" and risks.max() <= 1.3e-3
    assert np.array(row["annual_failure_probabilities"])[risks > 1e-4] == approx(risks[risks > 1e-4], rel=0.3)


def test_a_far_smaller_target_is_held_too(plates):
    row = course(PLAIN, NEW, {"m": GOOD}, 2e-5)
    assert follow(plates, GOOD, row["years"])[0].max() <= 1.3 * 2e-5
    assert len(row["years"]) <= len(follow(plates, GOOD, (), target=2e-5)[1]) + 1


@pytest.mark.parametrize(("name", "age", "target"), [("weld", 0, 1e-3), ("weld", 8, 2e-3)])
def test_a_free_shape_with_a_threshold_and_a_toughness_is_kept_within_its_target(name, age, target):
    keys = KNOWN | FREE_SHAPES[name]
    law = lambda k: STEEL["c"] * k ** STEEL["m"]  # noqa: E731
    cracks = Cracks(part_of(STEEL, keys).part("part"), law, STEEL["threshold_mpa_sqrt_m"], SDS, 60_000)
    row = course(STEEL, keys, {"m": GOOD}, target, age, campaigns=range(20), years=20)
    assert row["verdict"] == "kept" and follow(cracks, GOOD, row["years"], age, 20)[0].max() <= 1.3 * target
    assert 0 < len(row["years"]) <= len(follow(cracks, GOOD, (), age, 20, target)[1]) + 1


def test_its_risks_are_those_that_the_engine_gives_once_the_clean_results_are_entered():
    keys = NEW | {"conditions": "plant"}
    row = course(PLAIN, keys, {"site-mt": USUAL}, 3e-3)
    for age in (12, 19):
        entered = nothing(*(year for year in row["years"] if year <= age), method="site-mt")
        then = planned(PLAIN, keys, age, entered)["annual_failure_probability"]
        assert row["annual_failure_probabilities"][age] == approx(then, rel=0.25)


def test_the_first_method_that_serves_is_taken():
    methods, every_three = {"poor": POOR, "fine": Method(0.1, 3)}, range(0, 30, 3)
    assert {i["method"] for i in course(PLAIN, NEW, methods)["inspections"]} == {"poor"}
    row = course(PLAIN, NEW, methods, campaigns=every_three)
    assert row["verdict"] == "kept" and {i["method"] for i in row["inspections"]} == {"poor", "fine"}


def test_a_part_is_called_unsafe_only_if_every_campaign_together_cannot_keep_it(plates):
    for every in (2, 3, 4, 6):
        row = course(PLAIN, NEW, {"m": USUAL}, campaigns=range(0, 30, every))
        best = follow(plates, USUAL, range(0, 30, every))[0].max()
        assert not 0.85e-3 < best < 1.15e-3, "the case is too close to call"
        assert (row["verdict"] == "unsafe") == (best > 1e-3) == bool(row["safe_until"])


def test_a_first_campaign_that_comes_too_late_is_named():
    row = course(PLAIN, NEW, {"m": Method(0.1, 3)}, campaigns=range(9, 30))
    assert row["verdict"] == "too_late" and parse_time(row["safe_until"]) == approx(BORN + 5 * YEAR_S)


def test_a_known_crack_earns_no_credit_from_a_miss():
    row = course(PLAIN, NEW, {"m": GOOD}, age=10, records=[sized(10, 0.4, 0.1)])
    assert row["verdict"] == "cracked" and len(row["years"]) == 1
    assert row["inspections"][0]["date"] == row["safe_until"]


def test_the_chance_of_a_finding_agrees_with_a_monte_carlo(plates):
    row, weight = course(PLAIN, NEW, {"m": USUAL}), plates.weight
    for year, inspection in zip(row["years"], row["inspections"], strict=True):
        weight, missed = weight * (plates.life > year), plates.missed(year, 0.45, 0.9)
        assert inspection["detection_probability"] == approx(1 - weight @ missed / weight.sum(), rel=0.03)
        weight = weight * missed


def test_a_crack_that_is_all_but_sure_to_be_found_is_not_called_unsafe():
    assert course(PLAIN, plate(5, 0.2, 50), {"m": GOOD}, 1e-4)["verdict"] == "kept"


def test_a_part_that_may_have_failed_unnoticed_cannot_wait_and_one_that_has_failed_gets_no_inspection():
    unseen = course(PLAIN, NEW | {"failure_noticed": False}, {"m": GOOD}, 0.05, age=20, campaigns=range(2, 30))
    assert unseen["verdict"] == "too_late"
    failed = course(PLAIN, NEW, {"m": GOOD}, age=10, records=[(9, ev.FAILURE, {})])
    assert (failed["verdict"], failed["inspections"]) == ("unsafe", [])
