"""How cost and memory grow with the fleet, the history and time."""

import subprocess
import time
from itertools import islice

import psutil
from sqlalchemy import text

from benchmarks.broker import plant_on, publish, wait_until_stored
from benchmarks.common import Rows, long_life, rounds, seconds, slowed
from crackwatch import load_config
from crackwatch.adapters.service.area.stored_fleet import StoredFleet
from crackwatch.adapters.storage.database import Database
from crackwatch.monitor.events.events import CRACK, Event
from tests.support.curves import START
from tests.support.plant import COMMAND, Plant
from tests.support.servers import Postgres, wait_for

_BATCH = 2000
_SOAK_S = 600


class _Store:
    """The service's own path from events to a commit, without the broker."""

    def __init__(self, plant: Plant) -> None:
        settings = load_config(plant.config)
        self.database = Database(settings.database)
        self.database.migrate()
        self._db = self.database.connect(writes=True)
        self._stored = StoredFleet(self._db, settings)

    def feed(self, events: list[Event]) -> float:
        """Microseconds for each."""
        began = time.perf_counter()
        for first in range(0, len(events), _BATCH):
            with self._db.begin():
                self._stored.save(self._stored.pipeline.apply(events[first : first + _BATCH]))
        return 1e6 * (time.perf_counter() - began) / len(events)

    def close(self) -> float:
        """The bytes that the history takes."""
        postgres = "SELECT sum(pg_total_relation_size(t)) FROM unnest('{log,events,checkpoints}'::regclass[]) t"
        sqlite = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        size = self._db.scalar(text(sqlite if self.database.path else postgres))
        self._db.close()
        self.database.engine.dispose()
        return float(size or 0)


def _command(*arguments: object) -> float:
    return seconds(lambda: subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, check=True))


def _timed_page(plant: Plant, path: str) -> float:
    wait_for(lambda: plant.http(path)[0] == 200)
    return seconds(lambda: plant.http(path))


def fleets() -> Rows:
    yield "`--help`", f"{_command('--help'):.2f} s", "< 0.3 s"
    for size in (1000, 10_000, 100_000):
        with plant_on() as plant:
            store, batches = _Store(plant), rounds(size, 3 + max(60_000 // size, 2), 1000)
            for batch in islice(batches, 3):
                store.feed(batch)
            cost = store.feed([e for batch in batches for e in batch])
            store.close()
            restart = seconds(plant.start, 1)
            service = psutil.Process(plant.processes[-1].pid)
            page, status = _timed_page(plant, "/"), _command("status", "-c", plant.config)
            wait_for(lambda process=service: process.cpu_percent(1) < 5, 300)  # it publishes its estimates first
            idle, memory = service.cpu_percent(20), service.memory_info().rss / 2**20
        measured = (
            f"{cost:.0f} µs a message; {memory:.0f} MB; restart {restart:.1f} s; `status` {status:.2f} s; "
            f"fleet page {page * 1e3:.0f} ms; idle {idle:.1f} % of a core"
        )
        yield f"{size:,} components", measured, "within 2×; 1 GB; 15 s; 1 s; 1 %"


def _history(url: str, size: int) -> tuple[str, str, str]:
    with plant_on(url) as plant:
        plant.configure(slowed(size))
        store, points = _Store(plant), zip(*long_life(size), strict=True)
        while chunk := list(islice(points, 50_000)):
            cost = store.feed([Event("panel-1", None, CRACK, START + n / 100, True, float(n), a) for n, a in chunk])
        each = store.close() / size
        restart = seconds(plant.start, 1)
        page = _timed_page(plant, "/components/panel-1")
    measured = (
        f"{cost:.0f} µs a message; {each:.0f} bytes a reading; restart {restart:.1f} s; its page {page * 1e3:.0f} ms"
    )
    return f"a history of {size:,}, {url.partition(':')[0]}", measured, "within 2×; 150 bytes; 15 s; 1 s"


def histories() -> Rows:
    for size in (100_000, 1_000_000, 10_000_000):
        yield _history("sqlite:///plant.db", size)
    with Postgres() as postgres:
        yield _history(postgres.new_database(), 1_000_000)


def soak() -> Rows:
    memory = []
    with plant_on() as plant:
        service = psutil.Process(plant.start().pid)
        for second, batch in enumerate(rounds(1000, _SOAK_S, 200), 1):
            publish(plant.client, batch, rate=1000)
            if second % 120 == 0:
                memory.append(f"{service.memory_info().rss / 2**20:.0f}")
        wait_until_stored(plant, 1000 * _SOAK_S)
    yield "memory every 2 minutes of a 10-minute soak, 1,000 messages a second", f"{', '.join(memory)} MB", "flat"
