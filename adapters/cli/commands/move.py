"""Give components of another area to this config's. Both instances must be stopped."""

from pathlib import Path

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.database import database_of
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.storage import transfer
from crackwatch.monitor.errors import InputError


@command()
@click.argument("components", nargs=-1)
@click.option("--all", "everything", is_flag=True, help="Every component, as after a change of mqtt.prefix.")
def main(config: Path, as_json: bool, components: tuple[str, ...], everything: bool) -> None:

    if everything == bool(components):
        raise InputError("name the components, or give --all")
    settings = load_config(config)
    moved = transfer.move(database_of(settings), None if everything else list(components), settings.mqtt.prefix)
    output.done(as_json, f"Moved {moved} component(s) to {settings.mqtt.prefix}.", moved=moved)
