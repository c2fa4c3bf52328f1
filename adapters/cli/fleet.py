"""What the commands for a whole fleet share: the choice of parts, the database, and the files that they write."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.acting import catch_up
from crackwatch.adapters.cli.options import PATH, Command, database_of, settings_of, transaction

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from crackwatch.adapters.commands.sheets.preview import Progress
    from crackwatch.monitor.settings import Settings


def fleet_options(*forms: str) -> Callable[[Command], Command]:
    """The command gets `choice`, and `targets`: the form of each file that it is to write."""

    def decorate(function: Command) -> Command:
        @click.option("--tag", multiple=True, help="Only parts with this tag.")
        @click.option("--family", multiple=True, help="Only parts of this family.")
        @click.option("--location", multiple=True, help="Only parts at this location.")
        @click.option(
            *("-o", "--output", *["--xlsx"] * ("xlsx" in forms), "paths"),
            type=PATH,
            multiple=True,
            help=f"Write {' or '.join(f'.{form}' for form in forms)}. The .html is a page to print.",
        )
        @functools.wraps(function)
        def wrapper(tag: Any, family: Any, location: Any, paths: Sequence[Path], **rest: Any) -> Any:
            from crackwatch.adapters.commands.fleet import Choice

            targets = {path: output.form_of(path, forms) for path in paths}
            return function(choice=Choice(tag, family, location), targets=targets, **rest)

        return wrapper

    return decorate


@contextmanager
def reading(config: Path, title: str) -> Iterator[tuple[Connection, Settings, Progress]]:
    """With the forecasts up to date, and a progress bar."""
    from crackwatch.adapters.storage.running import tasks

    settings = settings_of(config)
    database_of(settings, create=True).engine.dispose()
    catch_up(settings, None)
    with transaction(settings) as db, output.progress_bar(title) as progress:
        yield db, settings, progress
        if pending := tasks.pending(db):
            output.say(f"Not yet up to date: {tasks.progress_text(pending)}.")


def close(as_json: bool, summary: Sequence[str], targets: dict[Path, str], content: Callable[[str], bytes]) -> None:
    """Writes the files, and says the summary: on standard error if the output is JSON."""
    for target, form in targets.items():
        target.write_bytes(content(form))
    for line in [*summary, *(f"Wrote {target}." for target in targets)]:
        output.say(line) if as_json else print(output.printable(line))
