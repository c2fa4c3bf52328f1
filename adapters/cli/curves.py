"""What calibrate and backtest share: test curves, and the part that they were measured on."""

from pathlib import Path

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.options import PATH
from crackwatch.adapters.files.history.readings import read_specimens
from crackwatch.adapters.files.tables.table import Options
from crackwatch.monitor.settings import Part
from crackwatch.monitor.studies.specimen import Specimen

curves_argument = click.argument("curves", nargs=-1, required=True, type=PATH, metavar="CURVES...")

component_option = click.option(
    "--component", required=True, help="The component or template whose geometry and load the tests had."
)

law_option = click.option(
    "--law", help="paris (default), walker, forman, extended, cubic, sinh, table, power, or auto to compare them."
)


def read_curves(curves: tuple[Path, ...], options: Options, part: Part) -> list[Specimen]:

    complaints = output.Complaints()
    specimens = read_specimens(curves, options, part.load_key, complaints)
    complaints.close(usable=bool(specimens))
    return specimens


def law_for(law: str | None, part: Part) -> str:
    return law.lower() if law else "power" if part.loadless else "paris"
