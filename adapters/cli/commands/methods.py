"""List the ways of inspecting, built in and configured, with their sources."""

from pathlib import Path

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.files.config import load_config
from crackwatch.monitor.settings import methods


@command()
@click.argument("name", required=False)
def main(config: Path, as_json: bool, name: str | None) -> None:

    entries = methods.entries(load_config(config).methods if config.exists() else {}, name)
    if as_json:
        output.print_json(entries[0] if name else entries)
    else:
        output.print_table([key.replace("_", " ") for key in entries[0]], ([*entry.values()] for entry in entries))
