"""Work out one life step by step, to check by hand and file."""

import textwrap
import time
from pathlib import Path
from typing import Any

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.acting import actor, catch_up
from crackwatch.adapters.cli.database import transaction, with_register
from crackwatch.adapters.cli.options import PATH, command
from crackwatch.adapters.commands.assessments import assessed
from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.files.charts.pictures import sheet_svg
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.phrases import figure, margins
from crackwatch.monitor.settings import Part, Settings
from crackwatch.monitor.studies.assessment import NO_CLAIM, assess, some_steps
from crackwatch.monitor.times import duration

_COLUMNS = {
    "cycles": "cycles",
    "crack_mm": "crack mm",
    "length_mm": "length mm",
    "delta_k_mpa_sqrt_m": "ΔK MPa·√m",
    "surface_delta_k_mpa_sqrt_m": "ΔK at the surface",
    "kr": "Kr",
    "lr": "Lr",
}


@command()
@click.argument("component")
@click.option("--current", is_flag=True, help="Start from the stored estimate, not from the config's initial crack.")
@click.option("--upper", is_flag=True, help="Add the crack's sizing error, and grow it by the upper line.")
@click.option("--plot", type=PATH, metavar="FILE.svg", help="Draw the crack's front, and its path on the diagram.")
def main(config: Path, as_json: bool, component: str, current: bool, upper: bool, plot: Path | None) -> None:

    if plot:
        output.form_of(plot, ("svg",))
    settings = load_config(config)
    if current:
        part, result = _of_the_stored(settings, component, upper)
    else:
        result = assess(part := with_register(settings).part(component), upper=upper)
    if plot:
        plot.write_text(sheet_svg(part, result), encoding="utf-8")
    for warning in result["warnings"]:
        output.say(f"warning: {warning}")
    if as_json:
        output.print_json({"component": component, **result})
    else:
        _print(component, result)


def _of_the_stored(settings: Settings, component: str, upper: bool) -> tuple[Part, dict[str, Any]]:

    catch_up(settings, [component])
    with transaction(settings) as db:
        return assessed(Call(db, settings, actor(), time.time()), component, True, upper)


def _item(text: str) -> None:
    print(textwrap.fill(output.printable(text), 116, initial_indent="- ", subsequent_indent="  "))


def _print(component: str, result: dict[str, Any]) -> None:

    life = f"{figure(result['life_cycles'], 4)} cycles"
    life += f" ({duration(result['life_hours'])})" if result["life_hours"] else ""
    size = f"{result['critical_crack_mm']:.4g} mm"
    size += f" deep and {result['critical_length_mm']:.4g} mm long" if result["critical_length_mm"] else ""
    print(output.printable(f"{component}: {result['failure_mode']} after {life}, with a crack {size}"))
    print(margins(result), end="\n\n")
    steps = result["steps"]
    keys = [key for key in _COLUMNS if steps[0][key] is not None]
    rows = ([f"{step[key]:{',.0f' if key == 'cycles' else '.3f'}}" for key in keys] for step in some_steps(steps))
    output.print_table([_COLUMNS[key] for key in keys], rows)
    if through := result["through_crack"]:
        lr = "" if through["lr"] is None else f" and Lr = {through['lr']:.3f}"
        print(f"\nAs a through crack {through['length_mm']:.4g} mm long it has Kr = {through['kr']:.3f}{lr}.")
    print("\nLoads")
    _item(", ".join(f"{key} {value:.4g}" for key, value in result["loads"].items()))
    sources = [f"{name}: {text}." for name, text in result["sources"].items()]
    for title, lines in (
        ("Sources", sources),
        ("It follows", result["follows"]),
        ("It leaves out", result["leaves_out"]),
    ):
        print(f"\n{title}")
        for line in lines:
            _item(line)
    print(f"\n{NO_CLAIM}")
