"""Whatever people do to the record, and however far its rebuilds are, the result is that of the records that stand."""

import time
from dataclasses import dataclass, field
from itertools import count

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule, run_state_machine_as_test
from sqlalchemy import delete

from crackwatch import load_config
from crackwatch.adapters.commands import amendments, records
from crackwatch.adapters.commands.sheets import history_import, register_import
from crackwatch.adapters.files.tables.table import Options
from crackwatch.adapters.service.area import rebuild, upkeep
from crackwatch.adapters.storage.schema import metadata
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.replay import Replay
from crackwatch.monitor.settings import Settings
from crackwatch.monitor.times import iso
from tests.support.curves import START
from tests.support.site import FORECAST

DAY = 86400.0
CONFIG = """
[templates.weld]
match = "W-*"
material = "steel-air"
geometry = { kind = "edge_crack", width_mm = 200 }
initial_crack_mm = 2
critical_crack_mm = 20
load = { stress_range_mpa = 40, cycles_per_hour = 10 }
[components.W-1]
template = "weld"
[components.W-2]
template = "weld"
"""
PARTS = st.sampled_from(["W-1", "W-2"])
SIZES = st.sampled_from([2.0, 2.2])
ROWS = st.tuples(PARTS, st.sampled_from([START - 300 * DAY, START - 200 * DAY, START - 100 * DAY]), SIZES)
ANY = st.integers(0, 100)


@dataclass
class Record:
    part: str
    kind: int
    time: float
    sent_mm: float
    timed: bool = True
    sender_id: str | None = None
    imports: set[int] | None = None
    """None if it does not rest on an import."""
    voided: bool = False
    crack_mm: float = field(init=False)

    def __post_init__(self):
        self.crack_mm = self.sent_mm


