"""Lengths, bending, pressure and moments, in messages and in files."""

import json

import numpy as np
import pytest
from pytest import approx

from crackwatch.adapters.files.history.readings import read_events
from crackwatch.adapters.files.tables.table import Options
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from tests.support.parts import BAR, PANEL, PIPE, TOE, part

PSI = 0.00689475729


def said(event):
    body = messages.body_of(event)
    return {
        key: approx(value) if isinstance(value, float | list) else value for key, value in body.items() if key != "time"
    }


def parse(kind, body):
    return messages.parse("p", ev.KINDS[kind], json.dumps(body).encode(), 0.0)


@pytest.mark.parametrize(
    ("kind", "body", "ours"),
    [
        ("crack", {"length_in": 1, "temperature_c": -5}, {"length_mm": 25.4, "temperature_c": -5}),
        ("crack", {"depth_mm": 3, "length_mm": 30}, {"crack_mm": 3, "length_mm": 30}),
        ("inspection", {"length_mm": 30, "by": "A. N."}, {"length_mm": 30, "by": "A. N."}),
        ("repair", {"by": "shop 2"}, {"by": "shop 2"}),
        ("load", {"count": 5, "pressure_range_psi": 100}, {"count": 5, "pressure_range_mpa": 100 * PSI}),
        ("load", {"bending_range_ksi": 1}, {"bending_range_mpa": 1000 * PSI}),
        (
            "load",
            {"run_hours": 9, "rpm": 30, "moment_knm": 4},
            {"run_hours": 9, "rpm": 30, "moment_range_knm": 8, "ratio": -1},
        ),
        (
            "load",
            {"ranges_bar": [10], "means_bar": [30], "counts": [2]},
            {"ranges_mpa": [1], "means_mpa": [3], "counts": [2], "quantity": "pressure"},
        ),
        (
            "load",
            {"bending_ranges_mpa": [10], "counts": [2]},
            {"ranges_mpa": [10], "counts": [2], "quantity": "bending"},
        ),
        ("load", {"ranges_knm": [3], "counts": [2]}, {"ranges_knm": [3], "counts": [2], "quantity": "moment"}),
        ("stress", {"pressure_bar": [10, 50, 20]}, {"samples": [1, 5, 2], "quantity": "pressure"}),
        ("stress", {"pressure_bar": 10}, {"samples": [1], "quantity": "pressure"}),
        ("stress", {"samples": [100, 0], "unit": "psig"}, {"samples": [100 * PSI, 0], "quantity": "pressure"}),
        ("stress", {"samples": [1, 0], "quantity": "Bending"}, {"samples": [1, 0], "quantity": "bending"}),
        ("stress", {"samples": [1, 0], "unit": "µm/m"}, {"samples": [1, 0]}),
    ],
)
def test_a_message_comes_in_our_units_and_survives_being_written_out(kind, body, ours):
    (event,), causes = parse(kind, body)
    assert (said(event), causes) == (ours, [])
    assert parse(kind, messages.body_of(event)) == ([event], [])


@pytest.mark.parametrize(
    ("kind", "body", "word"),
    [
        ("load", {"cycles": 5, "length_mm": 3}, "length_mm"),
        ("inspection", {"crack_mm": 3, "pressure_range_bar": 3}, "pressure_range_bar"),
        ("crack", {"crack_mm": 3, "pressure_bar": 3}, "pressure_bar"),
        ("crack", {"crack_mm": 3, "temperature_c": -9999}, "temperature_c"),
        ("load", {"ranges_mpa": [1], "counts": [1], "bending_range_mpa": 3}, "bending_range_mpa"),
        ("stress", {"samples": [1, 2], "rpm": 3}, "rpm"),
    ],
)
def test_a_quantity_that_a_message_cannot_use_is_told_of_and_costs_nothing_else(kind, body, word):
    rest, _ = parse(kind, {key: value for key, value in body.items() if key != word})
    for payload in (body, [body]):
        events, (cause,) = parse(kind, payload)
        assert events == rest and word in cause


@pytest.mark.parametrize(
    ("kind", "body", "word"),
    [
        ("load", {"count": 1, "pressure_range_bar": "high"}, "must be a number"),
        ("load", {"ranges_bar": [1], "counts": [1], "quantity": "bending"}, "is a pressure"),
        ("stress", {"samples": [1], "quantity": "torque"}, "must be one of"),
        ("stress", {"samples": [1], "pressure_bar": [1]}, "both"),
        ("stress", {"samples": [1], "quantity": "pressure", "unit": "feet"}, "not a unit of pressure"),
        ("inspection", {"found": False, "detectable_mm": 1, "length_mm": 4}, "false"),
    ],
)
def test_a_message_that_contradicts_itself_is_refused(kind, body, word):
    events, (cause,) = parse(kind, body)
    assert events == [] and word in cause


