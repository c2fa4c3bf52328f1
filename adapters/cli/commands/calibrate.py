"""Fit a law and its scatter to test curves, and print a table to append to the config."""

from pathlib import Path

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.curves import component_option, curves_argument, law_for, law_option, read_curves
from crackwatch.adapters.cli.file_options import file_options
from crackwatch.adapters.cli.options import PATH, command
from crackwatch.adapters.files.config import load_config, table_toml
from crackwatch.adapters.files.tables.table import Options
from crackwatch.monitor.studies import calibration, design_life


@command()
@curves_argument
@component_option
@law_option
@click.option("--name", help="The material's name. Default: the file's, with -fitted.")
@click.option(
    "--plot", type=PATH, is_flag=False, flag_value="calibration.png", help="Draw the fit to a png, svg or pdf file."
)
@file_options
def main(
    config: Path,
    as_json: bool,
    curves: tuple[Path, ...],
    component: str,
    law: str | None,
    name: str | None,
    plot: Path | None,
    options: Options,
) -> None:

    if plot:
        output.form_of(plot, ("png", "svg", "pdf"))
    part = load_config(config).part(component)
    specimens = read_curves(curves, options, part)
    with output.progress("fitting") as step:
        fit = calibration.calibrate(specimens, part, law_for(law, part), step)
    fitted, name = fit.part, name or f"{curves[0].stem}-fitted"
    remarks = [f"Fitted to {fitted.scatter.specimens} specimen(s); their readings scatter by {fit.noise_mm:.2g} mm."]
    if fit.ldcl_residual is not None:
        remarks.append(
            f"The first Karhunen-Loeve mode, which gives ldcl_q, leaves out {fit.ldcl_residual:.1%} of the variance."
        )
    if len(fit.comparison) > 1:
        losses = ", ".join(f"{law} {loss:.2f}" for law, loss in fit.comparison.items())
        remarks.append(
            f"Held-out loss per specimen, over the best law's: {losses}. The simplest law level with the best is taken."
        )
    warnings = fit.notes + design_life.warnings(fitted)
    for warning in warnings[:20]:
        output.say(f"warning: {warning}")
    toml = "\n" + "".join(f"# {remark}\n" for remark in remarks) + table_toml("materials", name, fit.table(), 9)
    if plot:
        from crackwatch.adapters.files.charts.plots import plot_calibration

        plot_calibration(fit, plot)
    if as_json:
        facts = {"ldcl_residual": fit.ldcl_residual, "noise_mm": fit.noise_mm, "comparison": fit.comparison}
        output.print_json({"name": name, **fit.table(), **facts, "warnings": warnings, "toml": toml})
    else:
        print(toml, end="")
