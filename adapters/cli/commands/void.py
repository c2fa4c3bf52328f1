"""Take a record out of the forecast. Nothing is erased. `history` lists the ids.

A time that names no zone is in the config's http.time_zone.
"""

from pathlib import Path

import click

from crackwatch.adapters.cli.acting import acting, reason_option, told
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.commands import amendments
from crackwatch.monitor.errors import InputError


@command()
@click.argument("record", metavar="[ID]", required=False)
@click.option("--component", help="With --from and --to, in place of an ID: all of this part's crack readings.")
@click.option("--from", "first", metavar="TIME", help="Such as 2026-03-01 or 2026-03-01T10:15+01:00.")
@click.option("--to", "last", metavar="TIME", help="It is included; a date with its whole day.")
@click.option("--undo", is_flag=True, help="Bring back what was voided.")
@reason_option
def main(
    config: Path,
    as_json: bool,
    record: str | None,
    component: str | None,
    first: str | None,
    last: str | None,
    undo: bool,
    reason: str,
) -> None:

    with acting(config) as call:
        if record and not (component or first or last):
            change = amendments.void(call, record, reason, undo)
        elif component and first and last and not record:
            change = amendments.void_readings(call, component, first, last, reason, undo)
        else:
            raise InputError("give either an ID, or --component with --from and --to")
    what = f"record {change['id']}" if record else "readings"
    told(call, change, as_json, f"{'Brought back' if undo else 'Voided'} {what} of {change['component']}")
