"""crackwatch shutdown"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.acting import catch_up
from crackwatch.adapters.cli.options import PATH, POSITIVE, command, database_of, settings_of, transaction

if TYPE_CHECKING:
    from crackwatch.adapters.commands.shutdown import Plan


@command()
@click.argument("date")
@click.argument("next_date")
@click.option("--risk", type=POSITIVE, help="The accepted failure probability of a part that sets none.")
@click.option("--tag", multiple=True, help="Only parts with this tag.")
@click.option("--family", multiple=True, help="Only parts of this family.")
@click.option("--location", multiple=True, help="Only parts at this location.")
@click.option(
    "-o", "--output", "--xlsx", "targets", type=PATH, multiple=True, help="Write .xlsx, .csv, or .html to print."
)
def main(
    config: Path,
    as_json: bool,
    date: str,
    next_date: str,
    risk: float | None,
    tag: tuple[str, ...],
    family: tuple[str, ...],
    location: tuple[str, ...],
    targets: tuple[Path, ...],
) -> None:
    """Say which parts to repair or inspect at a shutdown, and which can wait for the next.

    Each of the two is a date such as 2027-03-01, or a span from today such as "7 months".
    """
    import time

    from crackwatch.adapters.cli.forking import forked_map
    from crackwatch.adapters.commands import shutdown
    from crackwatch.adapters.storage.running import tasks

    forms = [output.form_of(target, ("xlsx", "csv", "html")) for target in targets]
    settings, choice = settings_of(config), shutdown.Choice(tag, family, location)
    database_of(settings, create=True).engine.dispose()
    catch_up(settings, None)
    with transaction(settings) as db, output.progress_bar("shutdown") as progress:
        plan = shutdown.plan(db, settings, time.time(), date, next_date, risk, choice, progress, forked_map)
        if pending := tasks.pending(db):
            output.say(f"Not yet up to date: {tasks.progress_text(pending)}.")
    for target, form in zip(targets, forms, strict=True):
        if form == "html":
            from crackwatch.adapters.web.report import shutdown_page

            target.write_text(shutdown_page(plan), encoding="utf-8")
        else:
            target.write_bytes(shutdown.sheet_bytes(plan, form))
    if as_json:
        output.print_json(plan.rows)
    else:
        _print(plan)
    for line in [*plan.summary(), *(f"Wrote {target}." for target in targets)]:
        output.say(line) if as_json else print(output.printable(line))


def _print(plan: Plan) -> None:
    from crackwatch.adapters.commands.shutdown import load_note
    from crackwatch.adapters.phrases import chance, due_day

    header = ["component", "action", "due", *(f"fails by {plan.day(t)}" for t in (plan.date, plan.next_date))]
    rows = (
        [
            *(row["component"], row["action"], due_day(row["due"], plan.now, plan.zone)),
            *(chance(row["failure_probability"]), chance(row["next_failure_probability"])),
            f"{100 * row['risk']:g} %" if row["risk"] else None,
            f"{row['load_factor']:.2f}" if row["load_factor"] else load_note(row),
            row["location"],
        ]
        for row in plan.rows
    )
    output.print_table([*header, "risk", "load factor", "location"], rows)
    print(flush=True)
    output.say_warnings(plan.rows)
