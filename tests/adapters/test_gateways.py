"""Each shipped example, with a message of its gateway's shape."""

import gzip
import json
import struct
import tomllib
from datetime import UTC, datetime, timedelta
from itertools import product
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub
from pytest import approx

from crackwatch.adapters.gateways import Router
from crackwatch.adapters.mqtt.filters import disjoint
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import messages
from crackwatch.monitor.settings import read_settings
from tests.support.plant import ROOT, STARTER

T = 1_767_225_600


def router(name):
    return Router(read_settings(tomllib.loads(STARTER + (ROOT / "config" / "gateways" / f"{name}.toml").read_text())))


def parsed(gateway, topic, body):
    payload = body if isinstance(body, bytes) else json.dumps(body).encode()
    events, causes = gateway.parse(topic, payload, T + 100.0)
    return [(e.component, approx(e.crack_mm), e.cycles, approx(e.time, abs=1e-3, rel=0)) for e in events], causes


TELEGRAF = {"name": "crack", "tags": {"part": "p7"}, "fields": {"len": 12.3}, "timestamp": T * 10**9}
CAMPBELL = {"environment": {"station_name": "p7"}, "fields": [{"name": "Volts"}, {"name": "Crack"}]}
INCHES = CAMPBELL | {"fields": [{"name": "Crack", "units": "in"}]}
ISO = "2026-01-01T00:00:00Z"
LINE = f"crack,part=p7 len=12.3 {T}000000000".encode()


def opcua(value, **header):
    return {"DataSetWriterName": "p7", "Timestamp": ISO, "Payload": {"Crack": value, "Other": 1}, **header}


@pytest.mark.parametrize(
    ("name", "topic", "body"),
    [
        ("telegraf", "telegraf/host/crack", TELEGRAF),
        ("telegraf", "telegraf/host", {"metrics": [TELEGRAF, {"name": "cpu", "fields": {"len": 1}}]}),
        (
            "things-stack",
            "v3/app@ttn/devices/p7/up",
            {
                "end_device_ids": {"device_id": "p7"},
                "received_at": "2026-01-01T00:00:00.000000123Z",
                "uplink_message": {"decoded_payload": {"crack_um": 12300}},
            },
        ),
        (
            "chirpstack",
            "application/1/device/0102/event/up",
            {"deviceInfo": {"deviceName": "p7"}, "time": "2026-01-01T01:00:00+01:00", "object": {"crack_mm": 12.3}},
        ),
        (
            "kepware",
            "iotgateway",
            {
                "values": [
                    {"id": "Line1.p7.Crack", "v": 12.3 / 25.4, "q": True, "t": T * 1000},
                    {"id": "Other", "v": "x"},
                ]
            },
        ),
        (
            "campbell",
            "cs/v1/data/cr6/1/Crack/cj",
            {"head": CAMPBELL, "data": [{"time": "2026-01-01T00:00:00", "no": 7, "vals": [13, "12.3"]}]},
        ),
        (
            "senml",
            "senml/a",
            [
                {"bn": "p7/", "bt": T - 5, "bu": "m", "bv": 0.01, "n": "temp", "v": 3},
                {"n": "crack", "v": 0.0023, "t": 5},
            ],
        ),
        ("senml", "senml/a", [{"n": "p7/crack", "u": "mm", "v": 12.3, "t": -100}]),
        ("campbell", "cs/v2/data/x", {"head": INCHES, "data": [{"time": ISO, "vals": [12.3 / 25.4]}]}),
        ("telegraf", "telegraf/host/crack", LINE),
        ("telegraf", "telegraf/host/crack", gzip.compress(LINE)),
        ("influx", "influx/a", b'# note\ncpu,a\\ b=c\\,d s="x=1, \\"y\\"\nz",up=t,n=3u\r\n\n' + LINE + b"\n"),
        ("thingsboard", "v1/gateway/telemetry", {"p7": [{"ts": T * 1000, "values": {"crack": 12.3}}]}),
        ("thingsboard", "v1/gateway/telemetry", {"p7": {"ts": T * 1000, "crack": "12.3"}}),
        ("opcua", "opcua/json/data/a", {"MessageType": "ua-data", "Messages": [opcua(12.3)]}),
        ("opcua", "opcua/json/data/a", [opcua({"Type": 11, "Body": 12.3}, MessageType="ua-keyframe")]),
        ("opcua", "opcua/json/data/a", opcua({"UaType": 11, "Value": 12.3, "Status": {"Code": 0x960000}})),
        (
            "opcua",
            "opcua/json/data/a",
            {
                "DataSetWriterId": 101,
                "Payload": {"Crack": {"Value": {"Type": 11, "Body": 12.3}, "SourceTimestamp": ISO}},
            },
        ),
    ],
)
def test_each_gateways_message_becomes_the_same_reading(name, topic, body):
    assert parsed(router(name), topic, body) == ([("p7", 12.3, None, T)], [])


