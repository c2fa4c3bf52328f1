"""Show who changed records, settings, parts and users, and why. The oldest first."""

from pathlib import Path

import click

from crackwatch.adapters import phrases
from crackwatch.adapters.cli.database import listed
from crackwatch.adapters.cli.listing import limit_option, show
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.commands.amendments import trail
from crackwatch.adapters.files.config import load_config


@command()
@click.argument("component", required=False)
@limit_option
def main(config: Path, as_json: bool, component: str | None, limit: int | None) -> None:

    settings = load_config(config)

    lines = listed(settings, lambda db: trail(db, settings, component, limit))
    columns = ["time", "component", "by", "action", "id", "before → after", "reason"]
    worded = {"before → after": lambda line: phrases.changed(line, settings.zone)}
    show(lines, as_json, columns, "Nothing has been changed.", settings.zone, **worded)
