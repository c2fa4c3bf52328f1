"""What a message would become. `check --message` and `listen` show it, and store nothing."""

import json
from typing import Any

from crackwatch.adapters.cli import output
from crackwatch.adapters.gateways import Router
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.pipeline import Pipeline
from crackwatch.monitor.settings import Settings
from crackwatch.monitor.times import iso

NOTHING = "the message holds nothing for crackwatch: no record passes each, where and component_pattern"


def preview(settings: Settings, router: Router, topic: str, payload: bytes, now: float) -> dict[str, Any]:
    reading = router.read(topic, payload, now)
    outcome = Pipeline(settings).apply(reading.events)
    return {
        "events": [
            {"component": e.component, "kind": ev.KIND_NAMES[e.kind], **messages.body_of(e), "time": iso(e.time)}
            for e in outcome.accepted
        ],
        "rejected": reading.causes + [cause for _, cause in outcome.rejected],
        "warnings": [f"{name}: {doubt}" for name, doubt in reading.doubts],
        "silent": reading.silent,
    }


def event_line(event: dict[str, Any]) -> str:
    fields = {key: value for key, value in event.items() if key not in ("component", "kind")}
    return output.printable(f"{event['component']}: {event['kind']} {json.dumps(fields, ensure_ascii=False)}")
