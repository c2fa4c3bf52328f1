"""Whatever the part and its messages, the engine has no fault, and every estimate is a sound one."""

import json

import numpy as np
import pytest

from crackwatch.monitor.engine.component import snapshot_of
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.pipeline import Pipeline
from crackwatch.monitor.plans import planning
from crackwatch.monitor.replay import Replay
from crackwatch.monitor.settings import read_settings
from tests.support.curves import START

PIPE = {"outer_diameter_mm": 300, "thickness_mm": 20}
GEOMETRIES = [
    {"kind": "infinite_plate"},
    {"kind": "edge_crack", "width_mm": 60},
    {"kind": "hole", "radius_mm": 5},
    {"kind": "surface_crack", "thickness_mm": 25, "width_mm": 100},
    {"kind": "surface_crack", "thickness_mm": 25, "fixed_shape": True},
    {"kind": "weld_toe", "thickness_mm": 25},
    {"kind": "embedded_crack", "thickness_mm": 50},
    {"kind": "corner_crack", "thickness_mm": 25},
    {"kind": "round_bar", "diameter_mm": 60},
    {"kind": "pipe_axial", **PIPE},
    {"kind": "pipe_circumferential", "side": "outside", **PIPE},
]
LAWS = [
    {"c": 1e-8, "m": 3},
    {"c": 1e-8, "m": 3, "threshold_mpa_sqrt_m": 5, "retardation": {"yield_mpa": 355}},
    {"law": "forman", "c": 4e-7, "m": 3, "kc_mpa_sqrt_m": 40},
    {"law": "extended", "c": 1e-8, "m": 3, "threshold_mpa_sqrt_m": 4, "scatter": {"specimens": 3, "skew": 1}},
    {"based_on": "steel-air"},
]
STRENGTHS = [{}, {"toughness_mpa_sqrt_m": 50}, {"toughness_mpa_sqrt_m": 90, "yield_mpa": 355, "tensile_mpa": 510}]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def any_message(rng, crack_mm, time):
    size = float(crack_mm * pick(rng, [1, 1, 1, 1, 1, 1.2, 0.1, 10, 1e-4]))
    count, stress = float(10 ** rng.uniform(0, pick(rng, [4, 4, 6, 10]))), float(10 ** rng.uniform(0, 2.6))
    kind, body = pick(
        rng,
        [
            *[("crack", {"crack_mm": size})] * 5,
            *[("load", {"count": count})] * 3,
            ("crack", {"length_mm": 6 * size, "temperature_c": 20 * rng.random()}),
            ("crack", {"crack_mm": size, "length_mm": 5 * crack_mm, "sd_mm": pick(rng, [0, 0.1, 30])}),
            ("load", {"count": count, "stress_range_mpa": pick(rng, [stress, 0]), "ratio": pick(rng, [0, -1, 0.9, 3])}),
            ("load", {"bending_range_mpa": stress}),
            ("load", {"ranges_mpa": [stress, stress / 3], "counts": [1, count]}),
            ("stress", {"samples": rng.normal(0, stress, 9).tolist()}),
            ("inspection", {"crack_mm": size, "sd_mm": pick(rng, [0, 0.5])}),
            ("inspection", {"length_mm": 6 * size}),
            ("inspection", {"found": False, "detectable_mm": pick(rng, [0.01, 2, 50])}),
            pick(rng, [("repair", {}), ("confirm", {}), ("repair", {"crack_mm": size})]),
        ],
    )
    return messages.build("part", ev.KINDS[kind], body | {"time": time}, None)


def any_life(rng):
    material, keys = pick(rng, LAWS) | pick(rng, STRENGTHS), {"initial_crack_mm": pick(rng, [0.2, 3])}
    keys |= {"geometry": pick(rng, GEOMETRIES), "conditions": pick(rng, ["plant", "laboratory"])}
    keys |= {"load": {"stress_range_mpa": 60, "cycles_per_hour": 50}, "sensor_step_mm": pick(rng, [0, 0, 0, 0.5])}
    keys |= {"critical_crack_mm": 15} if "toughness_mpa_sqrt_m" not in material or rng.random() < 0.3 else {}
    settings = read_settings({"materials": {"m": material}, "components": {"part": keys}})
    times = START + np.cumsum(10 ** rng.uniform(0, 7, 40))
    cracks = keys["initial_crack_mm"] * np.exp(np.cumsum(rng.uniform(0, 0.05, 40)))
    return settings, [any_message(rng, a, t) for a, t in zip(cracks.tolist(), times.tolist(), strict=True)]


def check(outcome):
    assert not outcome.faults
    for e in records.as_json(["part"] * len(outcome.accepted), records.from_bytes([outcome.written[0].estimates])):
        json.dumps(e, allow_nan=False)
        assert 0 <= e["life_cycles"]["p05"] <= e["life_cycles"]["p50"] <= e["life_cycles"]["p95"]
        assert 0 <= e["failure_probability"] <= 1 and e["crack_mm"]["mean"] > 0 and e["critical_crack_mm"] > 0
        assert e["doubt"] is None or 0.97 <= sum(e["doubt"].values()) <= 1.03


@pytest.mark.parametrize("seed", range(4))
def test_no_part_and_no_stream_spoils_a_state_or_an_estimate(seed):
    rng = np.random.default_rng(seed)
    for settings, events in (any_life(rng) for _ in range(50)):
        engine, end = Replay(settings), events[-1].time
        check(engine.apply(events))
        part, then = engine.fleet.components["part"].part, snapshot_of(engine.fleet.packed("part"), end + 1e6)
        json.dumps(planning.plan(part, then, 1e-3, end + 1e7), allow_nan=False)


def test_the_bounds_in_the_filters_keep_them_finite():
    """With no posterior, many more lives can be tried."""
    for settings, events in (any_life(np.random.default_rng(seed)) for seed in range(500)):
        check(Pipeline(settings, rehearses=True).apply(e for e in events if e.kind not in (ev.INSPECTION, ev.REPAIR)))
