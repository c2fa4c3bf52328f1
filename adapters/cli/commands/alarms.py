"""List active alarms."""

from pathlib import Path

import click

from crackwatch.adapters.cli.database import listed
from crackwatch.adapters.cli.listing import show
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.commands import alarm_book
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.phrases import when
from crackwatch.adapters.storage.record import stored_alarms


@command()
@click.option("--all", "cleared_too", is_flag=True, help="Cleared ones too.")
@click.option("--audit", is_flag=True, help="Show who did what, and when.")
@click.option("--component", help="Only this component's.")
def main(config: Path, as_json: bool, cleared_too: bool, audit: bool, component: str | None) -> None:

    settings = load_config(config)
    zone = settings.zone
    if audit:
        trail = listed(settings, lambda db: stored_alarms.audit_trail(db, component=component))
        columns = ["time", "id", "component", "kind", "action", "by", "note"]
        show(trail, as_json, columns, "No alarm has been raised.", zone)
        return
    found = listed(settings, lambda db: alarm_book.as_of_now(db, stored_alarms.list_alarms(db, cleared_too, component)))
    for alarm in () if as_json else found:
        alarm["message"] = alarm["message_now"]
        alarm["state"] += f", acknowledged by {alarm['acknowledgement']['by']}" if alarm["acknowledgement"] else ""
        alarm["state"] += f", shelved until {when(alarm['shelved_until'], zone)}" * bool(alarm["shelved_until"])
    show(found, as_json, ["id", "raised_at", "kind", "state", "message"], "No alarm is active.", zone)
