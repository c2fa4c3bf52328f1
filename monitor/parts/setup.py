"""A part's settings as one row of numbers for the kernels, with the defaults for what a plant does not know."""

import hashlib
import math
from functools import lru_cache

from crackwatch.estimators import normal
from crackwatch.estimators.compiled import Row
from crackwatch.estimators.fracture.welds import WeldToe
from crackwatch.estimators.growth.body import Body
from crackwatch.estimators.growth.laws import PRODUCT
from crackwatch.estimators.inspection.fit import SLIP_CHANCE
from crackwatch.estimators.tables import intern
from crackwatch.estimators.tracking.priors import Priors
from crackwatch.monitor.settings import Part, assumptions
from crackwatch.monitor.settings.loads import kind_of

STRESS_PRIORS = ((0.03, 0.35), (0.12, 0.5), (0.25, 0.15))
"""A plant knows the stress at a crack well, to 10 or 15 %, or hardly at all: each sd, with its chance."""
_FOUND_STRESS = 0.2
"""How much higher than declared it may be where inspectors have found a crack, since such places crack first."""
USUAL_STRESS = 0.1
"""One figure for them all, where the mixture would be too much: thresholds, critical sizes and `fast_growth`."""
_OWN_STRESS = 0.045
"""What like parts in like places still differ by."""
_RESERVE_SD, _RESERVE_CHANCE = 0.55, 0.04
"""Of the log rate, for a part that proves to be unlike what was declared."""
_PLANT = {
    "geometry": 0.01,
    "rate_change": 0.1,
    "toughness": 0.15,
    "threshold": 0.1,
    "gain": 0.05,
    # For a sensor of 0.1 mm. A finer one drifts less in proportion.
    "drift_mm": 0.45,
    "seasonal_mm": 0.25,
    "daily_mm": 0.1,
    "temperature_mm_per_c": 0.02,
}
_CHANGING_CHANCE, _DRIFTING_CHANCE = 0.05, 0.45
_STEP_SD, _STEP_CHANCE = 0.5, 0.05
_STICKS_IN_PLANT, _STICKS_IN_LABORATORY = 0.05, 0.002
_SHORT_OF_EDGE = 0.9
"""A through crack's K has no bound at the part's edge, and a filter's steps could not follow it there."""
_PART_THROUGH_SD = 0.07
"""Of K for a crack that has a depth and a length. Its formulas are fits to finite elements, for an ideal shape."""
_WELD_STRESS_SD, _WELD_K_SD = math.hypot(0.10, 0.20), 0.20
"""JCSS Probabilistic Model Code: the global stress with its concentration, and K by a hand formula."""
_SURFACE_SD = 0.25
"""The formulas are less sure of K at the surface, where a weld's toe and plane stress act."""


UNNOTICED, NOTICED, NOTICED_IF_IT_BREAKS = range(3)


class Rules(Row):
    risk_of_alarm: float
    """1 − confidence."""
    risk_to_clear: float
    crack_score: float
    warning_hours: float
    critical_hours: float
    warning_cycles: float
    critical_cycles: float
    risk: float
    risk_score: float
    notice_hours: float
    fast_rate: float
    """The log rate above which a part is outside its stated uncertainty."""


class Whole(Row):
    """What grinding changes in the body and the priors, as it was before."""

    edge_mm: float
    valid_to_mm: float
    last_mm: float
    longest_mm: float
    cap_mm: float
    stop_mm: float
    gain: float


class Setup(Row):
    body: Body
    priors: Priors
    rules: Rules
    whole: Whole
    ground_mm: float
    digest: float
    """The same for equal settings."""
    in_service: float = math.nan
    noticed: int
    in_plant: bool
    has_family: bool
    counter_bits: int
    assumed: int
    """The warnings that follow from the settings alone."""
    per_hour: float
    """Both are 0 where the config does not say."""

    crack_mm: float
    crack_sd_mm: float
    crack_is_a_guess: bool
    half_length_mm: float
    length_log_sd: float
    length_is_a_guess: bool
    keeps_aspect: bool

    stress: float
    pressure_stress: float
    bending: float
    ratio: float
    """These four are the configured load, as in a `Report`."""
    pressure_replaces_stress: bool
    peak: float = math.nan
    peak_bending: float
    highest_peak: float
    """No metal bears more."""
    loadless: bool
    is_power_law: bool
    """Whether growth goes exactly as the load to the priors' `power`."""
    yield_mpa: float
    retardation: float
    lowest_k: float
    highest_k: float = math.inf

    q_table: int
    q_points: int
    """LDCL's Q by load, for `interpolate`."""

    sensor_sd_mm: float
    step_mm: float
    max_mm: float = math.inf


