"""What the commands that list stored rows share."""

from __future__ import annotations

from collections.abc import Callable
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.options import NoData, transaction

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from crackwatch.monitor.settings import Settings


TABLE_ROWS = 100

limit_option = click.option("--limit", type=click.IntRange(1, 2**31), help="The most rows.")

note_option = click.option("--note", default="", help="For the audit trail.")

by_option = click.option("--by", help="Who did it. Default: the login name.")


def listed(settings: Settings, query: Callable[[Connection], list[dict[str, Any]]]) -> list[dict[str, Any]]:
    """Before the service has ever run, every list is empty."""
    try:
        with transaction(settings) as db:
            return query(db)
    except NoData as error:
        output.say(str(error))
        return []


def show(items: list[dict[str, Any]], as_json: bool, columns: list[str], nothing: str, zone: tzinfo) -> None:
    from crackwatch.adapters.phrases import when

    if as_json:
        output.print_json(items)
    elif items:
        output.print_table(
            columns, ([when(i[c], zone) if c in ("time", "raised_at") else i[c] for c in columns] for i in items)
        )
    else:
        print(nothing)


def confirm(alarm: dict[str, Any], as_json: bool, done: str) -> None:
    if as_json:
        output.print_json(alarm)
    else:
        print(output.printable(f"{alarm['kind']} of {alarm['component']} is {done}."))
