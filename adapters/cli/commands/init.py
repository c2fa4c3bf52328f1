"""Write a commented starter config: a test panel, a weld, a pipe, a shaft, a register or a bridge."""

from pathlib import Path

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.options import PATH, command
from crackwatch.adapters.files.config import shipped
from crackwatch.monitor.errors import InputError

_STARTERS = {
    "panel": "crackwatch.toml",
    "weld": "weld.toml",
    "pipe": "pipe.toml",
    "shaft": "shaft.toml",
    "register": "register.toml",
    "bridge": "bridge.toml",
}


@command()
@click.argument("folder", type=PATH, default=".", metavar="[DIR]")
@click.option(
    "--starter",
    type=click.Choice(list(_STARTERS), case_sensitive=False),
    default="panel",
    show_default=True,
    help="The kind of part that the config describes.",
)
def main(config: Path, as_json: bool, folder: Path, starter: str) -> None:

    target = folder / "crackwatch.toml"
    if target.exists():
        raise InputError(f"{target} exists, and was left as it is. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    target.write_bytes(shipped(_STARTERS[starter]).read_bytes())
    step = "Describe your parts in it, then run: crackwatch check"
    if starter in ("register", "bridge"):
        step = "Check its material, then run: crackwatch parts import FILE"
    output.done(as_json, f"Wrote {target}. {step} -c {target}", config=str(target))
