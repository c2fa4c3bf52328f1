"""Set the plant's inspections and failures against the forecasts made just before them."""

from pathlib import Path

import click

from crackwatch.adapters import phrases
from crackwatch.adapters.cli import fleet, output
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.commands import score
from crackwatch.adapters.commands.fleet import Choice
from crackwatch.adapters.web.report import score_page


@command()
@click.option("--inspections", "each_one", is_flag=True, help="List every inspection beside its forecast.")
@fleet.fleet_options
def main(config: Path, as_json: bool, each_one: bool, choice: Choice, targets: dict[Path, str]) -> None:

    with fleet.surveying(config, choice, "score") as survey:
        found = score.scored(survey)
    if as_json:
        output.print_json(found.as_json())
    elif each_one:
        output.print_table(phrases.SCORED_HEADER, (phrases.scored_row(row, found.zone) for row in found.inspections))
    else:
        output.print_table(phrases.SCORE_HEADER, map(phrases.score_row, found.groups))

    def content(form: str) -> bytes:
        return score_page(found).encode() if form == "html" else score.sheet_bytes(found, form)

    fleet.close(as_json, found.summary(), targets, content)