def _priors(part: Part, p: Priors) -> None:
    scatter, known, plant = part.scatter, part.spec.uncertainty, part.spec.conditions == "plant"
    fineness = min(part.spec.sensor_sd_mm / 0.1, 1.5)

    def sd(key: str) -> float:
        stated: float | None = getattr(known, key)
        return plant * _PLANT[key] * (fineness if "_mm" in key else 1.0) if stated is None else stated

    p.power = power = 3.0 if part.loadless else part.exponent
    p.rate, p.local, p.local_length_mm, p.white = scatter.rate, scatter.local, scatter.local_length_mm, scatter.white
    p.stage_a, p.pace = scatter.stage_a, scatter.stages[1] if scatter.stages else scatter.rate
    p.pivot, p.trend, p.stretch, p.skew = part.pivot, scatter.trend, scatter.stretch, scatter.skew
    p.degrees_of_freedom = scatter.degrees_of_freedom
    p.is_fitted = bool(part.material.properties.fitted_range_mpa_sqrt_m)
    # ΔK goes as the root of the crack, so an error of the factor's slope is twice that in ln ΔK.
    p.exponent = math.hypot(scatter.exponent, 2 * power * sd("geometry"))
    material = max(scatter.rate, 1e-3) ** 2
    is_weld = plant and isinstance(part.geometry, WeldToe)
    usual = _WELD_K_SD if is_weld else _PART_THROUGH_SD * plant * (part.body.aspect > 0)
    solution = usual if known.geometry is None else known.geometry
    lasting = material + (power * solution) ** 2
    if plant and known.stress is None and not is_weld:
        p.stress = USUAL_STRESS
        p.rate_variances[:] = [lasting + (power * sd) ** 2 for sd, _ in STRESS_PRIORS]
        p.stress_sds[:] = [math.hypot(sd, solution) for sd, _ in STRESS_PRIORS]
        p.rate_weights[:] = [chance for _, chance in STRESS_PRIORS]
        p.found_sd = math.hypot(_FOUND_STRESS, solution)
    else:
        p.stress, p.last_is_reserve = _WELD_STRESS_SD * is_weld if known.stress is None else known.stress, True
        stated = lasting + (power * p.stress) ** 2
        p.rate_variances[:] = stated, stated, max(stated, _RESERVE_SD**2)
        p.stress_sds[:] = p.found_sd = math.hypot(p.stress, solution)
        p.rate_weights[:] = 1.0, 0.0, _RESERVE_CHANCE * (stated < _RESERVE_SD**2)
    # A calibration's scatter is that between parts. Most of a handbook's is the error of the constants, and is shared.
    p.own_variance = min(material, 0.15**2 + 0.1 * material) + (power * min(p.stress, _OWN_STRESS)) ** 2
    p.own_variance += (power * solution) ** 2 * is_weld  # no two toes have the same profile
    p.toughness, p.threshold, p.gain, p.heat = sd("toughness"), sd("threshold"), sd("gain"), sd("temperature_mm_per_c")
    p.change, p.drift_mm, p.yearly_mm, p.daily_mm = map(sd, ("rate_change", "drift_mm", "seasonal_mm", "daily_mm"))
    p.changing_weight = 1.0 if known.rate_change else _CHANGING_CHANCE * (p.change > 0)
    p.step, p.steps = _STEP_SD, _STEP_CHANCE * (0 < p.changing_weight < 1)
    troubled = p.drift_mm or p.yearly_mm or p.daily_mm
    p.drifting_weight = (
        1.0 if known.drift_mm or known.seasonal_mm or known.daily_mm else _DRIFTING_CHANCE * bool(troubled)
    )
    p.slip = SLIP_CHANCE * plant
    p.sticks = _STICKS_IN_PLANT if plant else _STICKS_IN_LABORATORY
    p.surface = _SURFACE_SD * plant * part.body.two_points
    p.start_mm, p.end_mm, p.stop_mm = part.spec.initial_crack_mm, part.body.longest_mm, part.stop_mm
    edge_mm = part.body.last_mm * (1.0 if part.geometry.length_factor else _SHORT_OF_EDGE)
    p.cap_mm = min(1.1 * part.body.longest_mm, edge_mm, part.stop_mm)


