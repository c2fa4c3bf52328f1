"""Beside ProgPy, FilterPy, rainflow and pyLife."""

import math
import time
import warnings
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from benchmarks.common import Rows, seconds
from crackwatch.estimators import rainflow as ours
from crackwatch.estimators.scoring import score
from crackwatch.monitor.events.events import CRACK, Event
from crackwatch.monitor.pipeline import Pipeline
from tests.support.bench import event
from tests.support.curves import START, STRESS, WIDTH, C, M, crack_after, readings, settings, simulate

_EVERY = 2000
_FLEET = 10_000
_WARMING = 5
"""Batches that are not timed."""


def _paris(a: float) -> float:
    a = min(max(a, 1.0), 60.0)
    return C * (STRESS * math.sqrt(math.pi * a / 1000 / math.cos(math.pi * a / WIDTH))) ** M


def _progpy_tools() -> tuple[Any, Any]:
    """The same law, with the part's own rate and its local wander as states."""
    from progpy import PrognosticsModel
    from progpy.predictors import UnscentedTransformPredictor
    from progpy.state_estimators import UnscentedKalmanFilter
    from progpy.uncertain_data import MultivariateNormalDist

    class Crack(PrognosticsModel):
        inputs, states, outputs, events = [], ["a", "u", "w"], ["crack"], ["failure"]

        def next_state(self, x: Any, _: Any, dt: float) -> Any:
            grown = dt * _paris(x["a"]) * math.exp(x["u"] + x["w"])
            return self.StateContainer({"a": x["a"] + grown, "u": x["u"], "w": x["w"] * math.exp(-grown / 3.4)})

        def output(self, x: Any) -> Any:
            return self.OutputContainer({"crack": x["a"]})

        def threshold_met(self, x: Any) -> dict[str, bool]:
            return {"failure": x["a"] >= 49.8}

    model, noise = Crack(), np.diag([1e-3, 1e-9, 4e-3])
    prior = MultivariateNormalDist(model.states, np.array([9.0, 0, 0]), np.diag([0.1, 0.052, 0.181]) ** 2)
    estimator = UnscentedKalmanFilter(model, prior, Q=noise, R=np.array([[0.01]]), dt=_EVERY, t0=0)
    return estimator, UnscentedTransformPredictor(model, Q=noise)


def _batches(conditions: str, differ: bool) -> Iterator[float]:
    """Each batch's seconds for a part.

    Where the parts `differ`, no two have the same settings, and every message has its own stress.
    """
    rng, names = np.random.default_rng(0), [f"panel-{i}" for i in range(_FLEET)]
    own = {"critical_crack_mm": (40, 50), "sensor_sd_mm": (0.1, 0.12), "load_factor": (0.98, 1.02)}
    parts = {name: {"template": "panel"} | {key: rng.uniform(*span) for key, span in own.items()} for name in names}
    quiet = {"warning_hours": 1, "critical_hours": 1}
    fleet = Pipeline(settings(components=parts if differ else None, conditions=conditions, alarms=quiet))
    for k in count():
        at, cracks = START + 3600.0 * k, (crack_after(9, _EVERY * k + 1) + rng.normal(0, 0.1, _FLEET)).tolist()
        stresses = (STRESS * rng.uniform(0.9, 1.1, _FLEET)).tolist() if differ else [STRESS] * _FLEET
        batch = [
            Event(name, at, CRACK, at, True, float(_EVERY * k), a, stress_range_mpa=stress)
            for name, a, stress in zip(names, cracks, stresses, strict=True)
        ]
        began = time.perf_counter()
        fleet.apply(batch)
        yield (time.perf_counter() - began) / _FLEET


def _one_at_a_time(conditions: str, bodies: list[dict[str, Any]]) -> tuple[float, list[dict[str, Any]]]:
    """The mean seconds of an update with its forecast. As with ProgPy, the first reading is not timed."""
    fleet, (first, *events) = Pipeline(settings(conditions=conditions)), [event("crack", **body) for body in bodies]
    estimates = list(fleet.apply([first]).estimates())
    began = time.perf_counter()
    estimates += [estimate for e in events for estimate in fleet.apply([e]).estimates()]
    return (time.perf_counter() - began) / len(events), estimates


