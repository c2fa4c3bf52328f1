"""Score cross-validated forecasts on test curves, beside two baselines."""

from pathlib import Path

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.curves import component_option, curves_argument, law_for, law_option, read_curves
from crackwatch.adapters.cli.file_options import file_options
from crackwatch.adapters.cli.options import POSITIVE, Number, command
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.files.tables.table import Options
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.studies import backtest as backtesting

_SCORES = ["error", "coverage", "late", "score"]


@command()
@curves_argument
@component_option
@law_option
@click.option(
    "--every", type=POSITIVE, metavar="CYCLES", help="Read each curve at this interval. Default: its own readings."
)
@click.option(
    "--noise", type=Number(0, 1e3), default=0.0, metavar="MM", help="The sd of the noise to add to each reading."
)
@click.option("--folds", type=click.IntRange(min=2), default=4, show_default=True)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
@click.option("--train", type=click.IntRange(min=1), metavar="N", help="Fit to only N specimens of the other folds.")
@file_options
def main(
    config: Path,
    as_json: bool,
    curves: tuple[Path, ...],
    component: str,
    law: str | None,
    every: float | None,
    noise: float,
    folds: int,
    seed: int,
    train: int | None,
    options: Options,
) -> None:

    settings = load_config(config)
    part = settings.part(component)
    specimens = read_curves(curves, options, part)
    if len(specimens) < 2:
        raise InputError("a backtest needs two or more specimens, so that none is in its own fit")
    with output.progress("backtest") as step:
        result = backtesting.backtest(specimens, part, law_for(law, part), every, noise, folds, seed, train, step)
    if left_out := len(specimens) - result["specimens"]:
        output.say(f"warning: {left_out} specimen(s) show too little growth below the critical crack, and are left out")
    if as_json:
        output.print_json(result)
        return

    def row(label: str, scores: dict[str, float]) -> list[str]:
        return [
            label,
            f"{scores['error']:.1%}",
            *(f"{scores[key]:.2f}" for key in _SCORES[1:3]),
            f"{scores['score']:.3f}",
        ]

    laws = ", ".join(dict.fromkeys(result["laws"]))
    print(f"{result['forecasts']} forecasts on {result['specimens']} specimens in {result['folds']} folds; law: {laws}")
    baselines = [row(name.replace("_", " "), scores) for name, scores in result["baselines"].items()]
    stages = [row(f"  at {stage['stage']:.0%} of life", stage) for stage in result["stages"]]
    output.print_table(["", *_SCORES], [row("crackwatch", result), *stages, *baselines])
    print("Honest 90 % intervals have coverage 0.90 and late 0.05. A lower score is better.")