def _rules(part: Part, r: Rules, p: Priors) -> None:
    rules = part.alarms
    r.risk_of_alarm, r.crack_score = 1 - rules.confidence, _score(rules.confidence)
    r.risk_to_clear = normal.cdf(-2 * r.crack_score)
    r.warning_hours, r.critical_hours = rules.warning_hours, rules.critical_hours
    r.warning_cycles, r.critical_cycles = rules.warning_cycles, rules.critical_cycles
    r.risk, r.risk_score, r.notice_hours = rules.risk, _score(rules.risk), rules.inspection_notice_hours
    unknown = math.hypot(p.power * p.stress, p.gain, p.change * (p.changing_weight == 1))
    r.fast_rate = 2.5 * math.hypot(p.rate, unknown) if unknown else -math.inf


def _built(part: Part) -> bytes:
    rows, spec, properties = Setup.table(1), part.spec, part.material.properties
    s = rows[0]
    s.body, s.in_plant, s.assumed = part.body, spec.conditions == "plant", assumptions.assumed(part)
    s.has_family, s.counter_bits, s.per_hour = bool(part.family), part.counter_bits, part.cycles_per_hour or 0.0
    law = part.growth.plain.law
    s.is_power_law = law.kind == PRODUCT and not (law.kc or law.threshold or part.growth.plain.threshold)
    _priors(part, s.priors)
    _rules(part, s.rules, s.priors)
    s.crack_mm, s.crack_sd_mm = spec.initial_crack_mm, part.initial_sd_mm
    s.crack_is_a_guess = s.in_plant and spec.initial_crack_sd_mm is None
    s.length_is_a_guess = s.crack_is_a_guess and spec.initial_length_sd_mm is None
    if part.body.two_points:
        s.half_length_mm = part.initial_half_length_mm
        s.length_log_sd = max(part.initial_length_sd_mm / (part.body.length_factor * s.half_length_mm), 1e-6)
    s.bending, s.ratio = part.load_range * part.bending, part.load_ratio
    s.pressure_stress = (spec.load.pressure_range_mpa or 0.0) * part.stress_per_pressure * spec.load_factor
    s.stress = max(part.load_range - s.bending - s.pressure_stress, 0.0)
    s.pressure_replaces_stress = kind_of(part.geometry) == "pipe_axial"
    if part.given_peak:
        s.peak, s.peak_bending = part.given_peak
    s.highest_peak, s.loadless = math.inf if part.by_force else spec.samples.max_mpa, part.loadless
    if wheeler := properties.retardation:
        s.yield_mpa, s.retardation = wheeler.yield_mpa, wheeler.exponent
    if properties.fitted_range_mpa_sqrt_m:
        s.lowest_k, s.highest_k = properties.fitted_range_mpa_sqrt_m
    loads, qs = part.material.ldcl_q_table
    s.q_table, s.q_points = intern(loads + qs), len(loads)
    s.sensor_sd_mm, s.step_mm, s.max_mm = spec.sensor_sd_mm, spec.sensor_step_mm, spec.sensor_max_mm or math.inf
    s.in_service = math.nan if part.in_service is None else part.in_service
    s.keeps_aspect = spec.initial_length_mm is None
    body, priors = part.growth.plain, s.priors
    rows["whole"] = (
        body.shape.edge_mm,
        body.shape.valid_to_mm,
        body.last_mm,
        body.longest_mm,
        priors.cap_mm,
        priors.stop_mm,
        body.gain,
    )
    s.noticed = NOTICED_IF_IT_BREAKS if spec.failure_noticed is None else NOTICED if spec.failure_noticed else UNNOTICED
    s.digest = int.from_bytes(hashlib.blake2b(rows.tobytes(), digest_size=6).digest())
    return rows.tobytes()


_score = lru_cache(maxsize=64)(normal.score_of)


def setup_of(part: Part) -> bytes:
    """It is kept with the part, which does not change."""
    part.setup = part.setup or _built(part)
    return part.setup


def uncertainties(part: Part) -> dict[str, float]:
    """The keys of `uncertainty` as they are used, whether they were given or not. The stress's is its usual one."""
    _priors(part, p := Priors.new())
    geometry = math.sqrt(max(p.stress_sds[1] ** 2 - p.stress**2, 0.0))
    used = p.stress, geometry, p.change, p.toughness, p.threshold, p.gain, p.drift_mm, p.yearly_mm, p.daily_mm, p.heat
    return dict(zip(part.spec.uncertainty.__struct_fields__, map(float, used), strict=True))
