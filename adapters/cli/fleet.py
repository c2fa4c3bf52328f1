"""What the commands for a whole fleet share: the choice of parts, the database, and the files that they write."""

import functools
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.acting import catch_up
from crackwatch.adapters.cli.database import database_of, transaction
from crackwatch.adapters.cli.forking import forked_map
from crackwatch.adapters.cli.options import PATH, Command
from crackwatch.adapters.commands.fleet import Choice, Survey
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.storage.running import tasks

_FORMS = ("xlsx", "csv", "html")


def fleet_options(function: Command) -> Command:
    """The command gets `choice`, and `targets`: the form of each file that it is to write."""

    @click.option("--tag", multiple=True, help="Only parts with this tag.")
    @click.option("--family", multiple=True, help="Only parts of this family.")
    @click.option("--location", multiple=True, help="Only parts at this location.")
    @click.option(
        "-o", "--output", "--xlsx", "paths", type=PATH, multiple=True, help="Write .xlsx, .csv, or .html to print."
    )
    @functools.wraps(function)
    def wrapper(tag: Any, family: Any, location: Any, paths: Sequence[Path], **rest: Any) -> Any:
        targets = {path: output.form_of(path, _FORMS) for path in paths}
        return function(choice=Choice(tag, family, location), targets=targets, **rest)

    return wrapper


@contextmanager
def surveying(config: Path, choice: Choice, title: str) -> Iterator[Survey]:
    """With the forecasts up to date, and a progress bar."""
    settings = load_config(config)
    database_of(settings, create=True).engine.dispose()
    catch_up(settings, None)
    with transaction(settings) as db, output.progress_bar(title) as progress:
        yield Survey(db, settings, time.time(), choice, progress, forked_map)
        if pending := tasks.pending(db):
            output.say(f"Not yet up to date: {tasks.progress_text(pending)}.")


def close(as_json: bool, summary: Sequence[str], targets: dict[Path, str], content: Callable[[str], bytes]) -> None:
    """Writes the files, and says the summary: on standard error if the output is JSON."""
    for target, form in targets.items():
        target.write_bytes(content(form))
    for line in [*summary, *(f"Wrote {target}." for target in targets)]:
        output.say(line) if as_json else print(output.printable(line))
