"""The register: import, export, add, edit, retire and bring back parts, with no restart."""

from pathlib import Path
from typing import Any

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.acting import acting, assignments, reason_option, told
from crackwatch.adapters.cli.database import NoData, transaction
from crackwatch.adapters.cli.file_options import file_options
from crackwatch.adapters.cli.importing import import_options, run_import
from crackwatch.adapters.cli.options import PATH, command, group
from crackwatch.adapters.commands import parts
from crackwatch.adapters.commands.sheets import register_import
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.phrases import counted
from crackwatch.monitor.settings.dotted import TEXT_KEYS

main = group()
_name = click.argument("name")
_keys = click.argument("keys", nargs=-1, metavar="KEY=VALUE...")


def _table(words: tuple[str, ...]) -> dict[str, Any]:

    keys = assignments(words, TEXT_KEYS)
    if "tags" in keys and not isinstance(keys["tags"], list | None):
        keys["tags"] = [tag.strip() for tag in assignments(words, ["tags"])["tags"].split(",") if tag.strip()]
    return keys


@command("list", main)
@click.option("--tag", help="Only parts with this tag.")
def list_(config: Path, as_json: bool, tag: str | None) -> None:
    """List every part, and where its settings come from."""

    settings = load_config(config)
    try:
        with transaction(settings) as db:
            rows = parts.listed(db, settings, tag)
    except NoData:
        rows = parts.listed(None, settings, tag)
    if as_json:
        output.print_json(rows)
        return
    plain = ["component", "state", "source", "description", "location"]
    cells = ([*(row[key] or None for key in plain), ", ".join(row["tags"]), ", ".join(row["keys"])] for row in rows)
    output.print_table([*plain, "tags", "keys in the register"], cells)
    for row in rows:
        if row["problem"]:
            output.say(f"warning: {row['problem']}")


@command("add", main)
@_name
@_keys
@click.option("--template", help="Short for template=NAME.")
@reason_option
def add(config: Path, as_json: bool, name: str, keys: tuple[str, ...], template: str | None, reason: str) -> None:
    """Add a part. The keys are the config's, such as template=panel load.ratio=0.1 tags=north,crane."""

    table = _table((*keys, f"template={template}") if template else keys)
    with acting(config, create=True) as call:
        change = parts.add(call, name, table, reason)
    told(call, change, as_json, f"Added {name}")


@command("edit", main)
@_name
@_keys
@reason_option
def edit(config: Path, as_json: bool, name: str, keys: tuple[str, ...], reason: str) -> None:
    """Set keys of a part. They win over the config's. KEY= hands one back to the config."""

    with acting(config, create=True) as call:
        change = parts.edit(call, name, _table(keys), reason)
    told(call, change, as_json, f"Changed {name}")


@command("retire", main)
@_name
@reason_option
def retire(config: Path, as_json: bool, name: str, reason: str) -> None:
    """Stop watching a part. It keeps its history, and its alarms are cleared."""

    with acting(config, create=True) as call:
        change = parts.retire(call, name, reason)
    output.done(as_json, f"Retired {name}.", **change)


@command("restore", main)
@_name
@reason_option
def restore(config: Path, as_json: bool, name: str, reason: str) -> None:
    """Watch a retired part again."""

    with acting(config) as call:
        change = parts.restore(call, name, reason)
    output.done(as_json, f"{name} is watched again.", **change)


@command("import", main)
@click.argument("file", type=PATH, required=False)
@click.option(
    "--load-since", metavar="DATE|now|always", help="From when a changed load holds. A rise: now. A fall: always."
)
@import_options
@file_options
def import_(file: Path, load_since: str | None, **asked: Any) -> None:
    """Add or change parts from xlsx or CSV, whole or not at all. A row is a part, and a column a key."""
    run_import(
        file is not None,
        lambda call, options, progress: register_import.preview(call, file, options, progress, load_since),
        register_import.store,
        register_import.undo,
        **asked,
    )


@command("export", main)
@click.argument("file", type=PATH)
def export(config: Path, as_json: bool, file: Path) -> None:
    """Write the register as .xlsx or .csv, to edit and import again."""

    settings, form = load_config(config), output.form_of(file, ("xlsx", "csv"))
    try:
        with transaction(settings) as db:
            count, content = register_import.exported(db, settings, form)
    except NoData:
        count, content = register_import.exported(None, settings, form)
    file.write_bytes(content)
    output.done(as_json, f"Wrote {counted(count, 'part')} to {file}.", file=str(file), components=count)
