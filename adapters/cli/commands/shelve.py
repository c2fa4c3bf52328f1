"""crackwatch shelve"""

from __future__ import annotations

from pathlib import Path

import click

from crackwatch.adapters.cli.acting import acting
from crackwatch.adapters.cli.listing import by_option, confirm, note_option
from crackwatch.adapters.cli.options import command, moment_of
from crackwatch.monitor.errors import InputError


@command()
@click.argument("alarm_id", metavar="ID")
@click.option("--until", help="A date, or a span such as 8h or 7d; at most 30 days.")
@click.option("--undo", is_flag=True, help="Take the alarm off the shelf.")
@by_option
@note_option
def main(config: Path, as_json: bool, alarm_id: str, until: str | None, undo: bool, by: str | None, note: str) -> None:
    """Silence an alarm's reminders and notifications until a time."""
    from crackwatch.adapters.commands import alarms

    if undo == bool(until):
        raise InputError("give either --until TIME or --undo")
    with acting(config, by) as call:
        alarm = alarms.shelve(call, alarm_id, moment_of(until, "--until") if until else None, note)
    confirm(alarm.as_json(), as_json, "off the shelf" if undo else "shelved")
