"""Cross-validated forecasts on test curves, through the service's own engine."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import msgspec
import numpy as np

from crackwatch.estimators import scoring
from crackwatch.estimators.calibration import baselines, replicates
from crackwatch.estimators.calibration.curves import Curve
from crackwatch.estimators.compiled import Array
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.pipeline import Pipeline
from crackwatch.monitor.settings import Part, Settings
from crackwatch.monitor.settings.loads import NominalLoad
from crackwatch.monitor.settings.uncertainty import Uncertainty
from crackwatch.monitor.studies.calibration import Progress, curve_of, fit_tracker, part_for
from crackwatch.monitor.studies.specimen import Specimen

STAGES = np.arange(1, 10) / 10
MAX_READINGS = 2_000_000


class _Trial(NamedTuple):
    """A held-out specimen: what its sensor reads, and what is to be forecast."""

    readings: Curve
    target_mm: float
    life: float
    stages: Array


def _trial(curve: Curve, part: Part, every: float | None, noise_mm: float, rng: np.random.Generator) -> _Trial:
    """A test that was stopped early is forecast to its own last length."""
    target = min(part.critical_mm, float(curve.rising_mm[-1]))
    start, end = curve.cycles[0], float(curve.cycles_at(target))
    cycles, crack = curve.cycles, curve.crack_mm
    if every:
        cycles = np.arange(start, end, every)
        crack = np.interp(cycles, curve.cycles, crack)
    held = np.searchsorted(curve.cycles, cycles)
    crack = np.maximum(crack + rng.normal(0, noise_mm, len(crack)), 1e-3)
    readings = Curve(curve.name, cycles, crack, curve.load[held], curve.ratio[held])
    return _Trial(readings, target, end, start + STAGES * (end - start))


def _forecasts(trial: _Trial, part: Part, noise_mm: float) -> Array:
    """p05, p50 and p95 at each stage. The curve's loads are effective already, so no closure is applied again."""
    r = trial.readings
    spec: dict[str, Any] = {"critical_crack_mm": trial.target_mm, "load_factor": 1.0, "readings_tip_to_tip": False}
    spec |= {"conditions": "laboratory", "uncertainty": Uncertainty(), "family": None, "peak": None}
    spec["sensor_sd_mm"] = sensor_sd = noise_mm or part.spec.sensor_sd_mm
    load: dict[str, Any] = {part.load_key: float(r.load[0]), "ratio": float(r.ratio[0])}
    spec["load"] = NominalLoad(**load)
    if abs(r.crack_mm[0] - part.spec.initial_crack_mm) > 3 * np.hypot(part.initial_sd_mm, sensor_sd):
        spec |= {
            "initial_crack_mm": min(float(r.crack_mm[0]), 0.99 * trial.target_mm),
            "initial_crack_sd_mm": 5 * sensor_sd,
        }
    properties = msgspec.structs.replace(
        part.material.properties, toughness_mpa_sqrt_m=None, yield_mpa=None, tensile_mpa=None
    )
    own = part.changed(replace(part.material, closure=None, properties=properties), **spec)

    def event(kind: int, cycles: float, i: int) -> Event:
        load: dict[str, Any] = {part.load_key: float(r.load[i]), "ratio": float(r.ratio[i])}
        return Event(
            "trial", None, kind, 0.0, False, cycles, float(r.crack_mm[i]) if kind == ev.CRACK else None, **load
        )

    events, asked, done = [], [], 0
    for stage in trial.stages.tolist():
        until = int(np.searchsorted(r.cycles, stage, side="right"))
        events += [event(ev.CRACK, float(r.cycles[i]), i) for i in range(done, until)]
        if events[-1].cycles != stage:
            events.append(event(ev.LOAD, stage, min(until, len(r.cycles) - 1)))
        asked.append(len(events) - 1)
        done = until
    pipeline = Pipeline(Settings())
    pipeline.add("trial", own)
    (written,) = pipeline.apply_in_order("trial", events).written
    found = records.from_bytes([written.estimates])[asked]
    return np.column_stack([found["cycles_p05"], found["cycles_p50"], found["cycles_p95"]]).astype(float)


def _summary(quantiles: Array, true: Array) -> dict[str, Any]:
    """Both have a row for each specimen and a column for each stage."""
    stages = [
        {"stage": float(stage), **scoring.score(quantiles[:, i], true[:, i])._asdict()}
        for i, stage in enumerate(STAGES)
    ]
    return {**scoring.score(quantiles.reshape(-1, 3), true.ravel())._asdict(), "stages": stages}


def backtest(
    specimens: Sequence[Specimen],
    part: Part,
    law: str = "paris",
    every: float | None = None,
    noise_mm: float = 0.0,
    folds: int = 4,
    seed: int = 0,
    train: int | None = None,
    progress: Progress = lambda _: None,
) -> dict[str, Any]:
    """Specimen i is in fold i mod `folds`, and is forecast by a fit to the others, or to `train` of them."""
    part = part_for(part, law)
    curves = [curve_of(s, part) for s in specimens]
    curves = [c for c in curves if len(c.cycles) > 2 and min(c.rising_mm[-1], part.critical_mm) > c.rising_mm[0]]
    if len(curves) < 2:
        raise InputError(
            "a backtest needs two or more specimens that grow below the critical crack, so that none is in its own fit."
        )
    if every and sum(np.ptp(c.cycles) for c in curves) / every > MAX_READINGS:
        raise InputError(f"a reading every {every:g} cycles makes over {MAX_READINGS:,} readings. Raise --every.")
    folds, rng = min(folds, len(curves)), np.random.default_rng(seed)
    trials = [_trial(curve, part, every, noise_mm, rng) for curve in curves]
    true = np.array([trial.life - trial.stages for trial in trials])
    ours, fixed, bayes = np.empty((3, *true.shape, 3))
    laws = []
    for fold in range(folds):
        others = [curve for i, curve in enumerate(curves) if i % folds != fold]
        if train and train < len(others):
            others = [others[i] for i in rng.choice(len(others), train, replace=False)]
        fit = fit_tracker(others, part, law, lambda name, fold=fold: progress(f"fold {fold + 1} of {folds}: {name}"))  # type: ignore[misc]
        laws.append(fit.law)
        fitted = fit.part
        paris, scatter = baselines.paris_prior(replicates.fit_each_specimen(others, part.growth), others, part.growth)
        growth = replace(part.growth, law=paris, closure=None, threshold=0.0)
        for i in range(fold, len(curves), folds):
            progress(f"fold {fold + 1} of {folds}: forecasts")
            t = trials[i]
            ours[i] = _forecasts(t, fitted, noise_mm)
            fixed[i] = baselines.deterministic(growth, t.readings, t.target_mm, t.stages)
            sd = noise_mm or part.spec.sensor_sd_mm
            bayes[i] = baselines.bayesian(growth, paris, scatter, t.readings, sd, t.target_mm, t.stages)
    return {
        **_summary(ours, true),
        "specimens": len(curves),
        "forecasts": true.size,
        "folds": folds,
        "laws": laws,
        "baselines": {"deterministic_paris": _summary(fixed, true), "bayesian_paris": _summary(bayes, true)},
    }
