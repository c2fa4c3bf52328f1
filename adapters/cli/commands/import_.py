"""crackwatch import"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import click

from crackwatch.adapters.cli.acting import acting, told
from crackwatch.adapters.cli.importing import check_undo, import_options, run_import
from crackwatch.adapters.cli.options import PATH, command, file_options
from crackwatch.monitor.events.events import RowKind

if TYPE_CHECKING:
    from crackwatch.adapters.files.tables.table import Options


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
def main(
    config: Path,
    as_json: bool,
    files: tuple[Path, ...],
    kind: str | None,
    component: str | None,
    date: str | None,
    dry_run: bool,
    yes: bool,
    undo: int | None,
    reason: str,
    options: Options,
) -> None:
    """Store inspections, repairs or readings from xlsx or CSV, whole or not at all.

    Times that name no zone are in the config's http.time_zone, unless --time-zone is given.
    """
    from crackwatch.adapters.commands import records
    from crackwatch.adapters.commands.sheets import history_import

    check_undo(bool(files), undo, dry_run)
    if undo is not None:
        with acting(config) as call:
            change = records.undo_import(call, undo, reason)
        told(call, change, as_json, f"Import {undo} is undone")
        return
    run_import(
        config,
        replace(options, kind=kind),
        lambda call, options, progress: history_import.preview(call, files, options, component, progress, date),
        lambda call, found: history_import.store(call, found, reason),
        *(as_json, dry_run, yes),
    )
