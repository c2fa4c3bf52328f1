"""The picture of a calibration."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from crackwatch.monitor.engine.component import unheard
from crackwatch.monitor.plans import planning
from crackwatch.monitor.studies.calibration import Calibration
from crackwatch.monitor.studies.design_life import in_laboratory

_SHOWN = 200
"""Specimens."""


def plot_calibration(fit: Calibration, path: Path) -> None:
    part = fit.part
    figure = Figure(figsize=(13, 4.2), layout="constrained")
    curves, rates, misfit = figure.subplots(1, 3)
    for i, curve in enumerate(fit._curves[:_SHOWN]):
        curves.plot(
            (curve.cycles - curve.cycles[0]) / 1e3,
            curve.crack_mm,
            color="0.45",
            lw=0.5,
            label=None if i else "specimens",
        )
    lengths, (early, median, late) = planning.fan(in_laboratory(part), unheard(0.0))
    curves.fill_betweenx(lengths, early / 1e3, late / 1e3, alpha=0.3, label="90 % of new parts")
    curves.plot(median / 1e3, lengths, label="median")
    curves.set(xlabel="thousands of cycles", ylabel="crack, mm", title="Curves, and the fit at the config's load")
    curves.legend()

    x = fit._intervals.take(slice(_SHOWN))
    start, end, cycles, load, ratio = (column[x.used] for column in x[:5])
    middle = np.sqrt(start * end)
    across = middle if part.loadless else load * part.growth.intensity(middle)
    measured, by_law = (end - start) / cycles, part.growth.rate(middle, load, ratio)
    order, label = np.argsort(across), "crack, mm" if part.loadless else "ΔK, MPa·√m"
    rates.loglog(across, measured, ".", color="0.45", ms=2.5)
    rates.loglog(across[order], by_law[order])
    rates.set(xlabel=label, ylabel="da/dN, mm/cycle", title=f"Growth rates, and the {fit.law} law")
    misfit.semilogx(across, measured / by_law, ".", color="0.45", ms=2.5)
    misfit.axhline(1)
    misfit.set(xlabel=label, ylabel="measured over the law", title="What the law leaves")
    for axes in (rates, misfit):
        axes.xaxis.set_major_formatter(ScalarFormatter())
        axes.xaxis.set_minor_formatter(ScalarFormatter() if across.max() < 8 * across.min() else NullFormatter())
    figure.savefig(path, dpi=110)
