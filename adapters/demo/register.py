"""The demo's parts that have no sensor: simulated crane welds that have cracks, and a bridge's welds that show none."""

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
BRIDGE, _BRIDGE_WELDS, _YEARS_AGO = "simulated-bridge-", 60, (13, 5)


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
    clean = []
    for number in range(1, _BRIDGE_WELDS + 1):
        weld_of_bridge = f"{BRIDGE}{number}"
        rows[weld_of_bridge] = {"template": "bridge-weld", "tags": ["bridge"], "location": f"Span {1 + number // 21}"}
        rows[weld_of_bridge] |= {"load.weibull_scale_mpa": 12 + number % 7}
        for years in _YEARS_AGO:
            result = {"time": (now // 86400 - 365 * years) * 86400, "found": False, "method": "magnetic-particles"}
            clean.append(messages.build(weld_of_bridge, ev.INSPECTION, result, now))
    database = Database(settings.database)
    database.migrate()
    with database.transaction(writes=True) as db:
        call = Call(db, settings, Actor("demo", "demo"), now)
        parts.save(call, rows, "the demo's register")
        records.import_records(call, clean + events[:-1], "the demo's inspections")
        true = messages.body_of(events[-1])
        slip, _ = records.enter(call, name, ev.INSPECTION, true | {"crack_mm": true["crack_mm"] + 10})
        amendments.correct(call, slip, {"crack_mm": true["crack_mm"]}, "typing error")
    database.engine.dispose()
