"""A config and a database with no service: messages are stored as the service would, and commands run as typed."""

import time
from contextlib import contextmanager

import pytest
from sqlalchemy import select

from crackwatch import load_config
from crackwatch.adapters.commands.alarm_book import AlarmBook
from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.service.area.upkeep import Upkeep
from crackwatch.adapters.storage.database import Database
from crackwatch.adapters.storage.record.change_trail import Actor
from crackwatch.adapters.storage.schema import metadata
from tests.support import inline
from tests.support.bench import event
from tests.support.curves import START, crack_after
from tests.support.plant import PARTS

FORECAST = (
    "time",
    "cycles",
    "readings",
    "crack_mm",
    "life_cycles",
    "life_hours",
    "ldcl",
    "rate_factor",
    "alarm",
    "sensor",
)


def readings(name, first, last, step=5000, timed=True):
    """Simulated, from the law. Each arrives at its time."""
    stamps = ((n, {"time": START + 36 * n} if timed else {}) for n in range(first, last, step))
    return [
        event("crack", name, START + 36 * n, cycles=n, crack_mm=round(crack_after(9, n + 1), 3), **stamp)
        for n, stamp in stamps
    ]


class Site:
    def __init__(self, folder, url):
        self.config, self.url = folder / "site.toml", url
        self.configure()
        self.database = Database(load_config(self.config).database)
        self.database.migrate()

    def configure(self, parts=PARTS):
        self.config.write_text(f'[database]\nurl = "{self.url}"\n{parts}')

    @contextmanager
    def started(self):
        """The service's upkeep, with nothing done yet."""
        with self.database.transaction(writes=True) as db:
            upkeep = Upkeep(db, load_config(self.config))
            upkeep.open()

            def hear(events):
                upkeep.stored.save(outcome := upkeep.stored.apply(events))
                AlarmBook(db, time.time()).record(outcome.changes, "crackwatch")
                return outcome

            yield upkeep, hear

    def hear(self, *batches):
        """One start of the service, and these batches. Returns the last outcome."""
        with self.started() as (upkeep, hear):
            while upkeep.busy:
                upkeep.step()
            return [hear(batch) for batch in (*batches,) or ([],)][-1]

    @contextmanager
    def call(self):
        """For a command whose tasks are left waiting."""
        with self.database.transaction(writes=True) as db:
            yield Call(db, load_config(self.config), Actor("ann", "test"), time.time())

    def ask(self, *arguments):
        return inline.ask(self.config, *arguments)

    def run(self, *arguments, status=0):
        return "".join(inline.command(self.config, *arguments, status=status))

    def forecast(self, name):
        (estimate,) = self.ask("status", name)
        return {key: estimate[key] for key in FORECAST}

    def alarms(self, name):
        return sorted(alarm["kind"] for alarm in self.ask("alarms", "--component", name))

    def id_of(self, name, **values):
        (found,) = (row["id"] for row in self.ask("history", name, "--loads") if values.items() <= row.items())
        return found

    def everything(self):
        with self.database.transaction() as db:
            return {table.name: set(db.execute(select(table))) for table in metadata.sorted_tables}


on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
"""For a test with many cases that do not depend on the database."""
