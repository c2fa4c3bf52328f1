"""Say which part to inspect when and how, so that each stays within its annual failure probability."""

from pathlib import Path
from typing import Any

import click

from crackwatch.adapters.cli import fleet, output
from crackwatch.adapters.cli.estimates import say_warnings
from crackwatch.adapters.cli.options import POSITIVE, command
from crackwatch.adapters.commands import programme
from crackwatch.adapters.commands.fleet import Choice
from crackwatch.adapters.commands.programme import Programme
from crackwatch.adapters.phrases import chance, expected
from crackwatch.adapters.web.report import programme_page
from crackwatch.monitor.errors import InputError


class _WithLists(click.Command):
    """`--on A B` means `--on A --on B`, and so for `--method`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        option = None
        for word in args:
            if word.startswith("-"):
                option = word if word in ("--on", "--method") else None
            elif option and spread[-1] != option:
                spread.append(option)
            spread.append(word)
        return super().parse_args(ctx, spread)


@command(cls=_WithLists)
@click.option("--years", type=POSITIVE, required=True, help="How far ahead.")
@click.option("--every", metavar="SPAN", help='Between campaigns, such as "2 years". Default: yearly, from today.')
@click.option("--on", multiple=True, metavar="DATE…", help="The dates of the campaigns.")
@click.option("--method", multiple=True, metavar="NAME…", help="In your order of preference. Default: the config's.")
@click.option("--annual-risk", type=POSITIVE, help="The target of a part that sets none. Default: 0.0001.")
@click.option("--parts", "by_part", is_flag=True, help="List the parts with their risks, not the inspections.")
@click.option("--campaign", metavar="DATE", help='With -o: write the inspectors\' sheet for this date, year or "next".')
@fleet.fleet_options
def main(
    config: Path,
    as_json: bool,
    by_part: bool,
    campaign: str | None,
    choice: Choice,
    targets: dict[Path, str],
    **asked: Any,
) -> None:

    if campaign and (not targets or "html" in targets.values()):
        raise InputError("--campaign writes a sheet, so give -o with a name that ends in .xlsx or .csv")
    with fleet.surveying(config, choice, "programme") as survey:
        found = programme.plan(survey, programme.Request(**asked))
    if as_json:
        output.print_json(programme.parts_json(found) if by_part else found.inspections)
    elif by_part or not targets:
        _print_parts(found) if by_part else _print_inspections(found)
    say_warnings(found.parts)

    def content(form: str) -> bytes:
        if campaign:
            return programme.campaign_bytes(found, campaign, form)
        return programme_page(found).encode() if form == "html" else programme.sheet_bytes(found, form)

    advice = [f"{part['component']}: {text}." for part in found.parts if (text := found.advice(part))]
    fleet.close(as_json, found.summary() + advice, targets, content)


def _print_inspections(found: Programme) -> None:

    rows = (
        [found.day(row["date"]), row["component"], row["method"], chance(row["detection_probability"]), row["location"]]
        for row in found.inspections
    )
    output.print_table(["date", "component", "method", "chance of a finding", "location"], rows)
    print()
    totals = ([c["day"], c["methods"], expected(c["findings"])] for c in found.campaigns)
    output.print_table(["campaign", "inspections", "findings to expect"], totals)
    print(flush=True)


def _print_parts(found: Programme) -> None:
    rows = (
        [
            *(
                part["component"],
                len(part["inspections"]),
                next((found.day(i["date"]) for i in part["inspections"]), None),
            ),
            *(part["annual_risk"], f"{max(risks):.2g}" if (risks := part["annual_failure_probabilities"]) else None),
        ]
        for part in found.parts
    )
    output.print_table(["component", "inspections", "first", "target", "highest annual risk"], rows)
    print(flush=True)
