"""Give the next inspection, the chance of reaching a date, and what another load would do."""

import time
from datetime import tzinfo
from pathlib import Path
from typing import Any

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.acting import catch_up
from crackwatch.adapters.cli.database import transaction, with_register
from crackwatch.adapters.cli.estimates import interval, time_left
from crackwatch.adapters.cli.options import command
from crackwatch.adapters.cli.what_if import what_if_options
from crackwatch.adapters.commands import live
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.phrases import FAILURE_MODES, NO_LOWER_LOAD, chance, explanations, moment, when
from crackwatch.monitor.engine.component import unheard
from crackwatch.monitor.errors import InputError, NotFound, quoted
from crackwatch.monitor.plans import planning


@command()
@click.argument("component")
@what_if_options
def main(config: Path, as_json: bool, component: str, what_if: dict[str, Any]) -> None:

    settings, remarks = load_config(config), []
    try:
        catch_up(settings, [component])
        with transaction(settings) as db:
            part, row = live.find_live(db, settings, component)
    except NotFound:
        settings = with_register(settings)
        part, remarks = settings.part(component), [live.UNHEARD]
        if component not in settings.components:
            if set(component) & set("*?["):
                raise InputError(
                    f"{quoted(component)} is a pattern, and `plan` takes one part. `crackwatch shutdown` plans a fleet."
                ) from None
            remarks.append(f"{quoted(component)} is no part of the config or the register: this is a template's plan")
        row = unheard(time.time())
    result = planning.plan(part, row, **what_if)
    result["warnings"] += remarks
    if as_json:
        output.print_json({"component": component, **result})
    else:
        _print_plan(component, result, settings.zone)


def _print_plan(component: str, plan: dict[str, Any], zone: tzinfo) -> None:

    at_load = f" at {plan['load_factor']:g}× the load" * (plan["load_factor"] != 1)
    rows = [
        [f"cycles left{at_load}", interval(plan["life_cycles"])],
        [f"time left{at_load}", time_left(plan["life_hours"])],
        [f"next inspection, at a risk of {plan['risk']:g}", moment(plan["next_inspection"], zone)],
    ]
    if plan["annual_failure_probability"] is not None:
        rows.append(["chance of failing within a year", chance(plan["annual_failure_probability"])])
    if plan["failure_mode"]:
        rows.append(["fails by", f"{FAILURE_MODES[plan['failure_mode']]}, at {plan['critical_crack_mm']:.3g} mm"])
    for number, point in enumerate(plan["schedule"] or (), 1):
        found = chance(point["detection_probability"])
        rows.append([f"inspection {number}", f"{moment(point, zone)}; chance of finding the crack {found}"])
    if plan["until"]:
        highest = plan["highest_load_factor"]
        rows.append([f"chance of lasting until {when(plan['until'], zone)}", chance(plan["survival_probability"])])
        rows.append(
            [
                "highest load that gets there at this risk",
                f"{highest:.3f}× the present load" if highest else NO_LOWER_LOAD,
            ]
        )
    length = f" deep and {plan['length_mm']['mean']:.1f} mm long" if plan["length_mm"] else ""
    output.print_table([component, f"crack {plan['crack_mm']:.2f} mm{length}, as of {when(plan['as_of'], zone)}"], rows)
    for sentence in explanations(plan):
        print(sentence)
    for warning in plan["warnings"]:
        print(output.printable(f"Note: {warning}"))
