"""Show the latest estimates, most urgent first."""

from pathlib import Path
from typing import Any

import click
from sqlalchemy import Connection

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.database import listed, transaction
from crackwatch.adapters.cli.estimates import print_estimates
from crackwatch.adapters.cli.listing import TABLE_ROWS, limit_option
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.phrases import explanations
from crackwatch.adapters.storage.record import queries
from crackwatch.adapters.storage.running import presence, tasks


@command()
@click.argument("component", required=False)
@limit_option
def main(config: Path, as_json: bool, component: str | None, limit: int | None) -> None:

    settings = load_config(config)

    def say_if_stale(db: Connection) -> None:
        for warning in presence.warnings(db, settings.mqtt.prefix):
            output.say(warning)
        if pending := tasks.pending(db, None if component is None else [component]):
            output.say(f"Not yet up to date: {tasks.progress_text(pending)}. The service does it, while it runs.")

    def fleet(db: Connection) -> list[dict[str, Any]]:
        if waiting := queries.unheard(db, settings.components):
            output.say(f"In the config, but not yet heard: {', '.join(waiting[:20])}{', …' * (len(waiting) > 20)}")
        say_if_stale(db)
        return queries.estimates(db, limit=limit)

    if component is None:
        limit = limit or (None if as_json else TABLE_ROWS)
        estimates = listed(settings, fleet)
    else:
        with transaction(settings) as db:
            stored = queries.component(db, component)
            estimates = [stored.as_json()]
            say_if_stale(db)
        if stored.entry and stored.entry.retired:
            output.say(f"{component} is retired. This was its last estimate.")
    if as_json:
        output.print_json(estimates)
    elif estimates:
        print_estimates(estimates)
        for sentence in explanations(estimates[0]) if component else ():
            print(sentence)
        if len(estimates) == limit:
            output.say(f"These are the {limit} most urgent; --limit shows more.")
    else:
        print("No component has been heard yet.")
