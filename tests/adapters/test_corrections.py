"""The log, void and correct, and imports. Each expected forecast is that of a twin which never had the slip."""

import getpass
import random
import time

import pytest
from msgspec.structs import replace

from crackwatch.adapters.commands import amendments, records
from crackwatch.adapters.commands.call import Refused
from crackwatch.adapters.service.area import upkeep as keeping
from crackwatch.monitor.events import events as ev
from tests.support import release
from tests.support.bench import event
from tests.support.curves import START, crack_after
from tests.support.plant import PARTS
from tests.support.site import Site, on_sqlite, readings

DAY = 86400


def with_slip(site, slip, right=None, timed=True):
    """panel-1 gets the slip half-way, and panel-2 the right event or none."""
    for name, middle in (("panel-1", slip), ("panel-2", right)):
        between = [replace(middle, component=name)] if middle else []
        site.hear(readings(name, 0, 60_000, timed=timed), between, readings(name, 60_000, 70_000, timed=timed))


def inspection(**body):
    return event("inspection", received=START + 36 * 57_000, **body)


@on_sqlite
@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(
    "slip",
    [
        inspection(crack_mm=45, sd_mm=0.05),
        inspection(crack_mm=11, cycles=5_700_000),
        inspection(crack_mm=11, time=START + 36 * 57_000 + 6 * DAY),
        event("repair", received=START + 36 * 57_000),
        event("load", received=START + 36 * 57_000, stress_range_mpa=480),
    ],
    ids=["length", "count", "date", "repair", "load"],
)
def test_after_a_void_the_forecast_is_the_twins_and_an_undo_brings_the_slip_back(site, slip, timed):
    with_slip(site, slip, timed=timed)
    spoiled, record = site.forecast("panel-1"), site.id_of("panel-1", kind=ev.KIND_NAMES[slip.kind])
    ids = [row["id"] for row in site.ask("history", "panel-1", "--loads")]
    site.ask("void", record, "--reason", "typo")
    assert site.forecast("panel-1") == site.forecast("panel-2") != spoiled
    assert site.alarms("panel-1") == site.alarms("panel-2")
    assert [row["id"] for row in site.ask("history", "panel-1", "--loads")] == sorted(set(ids) - {record})
    assert [row["id"] for row in site.ask("history", "panel-1", "--voided")] == [record]
    assert "  voided" in site.run("history", "panel-1", "--voided")
    site.ask("void", record, "--undo")
    assert site.forecast("panel-1") == spoiled
    assert [row["id"] for row in site.ask("history", "panel-1", "--loads")] == ids


@on_sqlite
@pytest.mark.parametrize(
    ("wrong", "right", "typed"),
    [
        ({"crack_mm": 45}, {"crack_mm": 11.5}, ["crack_mm=11.5"]),
        ({"crack_mm": 45}, {"crack_mm": 11.5}, ["crack_mm=11,5"]),
        ({"crack_mm": 0.5}, {"crack_in": 0.5}, ["crack_in=.5"]),
        ({"found": False, "detectable_mm": 2}, {"crack_mm": 11.5}, ["crack_mm=11.5"]),
        ({"crack_mm": 45}, {"found": False, "detectable_mm": 20}, ["found=false", "detectable_mm=20"]),
        ({"crack_mm": 11, "sd_mm": 5}, {"crack_mm": 11}, ["sd_mm="]),
        ({"crack_mm": 9.5, "time": START + 23 * DAY}, {"crack_mm": 9.5, "time": "2026-01-10"}, ["time=2026-01-10"]),
    ],
)
def test_a_corrected_record_keeps_its_id_and_gives_the_twins_forecast(site, wrong, right, typed):
    with_slip(site, inspection(**wrong), inspection(**right))
    spoiled, record = site.forecast("panel-1"), site.id_of("panel-1", kind="inspection")
    site.ask("correct", record, *typed, "--reason", "typo")
    assert site.forecast("panel-1") == site.forecast("panel-2") != spoiled
    rows = [[row["reading"] for row in site.ask("history", name)] for name in ("panel-1", "panel-2")]
    assert rows[0] == rows[1] and site.id_of("panel-1", kind="inspection") == record
    site.ask("correct", record, "--undo")
    assert site.forecast("panel-1") == spoiled


