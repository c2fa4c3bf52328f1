"""Acknowledge an alarm."""

from pathlib import Path

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.acting import acting
from crackwatch.adapters.cli.listing import by_option, note_option
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.commands import alarms


@command()
@click.argument("alarm_id", metavar="ID")
@by_option
@note_option
def main(config: Path, as_json: bool, alarm_id: str, by: str | None, note: str) -> None:

    with acting(config, by) as call:
        alarm = alarms.acknowledge(call, alarm_id, note)
    output.done(as_json, f"{alarm.kind} of {alarm.component} is acknowledged.", **alarm.as_json())
