import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from tests.support.bench import NOW, Bench, event


@pytest.mark.parametrize(
    ("kind", "payload", "cause"),
    [
        ("crack", b"hello", "not JSON"),
        ("crack", b"\xff\xfe\x00", "not JSON"),
        ("crack", b"", "not JSON"),
        ("crack", b"NaN", "not finite"),
        ("crack", b'{"crack_mm": 1e999}', "not finite"),
        ("crack", b'{"crack_mm": -1}', "negative"),
        ("crack", b"true", "must be a number"),
        ("crack", b'{"crack_mm": 9, "time": "yesterday"}', "ISO 8601"),
        ("crack", b'{"length": 9}', "crack_mm is missing"),
        ("crack", b"[" * 33 + b"]" * 33, "nested"),
        ("crack", b"[" * 500_000, "nested"),
        ("crack", b" " * (2**20 + 1), "1 MiB"),
        ("load", b"{}", "needs cycles"),
        ("load", b'{"count": 5, "ratio": 1}', "ratio"),
        ("load", b'{"ranges_mpa": [1, 2], "counts": [1]}', "one length"),
        ("load", b'{"ranges_mpa": [NaN], "counts": [1]}', "finite"),
        ("stress", b'{"samples": [1, "a"]}', "list of numbers"),
        ("inspection", b'{"found": false}', "detectable_mm"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_message_is_refused_with_its_cause(kind, payload, cause):
    events, (found,) = messages.parse("panel-1", ev.KINDS[kind], payload, NOW)
    assert events == [] and cause in found


def test_brackets_in_text_are_not_nesting_and_one_bad_item_spoils_no_batch():
    payload = json.dumps([9.1, {"crack_mm": -1}, {"crack_mm": 9.2, "x": "[" * 99, "time": "2026-03-01T11:15:00+01:00"}])
    events, causes = messages.parse("panel-1", ev.CRACK, payload.encode(), NOW)
    assert [(e.crack_mm, e.time) for e in events] == [(9.1, NOW), (9.2, 1_772_360_100)]
    assert causes == ["item 2: crack_mm is -1, but cannot be negative"]


def test_the_fleet_refuses_what_does_not_fit_and_changes_nothing():
    bench = Bench()
    before = bench.send("crack", crack_mm=9.0, cycles=10)
    bad = [event("crack", "pump", crack_mm=1), event("load", count=5, force_range_kn=3), event("load", cycles=-5)]
    assert bench.apply(bad) == before
    assert [
        word in cause for word, cause in zip(["unknown", "stress_range", "negative"], bench.rejected, strict=True)
    ] == [True] * 3


numbers = st.sampled_from([0, 1e-300, 1e-9, 0.5, -1, 2, 9, 49.8, 76.2, 1e5, 2**53, 1e308, 10**400]) | st.floats(-2, 200)
junk = st.recursive(
    st.none() | st.booleans() | st.floats() | st.text(max_size=5), lambda inner: st.lists(inner, max_size=3)
)
arrays = st.lists(numbers, min_size=2, max_size=2)
fields = dict.fromkeys([*messages.RANGES, "time", "crack_in"], numbers) | dict.fromkeys(
    ev.ARRAY_FIELDS.values(), arrays
)
bodies = st.lists(st.sampled_from(list(fields)), max_size=4).flatmap(
    lambda keys: st.fixed_dictionaries({k: fields[k] for k in keys})
)


@given(
    st.integers(0, 4),
    st.binary(max_size=40)
    | st.dictionaries(st.sampled_from([*fields, "found", "note"]), junk).map(lambda b: json.dumps(b).encode()),
)
def test_any_payload_gives_events_or_causes_and_events_survive_storage(kind, payload):
    events, causes = messages.parse("p", kind, payload, NOW)
    assert events or causes or payload.strip() == b"[]"
    assert [ev.content(ev.unpack("p", kind, e.time, ev.pack(e))) for e in events] == [ev.content(e) for e in events]


MATERIALS = [
    {},
    {"scatter": {}},
    {"law": "forman", "kc_mpa_sqrt_m": 40, "toughness_mpa_sqrt_m": 40},
    {"threshold_mpa_sqrt_m": 7},
]


@settings(max_examples=300)
@given(st.sampled_from(MATERIALS), st.lists(st.tuples(st.integers(0, 4), bodies, numbers), max_size=10))
def test_no_sequence_of_accepted_messages_gives_a_crash_or_a_nan(material, sent):
    bench = Bench(material)
    bench.send("load", cycles=0)
    for kind, body, crack in sent:
        estimate = bench.apply(messages.parse("panel-1", kind, json.dumps({"crack_mm": crack} | body).encode(), NOW)[0])
        json.dumps(estimate, allow_nan=False)
        assert not estimate["life_cycles"] or 0 <= estimate["life_cycles"]["p05"] <= estimate["life_cycles"]["p95"]
    assert not [cause for cause in bench.rejected if "cannot be applied" in cause]


def test_a_batch_over_the_limit_is_refused_whole_but_a_signal_is_one_item():
    payload = b"[" + b"9," * messages.MAX_ITEMS + b"9]"
    events, (cause,) = messages.parse("panel-1", ev.CRACK, payload, 0.0)
    assert events == [] and "100,000 items" in cause
    assert len(messages.parse("panel-1", ev.STRESS, payload, 0.0)[0]) == 1
