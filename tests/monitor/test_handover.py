"""Where the posterior meets sensors, streams of loads and families."""

import numpy as np
import pytest
from pytest import approx

from crackwatch.monitor.engine.component import snapshot_of
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.plans import shutdown
from crackwatch.monitor.replay import Replay
from crackwatch.monitor.settings import read_settings
from tests.monitor.test_inspected import BORN, METHODS, PLAIN, TOUGH, YEAR_S, nothing, planned, plate, sized

PACE = 1e6 * 9.180e-11 * (70 * (np.pi / 1000) ** 0.5) ** 3.5 * 0.75
"""At 70 MPa, a^-0.75 falls by so much in a year."""
BLIND = {"detectable_mm": 5000}


def depth(start, age, factor=1.0):
    return (start**-0.75 - PACE * factor * age) ** (-4 / 3)


def readings(ages, start=3.0, factor=2.0, kind=ev.CRACK):
    return [(age, kind, {"crack_mm": depth(start, age, factor), "sd_mm": 0.1}) for age in np.asarray(ages).tolist()]


def life(*case, **asked):
    return list(planned(*case, **asked)["life_hours"].values())


@pytest.mark.parametrize("conditions", ["laboratory", "plant"])
def test_a_sensor_that_begins_takes_over_what_the_inspections_had_shown(conditions):
    keys, earlier = plate(3, 1.5, 70, conditions=conditions), readings([1, 4, 7], kind=ev.INSPECTION)
    by_hand, by_sensor = (life(PLAIN, keys, 8, earlier + readings([8], kind=k)) for k in (ev.INSPECTION, ev.CRACK))
    assert by_sensor == approx(by_hand, rel=0.15)


def test_a_first_reading_after_clean_inspections_shows_that_the_crack_is_fast():
    keys, earlier = plate(0.15, 0.15, 110), nothing(10, 15, detectable_mm=1)
    by_hand, by_sensor = (
        life(PLAIN, keys, 20, [*earlier, (20, kind, {"crack_mm": 3.0, "sd_mm": 0.1})])
        for kind in (ev.INSPECTION, ev.CRACK)
    )
    assert by_sensor == approx(by_hand, rel=0.2) and by_sensor[1] < 0.5 * life(PLAIN, plate(3, 0.1, 110), 0.001, [])[1]


@pytest.mark.parametrize("conditions", ["laboratory", "plant"])
def test_after_a_sensor_has_ended_an_inspection_that_sees_nothing_changes_nothing(conditions):
    keys, read = plate(3, 0.1, 70, conditions=conditions, failure_noticed=False), readings(np.arange(0, 6, 0.05))
    assert life(PLAIN, keys, 9, read + nothing(9, **BLIND)) == approx(life(PLAIN, keys, 9, read), rel=0.15)


def test_after_a_sensor_has_ended_a_proof_test_earns_its_credit():
    keys, read = plate(3, 0.1, 70, uncertainty={"toughness": 0.3}), readings(np.arange(0, 3, 0.05))
    proof = (ev.PROOF, {"stress_mpa": 280})
    tested, untested = (planned(TOUGH, keys, 4, read + last, 5) for last in ([(4, *proof)], nothing(4, **BLIND)))
    assert tested["failure_probability"] < 0.1 * untested["failure_probability"]
    assert any("earns no credit" in text for text in planned(TOUGH, keys, 3, [*read, (3, *proof)])["warnings"])


@pytest.mark.parametrize("swing", [0, 0.3])
def test_a_stream_of_loads_gives_the_check_value(swing):
    ranges = 110 * (1 + swing * np.array([-1, 1])) / np.mean((1 + swing * np.array([-1, 1])) ** 3.5) ** (1 / 3.5)
    loads = [(i / 50, ev.LOAD, {"count": 20_000, "stress_range_mpa": ranges[i % 2].item()}) for i in range(1, 1001)]
    records = sorted(loads + nothing(4, 8, 12, 16, detectable_mm=2), key=lambda record: record[0])
    assert planned(PLAIN, plate(0.15, 0.15, 110), 20, records)["failure_probability"] == approx(6.45e-4, rel=0.2)


