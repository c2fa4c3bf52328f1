"""What the release stored opens whole. The release itself wrote the fixtures, from simulated data."""

import json
import signal
import subprocess
import sys

import pytest
from pytest import approx
from sqlalchemy import text

from crackwatch.adapters.storage import schema
from crackwatch.adapters.storage.database import Database
from crackwatch.monitor.settings.service import Database as DatabaseSettings
from tests.adapters.test_gateways import field
from tests.support import release
from tests.support.inline import ask, command
from tests.support.plant import Plant
from tests.support.servers import wait_for

pytestmark = pytest.mark.usefixtures("ageless")
KILLED_AT = """
import os, signal, sys
from sqlalchemy import event
from crackwatch.adapters.storage.database import Database
from crackwatch.monitor.settings.service import Database as Settings

database = Database(Settings(sys.argv[1]))

@event.listens_for(database.engine, "after_cursor_execute")
def die(connection, cursor, statement, *_):
    if statement.strip().startswith(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)

database.migrate()
"""


def holds(now, then):
    """Whether all that was there still is. Keys may have been added."""
    if isinstance(then, dict) and "sigma_z" in then:
        # The release worked this one out when it printed it. It is now kept in single precision, as the others are.
        return now == then | {"sd_mm": approx(then["sd_mm"], rel=1.1e-5)}
    if isinstance(then, dict) and "message_now" in then:
        # It is not stored, but worded when it is shown. Its first sentence has the figures, and the rest is advice.
        now, then = ({**alarm, "message_now": alarm["message_now"].partition(". ")[0]} for alarm in (now, then))
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def assert_whole(url, folder, expected):
    (config := folder / "old.toml").write_text(f'[database]\nurl = "{url}"\n{release.PARTS}')
    assert holds(ask(config, "status"), expected["status"])
    for name, history in expected["history"].items():
        assert holds(ask(config, "history", name, "--loads"), history)
        assert command(config, "history", name, "--events")[0] == expected["events"][name]
    assert holds(ask(config, "alarms", "--all"), expected["alarms"])
    assert holds(ask(config, "alarms", "--audit"), expected["audit"])
    assert holds(ask(config, "rejected"), expected["rejected"])
    database = Database(DatabaseSettings(url))
    with database.transaction() as db:
        assert {table: db.scalar(text(f"SELECT count(*) FROM {table}")) for table in expected["rows"]} == expected[
            "rows"
        ]
    assert database.revision() == schema.REVISION
    database.engine.dispose()


def test_the_releases_database_opens_whole(database_url, tmp_path):
    expected = release.install(database_url)
    assert len({row["kind"] for history in expected["history"].values() for row in history}) == 7
    assert_whole(database_url, tmp_path, expected)


def test_a_migration_that_is_killed_half_way_loses_nothing(database_url, tmp_path):
    expected = release.install(database_url)
    for statement in ("INSERT INTO log", "DROP TABLE", "UPDATE alembic_version"):
        assert subprocess.run([sys.executable, "-c", KILLED_AT, database_url, statement]).returncode == -signal.SIGKILL
    assert_whole(database_url, tmp_path, expected)


def test_the_releases_backup_restores_and_is_left_as_it_was(database_url, tmp_path):
    (backup := tmp_path / "backup.db").write_bytes(release.unzipped("backup.db"))
    (config := tmp_path / "new.toml").write_text(f'[database]\nurl = "{database_url}"\n{release.PARTS}')
    ask(config, "restore", backup)
    assert_whole(database_url, tmp_path, release.expected("postgresql"))
    assert backup.read_bytes() == release.unzipped("backup.db")


def test_the_service_goes_on_where_the_release_stopped(broker, database_url, tmp_path):
    expected = release.install(database_url)
    with Plant(broker, tmp_path, database_url) as plant:
        plant.configure(release.PARTS)
        plant.start()
        unsent = {(line["id"], line["action"]) for line in expected["audit"]}
        wait_for(lambda: unsent <= {(alarm["id"], alarm["event"]) for alarm in plant.alarms()})
        data = field(2, field(2, 1) + field(12, 9.5))  # only the stored birth says what alias 1 is
        plant.client.publish("spBv1.0/plant/DDATA/node/panel-7", data, qos=1)
        plant.estimate("panel-7", readings=1)
        wait_for(lambda: ask(plant.config, "history", "panel-2")[-1]["reading_mm"] == 1.5)  # it waited in the outbox
        plant.publish("panel-1/crack", {"time": expected["history"]["panel-1"][1]["time"], "crack_mm": 9.0})  # a repeat
        plant.publish("panel-1/crack", {"time": expected["history"]["panel-1"][-9]["time"], "crack_mm": 33.0})  # late
        (before,) = (estimate for estimate in expected["status"] if estimate["component"] == "panel-1")
        after = plant.estimate("panel-1", readings=before["readings"] + 1)
        assert after["crack_mm"]["mean"] == approx(before["crack_mm"]["mean"], rel=0.02)
        active = [a for a in expected["alarms"] if a["component"] == "panel-1"]
        now = {a["id"]: a for a in json.loads(wait_for(lambda: plant.http("/api/alarms")[1]))}
        assert [a["acknowledged"] for a in active] == [now[a["id"]]["acknowledged"] for a in active] == [True, False]


def test_a_database_that_an_older_instance_owns_is_not_migrated(database_url, tmp_path):
    release.install(database_url)
    (config := tmp_path / "old.toml").write_text(f'[database]\nurl = "{database_url}"\n{release.PARTS}')
    database = Database(DatabaseSettings(database_url))
    ownership = database.own("crackwatch")
    assert "Stop it first" in command(config, "status", status=2)[1] and database.revision() == "0001"
    ownership.close()
    database.engine.dispose()
