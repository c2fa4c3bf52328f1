"""Runs the broker, the service and the sensors, and shows what an MQTT subscriber sees."""

import json
import math
import os
import signal
import sys
import tempfile
import threading
import time
import webbrowser
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from rich.live import Live
from rich.text import Text

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.estimates import ESTIMATE_HEADER, estimate_row
from crackwatch.adapters.demo import plant, register
from crackwatch.adapters.demo.broker import embedded_broker
from crackwatch.adapters.files.config import load_config, shipped
from crackwatch.adapters.mqtt.client import Dialer, hang_up
from crackwatch.adapters.service.main import Service
from crackwatch.monitor.settings import Settings
from crackwatch.monitor.settings.service import Database, Mqtt

_STEP_S = 0.25
_TABLE_EVERY_S = 4.0


class _Subscriber:
    def __init__(self) -> None:
        self.estimates: dict[str, dict[str, Any]] = {}
        self.alarms: deque[dict[str, Any]] = deque()
        self.online = threading.Event()

    def hear(self, _client: Any, _data: Any, message: Any) -> None:
        body = json.loads(message.payload)
        if "online" in body:
            self.online.set()
        elif "kind" in body:
            self.alarms.append(body)
        elif not body["component"].startswith(register.BRIDGE):  # they would fill the screen
            self.estimates[body["component"]] = body

    def table(self) -> str:
        ordered = sorted(self.estimates.copy().values(), key=lambda e: (e["life_hours"] or {}).get("p05", math.inf))
        shown = (0, 1, 2, 5)
        rows = ([row[i] for i in shown] for row in map(estimate_row, ordered))
        return "\n".join(output.table_lines([ESTIMATE_HEADER[i] for i in shown], rows))


@contextmanager
def _screen(subscriber: _Subscriber, as_json: bool) -> Iterator[Callable[[], None]]:
    """Gives a function that shows what is new: in place on a terminal, else as a log."""
    live = Live(auto_refresh=False) if sys.stdout.isatty() and not as_json else None
    last = time.monotonic() - _TABLE_EVERY_S + 1

    def update() -> None:
        nonlocal last
        while subscriber.alarms:
            alarm = subscriber.alarms.popleft()
            done = "acknowledged" if alarm["event"] == "acknowledged" else alarm["state"]
            print(json.dumps(alarm) if as_json else f"ALARM {alarm['kind']} {done}: {alarm['message']}", flush=True)
        if live:
            live.update(Text("\n" + subscriber.table()), refresh=True)
        elif time.monotonic() > last + _TABLE_EVERY_S:
            last = time.monotonic()
            estimates = subscriber.estimates.copy().values()
            print("\n".join(map(json.dumps, estimates)) if as_json else f"\n{subscriber.table()}\n", flush=True)

    with live or nullcontext():
        yield update


def _play(
    settings: Settings, service: Service, seconds: float, browser: bool, as_json: bool, running: Callable[[], bool]
) -> None:
    subscriber, port = _Subscriber(), settings.mqtt.port
    client, _ = Dialer(settings.mqtt).dial()
    client.on_message = subscriber.hear
    client.subscribe([(f"crackwatch/{topic}", 1) for topic in ("status", "+/estimate", "+/alarm/+")])
    try:
        while running() and not subscriber.online.wait(0.1):
            pass
        print(
            "Ten measured steel specimens (Wu, Ni and Liou) and simulated panels, welds, a pipe and a shaft, "
            "at one day a second; and simulated welds of cranes and of a bridge, which are only inspected.\n"
            f"Dashboard:  {service.web.url}\n"
            f"Shutdown:   {service.web.url}shutdown?date=2+months&next_date=5+months&tag=crane\n"
            f"Programme:  {service.web.url}programme?years=20&tag=bridge\n"
            f"Subscribe:  mosquitto_sub -h 127.0.0.1 -p {port} -v -t 'crackwatch/+/alarm/#'\n"
            "Ctrl-C stops the demo.",
            file=sys.stderr if as_json else sys.stdout,
            flush=True,
        )
        has_desktop = sys.platform in ("darwin", "win32") or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
        if browser and has_desktop and sys.stdout.isatty() and service.web.url:
            webbrowser.open(service.web.url)
        rng, end = np.random.default_rng(1), time.monotonic() + seconds
        streams = {sensor.name: sensor.messages(round(time.time()), rng) for sensor in plant.sensors(settings, rng)}
        with _screen(subscriber, as_json) as update:
            while running() and time.monotonic() < end:
                for name, stream in streams.items():
                    kind, body = next(stream)
                    client.publish(f"crackwatch/{name}/{kind}", json.dumps(body), qos=1)
                time.sleep(_STEP_S)
                update()
    finally:
        hang_up(client)


def show(seconds: float | None, browser: bool, as_json: bool) -> None:
    for name in [name for name in os.environ if name.startswith("CRACKWATCH_") and name != "CRACKWATCH_CACHE"]:
        del os.environ[name]  # a plant's own secrets and notification addresses are not for the demo
    interrupted = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: interrupted.set())
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        embedded_broker() as port,
        ThreadPoolExecutor(1) as thread,
    ):
        places: dict[str, Any] = {
            "mqtt": Mqtt("127.0.0.1", port, protocol="3.1.1"),
            "database": Database(f"sqlite:///{folder}/demo.db"),
        }
        settings = replace(load_config(shipped("demo.toml")), **places)
        register.fill(settings)
        service = Service(lambda: settings)
        serving = thread.submit(service.run)
        try:
            _play(
                settings,
                service,
                seconds or math.inf,
                browser,
                as_json,
                lambda: not (interrupted.is_set() or serving.done()),
            )
        finally:
            service.stop()
        serving.result()
