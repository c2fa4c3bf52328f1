"""Through Mosquitto, on loopback."""

import json
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import paho.mqtt.client as paho
from sqlalchemy import func, select

from benchmarks.common import QUIET, Rows, rounds
from crackwatch import load_config
from crackwatch.adapters.storage import schema
from crackwatch.adapters.storage.database import Database
from crackwatch.monitor.events.events import Event
from tests.support.plant import Plant
from tests.support.servers import Mosquitto, Postgres, wait_for

_BACKLOG = 30_000
_top_rate: dict[str, float] = {}


@contextmanager
def plant_on(url: str = "sqlite:///plant.db") -> Iterator[Plant]:
    with Mosquitto() as broker, tempfile.TemporaryDirectory() as folder, Plant(broker, Path(folder), url) as plant:
        plant.client.unsubscribe("crackwatch/+/estimate")
        plant.configure(QUIET)
        plant.afresh = True
        yield plant


def publish(client: paho.Client, events: Iterable[Event], prefix: str = "crackwatch", rate: float = 1e9) -> None:
    began = time.perf_counter()
    for i, e in enumerate(events):
        body = json.dumps({"time": e.time, "cycles": e.cycles, "crack_mm": round(e.crack_mm or 0, 4)})
        sent = client.publish(f"{prefix}/{e.component}/crack", body, qos=1)
        if i % 1000 == 999:
            sent.wait_for_publish(60)
        if (early := began + i / rate - time.perf_counter()) > 0.002:
            time.sleep(early)
    sent.wait_for_publish(60)


def wait_until_stored(plant: Plant, count: int) -> None:
    database = Database(load_config(plant.config).database)

    def stored() -> bool:
        time.sleep(0.07)
        with database.transaction() as db:
            return (db.scalar(select(func.sum(schema.components.c.size))) or 0) >= count

    wait_for(stored, 300)
    database.engine.dispose()


def _drain(process: Any, plant: Plant, events: list[Event], prefix: str, wait: Any) -> float:
    """The subscriber is paused while the backlog builds, so that the publisher does not share its time."""
    process.send_signal(signal.SIGSTOP)
    publish(plant.client, events, prefix)
    began = time.perf_counter()
    process.send_signal(signal.SIGCONT)
    wait()
    return len(events) / (time.perf_counter() - began)


def _rates(url: str) -> tuple[float, float]:
    stream = (e for batch in rounds(1000, 3 * _BACKLOG // 1000 + 2, 1000) for e in batch)
    ours, plain = [], []
    with plant_on(url) as plant:
        service = plant.start()
        publish(plant.client, islice(stream, 2000))
        wait_until_stored(plant, 2000)
        for run in range(1, 4):
            events = list(islice(stream, _BACKLOG))
            time.sleep(2)
            command = [sys.executable, "-m", "benchmarks.counter", str(plant.broker.port), str(_BACKLOG)]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as counter:
                assert counter.stdout
                counter.stdout.readline()
                plain.append(_drain(counter, plant, events, "counted", counter.stdout.readline))
            ours.append(
                _drain(
                    service, plant, events, "crackwatch", lambda n=run: wait_until_stored(plant, 2000 + n * _BACKLOG)
                )
            )
    return statistics.median(ours), statistics.median(plain)


def throughput() -> Rows:
    with Postgres() as postgres:
        for name, url in (("SQLite", "sqlite:///plant.db"), ("PostgreSQL", postgres.new_database())):
            _top_rate[name], plain = _rates(url)
            measured = f"{_top_rate[name]:,.0f} a second; only counting {plain:,.0f}: **{_top_rate[name] / plain:.0%}**"
            yield f"QoS 1 messages stored, 1,000 components, {name}", measured, "≥ 45 %"


def latency() -> Rows:
    rate = (_top_rate.get("SQLite") or _rates("sqlite:///plant.db")[0]) / 5
    sent: dict[str, float] = {}
    alarms: list[float] = []
    echoes: list[float] = []
    with plant_on() as plant:
        plant.start()
        client = plant.client
        client.socket().setsockopt(6, 1, 1)  # type: ignore[union-attr]  # TCP_NODELAY

        def clock(topic: str, times: list[float]) -> None:
            if began := sent.get(topic.split("/")[1]):  # the other parts only make the load
                times.append(time.perf_counter() - began)

        for topic, times in (("crackwatch/+/alarm/life_warning", alarms), ("echo/+", echoes)):
            client.message_callback_add(topic, lambda _c, _d, m, to=times: clock(m.topic, to))
        client.subscribe("echo/+", 1)

        def with_alarming_readings() -> Iterator[Event]:
            for i, e in enumerate(e for batch in rounds(1000, 40) for e in batch):
                if i > 5000 and i % 100 == 0:
                    sent[f"panel-x{i}"] = time.perf_counter()
                    client.publish(f"crackwatch/panel-x{i}/crack", "[35, 35.1]", qos=1)
                    client.publish(f"echo/panel-x{i}", "", qos=1)
                yield e

        publish(client, with_alarming_readings(), rate=rate)
        wait_for(lambda: len(alarms) == len(sent))
    median, p99, echo = (1e3 * np.quantile(times, q) for times, q in ((alarms, 0.5), (alarms, 0.99), (echoes, 0.99)))
    measured = f"median {median:.0f} ms, **p99 {p99:.0f} ms**; the broker's own p99 {echo:.0f} ms"
    yield f"reading to alarm, at {rate:,.0f} messages a second", measured, "p99 ≤ 100 ms"
