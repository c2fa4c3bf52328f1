"""Messages as senders really spell them."""

import json

import numpy as np
import pytest
from pytest import approx

from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from tests.support.bench import NOW, Bench

T = 1_767_225_600


def parse(kind, body):
    doubts, payload = [], body.encode() if isinstance(body, str) else json.dumps(body).encode()
    events, causes = messages.parse("panel-1", ev.KINDS[kind], payload, NOW, doubts)
    return [messages.body_of(e) for e in events], causes, [text for _, text in doubts]


@pytest.mark.parametrize(
    ("kind", "sent", "ours"),
    [
        ("crack", {"crack_mm": "0009.3988", "cycles": " 12 "}, {"crack_mm": 9.3988, "cycles": 12}),
        ("crack", '"9.5"', {"crack_mm": 9.5}),
        ("crack", "0009.5\r\n", {"crack_mm": 9.5}),
        ("crack", "12,3 mm", {"crack_mm": 12.3}),
        ("crack", {"crack_in": "0.5"}, {"crack_mm": 12.7}),
        ("crack", '{"crack_mm": 9, "rssi": nan, "x": -inf, "note": "nan"}', {"crack_mm": 9}),
        ("crack", {"Crack_MM": 9, "timestamp": T * 1000, "uptime": 5, "battery": 3}, {"crack_mm": 9, "time": T}),
        ("crack", {"crackUm": 9000, "ts": "2025-12-31T24:00:00Z"}, {"crack_mm": 9, "time": T}),
        ("crack", {"crack": 0.5, "unit": "in", "quality": "Good"}, {"crack_mm": 12.7}),
        ("crack", {"crack_mm": 9, "temp_f": 212}, {"crack_mm": 9, "temperature_c": 100}),
        ("load", {"cycleCount": 5, "stressRangeMPa": "80"}, {"cycles": 5, "stress_range_mpa": 80}),
        ("stress", {"samples": ["1", "5", "NAN", "2"]}, {"samples": [1, 5, 2]}),
        ("inspection", {"found": "false", "detectable_mm": "2"}, {"detectable_mm": 2, "found": False}),
    ],
)
def test_what_is_certain_is_understood(kind, sent, ours):
    (body,), causes, doubts = parse(kind, sent)
    assert body == {key: approx(value) for key, value in ours.items()} and not causes and not doubts


@pytest.mark.parametrize(
    ("key", "value", "used"),
    [
        ("stress_range", 80, {"stress_range_mpa": 80}),
        ("stres_range_mpa", 80, {}),
        ("stress_amplitude_mpa", 40, {}),
        ("pressure_range", 40, {}),
        ("max_load", 40, {}),
        ("cycle_count", 7, {}),
        ("timestamp", 1234, {}),
        ("measured_time", T, {}),
        ("quality", 0, {}),
    ],
)
def test_what_is_not_certain_gives_a_warning_and_costs_nothing_else(key, value, used):
    (body,), causes, (doubt,) = parse("load", {"count": 100, key: value})
    assert body == {"count": 100} | used and not causes and key in doubt


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        ({"crack_mm": "12,345"}, "must be a number"),
        ({"crack_mm": "9 kg"}, "must be a number"),
        ('{"crack_mm": nan}', "not finite"),
        ({"crack_mm": 9, "quality": "Bad"}, "marks the value as bad"),
        ({"crak_mm": 9}, "Did you mean crack_mm"),
    ],
)
def test_what_cannot_be_used_is_refused(sent, cause):
    bodies, (found,), _ = parse("crack", sent)
    assert not bodies and cause in found


@pytest.mark.parametrize("marks", [[-9999], [9999], [-32768, 32767], [9.9e37, -9999]])
def test_marks_among_samples_hide_no_peaks(marks):
    rng = np.random.default_rng(1)
    phase = np.arange(200_000) / 20.3
    clean = 60 + (45 + 10 * np.sin(phase / 7)) * np.sin(2 * np.pi * phase)
    marked = np.where(rng.random(len(clean)) < 0.05, rng.choice(marks, len(clean)), clean)

    def grown(signal):
        bench = Bench()
        for piece in np.split(signal, 100):
            events, causes = messages.parse("panel-1", ev.STRESS, json.dumps(piece.tolist()).encode(), NOW)
            assert not causes
            estimate = bench.apply(events)
        return estimate["crack_mm"]["mean"] - 9, " ".join(estimate["warnings"])

    (right, none), (found, warning) = grown(clean), grown(marked)
    assert right > 0.5 and found == approx(right, rel=0.03)
    assert "samples.max_mpa" in warning and "samples.max_mpa" not in none
