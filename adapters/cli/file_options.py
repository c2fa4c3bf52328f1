"""How a command is told to read its tables."""

import functools
from typing import Any

import click

from crackwatch.adapters.cli.options import POSITIVE, Command
from crackwatch.adapters.files.tables.table import Options, named_columns
from crackwatch.monitor.times import zone_named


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

        options = Options(named_columns(columns), decimal, date_order, zone_named(time_zone), sheet, detectable_mm)
        return function(options=options, **rest)

    return wrapper
