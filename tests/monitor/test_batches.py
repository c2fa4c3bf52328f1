"""The quick ways through the engine give what the plain way gives."""

import itertools

import numpy as np
import pytest
from msgspec.structs import replace

import crackwatch
from crackwatch.monitor.engine import loop
from crackwatch.monitor.engine.fleet import AT_ONCE
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.ordering.cursor import Cursor
from crackwatch.monitor.parts import reports
from crackwatch.monitor.pipeline import Pipeline
from tests.support.bench import NOW, Bench, event
from tests.support.curves import START, crack_after, panel, settings

NAMES = [f"panel-{i}" for i in range(2 * AT_ONCE + 50)]


def poll(k):
    """A reading of each part. Some parts are at their critical size."""
    rng, at = np.random.default_rng(k), START + 3600.0 * k
    cracks = crack_after(9, 2000 * k + 1) + rng.normal(0, 0.1, len(NAMES)) + 45 * (np.arange(len(NAMES)) % 97 == 0)
    return [
        Event(name, at, ev.CRACK, at, True, 2000.0 * k, a, stress_range_mpa=stress)
        for name, a, stress in zip(NAMES, cracks.tolist(), rng.uniform(40, 55, len(NAMES)).tolist(), strict=True)
    ]


def outcome_of(batches):
    fleet, estimates, changes, accepted = Pipeline(settings()), {}, [], []
    for batch in batches:
        outcome = fleet.apply(batch)
        for written in outcome.written:
            estimates[written.name] = estimates.get(written.name, b"") + written.estimates
        changes += [(c.component, c.time, c.kind, c.active, c.message) for c in outcome.changes]
        accepted += outcome.accepted
    return estimates, sorted(changes), accepted, [fleet.fleet.packed(name) for name in NAMES]


def test_a_large_batch_gives_what_its_events_give_one_at_a_time():
    polls = [poll(k) for k in range(4)]
    everything = list(itertools.chain(*polls))
    alone = outcome_of([e] for e in everything)
    assert len(alone[1]) >= 8
    assert outcome_of(polls) == alone
    assert outcome_of([everything]) == alone


def test_a_fault_in_one_piece_of_a_large_batch_costs_only_its_own_event():
    places = (3, AT_ONCE + 3, len(NAMES) - 1)
    batch = [replace(e, kind=ev.INSPECTION) if i in places else e for i, e in enumerate(poll(0))]
    spoilt = [replace(e, crack_mm=np.inf) if i in places else e for i, e in enumerate(batch)]
    sound, outcome = Pipeline(settings()).apply(batch), Pipeline(settings()).apply(spoilt)
    names = [e.component for e, _ in outcome.faults]
    assert names == [NAMES[i] for i in places]
    assert [name for name in NAMES if outcome.latest[name] != sound.latest[name]] == names


def jumbled(rng, timed):
    count, time = float(rng.choice([0, 65_000])), START
    for _ in range(60):
        count, time = count + float(rng.choice([0, 100, 100, 5e5, -300])), time + float(rng.choice([0, 60, 60, -30]))
        body = {"cycles": 65_535 if rng.random() < 0.1 else count, "time": time + 1e9 * (rng.random() < 0.05)}
        body = body if rng.random() < timed else {"cycles": body["cycles"]}
        kind, received = rng.choice(["crack", "load", "inspection"], p=[0.45, 0.45, 0.1]), NOW + rng.integers(-99, 99)
        body |= {} if kind == "load" else {"crack_mm": 9.1}
        yield replace(event(str(kind), received=float(received), **body), cycles=float(body["cycles"]))


@pytest.mark.parametrize("timed", [0, 0.5, 1])
@pytest.mark.parametrize("seed", range(20))
def test_an_event_that_is_plainly_next_is_placed_as_the_full_search_would(monkeypatch, seed, timed):
    def placed():
        bench, events = Bench(), list(jumbled(np.random.default_rng(seed), timed))
        accepted = [bench.engine.apply(events[i : i + 7]).accepted for i in range(0, len(events), 7)]
        return accepted, bench.engine.fleet.packed("panel-1")

    quickly = placed()
    monkeypatch.setattr(Cursor, "is_plainly_next", lambda *_: False)
    assert placed() == quickly


def test_a_rebuilt_history_remembers_that_load_messages_declare_their_load():
    events = [event("load", time=START + n, cycles=100 * n, stress_range_mpa=50) for n in range(5)]
    live, rebuilt = Pipeline(settings()), Pipeline(settings())
    live.apply(events)
    rebuilt.add("panel-1", panel())
    rebuilt.apply_in_order("panel-1", events)
    assert all(each.fleet.components["panel-1"].cursor.loads_declare for each in (live, rebuilt))


def test_every_field_of_an_event_is_usual_or_is_noticed():
    usual = {"cycles", "count", "crack_mm", "sd_mm", "stress_range_mpa", "force_range_kn"}
    no_quantity, beside_ranges = {"note", "by", "id", "origin"}, {"counts", "means"}
    plain, fields = Event("", None, ev.LOAD, 0.0), Event.__struct_fields__[5:]
    unnoticed = {name for name in fields if not replace(plain, **{name: 0}).says_more()}
    assert unnoticed == usual | no_quantity | beside_ranges


def test_a_packer_lays_numbers_where_the_engine_reads_them():
    task = np.frombuffer(loop.Task.packer().pack(1, 2, 3, 4, True, 5.0, 6.0), loop.Task.dtype())[0]
    assert (task.reports, task.alarms, task.only_last, task.family.rate) == (2, 4, True, 6.0)
    assert reports._OFTEN.size + reports._SELDOM.size == reports.Report.dtype().itemsize


def test_compiled_rounding_is_that_of_numpy_and_leaves_six_digits():
    rng, rows = np.random.default_rng(0), records.Record.table(2000)
    rows["crack_mm"], rows["tau"] = 10 ** rng.uniform(-12, 19, 2000), 10.0 ** rng.integers(-9, 9, 2000)
    compiled, plain = (list(records.estimates(["a"] * 2000, rows.tobytes(), way)) for way in (True, False))
    assert compiled == plain
    assert [e.crack_mm.mean for e in compiled] == [float(f"{size:.6g}") for size in rows["crack_mm"].tolist()]


def test_replay_takes_numpy_numbers():
    cycles, cracks = np.array([0, 5000]), np.array([9.0, 9.25], np.float32)
    given = crackwatch.replay(panel(), [{"cycles": n, "crack_mm": a} for n, a in zip(cycles, cracks, strict=True)])
    plain = crackwatch.replay(panel(), [{"cycles": 0, "crack_mm": 9.0}, {"cycles": 5000, "crack_mm": 9.25}])
    assert list(given) == list(plain)