def _by_progpy(bodies: list[dict[str, Any]], stages: list[int]) -> tuple[float, list[Any]]:
    """The mean seconds of an update with its forecast, and the forecasts' quantiles."""
    (estimator, predictor), times, quantiles = _progpy_tools(), [], []
    for i, body in list(enumerate(bodies))[1:]:
        began = time.perf_counter()
        estimator.estimate(body["cycles"], {}, {"crack": body["crack_mm"]})
        if i in stages:
            end = predictor.predict(estimator.x, dt=_EVERY, horizon=1e6).time_of_event
            times.append(time.perf_counter() - began)
            quantiles.append(end.mean["failure"] + np.array([-1.645, 0, 1.645]) * math.sqrt(end.cov[0, 0]))
    return float(np.mean(times)), quantiles


def progpy() -> Rows:
    """A shared machine's speed drifts. So each curve is a round of all the work, and a ratio is their median."""
    warnings.simplefilter("ignore")
    rng, true, targets = np.random.default_rng(0), [], {"plant": (350, 700), "laboratory": (350, 700)}
    quantiles: dict[str, list[Any]] = {"ProgPy": [], "crackwatch": []}
    rounds: dict[str, list[tuple[float, ...]]] = {conditions: [] for conditions in targets}
    fleets = {conditions: (_batches(conditions, True), _batches(conditions, False)) for conditions in targets}
    for fleet in [each for pair in fleets.values() for each in pair] * _WARMING:
        next(fleet)
    for curve in simulate(rng, 30):
        bodies = readings(curve, rng, _EVERY)
        stages = sorted({len(bodies) * stage // 10 for stage in range(1, 10)})
        theirs, found = _by_progpy(bodies, stages)
        for conditions, (mixed, uniform) in fleets.items():
            one, estimates = _one_at_a_time(conditions, bodies)
            rounds[conditions].append((theirs, one, next(mixed), next(uniform)))
        quantiles["ProgPy"] += found
        quantiles["crackwatch"] += [list(estimates[i]["life_cycles"].values()) for i in stages]
        true += [curve.cycles[-1] - bodies[i]["cycles"] for i in stages]
    yield "ProgPy: one update with its forecast", f"{np.median(rounds['plant'], axis=0)[0] * 1e3:.1f} ms", ""
    for conditions, (alone, together) in targets.items():
        theirs, one, mixed, uniform = np.array(rounds[conditions]).T
        measured = f"{np.median(one) * 1e6:.0f} µs: **{np.median(theirs / one):.0f}×**"
        yield f"{conditions}: one update with its forecast", measured, f"≥ {alone}×"
        measured = (
            f"{np.median(mixed) * 1e6:.1f} µs each: **{np.median(theirs / mixed):,.0f}×**; "
            f"{np.median(mixed / uniform):.2f}× a uniform fleet's time"
        )
        yield f"{conditions}: {_FLEET:,} parts that all differ, in a batch", measured, f"≥ {together:,}×; ≤ 1.3×"
    for tool, found in quantiles.items():
        s = score(np.array(found), np.array(true))
        yield (
            f"{tool}'s accuracy on 30 simulated curves",
            f"error {s.error:.1%}, coverage {s.coverage:.2f}, score {s.score:.2f}",
            "",
        )


def rainflow() -> Rows:
    import rainflow as plain
    from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder

    signal = np.random.default_rng(0).normal(size=10_000_000)
    mine = seconds(lambda: ours.count(signal))
    slow = seconds(lambda: sum(1 for _ in plain.extract_cycles(signal.tolist())), 1)
    compiled = seconds(lambda: FourPointDetector(recorder=LoopValueRecorder()).process(signal))
    ratios = f"**{slow / mine:.0f}×** `rainflow`, **{compiled / mine:.2f}×** pyLife"
    yield "rainflow, 10 million samples of white noise", f"{10 / mine:.0f} million a second: {ratios}", "≥ 10×; level"