@pytest.mark.parametrize(
    ("name", "topic", "body", "cause"),
    [
        ("kepware", "iotgateway", {"values": [{"id": "Line1.Press.Strokes", "v": 0, "q": False, "t": T}]}, "bad"),
        (
            "chirpstack",
            "application/1/device/2/event/up",
            {"deviceInfo": {"deviceName": "p7"}},
            "no value at object.crack_mm",
        ),
        ("campbell", "cs/v1/data/x", {"head": CAMPBELL, "data": [{"vals": [1, "NAN"]}]}, "not finite"),
        ("senml", "senml/a", {"n": "x"}, "array"),
        ("senml", "senml/a", [{"n": "p7/crack", "u": "mm", "s": 5}], "only a sum"),
        ("senml", "senml/a", [{"n": "p7/crack", "v": True}], "must be a number"),
        ("senml", "senml/a", [{"n": "p7/crack", "vb": True}], "must be a number"),
        (
            "campbell",
            "cs/v2/data/x",
            {"head": INCHES | {"fields": [{"name": "Crack", "units": "mV"}]}, "data": [{"vals": [1]}]},
            "mV",
        ),
        ("influx", "influx/a", b"crack,part=p7 12.3", "not line protocol"),
        ("text", "plc/p7/crack", b"12,345", "decimal"),
        ("text", "plc/p7/crack", b"12 kg", "not a unit"),
        ("opcua", "opcua/json/data/a", opcua({"Value": 1, "StatusCode": {"Code": 1 << 31, "Symbol": "Bad"}}), "bad"),
        ("opcua", "opcua/json/data/a", opcua({"Status": 1 << 30}), "bad"),
        ("opcua", "opcua/json/data/a", opcua(1, Status=1 << 31), "bad"),
        ("kepware", "iotgateway", {"values": [{"id": "Line1.Press.Strokes", "v": 0, "q": 24, "t": T}]}, "bad"),
        ("sparkplug", "spBv1.0/plant/DDATA/n/p7", b"\xff\xff", "protobuf"),
    ],
)
def test_a_gateways_bad_message_gives_its_cause(name, topic, body, cause):
    events, (found,) = parsed(router(name), topic, body)
    assert events == [] and cause in found


def varint(n):
    return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + varint(n >> 7)


def field(number, value):
    """Protobuf's wire format, by hand."""
    if isinstance(value, float):
        return varint(number << 3 | 5) + struct.pack("<f", value)
    return (
        varint(number << 3) + varint(value)
        if isinstance(value, int)
        else varint(number << 3 | 2) + varint(len(value)) + value
    )


def test_sparkplug_data_is_read_through_the_aliases_and_types_of_its_birth():
    gateway, topic = router("sparkplug"), "spBv1.0/plant/{}/node/p7"
    data = field(1, T * 1000) + field(2, field(2, 1) + field(12, 12.3)) + field(2, field(2, 2) + field(10, 2**32 - 5))
    assert "no birth" in parsed(gateway, topic.format("DDATA"), data)[1][0]
    birth = [field(1, b"Crack/Length") + field(2, 1) + field(4, 9), field(1, b"Cycles") + field(2, 2) + field(4, 2)]
    assert parsed(gateway, topic.format("DBIRTH"), b"".join(field(2, metric) for metric in birth)) == ([], [])
    assert parsed(gateway, topic.format("DDATA"), data) == ([("p7", 12.3, None, T), ("p7", None, -5, T)], [])


def test_a_bare_number_is_mapped_by_topic_level_scale_and_offset():
    entry = '[[inputs]]\ntopic = "plc/+/gap"\nkind = "crack"\ncomponent_level = 2\n'
    entry += 'values.crack_mm = { path = "%s", scale = 0.1, offset = 2 }'
    assert parsed(Router(read_settings(tomllib.loads(STARTER + entry % "@"))), "plc/p7/gap", 103)[0] == [
        ("p7", 12.3, None, T + 100)
    ]
    with pytest.raises(InputError, match=r"inputs\[1\].values.crack_mm is not JMESPath"):
        Router(read_settings(tomllib.loads(STARTER + entry % "a..b")))


def custom(entry):
    head = '[[inputs]]\ntopic = "t"\ncomponent = "p7"\n'
    return Router(read_settings(tomllib.loads(STARTER + head + entry)))