def test_an_alarm_that_a_slip_caused_is_cleared_with_that_cause_and_the_past_stays_readable(site):
    site.hear(readings("panel-1", 0, 60_000), [inspection(crack_mm=45, sd_mm=0.05)])
    assert "life_critical" in site.alarms("panel-1")
    then, logged = site.ask("history", "panel-1")[-1], site.everything()["log"]
    site.ask("correct", then["id"], "crack_mm=11", "--reason", "a slip of the pen")
    assert site.alarms("panel-1") == []
    cleared = [line["note"] for line in site.ask("alarms", "--audit") if line["action"] == "cleared"]
    assert cleared and all(f"record {then['id']} was corrected" in n and "a slip of the pen" in n for n in cleared)
    now = site.ask("history", "panel-1")[-1]
    assert now["at_the_time"].items() <= then.items() and now["alarm"] is None
    assert (now["corrected_from"]["crack_mm"], now["reading_mm"]) == (45, 11)
    (change,) = site.ask("changes", "panel-1")
    assert (change["action"], change["before"]["crack_mm"], change["after"]["crack_mm"]) == ("correct", 45, 11)
    assert (change["by"], change["reason"]) == (getpass.getuser(), "a slip of the pen")
    assert site.everything()["log"] == logged
    site.ask("report", "panel-1", "-o", report := site.config.with_name("report.html"))
    assert "crack_mm 45 → 11" in report.read_text()


def test_voiding_a_false_repair_raises_the_alarms_again(site):
    site.hear(readings("panel-1", 0, 240_000), [event("repair", received=START + 36 * 236_000)])
    assert site.alarms("panel-1") == []
    site.ask("void", site.id_of("panel-1", kind="repair"), "--reason", "the wrong part")
    assert site.alarms("panel-1") == ["life_critical", "life_warning"]


def test_a_span_of_readings_is_voided_and_its_undo_leaves_a_single_void_standing(site):
    good, bad = (
        [*readings("panel-1", 0, 30_000), *readings("panel-1", 50_000, 60_000)],
        readings("panel-1", 30_000, 50_000),
    )
    site.hear(sorted([*good, *(replace(e, crack_mm=e.crack_mm + 3) for e in bad)], key=lambda e: e.time))
    site.hear([replace(e, component="panel-2") for e in good])
    site.ask("void", site.id_of("panel-1", cycles=30_000), "--reason", "odd")
    before, span = site.forecast("panel-1"), ["--component", "panel-1", "--from", "2026-01-17", "--to", "2026-01-23"]
    assert site.ask("void", *span, "--reason", "a loose gauge")["before"]["readings"] == 3
    assert site.forecast("panel-1") == site.forecast("panel-2")
    site.ask("void", *span, "--undo")
    assert site.forecast("panel-1") == before


def test_a_voided_reading_does_not_come_back_when_it_is_sent_again(site):
    site.hear(sent := readings("panel-1", 0, 60_000))
    site.ask("void", site.id_of("panel-1", cycles=55_000), "--reason", "odd")
    ((_, cause),) = site.hear(sent).rejected
    assert "was voided" in cause and site.forecast("panel-1")["readings"] == 11


@pytest.mark.parametrize("ahead", [DAY, 30 * DAY])
def test_a_reading_stamped_ahead_and_sent_twice_counts_once_and_keeps_its_stamp(site, ahead):
    early = event("crack", received=START + 36 * 20_000, time=START + 36 * 20_000 + ahead, cycles=20_000, crack_mm=9.6)
    site.hear(readings("panel-1", 0, 20_000), [early], readings("panel-1", 21_000, 23_000, 1000))
    site.hear([replace(early, received=START + 36 * 23_000)])
    rows = site.ask("history", "panel-1")
    assert [row["cycles"] for row in rows] == [0, 5000, 10_000, 15_000, 20_000, 21_000, 22_000]
    assert rows[4]["sent_time"] > rows[-1]["time"] and (rows[4]["received"], rows[4]["source"]) == (
        "2026-01-13T08:00:00Z",
        "mqtt",
    )


