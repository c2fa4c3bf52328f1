"""A part's life with no sensor, by any of the papers' models, and the design values that follow."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from msgspec.structs import replace

from crackwatch.estimators.growth.model import Rate
from crackwatch.estimators.life import random_constants, ray_tangirala, wang, yang_manning
from crackwatch.estimators.life.distribution import LifeDistribution
from crackwatch.estimators.life.markov import markov_life
from crackwatch.estimators.life.parameters import ParisScatter, TimeProcess
from crackwatch.estimators.life.problem import Problem
from crackwatch.monitor.engine.component import unheard
from crackwatch.monitor.errors import InputError, quoted, suggestion
from crackwatch.monitor.plans.prospect import Prospect
from crackwatch.monitor.settings import Part
from crackwatch.monitor.settings.uncertainty import Uncertainty

_NORMAL: dict[str, Any] = {"skew": 0.0, "specimens": None}


def _problem(part: Part) -> Problem:
    return Problem(
        part.nominal_rate,
        lambda a: part.load * part.growth.intensity(a),
        *(part.spec.initial_crack_mm, part.initial_sd_mm, part.critical_mm, part.growth.last_mm),
    )


def in_laboratory(part: Part, **scatter: Any) -> Part:
    """The part with its stress as declared, as the papers' models take it, and with these changes to its scatter."""
    properties = replace(part.material.properties, scatter=replace(part.scatter, stages=None, **scatter))
    material = dataclasses.replace(part.material, properties=properties)
    return part.changed(material, conditions="laboratory", uncertainty=Uncertainty())


def _tracker(part: Part, *_: object) -> LifeDistribution:
    prospect = Prospect(part, unheard(0.0))
    grows = prospect.forecast.life.grows
    scale = max(float(prospect.cycles.ppf(0.5 * max(grows, 1e-12))), 1.0)
    return LifeDistribution(prospect.cycles.cdf, scale, 1e-7 if part.scatter.degrees_of_freedom > 20 else 1e-3)


def _log_sd(part: Part, **scatter: Any) -> float:
    low, high = Prospect(in_laboratory(part, **_NORMAL, **scatter), unheard(0.0)).cycles.at([-1.0, 1.0])
    return math.log(high / max(low, 1e-9)) / 2


def _prior_log_sd(part: Part) -> float:
    """What the tracker's scatter makes of the whole life. A model that was not fitted borrows it."""
    return _log_sd(part.changed(initial_crack_sd_mm=0.0))


def _constants(part: Part, p: Problem, fitted: ParisScatter | None) -> tuple[ParisScatter, Rate]:
    if fitted:
        return fitted, random_constants.paris_rate(p, fitted)
    return ParisScatter(part.pivot, 0.0, part.scatter.rate, part.exponent, part.scatter.exponent), p.rate


def _ldcl(part: Part, p: Problem, _: str) -> LifeDistribution:
    return ray_tangirala.ldcl_life(p, float(np.interp(part.load, *part.material.ldcl_q_table)))


def _ldcg(part: Part, p: Problem, _: str) -> LifeDistribution:
    like_ldcl = math.sqrt(part.ldcl_q) * math.log(p.critical_mm / p.start_mm) / (1 - p.start_mm / p.critical_mm)
    return ray_tangirala.ldcg_life(p, part.material.properties.models.ldcg or TimeProcess(like_ldcl, math.inf))


def _yang_manning(part: Part, p: Problem, _: str) -> LifeDistribution:
    process = part.material.properties.models.yang_manning
    return yang_manning.life(p, process or TimeProcess(_prior_log_sd(part), math.inf))


def _ichikawa(part: Part, p: Problem, method: str) -> LifeDistribution:
    constants, rate = _constants(part, p, part.material.properties.models.ichikawa)
    return random_constants.life(p, random_constants.ichikawa_method(constants, method), rate)


def _random_parameter(part: Part, p: Problem, _: str) -> LifeDistribution:
    return random_constants.life(p, *_constants(part, p, part.material.properties.models.random_parameter))


def _white_noise(part: Part, p: Problem, method: str) -> LifeDistribution:
    if noise := part.material.properties.models.white_noise:
        share = noise.everywhere if method == "stationary" else noise.at_end
    else:
        share = _log_sd(part, rate=0.0, exponent=0.0)
    return random_constants.with_white_noise(_random_parameter(part, p, ""), share)


def _ortiz_kiremidjian(part: Part, *_: object) -> LifeDistribution:
    """da/dN = f(ΔK)·Z(a), with ln Z a stationary normal process in crack length about the part's level."""
    return _tracker(in_laboratory(part, exponent=0.0, white=0.0, trend=0.0, stretch=0.0, **_NORMAL))


def _markov(part: Part, *_: object) -> LifeDistribution:
    like = _tracker(in_laboratory(part))
    return markov_life(like.mean(), like.std())


