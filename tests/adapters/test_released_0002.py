"""What the release of format 0002 stored opens whole, also under an engine that cannot read its states.

The release itself wrote the fixture, from simulated data.
"""

import base64
import json

import pytest
from pytest import approx
from sqlalchemy import text

from crackwatch.adapters.service.area import upkeep
from crackwatch.adapters.web.access import COOKIE
from crackwatch.monitor.events.events import KIND_NAMES
from tests.adapters.test_gateways import field
from tests.adapters.test_released_data import holds
from tests.fixtures.release import surface
from tests.support import inline, release
from tests.support.bench import event
from tests.support.curves import START
from tests.support.plant import Plant
from tests.support.servers import wait_for
from tests.support.site import Site, on_sqlite
from tests.support.upgraded import SOONER, Upgraded, assert_life_is_near, assert_near

SHEET = "Part,Date,Crack depth (mm)\ngirder-1,2026-04-01,{}\n"


@pytest.fixture
def stored(tmp_path, database_url, monkeypatch):
    made = Upgraded(tmp_path, database_url, monkeypatch)
    yield made
    made.database.engine.dispose()


@pytest.fixture(params=["as stored", "by an older engine"])
def old(request, stored):
    if request.param != "as stored":
        stored.outdate()
    return stored


@pytest.fixture
def outdated(stored):
    stored.outdate()
    return stored


def assert_whole(site, then):
    lists = {"status": ["status"], "alarms": ["alarms", "--all"], "audit": ["alarms", "--audit"]}
    lists |= {"rejected": ["rejected"], "changes": ["changes"], "parts": ["parts", "list"], "users": ["users", "list"]}
    for key, arguments in lists.items():
        assert holds(site.ask(*arguments), then[key]), key
    for name, history in then["history"].items():
        assert holds(site.ask("history", name, "--loads"), history), name
        assert holds(site.ask("history", name, "--voided"), then["voided"][name]), name
        assert site.run("history", name, "--events") == then["events"][name]
    with site.database.transaction() as db:
        assert {table: db.scalar(text(f"SELECT count(*) FROM {table}")) for table in then["rows"]} == then["rows"]


def test_it_opens_whole_with_the_releases_estimates(old):
    rows = [row for history in old.then["history"].values() for row in history]
    assert {row["kind"] for row in rows} == set(KIND_NAMES[:7]) and all(old.then["rows"].values())
    assert {row["source"] for row in rows} == {"mqtt", "command line", "settings", "crackwatch", "folded"}
    assert_whole(old, old.then)


def test_its_backup_restores_and_is_left_as_it_was(database_url, tmp_path, monkeypatch):
    then, packed = (
        release.expected("postgresql", release.FOLDER_0002),
        release.unzipped("backup.db", release.FOLDER_0002),
    )
    monkeypatch.setattr("time.time", lambda: START + 100 * 86400.0)
    (backup := tmp_path / "backup.db").write_bytes(packed)
    site = Site(tmp_path, database_url)
    site.configure(release.PARTS_0002)
    site.ask("restore", backup)
    assert_whole(site, then)
    site.hear()
    assert site.run("history", "ram-1", "--events") == then["finished"]["events"]["ram-1"] != then["events"]["ram-1"]
    assert backup.read_bytes() == packed
    site.database.engine.dispose()


@pytest.mark.parametrize("step_s", [0.0, 60.0], ids=["in many steps", "in one step"])
def test_a_start_finishes_the_releases_work_and_touches_no_alarm(old, monkeypatch, step_s):
    monkeypatch.setattr(upkeep, "STEP_S", step_s)
    old.hear()
    old.assert_finished()
    assert SOONER[0] in [(alarm["component"], alarm["kind"]) for alarm in old.ask("alarms")]


@on_sqlite
def test_a_start_that_is_stopped_again_and_again_touches_no_alarm(outdated, monkeypatch):
    monkeypatch.setattr(upkeep, "STEP_S", 0.0)
    for _ in range(100):
        with outdated.started() as (running, _hear):
            if not running.busy:
                break
            for _ in range(5):
                running.step()
    outdated.assert_finished()


