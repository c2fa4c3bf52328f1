"""Growth is integrated in several ways, each for its own job. With no scatter, all give one life."""

from functools import partial

import pytest
from pytest import approx

import crackwatch
from crackwatch.estimators.growth.integration import clock
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.replay import Replay
from crackwatch.monitor.settings import read_settings
from tests.monitor.test_any_part import GEOMETRIES, STRENGTHS
from tests.support.bench import event

LAWS = {
    "paris": {"c": 1e-8, "m": 3},
    "threshold": {"c": 1e-8, "m": 3, "threshold_mpa_sqrt_m": 3},
    "forman": {"law": "forman", "c": 4e-7, "m": 3, "kc_mpa_sqrt_m": 60},
}
EXACT = {"scatter": {"rate": 0, "exponent": 0, "local": 0, "white": 0}}
PART = {"conditions": "laboratory", "load": {"stress_range_mpa": 120}, "sensor_sd_mm": 0.001}
PART |= {"initial_crack_mm": 2, "initial_crack_sd_mm": 0, "critical_crack_mm": 15}
WITH_NO_LENGTH = ("infinite_plate", "edge_crack", "hole", "round_bar")


def life_after(settings, *events):
    latest = Replay(settings).apply(events).latest["x"]
    return next(records.as_json(["x"], records.from_bytes([latest])))["life_cycles"]["p50"]


@pytest.mark.parametrize("geometry", GEOMETRIES, ids=lambda geometry: geometry["kind"])
@pytest.mark.parametrize("law", LAWS)
def test_every_integration_gives_the_assessments_life(geometry, law):
    length = {} if geometry["kind"] in WITH_NO_LENGTH else {"initial_length_mm": 12, "initial_length_sd_mm": 0}
    for strength in STRENGTHS:
        material, keys = LAWS[law] | strength | EXACT, PART | length | {"geometry": geometry}
        settings = read_settings({"materials": {"m": material}, "components": {"x": keys}})
        part = settings.part("x")
        assessed = crackwatch.assess(part)
        life = assessed["life_cycles"]
        rate = partial(part.growth.rate, load=part.load, ratio=part.growth.loading.ratio)
        read, half = event("crack", "x", cycles=0, crack_mm=2), event("load", "x", count=life / 2)
        lives = {
            "on arrays": clock(rate, 2, assessed["critical_crack_mm"])[1][-1],
            "a filter's forecast": life_after(settings, read),
            "a filter's steps": life / 2 + life_after(settings, read, half),
            "a sampled flaw": life / 2 + life_after(settings, half),
        }
        assert lives == approx(dict.fromkeys(lives, life), rel=0.01)
