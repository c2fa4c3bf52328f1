"""Give a part's life distribution with no sensor."""

from pathlib import Path
from typing import Any

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.database import with_register
from crackwatch.adapters.cli.options import POSITIVE, Number, command
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.phrases import figure
from crackwatch.monitor.studies import design_life


@command()
@click.argument("component")
@click.option(
    "--model",
    default="tracker",
    show_default=True,
    help="ldcl, ldcg, tracker, yang-manning, ichikawa, random-parameter, "
    "white-noise, ortiz-kiremidjian, markov or initial-flaw.",
)
@click.option("--method", help="For ichikawa: a, b or c. For white-noise: stationary or non-stationary.")
@click.option(
    "--cycles",
    type=POSITIVE,
    help="A required life: adds its failure probability, the allowable load and the acceptable defect.",
)
@click.option("--risk", type=Number(1e-9, 0.5), default=1e-3, show_default=True, help="The target failure probability.")
def main(
    config: Path, as_json: bool, component: str, model: str, method: str | None, cycles: float | None, risk: float
) -> None:

    part, model = with_register(load_config(config)).part(component), model.lower().replace("_", "-")
    life = design_life.predict(part, model, method)
    lives = design_life.summary(part, life)
    design: dict[str, Any] = {"inspection_period_cycles": float(life.ppf(risk))}
    if cycles:
        design = {
            "failure_probability": float(life.cdf(cycles)),
            **design_life.design_values(part, cycles, risk, model, method),
        }
    warnings = design_life.warnings(part)
    for warning in warnings:
        output.say(f"warning: {warning}")
    if as_json:
        output.print_json(
            {"component": component, "model": model, **lives, "risk": risk, **design, "warnings": warnings}
        )
        return
    print(
        output.printable(
            f"{component}, from {part.spec.initial_crack_mm:g} to {part.critical_mm:.4g} mm, by the {model} model"
        )
    )
    rows = ([name, *(figure(value, 4) for value in values.values())] for name, values in lives.items() if values)
    output.print_table(["", "p05", "p50", "p95", "mean", "sd"], rows)
    print()
    output.print_table([f"at a risk of {risk:g}", ""], ([name, figure(value, 4)] for name, value in design.items()))