@pytest.mark.parametrize("payload", ["12,3 mm", "12.3\r\n", "+0012.30mm", "1,23 cm", "12300 µm"])
def test_bare_text_is_a_number_with_its_unit(payload):
    assert parsed(router("text"), "plc/p7/crack", payload.encode()) == ([("p7", 12.3, None, T + 100)], [])
    assert parsed(custom('kind = "crack"\nvalues.crack_mm = "@"'), "t", payload.encode("latin-1"))[0][0][1] == 12.3


@pytest.mark.parametrize(
    ("kind", "field", "unit", "ours"),
    [
        ("crack", "length_mm", "in", {"length_mm": 254}),
        ("load", "bending_range_mpa", "ksi", {"bending_range_mpa": 68.94757}),
        ("load", "pressure_range_mpa", "bar", {"pressure_range_mpa": 1}),
        ("load", "moment_range_knm", "N·m", {"moment_range_knm": 0.01}),
        ("load", "run_hours", "min", {"run_hours": 1 / 6}),
        ("load", "rpm", "1/min", {"rpm": 10}),
        ("stress", "samples", "bar", {"samples": [1], "quantity": "pressure"}),
        ("stress", "pressure_mpa", "kPa", {"samples": [0.01], "quantity": "pressure"}),
    ],
)
def test_a_mapping_converts_each_quantity(kind, field, unit, ours):
    gateway = custom(f'kind = "{kind}"\nvalues.{field} = {{ path = "v", unit = "{unit}" }}')
    (event,), causes = gateway.parse("t", b'{"v": 10}', T)
    assert (messages.body_of(event), causes) == ({key: approx(value) for key, value in ours.items()}, [])


def test_a_mapping_takes_a_temperature_and_an_inspector_and_survives_a_broken_thermometer():
    gateway = custom(
        'kind = "inspection"\nvalues = { crack_mm = "a", by = "w", temperature_c = { path = "f", unit = "°F" } }'
    )
    (event,), _ = gateway.parse("t", b'{"a": 9, "w": "A. N.", "f": 212}', T)
    assert (event.by, event.temperature_c) == ("A. N.", approx(100))
    (event,), (cause,) = gateway.parse("t", b'{"a": 9, "f": "ERR"}', T)
    assert event.crack_mm == 9 and "temperature_c" in cause


def test_a_scale_that_already_converts_is_not_applied_on_top_of_campbells_unit():
    gateway = custom('kind = "crack"\nformat = "csijson"\nvalues.crack_mm = { path = "Crack", scale = 25.4 }')
    assert parsed(gateway, "t", {"head": INCHES, "data": [{"vals": [0.5]}]})[0][0][1] == 12.7


def test_a_time_that_a_mapping_leaves_out_is_a_warning():
    reading = custom('kind = "crack"\nvalues.crack_mm = "a"').read("t", b'{"a": 9, "ts": %d}' % T, T)
    assert reading.events and 'time = "ts"' in reading.doubts[0][1]


@pytest.mark.parametrize("minutes", [10, 30, 60])
@pytest.mark.parametrize("delay", [1, 86400])
def test_the_repeated_hour_follows_the_order_of_the_messages(minutes, delay):
    entry = 'kind = "load"\nvalues.cycles = "cycles"\ntime = "time"\n'
    zoned, unzoned, start = (
        custom(entry + 'time_zone = "Europe/Berlin"'),
        custom(entry),
        datetime(2026, 10, 24, 22, tzinfo=UTC),
    )
    times = []
    for moment in (start + timedelta(minutes=m) for m in range(0, 300, minutes)):
        local, true = f"{moment.astimezone(ZoneInfo('Europe/Berlin')):%Y-%m-%dT%H:%M}", moment.timestamp()
        payload = json.dumps({"time": local, "cycles": true}).encode()
        for _ in range(2):  # a repeat must get the same time
            assert zoned.parse("t", payload, true + delay)[0][0].time == true
        times += {unzoned.parse("crackwatch/p7/load", payload, true + delay)[0][0].time for _ in range(2)}
    assert times == sorted(times) and len(times) == 300 // minutes


LEVELS = st.lists(st.sampled_from("ab+"), min_size=1, max_size=3).map("/".join)


@given(st.lists(LEVELS | LEVELS.map("{}/#".format) | st.just("#"), max_size=5))
def test_each_wanted_topic_matches_exactly_one_subscription(filters):
    subscribed = disjoint(filters)
    for topic in ("/".join(levels) for depth in range(1, 5) for levels in product("abc", repeat=depth)):
        copies = sum(topic_matches_sub(f, topic) for f in subscribed)
        assert copies == 1 or (copies == 0 and not any(topic_matches_sub(f, topic) for f in filters))
