"""Publish files to the broker as a sensor would."""

from collections.abc import Iterator
from pathlib import Path

import click
from msgspec.structs import replace

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.database import with_register
from crackwatch.adapters.cli.feeding import component_option, files_argument, read_files
from crackwatch.adapters.cli.file_options import file_options
from crackwatch.adapters.cli.options import POSITIVE, command
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.files.tables.table import Options
from crackwatch.adapters.mqtt import sender
from crackwatch.adapters.mqtt.client import Dialer
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.settings import check_name


@command()
@files_argument
@component_option
@click.option("--rate", type=POSITIVE, help="The most messages a second.")
@file_options
def main(
    config: Path, as_json: bool, files: tuple[Path, ...], component: str | None, rate: float | None, options: Options
) -> None:

    settings, complaints = with_register(load_config(config)), output.Complaints()
    template = settings.templates.get(component or "")
    pattern = next((glob for glob, part in settings.patterns if part is template and glob.count("*") == 1), "*")

    def addressed() -> Iterator[Event]:
        """Under a template's name, specimen 7 is sent as what the template matches, such as panel-7."""
        for event in read_files(files, options, component, settings, complaints):
            name = event.component if settings.enrolled(event.component) else pattern.replace("*", event.component)
            try:
                check_name(name)
            except InputError as error:
                complaints(f"{event.origin}: {error}")
                continue
            yield replace(event, component=name)

    sent = sender.send(Dialer(settings.mqtt), addressed(), rate)
    complaints.close(usable=bool(sent))
    output.done(as_json, f"Sent {sent:,} messages.", sent=sent, skipped=complaints.count)
