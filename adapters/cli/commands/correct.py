"""Replace a record's values, such as crack_mm=12.0 or time=2026-03-01. FIELD= takes one out.

A time that names no zone is in the config's http.time_zone.
"""

from pathlib import Path

import click

from crackwatch.adapters.cli.acting import acting, assignments, reason_option, told
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.commands import amendments


@command()
@click.argument("record", metavar="ID")
@click.argument("fields", nargs=-1, metavar="FIELD=VALUE...")
@click.option("--undo", is_flag=True, help="Put the record back as it was sent.")
@reason_option
def main(config: Path, as_json: bool, record: str, fields: tuple[str, ...], undo: bool, reason: str) -> None:

    values = assignments(fields, ("note", "by", "time"))
    with acting(config) as call:
        change = amendments.correct(call, record, values, reason, undo)
    told(call, change, as_json, f"{'Put back' if undo else 'Corrected'} record {change['id']} of {change['component']}")