@pytest.fixture
def read(tmp_path):
    def reader(cracked, content, complaints=None, **columns):
        (tmp_path / "file.csv").write_text(content)
        complain = pytest.fail if complaints is None else complaints.append
        return list(read_events(tmp_path / "file.csv", Options(columns), "p", lambda _: cracked, complain))

    return reader


@pytest.mark.parametrize(
    "header", ["time,pressure_bar", "Timestamp,Pressure (bar)", "time,bar", "time,PT-101.PV [barg]", "time,PT101\n,bar"]
)
def test_a_historians_pressure_needs_no_scale(read, header):
    rows = "".join(f"\n2026-03-01 0{i}:00,{bar}" for i, bar in enumerate([10, 30, 60, 20]))
    (event,) = read(part(PIPE, 1), header + rows)
    assert event.quantity == "pressure" and np.frombuffer(event.samples) == approx([1, 6, 2])


def test_a_pressure_with_no_unit_is_not_guessed(read):
    with pytest.raises(InputError, match="no unit"):
        read(part(PIPE, 1), "time,pressure\n1,10\n2,50")
    (event,) = read(part(PIPE, 1), "time,Value\n1,10\n2,50", samples="Value (psi)")
    assert said(event) == {"samples": [10 * PSI, 50 * PSI], "quantity": "pressure"}


def test_a_stress_column_stays_a_stress_on_a_pipe_and_a_second_signal_is_told_of(read):
    complaints = []
    (event,) = read(part(PIPE, 1), "stress (MPa),pressure (bar)\n10,1\n50,5", complaints)
    assert said(event) == {"samples": [10, 50], "quantity": "stress"} and "pressure (bar)" in complaints[0]


@pytest.mark.parametrize(
    ("geometry", "content", "sizes"),
    [
        (PANEL, "cycles,crack length\n5,9", (9, None)),
        (PANEL, "cycles,length_mm\n5,9", (9, None)),
        (TOE, "cycles,Crack length (in)\n5,1", (None, 25.4)),
        (TOE, "cycles,depth\n5,3", (3, None)),
        (TOE, "cycles,Length (mm),Depth (mm)\n5,30,3", (3, 30)),
        (TOE, "cycles,crack_mm,length_mm\n5,,30", (None, 30)),
        (TOE, "cycles,depth（mm）,length（mm）\n5,3,30", (3, 30)),
        (TOE, "cycles,2c\n5,30", (None, 30)),
        (TOE, '{"cycles": 5, "length_mm": 30}', (None, 30)),
        (TOE, '{"cycles": 5, "length_mm": 30, "depth": 3}', (3, 30)),
        (PANEL, '{"cycles": 5, "length": 9}', (9, None)),
    ],
)
def test_a_crack_length_is_the_surface_length_only_where_there_is_one(read, geometry, content, sizes):
    (event,) = read(part(geometry, 1), content)
    assert (event.crack_mm, event.length_mm) == sizes


def test_a_length_that_the_part_lacks_or_a_broken_thermometer_does_not_cost_the_reading(read):
    complaints = []
    events = read(part(PANEL, 1), "cycles,crack_mm,length\n1,9,20\n2,10,21", complaints)
    assert [(e.crack_mm, e.length_mm) for e in events] == [(9, None), (10, None)] and len(complaints) == 1
    events = read(part(PANEL, 1), "crack_mm,Temperature (°F)\n9,212\n10,ERR", complaints)
    assert [(e.crack_mm, e.temperature_c) for e in events] == [(9, approx(100)), (10, None)]
    assert "temperature_c" in complaints[1]


def test_a_turning_shafts_moment_is_steady_and_any_other_is_a_signal(read):
    (event,) = read(part(BAR, 1), "Run hours,Speed (rpm),Moment (N·m)\n120,30,4000")
    assert said(event) == {"run_hours": 120, "rpm": 30, "moment_range_knm": 8, "ratio": -1}
    assert read(part(BAR, 1, load={"rpm": 30}), "time,moment_knm\n1,4")[0].moment_range_knm == 8
    assert said(*read(part(BAR, 1), "time,moment_knm\n1,4\n2,1")) == {"samples": [4, 1], "quantity": "moment"}
