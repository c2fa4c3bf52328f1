"""crackwatch assess"""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.options import PATH, command, settings_of, transaction, with_register
from crackwatch.monitor.errors import InputError

if TYPE_CHECKING:
    from crackwatch.monitor.settings import Settings

_SHOWN_STEPS = 12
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
@click.option("--plot", type=PATH, metavar="FILE.svg", help="Draw the crack's front, and its path on the diagram.")
def main(config: Path, as_json: bool, component: str, current: bool, plot: Path | None) -> None:
    """Work out one life step by step, to check by hand and file."""
    from crackwatch.monitor.studies.assessment import assess

    if plot and plot.suffix.lower() != ".svg":
        raise InputError(f"--plot {plot}: the name must end in .svg")
    settings = settings_of(config)
    part = with_register(settings).part(component)
    depth, length = _stored_size(settings, component) if current else (None, None)
    result = assess(part, depth, length if part.growth.plain.two_points else None)
    if plot:
        from crackwatch.adapters.files.charts.pictures import sheet_svg

        plot.write_text(sheet_svg(part, result), encoding="utf-8")
    for warning in result["warnings"]:
        output.say(f"warning: {warning}")
    if as_json:
        output.print_json({"component": component, **result})
    else:
        _print(component, result)


def _stored_size(settings: Settings, component: str) -> tuple[float, float | None]:
    from crackwatch.adapters.storage.record import queries

    with transaction(settings) as db:
        estimate = queries.component(db, component).as_json()
    length = estimate.get("length_mm")
    return estimate["crack_mm"]["mean"], length["mean"] if length else None


def _item(text: str) -> None:
    print(textwrap.fill(output.printable(text), 116, initial_indent="- ", subsequent_indent="  "))


def _print(component: str, result: dict[str, Any]) -> None:
    from crackwatch.adapters.phrases import figure
    from crackwatch.monitor.studies.assessment import NO_CLAIM
    from crackwatch.monitor.times import duration

    life = f"{figure(result['life_cycles'], 4)} cycles"
    life += f" ({duration(result['life_hours'])})" if result["life_hours"] else ""
    size = f"{result['critical_crack_mm']:.4g} mm"
    size += f" deep and {result['critical_length_mm']:.4g} mm long" if result["critical_length_mm"] else ""
    print(output.printable(f"{component}: {result['failure_mode']} after {life}, with a crack {size}"), end="\n\n")
    steps = result["steps"]
    shown = sorted({round(i * (len(steps) - 1) / (_SHOWN_STEPS - 1)) for i in range(_SHOWN_STEPS)})
    keys = [key for key in _COLUMNS if steps[0][key] is not None]
    rows = ([f"{steps[i][key]:{',.0f' if key == 'cycles' else '.3f'}}" for key in keys] for i in shown)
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
