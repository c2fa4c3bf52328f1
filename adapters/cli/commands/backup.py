"""Copy the database to one SQLite file. The service may be running."""

from pathlib import Path

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.database import database_of
from crackwatch.adapters.cli.options import PATH, command
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.storage import transfer
from crackwatch.adapters.storage.database import Database


@command()
@click.argument("file", type=PATH)
def main(config: Path, as_json: bool, file: Path) -> None:

    settings = load_config(config)
    database = Database(settings.database)
    # A SQLite file is not migrated first, so that the backup also suits the version that wrote it.
    transfer.backup(database if database.path and database.revision() else database_of(settings), file)
    output.done(as_json, f"Wrote {file}.", backup=str(file))
