"""Say which parts to repair or inspect at a shutdown, and which can wait for the next.

Each of the two is a date such as 2027-03-01, or a span from today such as "7 months".
"""

from pathlib import Path

import click

from crackwatch.adapters.cli import fleet, output
from crackwatch.adapters.cli.estimates import say_warnings
from crackwatch.adapters.cli.options import POSITIVE, command
from crackwatch.adapters.commands import shutdown
from crackwatch.adapters.commands.fleet import Choice
from crackwatch.adapters.commands.shutdown import Plan, load_note
from crackwatch.adapters.phrases import ACTIONS, chance, due_day
from crackwatch.adapters.web.report import shutdown_page


@command()
@click.argument("date")
@click.argument("next_date")
@click.option("--risk", type=POSITIVE, help="The accepted failure probability of a part that sets none.")
@fleet.fleet_options
def main(
    config: Path, as_json: bool, date: str, next_date: str, risk: float | None, choice: Choice, targets: dict[Path, str]
) -> None:

    with fleet.surveying(config, choice, "shutdown") as survey:
        plan = shutdown.plan(survey, date, next_date, risk)
    output.print_json(plan.rows) if as_json else _print(plan)

    def content(form: str) -> bytes:
        return shutdown_page(plan).encode() if form == "html" else shutdown.sheet_bytes(plan, form)

    fleet.close(as_json, plan.summary(), targets, content)


def _print(plan: Plan) -> None:

    header = ["component", "action", "due", *(f"fails by {plan.day(t)}" for t in (plan.date, plan.next_date))]
    rows = (
        [
            *(row["component"], ACTIONS[row["action"]].lower(), due_day(row["due"], plan.now, plan.zone)),
            *(chance(row["failure_probability"]), chance(row["next_failure_probability"])),
            f"{100 * row['risk']:g} %" if row["risk"] else None,
            f"{row['load_factor']:.2f}" if row["load_factor"] else load_note(row),
            row["location"],
        ]
        for row in plan.rows
    )
    output.print_table([*header, "risk", "load factor", "location"], rows)
    print(flush=True)
    say_warnings(plan.rows)
