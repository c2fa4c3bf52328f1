"""Check the config, show each part's life, and try the broker and the database."""

import os
import shutil
import time
from pathlib import Path
from typing import Any

import click
from sqlalchemy.exc import SQLAlchemyError

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.database import with_register
from crackwatch.adapters.cli.estimates import interval, time_left
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.cli.preview import NOTHING, event_line, preview
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.gateways import Router
from crackwatch.adapters.mqtt.client import Dialer, hang_up
from crackwatch.adapters.mqtt.link import probe_topic
from crackwatch.adapters.storage import schema
from crackwatch.adapters.storage.database import Database, cause
from crackwatch.adapters.storage.record.register import RETIRED
from crackwatch.adapters.storage.running import disk_use
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.settings import Part, Settings
from crackwatch.monitor.studies import design_life


@command()
@click.option("--offline", is_flag=True, help="Do not try the broker and the database.")
@click.option(
    "--message", nargs=2, metavar="TOPIC PAYLOAD", help="Show what a message would become. @FILE reads a payload."
)
def main(config: Path, as_json: bool, offline: bool, message: tuple[str, str] | None) -> None:

    settings = load_config(config)
    Router(settings)
    local = settings.database.url.startswith("sqlite")
    if local or not (offline or message):
        settings = with_register(settings)
    if message:
        _show_message(settings, *message, as_json)
        return
    if local or not offline:
        Database(settings.database)
    known: dict[Part, dict[str, Any]] = {}
    parts = [
        {
            "component": name,
            "template": group is settings.templates,
            **(known.get(part) or known.setdefault(part, _life(part))),
        }
        for group in (settings.components, settings.templates)
        for name, part in group.items()
    ]
    if unfit := [f"{name}: {cause}" for name, cause in settings.unwatched.items() if cause != RETIRED]:
        raise InputError(unfit[0])
    reached = {} if offline else _try_connections(settings)
    disk = _disk(settings) if reached.get("database") == "ok" or (local and offline) else None
    for warning, name in {warning: p["component"] for p in reversed(parts) for warning in p["warnings"]}.items():
        output.say(f"warning: {name}: {warning}")
    if as_json:
        output.print_json(
            {"ok": all(r == "ok" for r in reached.values()), "components": parts, "disk": disk, **reached}
        )
    else:
        rows = (
            [
                p["component"] + " (template)" * p["template"],
                f"{p['initial_crack_mm']:g} → {p['critical_crack_mm']:.4g}",
                interval(p["life_cycles"]),
                time_left(p["life_hours"]),
            ]
            for p in parts
        )
        output.print_table(["component", "crack mm", "life in cycles (p05 – p50 – p95)", "in time (p05 – p95)"], rows)
        print(_disk_text(disk))
        print(f"{config} is valid." + "".join(f" The {name} answers." for name, r in reached.items() if r == "ok"))
    if failed := [result for result in reached.values() if result != "ok"]:
        raise ConnectionError("; ".join(failed))


def _disk(settings: Settings) -> dict[str, Any] | None:

    database = Database(settings.database)
    if database.revision() != schema.REVISION:
        return None
    with database.transaction() as db:
        found = disk_use.projected(db, settings.database, time.time())
    return found and found | {"free_gb": shutil.disk_usage(database.path).free / 1e9 if database.path else None}


def _disk_text(disk: dict[str, Any] | None) -> str:
    if disk is None:
        return "The disk's growth is projected once messages are stored. A reading a minute takes 0.14 GB a year."
    year, free = disk["gb_per_year"], disk["free_gb"]
    room = "" if free is None else f" {free:,.0f} GB are free{', which is not enough' * (free < year)}."
    return f"At the rate of the newest messages, the database grows by about {year:,.2f} GB in a year.{room}"


def _life(part: Part) -> dict[str, Any]:

    lives = (
        design_life.summary(part, design_life.predict(part)) if part.load else {"life_cycles": None, "life_hours": None}
    )
    lengths = {"initial_crack_mm": part.spec.initial_crack_mm, "critical_crack_mm": part.critical_mm}
    return {**lengths, **lives, "warnings": design_life.warnings(part)}


def _try_connections(settings: Settings) -> dict[str, str]:

    from crackwatch.adapters.service.notify.recipients import recipients
    from crackwatch.adapters.web.server import checked_token

    recipients(settings.notify)
    results = {"broker": "ok", "database": "ok"} if settings.mqtt.enabled else {"database": "ok"}
    dialer, database = Dialer(settings.mqtt), Database(settings.database)
    checked_token(settings.http, database)
    try:
        if settings.mqtt.enabled:
            will = (probe_topic(settings.mqtt.prefix), b"") if settings.mqtt.own_topics else None
            client, terms = dialer.dial(will=will)  # as the service would, on a topic where a will does no harm
            hang_up(client)
            for caution in terms.cautions():
                output.say(f"warning: {caution}")
    except OSError as error:
        results["broker"] = f"the broker {dialer.address} cannot be reached: {error}. Start it, or check [mqtt]"
    try:
        database.check()
        database.revision()
        if database.path and not os.access(database.path.parent, os.W_OK):
            results["database"] = f"the database's folder {database.path.parent} is missing or cannot be written"
    except SQLAlchemyError as error:
        results["database"] = f"the database {database.label} cannot be reached: {cause(error)}"
    return results


def _show_message(settings: Settings, topic: str, payload: str, as_json: bool) -> None:

    raw = Path(payload[1:]).read_bytes() if payload.startswith("@") else os.fsencode(payload)
    found = preview(settings, Router(settings), topic, raw, time.time())
    if as_json:
        output.print_json(found)
    for event in () if as_json else found["events"]:
        print(event_line(event))
    for warning in found["warnings"]:
        output.say(f"warning: {warning}")
    if found["rejected"]:
        raise InputError(f"the message would be rejected: {'; '.join(found['rejected'][:5])}")
    if not found["events"]:
        raise InputError(NOTHING)
