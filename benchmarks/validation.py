"""Writes docs/validation.md and its plot. Usage: python -m benchmarks.validation VIRKLER.csv"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Template
from matplotlib.figure import Figure
from msgspec.structs import replace

import crackwatch
from crackwatch import Specimen, backtest, calibrate, predict
from crackwatch.estimators.calibration import replicates
from crackwatch.estimators.life import random_constants
from crackwatch.monitor.replay import replay
from crackwatch.monitor.studies import design_life
from crackwatch.monitor.studies.calibration import curve_of
from tests.estimators.test_life_models import ichikawa, wu
from tests.monitor import test_inspected as unmeasured
from tests.monitor import test_programme as planned
from tests.monitor import test_score as scored
from tests.support import inspected_fleet, trial
from tests.support.curves import COMPACT, STRESS, WU, panel, readings, scores, simulate, specimens

DOCS = Path(__file__).parents[1] / "docs"


def backtests(virkler: list[Specimen], steel: list[Specimen]) -> dict[str, Any]:
    usual: dict[str, Any] = {"every": 2000, "noise_mm": 0.1}
    return {
        "Virkler, `--law auto --every 2000 --noise 0.1`": backtest(virkler, panel(), "auto", **usual),
        "the same, `--law paris`": backtest(virkler, panel(), **usual),
        "the same, `--law auto --train 5`": backtest(virkler, panel(), "auto", train=5, **usual),
        "Virkler, `--law auto --every 10000 --noise 0.3`": backtest(virkler, panel(), "auto", 10_000, 0.3),
        "Wu, `--law auto --folds 10`": backtest(steel, panel(**COMPACT), "auto", folds=10),
        "the same, `--every 10000 --noise 0.1`": backtest(steel, panel(**COMPACT), "auto", 10_000, 0.1, 10),
    }


def replays(virkler: list[Specimen]) -> dict[str, Any]:
    def clean(curve: Specimen, noise: float = 0.1) -> list[dict[str, float]]:
        return readings(curve, np.random.default_rng(int(curve.name)), noise=noise)

    def wild(curve: Specimen) -> list[dict[str, float]]:
        rng = np.random.default_rng(1000 + int(curve.name))
        return [r | {"crack_mm": rng.uniform(0, 70)} if rng.random() < 0.02 else r for r in clean(curve)]

    fast = [curve._replace(cycles=np.asarray(curve.cycles) / 2) for curve in virkler]
    handbook = panel({"c": 10**-7.156, "m": 2.939, "scatter": None, "ldcl_q": None})
    runs = {
        "Virkler": (panel(), virkler, clean),
        "with 2 % of the readings wild": (panel(), virkler, wild),
        "with 0.5 mm of noise, declared as 0.1": (panel(), virkler, lambda curve: clean(curve, 0.5)),
        "400 curves simulated from the model": (panel(), simulate(np.random.default_rng(1), 400), clean),
        "Virkler, with Ichikawa's constants and the default scatter": (handbook, virkler, clean),
        "the same, growing twice as fast": (handbook, fast, clean),
        "Virkler growing twice as fast, with the narrow fitted scatter": (panel(), fast, clean),
    }

    def flagged(curves: list[Specimen], share: float) -> int:
        lives = (
            [e["alarm"] for e in replay(panel(alarms={"warning_cycles": 0, "critical_cycles": 0}), clean(c))]
            for c in curves
        )
        return sum("fast_growth" in life[: int(share * len(life))] for life in lives)

    return {
        "replays": {name: scores(*run)[0] for name, run in runs.items()},
        "fast": (flagged(virkler, 1), flagged(fast, 0.3)),
    }


def plant_trial(virkler: list[Specimen]) -> dict[str, Any]:
    even, odd = ([s for s in virkler if int(s.name) % 2 == rest] for rest in (0, 1))
    declared = calibrate(even, panel(), "auto").part
    part, repeats = declared.changed(conditions="plant"), 12
    cases = {name: trial.run(part, odd, trouble, repeats) for name, trouble in trial.CASES.items()}
    cases["laboratory, declared so"] = trial.run(declared, odd, trial.CASES["laboratory"], repeats)
    cases["plant, declared a laboratory"] = trial.run(declared, odd, trial.CASES["plant"], repeats)
    rng = np.random.default_rng(0)
    return {
        "cases": cases,
        "felt": trial.felt(part, odd, repeats),
        "hours": trial.hours_coverage(panel(conditions="plant"), simulate(rng, 200), STRESS),
        "families": trial.run_families(part, odd, 200),
        "shapes": {
            (name, case, by): trial.run_shape(trial.shaped_part(name), trial.CASES[case], by, 300, rng)
            for name in trial.SHAPES
            for case in ("plant", "inspections")
            for by in ("depth", "length", "both")
        },
    }


def inspected() -> dict[str, Any]:
    ratios = [
        unmeasured.planned(*row[:4], years)["failure_probability"] / exact
        for row in unmeasured.CHECK_VALUES
        for years, exact in zip((1, 5), row[4:], strict=True)
    ]
    shapes = {}
    for name, keys in unmeasured.FREE_SHAPES.items():
        cases = unmeasured.free_shape(name, 400_000).values()
        shapes[name] = (
            sorted(ours / true for ours, true, _ in cases if true >= 1e-4),
            inspected_fleet.foretold_and_failed(
                unmeasured.STEEL, unmeasured.KNOWN | keys, unmeasured.SDS, 200_000, 1500
            ),
        )
    return {"check_ratios": ratios, "inspected": shapes}


def programmes() -> dict[str, Any]:
    """The best fixed interval is the longest one, in whole years, that is as safe as the target or the programme."""
    plates, rows = planned.Plates(), []
    for method, exact in planned.CHECK_VALUES.items():
        years = planned.course(unmeasured.PLAIN, planned.NEW, {"m": method})["years"]
        worst = planned.follow(plates, method, years)[0].max()
        fixed = (range(every, 30, every) for every in range(10, 0, -1))
        best = next(each for each in fixed if planned.follow(plates, method, each)[0].max() <= max(worst, 1e-3))
        rows.append((method, len(years), len(exact), worst / 1e-3, best))
    rng, fleets = np.random.default_rng(0), {stress: scored.fleet(2000, stress) for stress in (1.0, 1.25)}
    called = {
        size: [
            np.mean([scored.summed(parts[i] for i in rng.choice(2000, size))["faster"] for _ in range(400)])
            for parts in fleets.values()
        ]
        for size in (30, 60, 100, 200)
    }
    return {"programmes": rows, "called_faster": called, "true_fleet": scored.summed(fleets[1.0])}


def extrapolation(virkler: list[Specimen], lives: Any) -> list[list[float]]:
    """Proppe and Schuëller's study: errors of the mean and sd in percent, with ln C tied to m, and free."""
    part, rows = panel(initial_crack_sd_mm=0), []
    problem = design_life._problem(part)
    for share in (1.0, 0.5, 0.25, 0.1):
        kept = [np.asarray(s.cycles) <= share * np.asarray(s.cycles)[-1] for s in virkler]
        cut = [
            Specimen(s.name, np.asarray(s.cycles)[k], np.asarray(s.crack_mm)[k])
            for s, k in zip(virkler, kept, strict=True)
        ]
        free = replicates.paris_scatter(replicates.fit_each_specimen([curve_of(s, part) for s in cut], part.growth))
        row = [100 * share, free.m]
        for constants in (replace(free, log_rate_sd=0.0), free):
            life = random_constants.life(problem, constants, random_constants.paris_rate(problem, constants))
            row += [100 * (life.mean() / lives.mean() - 1), 100 * (life.std() / lives.std(ddof=1) - 1)]
        rows.append(row)
    return rows


