"""crackwatch changes"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.listing import limit_option, listed
from crackwatch.adapters.cli.options import command, settings_of, zone_of

if TYPE_CHECKING:
    from sqlalchemy import Connection


@command()
@click.argument("component", required=False)
@limit_option
def main(config: Path, as_json: bool, component: str | None, limit: int | None) -> None:
    """Show who changed records, settings, parts and users, and why. The oldest first."""
    from crackwatch.adapters import phrases
    from crackwatch.adapters.commands.call import Call
    from crackwatch.adapters.storage.record import change_trail

    settings = settings_of(config)

    def query(db: Connection) -> list[dict[str, Any]]:
        if component is not None:
            Call(db, settings, change_trail.CONFIG, 0.0).find(component)
        return change_trail.read(db, component, limit)

    lines = listed(settings, query)
    if as_json:
        output.print_json(lines)
    elif lines:
        zone = zone_of(settings)
        rows = (
            [
                phrases.when(c["time"], zone),
                c["component"],
                c["by"],
                c["action"],
                c["id"],
                phrases.changed(c, zone),
                c["reason"],
            ]
            for c in lines
        )
        output.print_table(["time", "component", "by", "action", "id", "before → after", "reason"], rows)
    else:
        print("Nothing has been changed.")
