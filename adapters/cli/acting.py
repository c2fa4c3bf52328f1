"""Runs a command that changes the record, and sees that the forecasts follow."""

import getpass
import logging
import math
import os
import time
import tomllib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click
import psutil
from sqlalchemy import select

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.database import database_of
from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.phrases import changed
from crackwatch.adapters.storage.database import Database
from crackwatch.adapters.storage.locks import Ownership
from crackwatch.adapters.storage.record import change_trail, register
from crackwatch.adapters.storage.record.change_trail import Actor
from crackwatch.adapters.storage.running import intake, tasks
from crackwatch.adapters.storage.running.tasks import Pending
from crackwatch.adapters.storage.schema import components
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.parts.fingerprints import is_from_older_engine
from crackwatch.monitor.settings import Settings

reason_option = click.option("--reason", default="", help="Why, for the trail.")
_PATIENCE_S = 10.0
"""How long a running service may show no progress before the command stops waiting for it."""
_TURN_S, _GAP_S = 8.0, 0.7
"""The command gives up the area now and then, for longer than a standby waits, so that a starting service gets it."""
_TURN_OVER_LOADING = 15
"""Each turn loads the parts again, so the turns of a large fleet are longer."""
_SHOWN = 10


def actor(by: str | None = None) -> Actor:
    """The system's user. Where the name is another, by sudo or --by, the source names the account that ran it."""

    account = login = psutil.Process().username()  # what the environment cannot change
    with suppress(ImportError, KeyError, OSError):
        login = getpass.getuser()
    name = by or os.environ.get("SUDO_USER") or login
    return Actor(name, "command line" if name == account else f"command line, as {account}")


@contextmanager
def acting(
    config: Path, by: str | None = None, create: bool = False, settings: Settings | None = None
) -> Iterator[Call]:
    """One transaction. It returns when the forecasts are up to date. `create` makes the database if there is none."""

    settings = settings or load_config(config)
    with database_of(settings, create) as database:
        with database.transaction(writes=True) as db:
            yield (call := Call(db, settings, actor(by), time.time()))
            written = change_trail.newest_number(db)
        if call.touched:
            _settle(database, settings, call.touched)
            with database.transaction() as db:
                said = [
                    line for line in change_trail.read(db, after=written) if line["action"] in ("settings", "date_load")
                ]
            for line in [line for line in said if line["reason"] and line["component"] in call.touched][:_SHOWN]:
                output.say(f"{line['component']}: {line['reason']}")


def catch_up(config: Settings, names: Collection[str] | None) -> None:
    """Before a command reads states: has these brought up to date. None: all that an older engine made."""

    c, area = components.c, config.mqtt.prefix
    with database_of(config) as database:
        with database.transaction() as db:
            rows = db.execute(select(c.name, c.fingerprint).where(c.area == area))
            old = {name for name, made in rows if is_from_older_engine(made)}
            old |= {item.component for item in tasks.pending(db) if names is not None and item.area == area}
            old &= old if names is None else set(names)
            entries = register.entries(db, old)
        if old := {name for name in old if name in entries or config.enrolled(name)}:
            with database.transaction(writes=True) as db:
                tasks.post(db, (tasks.Task(area, name, tasks.LOAD, None) for name in old))
            _settle(database, config, old)


def _settle(database: Database, config: Settings, names: Collection[str]) -> None:
    """Waits for the service, or does its work if none runs. Either way the work goes on after an interruption."""

    area, last, changed = config.mqtt.prefix, None, time.monotonic()
    with output.progress("please wait") as say:

        def show(waiting: list[Pending]) -> None:
            say(
                f"{output.bar(len(names) - len(waiting), len(names))} " * (len(names) > 1)
                + tasks.progress_text(waiting)
            )

        while True:
            with database.transaction() as db:
                waiting = tasks.pending(db, names)
            if not waiting:
                return
            if waiting != last:
                last, changed = waiting, time.monotonic()
            show(waiting)
            here = [item.component for item in waiting if item.area == area]
            if here and (ownership := database.own(area)):
                try:
                    finished = _work(ownership, config, here, show)
                finally:
                    ownership.close()
                if finished:
                    with database.transaction() as db:
                        waiting = tasks.pending(db, names)
                    break
                time.sleep(_GAP_S)
            elif time.monotonic() > changed + _PATIENCE_S:
                break
            else:
                time.sleep(0.1)
    if waiting:
        output.say(f"The forecast is brought up to date when the service of {waiting[0].area!r} gets to it.")


def _work(ownership: Ownership, config: Settings, names: list[str], show: Callable[[list[Pending]], None]) -> bool:
    """Returns whether all is done that this config can do."""
    from crackwatch.adapters.service.area.upkeep import Upkeep

    logging.getLogger("crackwatch").setLevel(logging.ERROR)
    db, began = ownership.connection, time.monotonic()
    with db.begin():
        # A part that this config lacks may be in the service's, so its tasks are left alone.
        entries = register.entries(db, names)
        ours = {*entries, *(task.component for task in tasks.waiting(db, config.mqtt.prefix, tasks.REGISTER))}
        upkeep = Upkeep(db, config, only={name for name in names if name in ours or config.enrolled(name)})
        upkeep.open()
    turn_s = max(_TURN_S, _TURN_OVER_LOADING * (time.monotonic() - began))
    until, shown, wanted = time.monotonic() + turn_s, 0.0, set(names)
    while upkeep.busy and time.monotonic() < until:
        with db.begin():
            outcome = upkeep.step()
            intake.keep_rejections(db, refused := intake.of_events(config.mqtt.prefix, outcome.rejected, time.time()))
            if time.monotonic() > shown + 1 and (waiting := tasks.pending(db, wanted)):
                shown = time.monotonic()
                show(waiting)
        for e, error in outcome.faults[:_SHOWN]:
            logging.getLogger("crackwatch").error(
                "%s: an event had no effect, through a fault of crackwatch", e.component, exc_info=error
            )
        for rejection in refused[:_SHOWN]:
            output.say(f"left out: {rejection.topic}: {rejection.cause}")
        time.sleep(0.005)  # so that another command gets to write
    return not upkeep.busy


def assignments(words: Sequence[str], text_keys: Collection[str]) -> dict[str, Any]:
    """KEY=VALUE, with a value as in TOML, or else as text. `KEY=` gives None."""
    found: dict[str, Any] = {}
    for word in words:
        key, equals, value = (part.strip() for part in word.partition("="))
        if not equals or not key:
            raise InputError(f"{quoted(word)}: write KEY=VALUE, with no blank around the =")
        if (key := key.lower()) in found:
            raise InputError(f"{quoted(key)} is given twice")
        found[key] = None if not value else value if key in text_keys else _value(value)
    return found


def _value(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    with suppress(ValueError):  # TOML has no 12. and no .5
        return number if math.isfinite(number := float(text)) else text
    return text


def told(call: Call, change: dict[str, Any], as_json: bool, text: str) -> None:
    """A line of the trail, as the answer of the command that wrote it."""

    what = changed(change, call.config.zone)
    output.done(as_json, f"{text}: {what}" if what else f"{text}.", **change)