class Model(RuleBasedStateMachine):
    """`records` leaves out what an undo has taken. `loads` has each part's dated stresses, after each import."""

    def __init__(self, site, clock):
        super().__init__()
        self.site, self.clock, self.config = site, clock, load_config(site.config)
        with site.database.transaction(writes=True) as db:
            for table in metadata.sorted_tables:
                db.execute(delete(table))
        clock[0], self.numbers = START, count()
        self.records, self.ids, self.imports, self.last_entry = [], {}, {}, None
        self.loads = [(None, {"W-1": [(0, 40)], "W-2": [(0, 40)]})]
        self.db = site.database.connect(writes=True)
        self.restart()

    def call(self):
        self.clock[0] += 1
        return self.site.call()

    def sheet(self, text):
        (path := self.site.config.with_name("sheet.csv")).write_text(text)
        return path

    def same(self, part, at, size):
        found = [
            r for r in self.records if r.timed and (r.part, r.time) == (part, at) and size in (r.sent_mm, r.crack_mm)
        ]
        return min(found, key=lambda r: r.voided, default=None)

    @rule()
    def restart(self):
        with self.db.begin():
            self.upkeep = upkeep.Upkeep(self.db, self.config)
            self.upkeep.open()

    @rule(steps=st.integers(1, 6))
    def work(self, steps):
        for _ in range(steps):
            with self.db.begin():
                self.upkeep.look()
                self.upkeep.step()

    @rule(seconds=st.sampled_from([20, 40 * DAY]))
    def wait(self, seconds):
        self.clock[0] += seconds

    @rule(part=PARTS, kind=st.sampled_from([ev.INSPECTION, ev.REPAIR]), size=SIZES, with_id=st.booleans())
    def enter(self, part, kind, size, with_id):
        sender_id = f"form-{next(self.numbers)}" if with_id else None
        with self.call() as call:
            number, repeat = records.enter(call, part, kind, {"crack_mm": size, "id": sender_id})
        retry = False
        for r in self.records:
            if r.part == part and not r.voided:
                same = (r.crack_mm, r.sender_id) == (size, None) and self.clock[0] - r.time <= 60
                retry = r.kind == kind and (retry or same)
        assert repeat == (retry and not with_id)
        if not repeat:
            self.records.append(new := Record(part, kind, self.clock[0], size, False, sender_id))
            self.ids[number] = new
            self.last_entry = (number, new) if with_id else self.last_entry

    @precondition(lambda self: self.last_entry)
    @rule()
    def retry(self):
        number, r = self.last_entry
        with self.call() as call:
            assert records.enter(call, r.part, r.kind, {"crack_mm": r.sent_mm, "id": r.sender_id}) == (number, True)

    @rule(rows=st.lists(ROWS, min_size=1, max_size=5, unique=True))
    def import_sheet(self, rows):
        text = "Part,Date,Crack depth (mm)\n" + "".join(f"{part},{iso(at)},{size}\n" for part, at, size in rows)
        with self.call() as call:
            history_import.store(
                call, found := history_import.preview(call, [self.sheet(text)], Options(kind="inspection"))
            )
            stored = records.event_log.entered(call.db, ["W-1", "W-2"], ev.MARKS)
        new = [
            Record(part, ev.INSPECTION, at, size, imports=set())
            for part, at, size in rows
            if not self.same(part, at, size)
        ]
        self.records += new
        for r in new:
            (number,) = (
                s.id
                for s in stored
                if s.id not in self.ids and (s.component, s.time, s.sent().crack_mm) == (r.part, r.time, r.sent_mm)
            )
            self.ids[number] = r
        held = {id(r): r for row in rows if (r := self.same(*row)).imports is not None}
        assert (found.id is None) == (held.keys() in self.imports.values() or not held)
        if found.id:
            self.imports[found.id] = held.keys()
            for r in held.values():
                r.imports.add(found.id)

    @precondition(lambda self: self.imports)
    @rule(which=ANY)
    def undo_import(self, which):
        batch = [*self.imports][which % len(self.imports)]
        with self.call() as call:
            records.undo_import(call, batch)
        del self.imports[batch]
        for r in self.records:
            (r.imports or set()).discard(batch)
        self.records = [r for r in self.records if r.imports != set()]

    def chosen(self, which):
        kept = [(number, r) for number, r in self.ids.items() if any(r is other for other in self.records)]
        return kept[which % len(kept)]

    @precondition(lambda self: self.records)
    @rule(which=ANY)
    def void_or_bring_back(self, which):
        number, r = self.chosen(which)
        with self.call() as call:
            amendments.void(call, number, "a slip", undo=r.voided)
        r.voided = not r.voided

    @precondition(lambda self: self.records)
    @rule(which=ANY)
    def correct_or_put_back(self, which):
        number, r = self.chosen(which)
        if not r.voided:
            undo = r.crack_mm != r.sent_mm
            r.crack_mm = r.sent_mm if undo else r.sent_mm + 0.05
            with self.call() as call:
                amendments.correct(call, number, {} if undo else {"crack_mm": r.crack_mm}, "a slip", undo)

    @rule(part=PARTS, stress=st.sampled_from([35, 45, 55]), since=st.sampled_from(["always", "now"]))
    def import_register(self, part, stress, since):
        periods = self.loads[-1][1][part]
        if (stress, since, len(periods)) == (periods[-1][1], "always", 1):
            return
        with self.call() as call:
            found = register_import.preview(
                call, self.sheet(f"Part,Stress range (MPa)\n{part},{stress}\n"), Options(), since=since
            )
            register_import.store(call, found)
        assert (found.id is None) == (stress == periods[-1][1] and since == "now")
        if found.id:
            periods = [(0, stress)] if since == "always" else [*periods, (self.clock[0], stress)]
            self.loads.append((found.id, self.loads[-1][1] | {part: periods}))

    @precondition(lambda self: len(self.loads) > 1)
    @rule()
    def undo_register(self):
        with self.call() as call:
            register_import.undo(call, self.loads.pop()[0])

    def settle(self):
        while True:
            self.work(1)
            with self.db.begin():
                self.upkeep.look()
            if not self.upkeep.busy:
                break

    @rule()
    def compare(self):
        self.settle()
        for name, periods in self.loads[-1][1].items():
            standing = sorted((r for r in self.records if r.part == name and not r.voided), key=lambda r: r.time)
            shown = self.site.ask("history", name) if name in self.upkeep.stored.keys else []
            assert [(row["kind"], row["time"], row["reading_mm"]) for row in shown] == [
                (ev.KIND_NAMES[r.kind], iso(r.time), r.crack_mm) for r in standing
            ]
            bodies = [(r.time, r.kind, {"crack_mm": r.crack_mm}) for r in standing]
            bodies += [(at, ev.LOAD, {"stress_range_mpa": stress}) for at, stress in periods[1:]]
            if standing:
                engine = Replay(Settings(), self.config.with_keys(name, {"load": {"stress_range_mpa": periods[0][1]}}))
                events = [
                    messages.build(name, kind, body | {"time": at}, None)
                    for at, kind, body in sorted(bodies, key=lambda b: b[0])
                ]
                (expected,), keys = engine.apply(events).estimates(), set(FORECAST) - {"alarm"}
                forecast = self.site.forecast(name)
                assert {key: forecast[key] for key in keys} == {key: expected[key] for key in keys}

    def teardown(self):
        try:
            self.compare()
        finally:
            self.db.close()


@pytest.fixture
def clock(site, monkeypatch):
    clock = [START]
    monkeypatch.setattr(time, "time", lambda: clock[0])
    monkeypatch.setattr(upkeep, "STEP_S", 0.0)
    monkeypatch.setattr(rebuild, "_LARGEST_PIECE", 2)
    site.configure(CONFIG)
    return clock


def test_the_record_always_equals_a_plain_model(site, clock):
    run_state_machine_as_test(
        lambda: Model(site, clock), settings=settings(max_examples=10, stateful_step_count=40, phases=[Phase.generate])
    )


def test_an_inspection_that_is_entered_while_an_import_is_applied_is_kept(site, clock):
    model = Model(site, clock)
    model.work(6)
    days = START - 100 * DAY, START - 200 * DAY
    model.import_sheet([("W-1", days[0], 2.0), ("W-2", days[0], 2.0), ("W-1", days[1], 2.2), ("W-2", days[1], 2.0)])
    model.wait(40 * DAY)
    model.work(1)
    model.enter("W-2", ev.INSPECTION, 2.0, True)
    model.teardown()
