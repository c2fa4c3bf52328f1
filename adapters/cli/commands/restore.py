"""Copy a backup into the config's database, which must be empty."""

from pathlib import Path

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.options import PATH, command
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.storage import transfer
from crackwatch.adapters.storage.database import Database


@command()
@click.argument("file", type=PATH)
def main(config: Path, as_json: bool, file: Path) -> None:

    target = Database(load_config(config).database)
    transfer.restore(file, target)
    output.done(as_json, f"Restored {file} into {target.label}.", restored=str(file))
