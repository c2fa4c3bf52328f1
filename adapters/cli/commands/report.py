"""crackwatch report"""

from pathlib import Path

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.acting import catch_up
from crackwatch.adapters.cli.options import PATH, command, settings_of, transaction


@command()
@click.argument("component", required=False)
@click.option("-o", "--output", "--out", "target", type=PATH, default="report.html", show_default=True)
def main(config: Path, as_json: bool, component: str | None, target: Path) -> None:
    """Write one self-contained, printable HTML file for a component or the fleet."""
    from crackwatch.adapters.web.report import report as render_report

    settings = settings_of(config)
    catch_up(settings, [component] if component else None)
    with transaction(settings) as db:
        target.write_text(render_report(db, settings, component), encoding="utf-8")
    if as_json:
        output.print_json({"report": str(target)})
    else:
        print(f"Wrote {target}.")