def test_bad_input_is_refused_with_its_cause_and_changes_nothing(site):
    site.hear(readings("panel-1", 0, 20_000), [inspection(crack_mm=11)])
    record, before = site.id_of("panel-1", kind="inspection"), site.everything()
    for words, cause in [
        (["void", "999"], "no record '999'"),
        (["void", "9" * 30], "no record"),
        (["void", record, "--undo"], "not voided"),
        (["void", "--component", "panel-1"], "--from"),
        (["void", "--component", "pannel-1", "--from", "2026-01-01", "--to", "2026-02-01"], "'panel-1'"),
        (["void", "--component", "panel-1", "--from", "2026-02-01", "--to", "2026-01-01"], "before it starts"),
        (["void", "--component", "panel-1", "--from", "2025-01-01", "--to", "2025-02-01"], "no readings"),
        (["void", "--component", "panel-1", "--from", "2026-01-01", "--to", "2999-01-01"], "future"),
        (["correct", record], "give a field"),
        (["correct", record, "crack_mm"], "KEY=VALUE"),
        (["correct", record, "crack_mm=120"], "120"),
        (["correct", record, "crack_mm=-1"], "negative"),
        (["correct", record, "crack_mm=nan"], "not finite"),
        (["correct", record, "crack_mm=twelve"], "must be a number"),
        (["correct", record, "crack_mm=11"], "already"),
        (["correct", record, "crak_mm=12"], "takes no 'crak_mm'"),
        (["correct", record, "ratio=0.1"], "takes no 'ratio'"),
        (["correct", record, "time=2999-01-01"], "future"),
        (["correct", record, "time=1970-06-01"], "1971"),
        (["correct", record, "--undo"], "not corrected"),
    ]:
        assert cause in site.run(*words, "--reason", "why", status=2)
    assert "reason" in site.run("void", record, "--reason", " ", status=2)
    assert site.everything() == before


def test_a_rebuild_resumes_after_each_stop_and_takes_in_what_comes_meanwhile(site, monkeypatch):
    rng = random.Random(1)
    stream = readings("panel-1", 0, 150_000, 250)
    late = [stream.pop(rng.randrange(500)) for _ in range(20)]
    site.hear(stream[:100], [event("repair", received=stream[99].time)], stream[100:500])
    record = site.id_of("panel-1", kind="repair")
    with site.call() as call:
        amendments.void(call, record, "the wrong part")
    rest, stops = [*stream[500:], *late], 0
    monkeypatch.setattr(keeping, "STEP_S", 0.0)
    while True:
        with site.started() as (upkeep, hear):
            for _ in range(2):
                upkeep.step()
                hear([replace(e, received=START + 99 * DAY) for e in rest[:15]])
                del rest[:15]
            if not upkeep.busy:
                break
        assert (stops := stops + 1) < 50
    site.hear(rest, readings("panel-2", 0, 150_000, 250))
    assert stops > 1 and site.forecast("panel-1") == site.forecast("panel-2")
    assert len(site.everything()["events"]) == 2 * 600


def test_messages_for_a_part_whose_state_is_stale_wait_in_the_log_and_hold_up_no_other(site):
    def config(critical):
        return PARTS.replace("critical_crack_mm = 49.8", f'critical_crack_mm = {critical}\nload_source = "line"')

    site.configure(config(49.8))
    site.hear(readings("panel-1", 0, 50_000))
    site.configure(config(45))
    load = event("load", "line", START + 36 * 99_000, cycles=99_000)
    with site.started() as (upkeep, hear):
        hear(readings("panel-2", 0, 70_000))
        outcome = hear([*readings("panel-1", 40_000, 70_000), load, event("inspection", "panel-3", crack_mm=40)])
        assert upkeep.busy and not outcome.rejected and {c.component for c in outcome.changes} == {"panel-3"}
    assert "Not yet up to date" in site.run("status")
    site.hear()
    assert site.forecast("panel-1") == site.forecast("panel-2") and site.forecast("panel-1")["cycles"] == 99_000


def test_an_import_is_whole_repeatable_and_undoable(site):
    site.hear(readings("panel-1", 0, 60_000), readings("panel-2", 0, 60_000))
    untouched = site.forecast("panel-1")
    sheet = [
        event("inspection", name, time=START + 36 * n + 1, crack_mm=round(crack_after(9, n), 1) + 0.3)
        for n in (50_000, 10_000)
        for name in ("panel-1", "panel-9")
    ]
    sheet += [event("inspection", "panel-9", time=START + 9, crack_mm=45), event("repair", "panel-9", time=START + 99)]
    site.hear([replace(e, component="panel-2") for e in sheet if e.component == "panel-1"])
    before = site.everything()
    with site.call() as call:
        with pytest.raises(Refused) as refusal:
            records.import_records(
                call, [*sheet, event("repair", time=time.time() + DAY), event("repair", "pump", time=START)]
            )
        assert list(refusal.value.causes) == [6, 7] and len(records.import_records(call, sheet, dry_run=True).new) == 6
    assert site.everything() == before
    with site.call() as call:
        batch = records.import_records(call, sheet, "from the old sheet").batch
    site.hear()
    assert site.forecast("panel-1") == site.forecast("panel-2") != untouched
    assert site.ask("alarms", "--all", "--component", "panel-9") == []  # the crack of 45 mm was repaired long ago
    assert [line["action"] for line in site.ask("changes", "panel-9")] == ["import"]
    with site.call() as call:
        again = records.import_records(call, [*sheet, *readings("panel-1", 0, 1)])
        assert (again.batch, again.new, list(again.repeats)) == (None, [], list(range(7)))
        records.undo_import(call, batch)
    site.hear()
    assert site.forecast("panel-1") == untouched and site.ask("history", "panel-9") == []
    with site.call() as call:
        assert len(records.import_records(call, sheet).new) == 6