@pytest.mark.parametrize("waits", [True, False], ids=["after the rebuilds", "at once"])
def test_a_late_reading_finds_its_place_behind_a_checkpoint(old, waits):
    at = START + 36 * 130_500
    late = event("crack", "panel-1", old.now, time=at, cycles=130_500, crack_mm=16.9)
    with old.started() as (running, hear):
        while waits and running.busy:
            running.step()
        assert hear([late]).rejected == []
    old.hear()
    rows = old.ask("history", "panel-1", "--loads")
    (row,) = (row for row in rows if row["reading_mm"] == 16.9 and row["reading"]["cycles"] == 130_500)
    assert 64 < row["position"] < 128 and [r["time"] for r in rows] == sorted(r["time"] for r in rows)
    (before,) = (e for e in old.then["status"] if e["component"] == "panel-1")
    assert_near(old.ask("status", "panel-1")[0], before | {"readings": before["readings"] + 1})
    old.assert_alarms_are_untouched()


@on_sqlite
def test_a_sister_that_is_heard_during_the_rebuilds_touches_no_alarm(outdated, monkeypatch):
    monkeypatch.setattr(upkeep, "STEP_S", 0.0)
    sent = [event("load", name, outdated.now, cycles=n) for name, n in (("slow-4", 200_001), ("fast-4", 50_001))]
    with outdated.started() as (_, hear):
        hear(sent)
    outdated.hear()
    assert outdated.forecast("slow-4")["cycles"] == 200_001
    outdated.assert_alarms_are_untouched()


@on_sqlite
@pytest.mark.parametrize("name", ["fast-4", "slow-4"])
def test_a_sisters_rebuilt_history_holds_what_her_family_has_shown(outdated, name):
    outdated.hear()
    factor = outdated.forecast(name)["rate_factor"]
    assert abs(factor - 1) > 0.2
    assert outdated.ask("history", name, "--loads")[-1]["rate_factor"] == approx(factor, rel=0.05)


@on_sqlite
@pytest.mark.parametrize("name", ["panel-1", "girder-1", "fast-4", "slow-4"])
def test_a_plan_needs_no_start(old, name):
    plan, then = old.ask("plan", name), old.then["finished"]["plans"][name]
    assert_life_is_near(name, plan["life_cycles"], then["life_cycles"])
    old.assert_alarms_are_untouched()
    old.hear()
    old.assert_finished()


@on_sqlite
def test_the_fleets_plan_and_report_need_no_start(old):
    rows = old.ask("shutdown", "2 months", "14 months")
    assert len(rows) == len(old.then["status"]) and all(row["crack_mm"] for row in rows)
    old.ask("report", "-o", report := old.config.with_name("report.html"))
    assert "girder-1" in report.read_text() and "rebuild" not in report.read_text()
    assert old.ask("assess", "girder-1", "--current")["steps"][0]["crack_mm"] == approx(3.29, rel=0.05)
    old.hear()
    old.assert_finished()


def test_corrections_need_no_start_and_the_releases_can_be_undone(old):
    (corrected,) = (row for row in old.then["history"]["panel-1"] if row["corrected_from"])
    old.ask("correct", corrected["id"], "--undo")
    old.ask("void", old.then["voided"]["panel-1"][0]["id"], "--undo")
    sizes = {row["id"]: row["reading_mm"] for row in old.ask("history", "panel-1")}
    assert sizes[corrected["id"]] == corrected["corrected_from"]["crack_mm"] != corrected["reading_mm"]
    assert old.then["voided"]["panel-1"][0]["id"] in sizes
    for name in ("fast-4", "slow-4"):
        row = old.then["history"][name][1]
        old.ask("correct", row["id"], f"cycles={row['reading']['cycles'] + 1}", "--reason", "miscounted")
    old.assert_alarms_are_untouched()
    old.ask("correct", old.then["history"]["girder-2"][1]["id"], "crack_mm=3.2", "--reason", "typing error")
    old.hear()
    assert old.alarm_steps() == [("girder-2", "record_doubtful", "cleared")]


@on_sqlite
def test_an_import_needs_no_start_and_is_checked_against_the_history(old):
    (sheet := old.config.with_name("sheet.csv")).write_text(SHEET.format(0.33))
    assert old.ask("import", sheet, "--kind", "inspection", "--dry-run")["counts"]["doubt"] == 1
    sheet.write_text(SHEET.format(3.3) + "girder-1,2026-01-20,3.05\n")
    assert old.ask("import", sheet, "--kind", "inspection")["counts"]["add"] == 2
    assert [row["reading_mm"] for row in old.ask("history", "girder-1")] == [3.0, 3.05, 3.2, 3.3]
    old.assert_alarms_are_untouched()
    old.ask("import", "--undo", next(line["id"] for line in old.then["changes"] if line["action"] == "import"))
    assert [row["reading_mm"] for row in old.ask("history", "girder-1")] == [3.05, 3.3]


