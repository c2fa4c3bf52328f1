"""Silence an alarm's reminders and notifications until a time."""

from pathlib import Path

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.acting import acting
from crackwatch.adapters.cli.listing import by_option, note_option
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.commands import alarms
from crackwatch.adapters.commands.spans import until_of
from crackwatch.monitor.errors import InputError


@command()
@click.argument("alarm_id", metavar="ID")
@click.option("--until", help="A date, or a span such as 8h or 7d; at most 30 days.")
@click.option("--undo", is_flag=True, help="Take the alarm off the shelf.")
@by_option
@note_option
def main(config: Path, as_json: bool, alarm_id: str, until: str | None, undo: bool, by: str | None, note: str) -> None:

    if undo == bool(until):
        raise InputError("give either --until TIME or --undo")
    with acting(config, by) as call:
        alarm = alarms.shelve(call, alarm_id, until_of(until, call.now) if until else None, note)
    where = "off the shelf" if undo else "shelved"
    output.done(as_json, f"{alarm.kind} of {alarm.component} is {where}.", **alarm.as_json())
