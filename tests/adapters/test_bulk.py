"""Inserting many rows."""

import math
import os
import signal

import pytest
from sqlalchemy import select, text
from sqlalchemy.exc import DataError, IntegrityError, OperationalError

from crackwatch.adapters.storage import bulk, schema
from crackwatch.adapters.storage.database import Database
from crackwatch.monitor.settings.service import Database as DatabaseSettings

ROW = (1, "panel-1", 1.5, 0, 2.5, b"", "mqtt", None, None)


@pytest.fixture
def server(postgres):
    database = Database(DatabaseSettings(postgres.new_database(), timeout_s=1), limited=True)
    Database(DatabaseSettings(database.label)).migrate()
    yield database
    database.engine.dispose()


def logged(database):
    with database.transaction() as db:
        return [tuple(row) for row in db.execute(select(schema.log).order_by(schema.log.c.id))]


def test_rows_come_back_as_they_were_given_and_only_if_committed(site):
    rows = [
        (1, "riß\t\\N\n裂", None, 0, 1767225600, b"\0\xff\\.\n", None, "", None),
        (2**40, "panel-1", 0.1 + 0.2, 7, -math.inf, b"", "mqtt", "Ann", bytes(range(256)) * 1000),
    ]
    with site.database.transaction(writes=True) as db:
        bulk.insert_rows(db, schema.log, [])
        bulk.insert_rows(db, schema.log, rows)
        bulk.insert_rows(db, schema.log, [(2**41, *ROW[1:6])])
    with pytest.raises(IntegrityError), site.database.transaction(writes=True) as db:
        bulk.insert_rows(db, schema.log, [(5, *ROW[1:])])
        bulk.insert_rows(db, schema.log, [ROW])
    assert logged(site.database) == [*rows, (2**41, *ROW[1:6], None, None, None)]


def test_text_that_postgresql_refuses_is_a_fault_of_the_data_and_the_connection_stays(server):
    with server.connect(writes=True) as db:
        with pytest.raises(DataError), db.begin():
            bulk.insert_rows(db, schema.log, [ROW, (2, "a\0b", *ROW[2:])])
        assert not db.invalidated
        with db.begin():
            bulk.insert_rows(db, schema.log, [ROW])
    assert logged(server) == [ROW]


class Interrupted(list):
    """Rows, in the middle of which something happens."""

    def __init__(self, happen):
        super().__init__((number, *ROW[1:5], bytes(2000)) for number in range(5000))
        self._happen = happen

    def __iter__(self):
        for number, row in enumerate(super().__iter__()):
            if number == 100:
                self._happen()
            yield row


@pytest.mark.parametrize("fate", [signal.SIGTERM, signal.SIGSTOP], ids=["ended", "frozen"])
def test_a_server_that_is_lost_amid_the_rows_is_an_outage_and_keeps_none(server, fate):
    with server.connect(writes=True) as db:
        with db.begin():
            backend = db.scalar(text("SELECT pg_backend_pid()"))
        try:
            with pytest.raises(OperationalError) as raised, db.begin():
                bulk.insert_rows(db, schema.log, Interrupted(lambda: os.kill(backend, fate)))
        finally:
            if fate == signal.SIGSTOP:
                os.kill(backend, signal.SIGCONT)
        assert raised.value.connection_invalidated and db.invalidated
    assert logged(server) == []