def plot(values: dict[str, Any], lives: Any, steel: list[Specimen]) -> None:
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    stages, models, ldcl, yang = figure.subplots(2, 2).ravel()
    best = next(iter(values["backtests"].values()))
    for label, result in (("crackwatch", best), ("Bayesian Paris", best["baselines"]["bayesian_paris"])):
        stages.plot(np.arange(10, 100, 10), [s["coverage"] for s in result["stages"]], "o-", label=label)
    stages.axhline(0.9, color="0.5", ls=":")
    stages.set(title="Coverage of the 90 % interval, Virkler", xlabel="% of life gone", ylim=(0, 1))
    grid = np.linspace(2e5, 3.3e5, 300)
    models.ecdf(lives / 1e3, color="k", label="observed")
    for name in ("tracker", "random-parameter", "ldcl"):
        models.plot(grid / 1e3, values["models"][name].cdf(grid), label=name)
    models.set(title="Life to 49.8 mm, Virkler", xlabel="thousands of cycles")
    for label, sd in (("observed", values["sd"]), ("LDCL", values["ldcl_sd"])):
        ldcl.plot(values["steps"] / 1e3, sd, label=label)
    ldcl.set(title="Standard deviation of the crack, mm, Virkler", xlabel="thousands of cycles")
    for length in (19, 25, 30):
        grid = np.linspace(4e5, 1.6e6, 300)
        (line,) = yang.plot(grid / 1e3, predict(wu(length), "yang-manning").cdf(grid), label=f"{length} mm")
        yang.ecdf([np.interp(length, s.crack_mm, s.cycles) / 1e3 for s in steel], color=line.get_color(), lw=0.8)
    yang.set(title="Yang–Manning with Wu's constants; steps: observed", xlabel="thousands of cycles")
    for axes in figure.axes:
        axes.legend()
    figure.savefig(DOCS / "images" / "validation.png", dpi=80)


def main(path: str) -> None:
    virkler, steel = specimens(path), specimens(WU)
    lives = np.array([s.cycles[-1] for s in virkler])
    fit = calibrate(virkler, panel(), "auto")
    steps = np.linspace(0, lives.min(), 41)
    cracks = np.array([np.interp(steps, s.cycles, s.crack_mm) for s in virkler])
    mean, q = cracks.mean(axis=0), fit.table()["ldcl_q"]
    seeds = [backtest(virkler, panel(), "auto", 2000, 0.1, seed=seed) for seed in range(5)]
    values = {
        "backtests": backtests(virkler, steel),
        "seed_scores": [result["score"] for result in seeds],
        "seed_stages": [stage["coverage"] for result in seeds for stage in result["stages"]],
        **replays(virkler),
        **plant_trial(virkler),
        **inspected(),
        **programmes(),
        "fit": fit,
        "q": q,
        "models": {name: predict(fit.part, name) for name in design_life.MODELS},
        "lives": lives,
        "steps": steps,
        "sd": cracks.std(axis=0, ddof=1),
        "ldcl_sd": mean * np.sqrt(np.expm1(q * np.log(mean / 9) ** 2)),
        "wu": calibrate(steel, panel(**COMPACT), "power"),
        "wu_printed": predict(wu(30), "yang-manning"),
        "ichikawa": {method: predict(ichikawa(), "ichikawa", method) for method in "abc"},
        "extrapolation": extrapolation(virkler, lives),
    }
    plot(values, lives, steel)
    page = Template(
        Path(__file__).with_name("validation.md.j2").read_text(), trim_blocks=True, keep_trailing_newline=True
    )
    (DOCS / "validation.md").write_text(page.render(values, crackwatch=crackwatch))


if __name__ == "__main__":
    main(sys.argv[1])
