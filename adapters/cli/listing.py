"""What the commands that list stored rows share."""

from collections.abc import Callable
from datetime import tzinfo
from typing import Any

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.phrases import when

TABLE_ROWS = 100
_TIMES = ("time", "raised_at")
Cell = Callable[[dict[str, Any]], Any]

limit_option = click.option("--limit", type=click.IntRange(1, 2**31), help="The most rows.")

note_option = click.option("--note", default="", help="For the audit trail.")

by_option = click.option("--by", help="Who did it. Default: the login name.")


def show(
    items: list[dict[str, Any]], as_json: bool, columns: list[str], nothing: str, zone: tzinfo, **worded: Cell
) -> None:
    """A column has the items' key of its name, or else what is `worded` for it."""

    def cell(item: dict[str, Any], key: str) -> Any:
        return worded[key](item) if key in worded else when(item[key], zone) if key in _TIMES else item[key]

    if as_json:
        output.print_json(items)
    elif items:
        output.print_table(columns, ([cell(item, key) for key in columns] for item in items))
    else:
        print(nothing)