@on_sqlite
def test_the_register_needs_no_start(old):
    assert "retired" in old.run("plan", "hook", status=2)
    old.ask("parts", "restore", "hook")
    assert old.ask("plan", "hook")["crack_mm"] == approx(3.1, rel=0.1)
    old.ask("parts", "edit", "slow-4", "location=Yard")
    old.hear()
    old.assert_alarms_are_untouched()


@on_sqlite
def test_a_part_that_was_never_heard_ends_its_silence_with_an_inspection(old):
    old.hear([event("inspection", "unheard", old.now, crack_mm=9.0)])
    assert old.alarm_steps() == [("unheard", "sensor_silent", "cleared")]


@on_sqlite
@pytest.mark.parametrize("waits", [True, False], ids=["after the rebuilds", "at once"])
def test_a_reading_ends_a_silence_also_if_it_comes_during_the_rebuilds(outdated, waits):
    outdated.now += 60
    with outdated.started() as (running, hear):
        while waits and running.busy:
            running.step()
        hear([event("crack", "unheard", outdated.now, crack_mm=9.0)])
    outdated.hear()
    assert outdated.alarm_steps() == [("unheard", "sensor_silent", "cleared")]


def test_the_dashboard_and_its_users_work_before_the_rebuilds_and_after(old):
    login = base64.b64encode(f"shift-lead:{old.then['password']}".encode()).decode()
    with old.served() as request:
        ways = {"Authorization": f"Basic {login}"}, {"Cookie": f"{COOKIE}={old.then['session']}"}, {"Cookie": "a=b"}
        assert [request("/api/alarms", **way)[0] for way in ways] == [200, 200, 401]
        assert holds(json.loads(request("/api/components")[1]), old.then["status"])
        assert set(surface.pages(request).values()) == {200}
        old.hear()
        assert set(surface.pages(request).values()) == {200}
        plan = json.loads(request("/api/components/girder-1/plan")[1])
    assert_life_is_near("girder-1", plan["life_cycles"], old.then["finished"]["plans"]["girder-1"]["life_cycles"])
    old.assert_alarms_are_untouched()


@on_sqlite
def test_the_dashboard_says_what_waits_for_the_rebuilds(outdated):
    part = "/api/components/girder-1"
    with outdated.served() as request:
        answers = [
            request(f"{part}/plan"),
            request("/components/girder-1"),
            request("/api/shutdown?date=2mo&next_date=14mo"),
            request("/api/import?kind=inspection&dry_run=true", SHEET.format(0.33).encode()),
            request(f"{part}/inspection?dry_run=true", {"crack_mm": 0.33}),
        ]
    assert [status for status, _ in answers] == [400, 200, 200, 200, 202]
    assert ["is not yet rebuilt" in said for _, said in answers] == [True] * 5


def test_the_service_sends_what_the_release_had_not(broker, database_url, tmp_path, monkeypatch):
    """On the real clock, by which parts have aged since. So new alarms may come, but no old one may come again."""
    with monkeypatch.context() as stopped_clock:
        site = Upgraded(tmp_path, database_url, stopped_clock)
    site.outdate()
    site.database.engine.dispose()
    with Plant(broker, tmp_path, database_url) as plant:
        plant.configure(release.PARTS_0002)
        plant.start()
        unsent = {(line["id"], line["action"]) for line in site.then["audit"]}
        wait_for(lambda: unsent <= {(alarm["id"], alarm["event"]) for alarm in plant.alarms()})
        data = field(2, field(2, 1) + field(12, 9.5))  # only the stored birth says what alias 1 is
        plant.client.publish("spBv1.0/plant/DDATA/node/panel-7", data, qos=1)
        plant.estimate("panel-7", readings=1)
        plant.estimate("panel-4", readings=69)
        headers = {"Authorization": f"Bearer {site.then['token']}"}
        wait_for(lambda: plant.http("/api/rebuilds", **headers) == (200, "[]"))
        now = inline.ask(plant.config, "alarms")
    acknowledged = {(a["component"], a["kind"]): a["id"] for a in site.then["alarms"] if a["acknowledged"]}
    assert {(a["component"], a["kind"]): a["id"] for a in now if a["acknowledged"]} == acknowledged
