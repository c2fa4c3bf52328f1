"""What replay and send share: files of readings."""

from collections.abc import Iterator
from pathlib import Path

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.options import PATH
from crackwatch.adapters.files.history.readings import read_events
from crackwatch.adapters.files.tables import text
from crackwatch.adapters.files.tables.table import Options
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.settings import Part, Settings

files_argument = click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")

component_option = click.option(
    "--component", help="The component or template, where the file names none that the config knows."
)


def read_files(
    files: tuple[Path, ...], options: Options, component: str | None, settings: Settings, complain: output.Complaints
) -> Iterator[Event]:

    for path in files:
        text.head(path)  # a missing file is found before anything is done
    if component is None and len(settings.components) == 1 and not settings.patterns:
        (component,) = settings.components

    def part_of(name: str) -> Part | None:
        return settings.enrolled(name) or (settings.templates.get(name) if name == component else None)

    for path in files:
        yield from read_events(path, options, component, part_of, complain)
