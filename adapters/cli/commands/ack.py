"""crackwatch ack"""

from __future__ import annotations

from pathlib import Path

import click

from crackwatch.adapters.cli.acting import acting
from crackwatch.adapters.cli.listing import by_option, confirm, note_option
from crackwatch.adapters.cli.options import command


@command()
@click.argument("alarm_id", metavar="ID")
@by_option
@note_option
def main(config: Path, as_json: bool, alarm_id: str, by: str | None, note: str) -> None:
    """Acknowledge an alarm."""
    from crackwatch.adapters.commands import alarms

    with acting(config, by) as call:
        alarm = alarms.acknowledge(call, alarm_id, note)
    confirm(alarm.as_json(), as_json, "acknowledged")