def test_a_high_load_that_was_borne_rules_out_cracks_and_is_a_future_peak_only_if_it_recurs():
    def after(*ages):
        loads = [(age + late, ev.LOAD, {"stress_range_mpa": s}) for age in ages for late, s in ((0, 280), (1e-5, 70))]
        return planned(TOUGH, plate(3, 2, 70), 2, [*loads, (2, ev.LOAD, {"stress_range_mpa": 70})], 5)

    assert [after(*ages)["failure_probability"] for ages in ([], [0.99])] == approx([2.32e-2, 7.1e-3], rel=0.2)
    assert after(0.5, 0.99)["critical_crack_mm"] < 7 and after(0.99)["critical_crack_mm"] == 20


def fleet_of(keys, records):
    table = {"materials": {"m": PLAIN}, "methods": METHODS}
    table["templates"] = {"t": keys | {"match": "*", "in_service": "1987-05-01"}}
    engine = Replay(read_settings(table))
    events = [messages.build(name, kind, body | {"time": BORN + at * YEAR_S}, None) for name, at, kind, body in records]
    return engine, {e["component"]: e for e in engine.apply(events).estimates()}


def test_clean_inspections_teach_a_family_but_no_more_than_they_show():
    def risk(sisters):
        keys = plate(0.5, 0.5, 110, family="deck", uncertainty={"stress": 0.2})
        clean = [(f"sister-{i}", *nothing(20, detectable_mm=1)[0]) for i in range(sisters)]
        return fleet_of(keys, [*clean, ("part", *nothing(20, **BLIND)[0])])[1]["part"]["annual_failure_probability"]

    rng = np.random.default_rng(0)
    shared, own = np.hypot(0.7, 0.7) ** 2, 0.15**2 + 0.049 + (3.5 * 0.045) ** 2
    factor = np.exp(rng.normal(0, np.sqrt(shared - own), (2000, 1)) + rng.normal(0, np.sqrt(own), (2000, 2000)))
    start = 0.5 * np.exp(np.sqrt(np.log(2)) * rng.standard_normal(factor.shape) - np.log(2) / 2)
    left = (start**-0.75 - 20**-0.75) / (PACE * (110 / 70) ** 3.5 * factor) - 20
    size = np.maximum(start**-0.75 - 20 * PACE * (110 / 70) ** 3.5 * factor, 1e-9) ** (-4 / 3)
    weight = ((left > 0) / (1 + 9 * size**4)).mean(axis=1) ** 20
    exact = weight @ ((left > 0) & (left < 1)).mean(axis=1) / (weight @ (left > 0).mean(axis=1))
    assert exact < risk(20) < 0.2 * risk(0)


def test_a_record_that_has_proved_a_slip_is_told_of():
    records = readings([1, 3, 5, 7], kind=ev.INSPECTION)
    slipped = planned(PLAIN, keys := plate(3, 1, 70), 7, [*records[:2], sized(4, 13, 0.1), *records[2:]])
    assert slipped["life_hours"] == approx(planned(PLAIN, keys, 7, records)["life_hours"], rel=0.01)
    assert "a slip" in slipped["warnings"][0]


def test_an_initial_crack_that_an_inspection_should_have_found_is_doubted():
    assert "disagree" in planned(PLAIN, plate(9, 0.1, 70), 1, nothing(1, detectable_mm=2))["warnings"][0]
    assert "disagree" not in str(planned(PLAIN, plate(9, 9, 70), 1, nothing(1, detectable_mm=2))["warnings"])


def test_a_plan_and_a_shutdown_give_one_load_factor_and_one_date():
    keys, record, now = plate(0.15, 0.15, 110), nothing(16, detectable_mm=4)[0], BORN + 20 * YEAR_S
    engine, _ = fleet_of(keys, [("part", *record)])
    then, part = snapshot_of(engine.fleet.packed("part"), now), engine.part_of("part")
    row = shutdown.Planner(now, now + 2 * YEAR_S, now + 4 * YEAR_S).decide(part, then, 1e-3)
    plan = planned(PLAIN, keys, 20, [record], 2)
    assert row["load_factor"] == np.floor(100 * plan["highest_load_factor"]) / 100 < 1
    assert row["due"][:15] == plan["next_inspection"]["date"][:15]
