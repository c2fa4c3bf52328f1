"""List the built-in materials, with their sources."""

from pathlib import Path

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.files.config import table_toml
from crackwatch.monitor.settings.spelling import library_entries


@command()
@click.argument("name", required=False)
def main(config: Path, as_json: bool, name: str | None) -> None:

    entries = library_entries(name)
    if as_json:
        output.print_json(entries[0] if name else entries)
    elif name:
        (entry,) = entries
        print(f"# {entry['name']}: {entry['description']}")
        print(f"# Source: {entry['source']}.\n# Range of use: {entry['range_of_use']}.")
        print(f"# Scatter: {entry['scatter_source']}.\n# da/dN is in mm/cycle, with ΔK in MPa·√m.")
        print(table_toml("materials", entry["name"], entry["table"]))
    else:
        columns = ("name", "description", "source", "range_of_use")
        output.print_table([key.replace("_", " ") for key in columns], ([e[key] for key in columns] for e in entries))
        output.say("`crackwatch materials NAME` gives the constants. Use a name as `material`, or as `based_on`.")
