"""The demo's parts that have no sensor: simulated crane welds, with two years of inspections and one corrected slip."""

import time
from typing import Any

import numpy as np

from crackwatch.adapters.commands import amendments, parts, records
from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.storage.database import Database
from crackwatch.adapters.storage.record.change_trail import Actor
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.settings import Settings

_PACES = (23, 20, 17, 15, 13, 11, 8, 5)
"""Cycles an hour, of each crane."""
_DAYS_AGO = (730, 550, 370, 190)
_SD_MM = 0.3


def fill(settings: Settings) -> None:
    rng, now, weld = np.random.default_rng(2), time.time(), settings.part("weld")
    depths, _, cycles = np.array(weld.path(weld.start, weld.peak)).T
    rows: dict[str, dict[str, Any]] = {}
    events = []
    for number, pace in enumerate(_PACES, 1):
        name = f"simulated-crane-{number}"
        rows[name] = {"template": "weld", "description": f"Girder weld of crane {number}", "tags": ["crane"]}
        rows[name] |= {"location": f"Hall {1 + number % 2}", "load.cycles_per_hour": pace}
        for days in _DAYS_AGO:
            depth = np.interp(24 * pace * (_DAYS_AGO[0] - days), cycles, depths) + rng.normal(0, _SD_MM / 2)
            body = {"time": (now // 86400 - days) * 86400, "crack_mm": round(float(depth), 1), "sd_mm": _SD_MM}
            events.append(messages.build(name, ev.INSPECTION, body | {"note": "simulated ultrasound"}, now))
    database = Database(settings.database)
    database.migrate()
    with database.transaction(writes=True) as db:
        call = Call(db, settings, Actor("demo", "demo"), now)
        parts.save(call, rows, "the demo's register")
        records.import_records(call, events[:-1], "the demo's inspections")
        true = messages.body_of(events[-1])
        slip, _ = records.enter(call, name, ev.INSPECTION, true | {"crack_mm": true["crack_mm"] + 10})
        amendments.correct(call, slip, {"crack_mm": true["crack_mm"]}, "typing error")
    database.engine.dispose()
