"""Store inspections, repairs or readings from xlsx or CSV, whole or not at all.

Times that name no zone are in the config's http.time_zone, unless --time-zone is given.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import click

from crackwatch.adapters.cli.file_options import file_options
from crackwatch.adapters.cli.importing import import_options, run_import
from crackwatch.adapters.cli.options import PATH, command
from crackwatch.adapters.commands import records
from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.commands.sheets import history_import
from crackwatch.adapters.commands.sheets.preview import Preview, Progress
from crackwatch.adapters.files.tables.table import Options
from crackwatch.monitor.events.events import RowKind


@command()
@click.argument("files", nargs=-1, type=PATH, metavar="FILE...")
@click.option(
    "--kind",
    type=click.Choice(get_args(RowKind), case_sensitive=False),
    help="What a row is that does not say. A crack size is otherwise a sensor's reading.",
)
@click.option("--component", help="The part, where the file names none.")
@click.option("--date", help="The date of rows that have none, such as those of one inspection run.")
@import_options
@file_options
def main(files: tuple[Path, ...], kind: str | None, component: str | None, date: str | None, **asked: Any) -> None:
    def preview(call: Call, options: Options, progress: Progress) -> Preview:
        return history_import.preview(call, files, replace(options, kind=kind), component, progress, date)

    run_import(bool(files), preview, history_import.store, records.undo_import, **asked)
