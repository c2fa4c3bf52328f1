"""What `import` and `parts import` share: the preview, the question and the answer."""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.acting import acting, actor, catch_up, reason_option, told
from crackwatch.adapters.cli.database import transaction
from crackwatch.adapters.cli.options import Command
from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.commands.sheets.preview import Preview, Progress
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.files.tables.table import Options
from crackwatch.adapters.phrases import import_counts
from crackwatch.monitor.errors import InputError

_SHOWN_ROWS = 60
_DETAIL = 200


def import_options(function: Command) -> Command:
    function = reason_option(function)
    function = click.option("--undo", type=int, metavar="ID", help="Take an earlier import back.")(function)
    function = click.option("-y", "--yes", is_flag=True, help="Do not ask, even in a terminal.")(function)
    return click.option("--dry-run", is_flag=True, help="Show every row, and store nothing.")(function)


def _show(found: Preview, every_row: bool) -> None:

    rows = [row for row in found.as_json()["rows"] if every_row or row["action"] != "same"]
    shown = rows if every_row else rows[:_SHOWN_ROWS]
    keys = [*["file"] * (len({row["file"] for row in rows}) > 1), "line", "component", "action"]
    if shown:
        cut = [None if every_row or row["action"] in ("refuse", "doubt") else _DETAIL for row in shown]
        cells = ([*(row[key] for key in keys), row["detail"][:end]] for row, end in zip(shown, cut, strict=True))
        output.print_table([*keys, "detail"], cells)
    if len(shown) < len(rows):
        print(f"… and {len(rows) - len(shown):,} more rows. --dry-run shows them all.")
    print(import_counts(found.counts()))


def run_import(
    has_file: bool,
    preview: Callable[[Call, Options, Progress], Any],
    store: Callable[[Call, Any, str], None],
    take_back: Callable[[Call, int, str], dict[str, Any]],
    **asked: Any,
) -> None:
    """`asked` is what every command gets, with the `import_options` and the `file_options`."""
    config, as_json, dry_run, undo, options = (
        asked[key] for key in ("config", "as_json", "dry_run", "undo", "options")
    )
    if has_file == (undo is not None) or (dry_run and not has_file):
        raise InputError("give a file, or else --undo ID alone")
    if undo is not None:
        with acting(config) as call:
            change = take_back(call, undo, asked["reason"])
        told(call, change, as_json, f"Import {undo} is undone")
        return
    settings, context = load_config(config), click.get_current_context()
    if context.get_parameter_source("time_zone") is click.core.ParameterSource.DEFAULT:
        options = replace(options, zone=settings.zone)

    def look() -> Preview:
        with transaction(settings, create=True) as db, output.progress_bar("import") as progress:
            return preview(Call(db, settings, actor(), time.time()), options, progress)

    if (found := look()).unchecked:
        catch_up(settings, found.unchecked)
        found = look()
    for note in found.notes:
        output.say(f"note: {note}")
    if not as_json:
        _show(found, dry_run)
    counts = found.counts()
    if not (dry_run or counts["refuse"]) and found.changes:
        if not (asked["yes"] or as_json) and sys.stdin.isatty() and sys.stdout.isatty():
            click.confirm("Store this?", default=True, abort=True)
        with acting(config, settings=settings) as call, output.progress_bar("import") as progress:
            progress("storing", 0, 0)
            store(call, found, asked["reason"])
    if as_json:
        output.print_json(found.as_json())
    elif found.id is not None:
        print(f"Stored as import {found.id}. `{context.command_path} --undo {found.id}` takes it back.")
    elif not counts["refuse"]:
        print("Nothing was stored." if dry_run else "Nothing is new.")
    found.check()
