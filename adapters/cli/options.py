"""Options that several commands share."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from crackwatch.monitor.errors import InputError, NotFound

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from crackwatch.adapters.storage.database import Database
    from crackwatch.monitor.settings import Settings

CONFIG_HELP = "The config. Default: $CRACKWATCH_CONFIG, ./crackwatch.toml, or /etc/crackwatch/crackwatch.toml."
Command = Callable[..., Any]
PATH = click.Path(path_type=Path)


class Number(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not math.isfinite(number := super().convert(value, param, ctx)):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


POSITIVE = Number(min=0, min_open=True)


def _common_options(function: Command) -> Command:
    function = click.option("--json", "as_json", is_flag=True, help="Print JSON alone on standard output.")(function)
    return click.option("-c", "--config", metavar="FILE", help=CONFIG_HELP)(function)


def _given(name: str) -> Any:
    """The option where it stands nearest to the end of the command line."""
    context: click.Context | None = click.get_current_context()
    while context and not context.params.get(name):
        context = context.parent
    return context and context.params[name]


def command(
    name: str | None = None, parent: click.Group | None = None, cls: Any = click.Command
) -> Callable[[Command], click.Command]:
    """Adds -c and --json, which may stand before or after the command's name. It gets `config` and `as_json`."""

    def decorate(function: Command) -> click.Command:
        @_common_options
        @functools.wraps(function)
        def wrapper(config: str | None, as_json: bool, **arguments: Any) -> Any:
            usual = [p for p in ("crackwatch.toml", "/etc/crackwatch/crackwatch.toml") if os.path.exists(p)]
            path = _given("config") or os.environ.get("CRACKWATCH_CONFIG") or (*usual, "crackwatch.toml")[0]
            return function(config=Path(path), as_json=bool(_given("as_json")), **arguments)

        return (parent.command if parent else click.command)(name, cls=cls)(wrapper)

    return decorate


def group(summary: str) -> click.Group:
    """A command that has commands of its own, each made with `command(name, group)`."""
    return click.group(help=summary)(_common_options(lambda config, as_json: None))


def file_options(function: Command) -> Command:
    """For commands that read tables. It gets `options`."""

    @click.option("--column", "columns", multiple=True, metavar="FIELD=NAME", help='Such as crack_mm="Gauge 2 (in)".')
    @click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, where the file leaves it open.")
    @click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="For dates such as 01/02/2026.")
    @click.option("--time-zone", default="UTC", show_default=True, help="For times that name no zone.")
    @click.option("--sheet", help="The sheet of a workbook.")
    @click.option("--detectable-mm", type=POSITIVE, help="The smallest crack found by inspections marked NDF.")
    @functools.wraps(function)
    def wrapper(
        columns: tuple[str, ...],
        decimal: str | None,
        date_order: str | None,
        time_zone: str,
        sheet: str | None,
        detectable_mm: float | None,
        **rest: Any,
    ) -> Any:
        from crackwatch.adapters.files.tables.dates import zone_named
        from crackwatch.adapters.files.tables.table import Options, named_columns

        options = Options(named_columns(columns), decimal, date_order, zone_named(time_zone), sheet, detectable_mm)
        return function(options=options, **rest)

    return wrapper


def settings_of(config: Path) -> Settings:
    from crackwatch.adapters.files.config import load_config

    return load_config(config)


def zone_of(settings: Settings) -> tzinfo:
    """The plant's, in which times are shown to people."""
    from crackwatch.adapters.files.tables.dates import zone_named

    return zone_named(settings.http.time_zone)


class NoData(NotFound):
    """The service has not yet made its tables."""


def database_of(settings: Settings, create: bool = False) -> Database:
    from crackwatch.adapters.storage import schema
    from crackwatch.adapters.storage.database import Database

    database = Database(settings.database)
    if (revision := database.revision()) is None and not create:
        raise NoData(f"the database {database.label} holds nothing yet. Start `crackwatch run`.")
    if revision != schema.REVISION:
        database.migrate()
    return database


@contextmanager
def transaction(settings: Settings, writes: bool = False, create: bool = False) -> Iterator[Connection]:
    with database_of(settings, create) as database, database.transaction(writes) as connection:
        yield connection


def with_register(settings: Settings) -> Settings:
    """For a command that can do without the database: the config, with the register's parts if they can be read."""
    from sqlalchemy.exc import SQLAlchemyError

    from crackwatch.adapters.cli.output import say
    from crackwatch.adapters.storage import schema
    from crackwatch.adapters.storage.database import Database, cause
    from crackwatch.adapters.storage.record import register

    try:
        with Database(settings.database) as database:
            if database.revision() != schema.REVISION:
                return settings
            with database.transaction() as db:
                entries = register.entries(db)
    except (SQLAlchemyError, InputError) as error:
        say(f"warning: the register cannot be read, so only the config counts: {cause(error)}")
        return settings
    return register.laid_over(settings, entries)


def moment_of(text: str, option: str) -> float:
    """A date, or a time from now such as 8h or 30d."""
    import re
    import time

    from crackwatch.monitor.times import parse_time

    if ahead := re.fullmatch(r"\+?(\d{1,6}(?:\.\d+)?) ?([smhdw])", text):
        return time.time() + float(ahead[1]) * {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}[ahead[2]]
    try:
        return parse_time(text)
    except InputError:
        raise InputError(
            f"{option} is {text!r}. Give a date such as 2027-03-01, or a span such as 8h or 30d."
        ) from None


def what_if_options(function: Command) -> Command:
    """The command gets `what_if`: the arguments of `planning.plan` that were given."""

    @click.option("--risk", type=POSITIVE, help="The accepted failure probability. Default: the part's own, or 0.001.")
    @click.option("--until", metavar="DATE", help="A date to reach, or a span such as 90d or '7 months'.")
    @click.option("--load-factor", type=POSITIVE, help="What if every future load were so many times as high?")
    @click.option("--detectable-mm", type=POSITIVE, help="For a schedule: the crack that is found nine times in ten.")
    @functools.wraps(function)
    def wrapper(**rest: Any) -> Any:
        import time

        from crackwatch.adapters.commands.fleet import date_ahead

        given = {key: value for key in ("risk", "until", "load_factor", "detectable_mm") if (value := rest.pop(key))}
        if until := given.get("until"):
            try:
                given["until"] = date_ahead(until, time.time(), UTC)
            except InputError:
                given["until"] = moment_of(until, "--until")
        return function(what_if=given, **rest)

    return wrapper
