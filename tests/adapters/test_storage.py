"""On SQLite and PostgreSQL alike."""

import gzip
import json
from datetime import UTC

import pytest
from sqlalchemy import func, inspect, select, text

from crackwatch.adapters.commands.alarm_book import AlarmBook
from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.service.area.upkeep import Upkeep
from crackwatch.adapters.storage import schema, transfer
from crackwatch.adapters.storage.database import Database
from crackwatch.adapters.storage.record import ordered_events, queries, stored_alarms
from crackwatch.adapters.storage.record.change_trail import Actor
from crackwatch.adapters.storage.running import intake, outbox
from crackwatch.adapters.web import views
from crackwatch.adapters.web.trends import Framing
from crackwatch.monitor.alarms.lifecycle import Change
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.settings.service import Database as DatabaseSettings
from tests.monitor.test_ordering import STREAMS
from tests.support.bench import NOW, Bench, event
from tests.support.curves import settings
from tests.support.plant import ROOT

EVENTS = STREAMS["timed"]
pytestmark = pytest.mark.usefixtures("ageless")


@pytest.fixture
def database(database_url):
    made = Database(DatabaseSettings(database_url))
    made.migrate()
    yield made
    made.engine.dispose()


def feed(database, events, config=None):
    """One start of the service, and one batch."""
    with database.transaction(writes=True) as db:
        upkeep = Upkeep(db, config or settings())
        upkeep.open()
        while upkeep.busy:
            upkeep.step()
        upkeep.stored.save(outcome := upkeep.stored.apply(events))
        AlarmBook(db, NOW).record(outcome.changes, "crackwatch")


def stored(database):
    with database.transaction() as db:
        history = [
            entry.as_json() for entry in queries.history(db, queries.component(db, "panel-1"), queries.kinds(True))
        ]
        return queries.estimates(db), history


def test_restarts_late_events_and_repeats_give_the_undisturbed_state_and_history(database):
    for batch in (EVENTS[:50], EVENTS[90:], EVENTS[20:70], EVENTS[70:90]):
        feed(database, batch)
    (estimate,), history = stored(database)
    bench = Bench()
    assert [entry["life_cycles"] for entry in history] == [bench.apply([e])["life_cycles"] for e in EVENTS]
    assert estimate == bench.estimate()


def test_a_page_asks_no_more_of_sqlite_for_a_long_history_than_for_a_short_one(tmp_path):
    def steps(size):
        database, counted = transfer.sqlite_file(tmp_path / f"{size}.db"), []
        database.migrate()
        feed(database, [event("repair"), *(event("load", cycles=n) for n in range(size))])
        with database.transaction() as db:
            db.connection.set_progress_handler(lambda: counted.append(1), 100)
            call = Call(db, settings(), Actor("", "http"), NOW)
            assert len(views.component(call, "panel-1", UTC, Framing(), {})["marks"]) == 1
        database.engine.dispose()
        return len(counted)

    assert steps(20_000) < 1.5 * steps(2000)


def test_a_changed_material_rebuilds_the_state_also_after_thinning(database):
    feed(database, EVENTS)
    with database.transaction(writes=True) as db:
        assert ordered_events.thin(db, "crackwatch", NOW) and not ordered_events.thin(db, "crackwatch", NOW)
    assert [entry["position"] for entry in stored(database)[1] if "life_cycles" in entry] == [0, 64, 128, 159]
    feed(database, [], settings({"c": 1e-7}, critical_crack_mm=25))
    assert stored(database)[0] == [Bench({"c": 1e-7}, critical_crack_mm=25).apply(EVENTS)]


def test_a_component_that_leaves_the_config_is_hidden_and_comes_back_whole(database):
    config = settings(critical_crack_mm=22)
    feed(database, EVENTS, config)
    before = stored(database)[0]
    feed(database, [], settings(match="other-*"))
    with database.transaction() as db:
        assert queries.estimates(db) == stored_alarms.list_alarms(db, False) == []
    feed(database, [], config)
    assert stored(database)[0] == before and before[0]["alarm"] == "life_critical"


def test_a_newer_format_is_refused_untouched(database):
    with database.transaction(writes=True) as db:
        db.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="newer release"):
        database.migrate()
    with database.transaction() as db:
        assert db.scalar(text("SELECT version_num FROM alembic_version")) == "9999"


