"""The track record, on fleets that are simulated in closed form."""

import numpy as np
import pytest
from pytest import approx

from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.studies import score
from tests.monitor.test_inspected import BORN, PLAIN, YEAR_S, plate
from tests.monitor.test_programme import part_of

AGES, NOW, SD = (6, 12, 18), 20, 0.3
PART = part_of(PLAIN, plate(0.15, 0.1, 115)).part("part")


def history(*records):
    return [messages.build("", kind, body | {"time": BORN + age * YEAR_S}, None) for age, kind, body in records]


def simulated(rng, stress):
    """One part's records. A crack that is found stays in."""
    spread = np.sqrt(np.log1p((0.1 / 0.15) ** 2))
    start = (0.15 * rng.lognormal(-(spread**2) / 2, spread)) ** -0.75
    speed = 0.75e6 * 9.180e-11 * (115 * stress * np.sqrt(np.pi / 1000)) ** 3.5 * rng.lognormal(0, 0.7)
    life, records = (start - 20**-0.75) / speed, []
    for age in (age for age in AGES if age < life):
        size = (start - speed * age) ** (-1 / 0.75)
        found = rng.random() > 1 / (1 + (size / 0.45) ** 0.9)
        read = {"crack_mm": max(float(size + rng.normal(0, SD)), 0.01), "sd_mm": SD} if found else {"found": False}
        records.append((age, ev.INSPECTION, read | {"method": "site-mt"}))
    return history(*records, *[(float(life), ev.FAILURE, {})] * int(life < NOW))


def fleet(count, stress, seed=0):
    rng, scorer = np.random.default_rng(seed), score.Scorer(BORN + NOW * YEAR_S)
    return [scorer.part(PART, simulated(rng, stress)) for _ in range(count)]


@pytest.fixture(scope="module")
def true_parts():
    return fleet(700, 1.0)


def summed(parts):
    return score.summed((s for part in parts for s in part), 0)


def test_a_true_fleet_gives_what_was_expected(true_parts):
    whole = summed(true_parts)
    assert whole["found"] == approx(whole["expected_found"], rel=0.08)
    assert abs(whole["failures"] - whole["expected_failures"]) < 2.5 * np.sqrt(whole["expected_failures"])
    assert whole["late"]["p05"] < 0.05 < whole["late"]["p95"] and whole["coverage"]["share"] > 0.88
    assert whole["calibration"] == approx(score.LEVELS, abs=0.04) and not whole["faster"]


@pytest.mark.parametrize("size", [15, 60, 200])
def test_a_true_fleet_stays_quiet_19_times_in_20(true_parts, size):
    rng = np.random.default_rng(1)
    said = [summed(true_parts[i] for i in rng.choice(len(true_parts), size))["faster"] for _ in range(200)]
    assert np.mean(said) <= 0.025


def test_a_stress_that_is_a_quarter_higher_is_found_and_sized():
    parts, rng = fleet(400, 1.25), np.random.default_rng(1)
    assert np.mean([summed(parts[i] for i in rng.choice(len(parts), 100))["faster"] for _ in range(100)]) >= 0.9
    assert summed(parts)["stress_factor"] in (1.2, 1.3)


def test_no_forecast_sees_its_own_outcome_or_a_later_one():
    def forecasts(second, third):
        records = [(6, ev.INSPECTION, {"found": False, "method": "site-mt"})]
        records += [
            (age, ev.INSPECTION, {"crack_mm": mm, "method": "site-mt"}) for age, mm in ((12, second), (18, third))
        ]
        rows = [s.row for s in score.Scorer(BORN + NOW * YEAR_S).part(PART, history(*records)) if s.row]
        return [(row["detection_probability"], row["expected_mm"]) for row in rows]

    small, large = forecasts(0.3, 0.5), forecasts(1.0, 6.0)
    assert small[:2] == large[:2] and small[2] != large[2]


def test_one_mistyped_size_is_no_evidence():
    records = history((6, ev.INSPECTION, {"crack_mm": 190, "method": "site-mt"}))
    assert score.summed(score.Scorer(BORN + 6 * YEAR_S).part(PART, records), 0)["odds_of_faster"] < 3


@pytest.mark.parametrize("record", [(0.1, ev.FAILURE, {}), (1, ev.INSPECTION, {"crack_mm": 9, "method": "site-mt"})])
def test_results_that_no_stress_explains_are_named_too(record):
    scorer = score.Scorer(BORN + YEAR_S)
    whole = summed(scorer.part(PART, history(record)) for _ in range(5))
    assert whole["faster"] and whole["stress_factor"] is None


def test_the_failures_to_expect_follow_a_change_of_the_load():
    def expected(stress):
        records = history((0.01, ev.LOAD, {"stress_range_mpa": stress}))
        return summed([score.Scorer(BORN + NOW * YEAR_S).part(PART, records)])["expected_failures"]

    declared = part_of(PLAIN, plate(0.15, 0.1, 160)).part("part")
    same = summed([score.Scorer(BORN + NOW * YEAR_S).part(declared, [])])["expected_failures"]
    assert expected(160) == approx(same, rel=0.1) and expected(60) < 1e-3 * same