MODELS: dict[str, Callable[[Part, Problem, str], LifeDistribution]] = {
    "tracker": _tracker,
    "ldcl": _ldcl,
    "ldcg": _ldcg,
    "yang-manning": _yang_manning,
    "ichikawa": _ichikawa,
    "random-parameter": _random_parameter,
    "white-noise": _white_noise,
    "ortiz-kiremidjian": _ortiz_kiremidjian,
    "markov": _markov,
    "initial-flaw": lambda part, p, _: wang.initial_flaw_life(p, part.material.properties.models.initial_flaw),
}
METHODS = {"ichikawa": ("a", "b", "c"), "white-noise": ("stationary", "non-stationary")}


def predict(part: Part, model: str = "tracker", method: str | None = None) -> LifeDistribution:
    """The cycles from the initial to the critical crack, under the part's configured load."""
    if model not in MODELS:
        raise InputError(f"{quoted(model)} is not a model. {suggestion(model, MODELS)}")
    methods = METHODS.get(model, ("",))
    if method and method not in methods:
        raise InputError(f"the {model} model has no method {quoted(method)}. {suggestion('', METHODS.get(model, ()))}")
    if not part.load:
        raise InputError(f"a prediction needs a load in tension. Give load.{part.load_key} in the config.")
    return MODELS[model](part, _problem(part), method or methods[0])


def warnings(part: Part) -> list[str]:
    """What an engineer should know before trusting this part's numbers."""
    if not part.load:
        return [f"no load.{part.load_key} is given: cycles do no damage until a message gives one"]
    flagged: list[str] = Prospect(part, unheard(0.0)).estimate()["warnings"]
    return flagged + _unit_slips(part)


def _unit_slips(part: Part) -> list[str]:
    """Metals grow some 1e-7 to 3e-3 mm a cycle at ΔK = 20 MPa·√m; steel's handbook value is 6e-5."""
    life = part.nominal_life()
    if part.loadless:
        return [] if 100 < life < 1e13 else [f"the life of {life:.2g} cycles is absurd: check c, in mm/cycle"]
    rate = float(part.growth.rate_at(20.0, part.ratio, part.spec.initial_crack_mm))
    said = f"the life is {life:.2g} cycles, and the law gives {rate:.1g} mm/cycle at ΔK = 20 MPa·√m"
    if 0 < rate < 3e-6:
        slips = [(1e3, 'rate_unit = "m/cycle"'), (1e3 ** (part.exponent / 2), 'k_unit = "MPa*sqrt(mm)"')]
        slips.sort(key=lambda slip: abs(math.log(rate * slip[0] / 2e-4)))
        return [f"{said}, far too slow for a metal. A unit slip? c probably needs {slips[0][1]}, or else {slips[1][1]}"]
    if rate > 3e-2 and not getattr(part.material.law, "kc_mpa_sqrt_m", None):
        return [f"{said}, far too fast for a metal. A unit slip? c must be in mm/cycle, with ΔK in MPa·√m"]
    if life < 100:
        return [f"the life is only {life:.2g} cycles. A unit slip? The load must be in MPa or kN, not in Pa, psi or N"]
    if life > 1e13:
        return [f"the life is {life:.2g} cycles: the crack is below its threshold, or a unit has slipped"]
    return []


def _largest(safe: Callable[[float], bool], low: float, high: float, steps: int = 24) -> float | None:
    """The largest value that is safe, where all below it are. None if not even `low` is."""
    if not safe(low):
        return None
    for _ in range(steps):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if safe(middle) else (low, middle)
    return low


def design_values(
    part: Part, cycles: float, risk: float, model: str = "tracker", method: str | None = None
) -> dict[str, float | None]:
    """Ichikawa's three uses of a failure probability, for a required life of `cycles`."""

    def safe(trial: Part) -> bool:
        breaks = trial.critical_mm <= trial.spec.initial_crack_mm
        return not breaks and bool(predict(trial, model, method).cdf(cycles) <= risk)

    spec = part.spec
    factor = _largest(lambda f: safe(part.changed(load_factor=spec.load_factor * f)), 1e-3, 1e3)
    relative_sd = part.initial_sd_mm / spec.initial_crack_mm
    defect = _largest(
        lambda a: safe(part.changed(initial_crack_mm=a, initial_crack_sd_mm=a * relative_sd)), 1e-3, part.critical_mm
    )
    return {
        f"allowable_{part.load_key}": None
        if part.loadless or factor is None
        else factor * part.load_range / spec.load_factor,
        "acceptable_defect_mm": defect,
        "inspection_period_cycles": float(predict(part, model, method).ppf(risk)),
    }


def summary(part: Part, life: LifeDistribution) -> dict[str, dict[str, float] | None]:
    """Hours need the config's `load.cycles_per_hour`."""
    values = (*life.ppf([0.05, 0.5, 0.95]).tolist(), life.mean(), life.std())
    cycles = {
        key: float(f"{value:.7g}") for key, value in zip(("p05", "p50", "p95", "mean", "sd"), values, strict=True)
    }
    per_hour = part.cycles_per_hour
    return {"life_cycles": cycles, "life_hours": {key: n / per_hour for key, n in cycles.items()} if per_hour else None}