def test_the_migrations_give_the_tables_of_the_schema(database):
    with database.transaction() as db:
        for table in schema.metadata.sorted_tables:
            assert [column["name"] for column in inspect(db).get_columns(table.name)] == table.c.keys()


@pytest.mark.parametrize("revision", ["0001"])
def test_a_database_of_each_released_format_opens_whole(revision, database_url, tmp_path):
    """The fixture holds simulated data, and was written by the release that brought its format."""
    fixtures = ROOT / "tests" / "fixtures"
    (tmp_path / "old.db").write_bytes(gzip.decompress((fixtures / f"format-{revision}.db.gz").read_bytes()))
    old, database = transfer.sqlite_file(tmp_path / "old.db"), Database(DatabaseSettings(database_url))
    old.migrate()
    transfer.copy(old, database)
    expected = json.loads((fixtures / f"format-{revision}.json").read_text())
    with database.transaction(writes=True) as db:
        db.execute(text("UPDATE components SET fingerprint = 'as after an upgrade of the engine'"))
    feed(database, [], settings(conditions="laboratory"))  # the release took the declared stress to be exact
    (estimate,), history = stored(database)
    assert [entry["reading"] for entry in history] == expected["readings"]
    assert estimate["life_cycles"] == pytest.approx(expected["life_cycles"], rel=0.05)
    with database.transaction() as db:
        newer = ("load_silent", "inspection_due", "record_doubtful")  # kinds that the release did not have
        assert [a["id"] for a in stored_alarms.list_alarms(db, True) if a["kind"] not in newer] == expected["alarms"]


def test_a_backup_restores_and_goes_on(database, tmp_path):
    feed(database, EVENTS[:100])
    transfer.backup(database, tmp_path / "backup.db")
    copy = transfer.sqlite_file(tmp_path / "backup.db")
    for each in (database, copy):
        feed(each, EVENTS[100:])
    assert stored(copy) == stored(database)
    with pytest.raises(InputError, match="already holds"):
        transfer.copy(copy, database)


def test_one_owner_at_a_time_for_each_area(database):
    first, other_area = database.own("north"), database.own("south")
    assert first and other_area and database.own("north") is None
    first.close()
    other_area.close()
    from tests.support.servers import wait_for

    wait_for(lambda: database.own("north")).close()


def test_an_alarm_is_reminded_shelved_and_acknowledged_with_a_trail(database):
    with database.transaction(writes=True) as db:

        def at(hours):
            book = AlarmBook(db, NOW + 3600 * hours, ["mail"])
            book.pass_time("a", 4 * 3600)
            return book

        def change(active, hours):
            return at(hours).record([Change("p", "life_warning", active, NOW + 3600 * hours, 5, "text")], "a")[0]

        first = change(True, 0)
        at(3), at(4)
        at(5).shelve(first.id, NOW + 3600 * 20, "ann")
        change(False, 10)
        second = change(True, 11)
        assert second.id != first.id and second.shelved_until
        at(21).acknowledge(second.id, "bob")
        at(99).acknowledge(second.id, "bob")
        actions = ["raised", "reminded", "shelved", "cleared", "raised", "unshelved", "acknowledged"]
        assert [line["action"] for line in stored_alarms.audit_trail(db)] == actions
        told = {
            channel: [json.loads(row.payload)["event"] for row in outbox.waiting(db, "a", channel, 99)]
            for channel in ("mqtt", "mail")
        }
        assert told == {"mqtt": actions, "mail": ["raised", "reminded", "unshelved"]}
        with pytest.raises(InputError, match="30 days"):
            at(99).shelve(second.id, NOW + 1e8, "ann")


def test_rejections_are_bounded_and_take_any_bytes(database, monkeypatch):
    monkeypatch.setattr(intake, "MAX_REJECTIONS", 5)
    with database.transaction(writes=True) as db:
        for i in range(4):
            intake.keep_rejections(db, [intake.Rejection(NOW, "a\0", b"\xff\0" * 9999, f"cause {i}")] * 3)
        assert db.scalar(select(func.count()).select_from(schema.rejections)) == 5
        assert intake.list_rejections(db, 1)[0]["cause"] == "cause 3"