def test_an_old_date_on_an_entered_record_is_placed_by_a_rebuild(site, monkeypatch):
    monkeypatch.setattr(keeping, "_PLACED_AT_ONCE", 10)
    body = {"time": START + 3600, "crack_mm": 9.4, "by": "bob"}
    site.hear(
        readings("panel-1", 0, 100_000), readings("panel-2", 0, 100_000), [event("inspection", "panel-2", **body)]
    )
    with site.call() as call:
        first, again = (records.enter(call, "panel-1", ev.INSPECTION, body) for _ in range(2))
        assert (first[1], again) == (False, (first[0], True))
    site.hear()
    row = site.ask("history", "panel-1")[1]
    assert site.forecast("panel-1") == site.forecast("panel-2") and (row["actor"], row["reading"]["by"]) == (
        "ann",
        "bob",
    )


def test_a_record_of_the_release_can_be_voided(database_url, tmp_path, ageless):
    expected = release.install(database_url)["history"]["panel-1"]
    site = Site(tmp_path, database_url)
    site.configure(release.PARTS)
    site.hear(
        [
            event(row["kind"], "panel-9", time=row["time"], **row["reading"])
            for row in expected
            if row["kind"] != "inspection"
        ]
    )
    site.ask("void", site.id_of("panel-1", kind="inspection"), "--reason", "another part's")
    assert site.forecast("panel-1") == site.forecast("panel-9")
    site.database.engine.dispose()


@on_sqlite
def test_a_void_reaches_the_sisters_that_had_learnt_from_the_slip(site):
    tables = (f'[components.{name}]\ntemplate = "panel"\nfamily = "{name[0]}"\n' for name in ("a1", "a2", "b1", "b2"))
    site.configure(PARTS.replace("rate = 0.052", "rate = 0.4") + "".join(tables))
    for family in "ab":
        site.hear(readings(f"{family}1", 0, 60_000), readings(f"{family}2", 0, 10_000))
    site.hear([event("load", "a1", time=START + 1, stress_range_mpa=25)])
    assert site.forecast("a2") != site.forecast("b2")
    site.ask("void", site.id_of("a1", kind="load"), "--reason", "typo")
    assert [site.forecast(name) for name in ("a1", "a2")] == [site.forecast(name) for name in ("b1", "b2")]


@on_sqlite
def test_a_doubted_record_is_no_longer_in_doubt_when_it_is_corrected(site):
    with_slip(site, inspection(crack_mm=120), inspection(crack_mm=12))
    assert "record_doubtful" in [alarm["kind"] for alarm in site.ask("alarms", "--all", "--component", "panel-1")]
    site.ask("correct", site.id_of("panel-1", kind="inspection"), "crack_mm=12", "--reason", "typo")
    assert (site.forecast("panel-1"), site.alarms("panel-1")) == (site.forecast("panel-2"), site.alarms("panel-2"))


def test_a_second_persons_acknowledgement_is_kept_with_its_note(site):
    site.hear([event("inspection", crack_mm=49.9)])
    alarm = site.ask("alarms")[0]["id"]
    said = [("ann", "seen"), ("bob", "crane is locked out. " * 60)]
    for by, note in (*said, *said):
        site.ask("ack", alarm, "--by", by, "--note", note)
    assert [
        (line["by"], line["note"]) for line in site.ask("alarms", "--audit") if line["action"] == "acknowledged"
    ] == said
    assert [(line["by"], line["note"]) for line in site.ask("alarms")[0]["acknowledgements"]] == said
