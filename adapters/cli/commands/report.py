"""Write one self-contained HTML file for a component or the fleet, to print and sign."""

from pathlib import Path
from typing import Any

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.acting import catch_up
from crackwatch.adapters.cli.database import transaction
from crackwatch.adapters.cli.options import PATH, command
from crackwatch.adapters.cli.what_if import what_if_options
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.web.report import report as render_report


@command()
@click.argument("component", required=False)
@click.option("-o", "--output", "--out", "target", type=PATH, default="report.html", show_default=True)
@click.option("--revision", default="", help="Its revision, such as B.")
@what_if_options
def main(
    config: Path, as_json: bool, component: str | None, target: Path, revision: str, what_if: dict[str, Any]
) -> None:

    settings = load_config(config)
    catch_up(settings, [component] if component else None)
    with transaction(settings) as db:
        target.write_text(render_report(db, settings, component, False, what_if, revision), encoding="utf-8")
    output.done(as_json, f"Wrote {target}.", report=str(target))
