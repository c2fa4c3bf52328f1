"""From a state to its estimate: the crack, the life in cycles and in hours, and what to be wary of."""

import math

from crackwatch.estimators import ldcl
from crackwatch.estimators.compiled import Array, Row, kernel
from crackwatch.estimators.growth.body import intensity, is_valid
from crackwatch.estimators.growth.drive import Drive
from crackwatch.estimators.inspection.case import is_unexplained
from crackwatch.estimators.normal import clip
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import forecast, life
from crackwatch.estimators.tracking.forecast import Forecast, Question
from crackwatch.estimators.tracking.kalman import DEPTH, RATE
from crackwatch.estimators.tracking.path import CELLS
from crackwatch.estimators.tracking.scenarios import Evidence
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.forecasts.records import Record
from crackwatch.monitor.parts import cautions, reports
from crackwatch.monitor.parts.inspection import inspected
from crackwatch.monitor.parts.inspection.inspected import Room
from crackwatch.monitor.parts.load import spectrum, usage
from crackwatch.monitor.parts.reports import Report
from crackwatch.monitor.parts.sensor import second_gauge
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import UNCONFIRMED, UNREAD, State
from crackwatch.monitor.times import DAY_S

STALE_S = 600.0
"""A part whose newest event is older than this is shown as it is by now."""
P95 = 1.6448536269514722
_RANGE_SLACK = 1.03
"""A forecast that passes the fitted range of ΔK by less than this is not flagged."""


class Asked(Row):
    """What a forecast is for. The defaults give the estimate."""

    family: Evidence
    load_factor: float = 1.0
    """Multiplies every future load."""
    to_mm: float = math.inf
    far_tails: bool


class Outlook(Row):
    """A forecast, and what turns its cycles into hours."""

    forecast: Forecast
    question: Question
    loaded: bool
    """Whether any load is known."""
    noticed: bool
    """Had the part failed, somebody would know."""
    per_hour: float
    cycles_variance: float
    hours_variance: float
    """Both widen the life: for the spectrum to come, and for that and the use."""


@kernel
def _suspicion(s: State, bank: Array) -> float:
    """Once `fast_growth` says that a part is unlike the calibrated ones, its forecast must not assume otherwise."""
    f = bank[banks.likeliest(bank)]
    if f.x[RATE] <= 0.0:
        return 0.0
    return clip(ldcl.excess(s.damage.ldcl, f.x[DEPTH], math.sqrt(f.P[DEPTH, DEPTH])) - ldcl.FAST_EXCESS + 1.0, 0.0, 1.0)


@kernel
def _warnings(s: State, setup: Setup, drive: Drive, out: Forecast, e: Report) -> int:
    body, critical = setup.body, out.ending.critical_mm
    depth, trace = min(out.belief.depth_mm, critical), out.path.law
    now = out.belief.length_mm / body.length_factor if body.aspect > 0.0 else 0.0
    then = math.exp(trace.log_length[CELLS]) if body.two_points else now * critical / depth
    flags = setup.assumed | s.damage.warnings | cautions.UNCONFIRMED * (s.sensor.trust == UNCONFIRMED)
    # Clean inspections shrink the mean crack, but the risk lies with the larger ones.
    is_shrunk = s.sensor.readings == 0 and depth < min(body.shape.valid_from_mm, s.unseen.flaw.depth_mm)
    larger = s.unseen.flaw.depth_mm / depth if is_shrunk else 1.0
    flags |= cautions.OUTSIDE_GEOMETRY * (
        not (is_valid(body, larger * depth, larger * now) and is_valid(body, critical, then))
    )
    flags |= cautions.SET_ASIDE * s.findings.set_aside | cautions.FAILED * s.unseen.failed
    flags |= cautions.DISPUTED * s.findings.dispute.is_open | cautions.COUNT_DOUBTED * (e.bits & reports.LEAPT != 0)
    flags |= cautions.GAUGE_LOST * second_gauge.is_lost(s.second_gauge, s.sensor.time)
    flags |= cautions.LOAD_OVERDUE * (s.sensor.blind and e.bits & reports.METERED != 0)
    for end in range(2 if setup.lowest_k > 0.0 else 0):
        unit = intensity(body, drive.tables, critical if end else depth, then if end else now, drive.loading.bending)[0]
        k = drive.loading.load * unit
        flags |= cautions.OUTSIDE_FIT * (
            k > setup.highest_k * _RANGE_SLACK if end else k * _RANGE_SLACK < setup.lowest_k
        )
    return flags


@kernel
def _by_posterior(s: State, setup: Setup, drive: Drive, room: Room, is_rough: bool, o: Outlook) -> bool:
    """Its answer may be for a little less damage than has been done. The life is shortened by the rest."""
    q, lives = room.work.question, o.forecast.life
    q.family = o.question.family
    if not inspected.foresee(s, setup, drive, room, is_rough):
        return False
    cycles = (s.unseen.loads.recent.drive - q.damage) / inspected.damage_of(setup, drive)
    for i in range(lives.terms):
        lives.shift[i] = min(cycles, life.NEVER)
    o.noticed = q.stands
    lives.stands = o.noticed and cycles > 0.0 and q.demand.peak <= q.borne.peak
    return True


@kernel
def _has_proof(s: State, room: Room) -> bool:
    highest = 0.0
    for j in range(s.unseen.findings):
        highest = max(highest, room.findings[j].borne.peak)
    return highest > 0.0


@kernel
def _by_filters(s: State, setup: Setup, bank: Array, drive: Drive, groups: Array, asked: Asked, o: Outlook) -> None:
    out, q, met = o.forecast, o.question, s.damage.peak * asked.load_factor
    q.growth_chance = s.damage.growth_chance if s.damage.growth_chance > 0.0 else 1.0
    q.straight_within = 0.03 if asked.far_tails else 0.3
    q.peak_is_routine = not setup.peak > met and met <= (s.damage.peak if s.sensor.readings else s.damage.borne_peak)
    out.life.stands = False
    forecast.believe(out, bank, drive, setup.priors, q.family, _suspicion(s, bank))
    forecast.foresee(out, groups, bank, drive, setup.priors, q)
    o.noticed = inspected.is_noticed(setup, out.ending.mode)
    # A sensor may go with its part. And a crack that is critical under a load to come has not failed yet.
    has_borne = out.ending.peak <= max(setup.peak if setup.peak > 0.0 else 0.0, s.unseen.peak)
    out.life.stands = o.noticed and s.sensor.trust == UNREAD and has_borne and asked.to_mm == math.inf


@kernel
def estimate(
    s: State,
    setup: Setup,
    bank: Array,
    spare: Drive,
    groups: Array,
    room: Room,
    asked: Asked,
    e: Report,
    o: Outlook,
    r: Record,
) -> None:
    """Fills the outlook, and all of the record but its hours, its probability and its alarm."""
    recent, priors, loading, out, q = s.spectrum, setup.priors, spare.loading, o.forecast, o.question
    mixed = not recent.steady and not setup.loadless and recent.recent.drive > 0.0
    count = spectrum.lay_future(
        recent, spare.levels, loading, asked.load_factor, priors.power, mixed, not setup.is_power_law
    )
    drive = Drive(setup.body, spare.tables, spare.levels[:count], loading)

    earlier = s.earlier_lives.precision * (not s.unseen.inherits)
    known = q.family.precision = asked.family.precision + earlier
    pull = asked.family.precision * asked.family.rate + earlier * s.earlier_lives.rate
    q.family.rate = pull / known if known > 0.0 else 0.0
    b, moments, lives, ending = out.belief, s.damage.ldcl, out.life, out.ending
    inspected.set_demand(s, setup, ending, asked.load_factor, asked.to_mm)
    is_rough = e.bits & reports.ROUGH != 0 and not setup.has_family  # a family has had the full sample laid
    is_inspected = inspected.serves(s, setup, e) and (e.bits & reports.REHEARSED == 0 or _has_proof(s, room))
    if is_inspected and _by_posterior(s, setup, drive, room, is_rough, o):
        flags = cautions.PROOF_DOUBTED * (room.work.moments.false_proof > 0.5)
        is_fast = is_unexplained(room.work.question)
    else:
        flags, is_fast = cautions.UNEXPLAINED * (is_inspected and s.unseen.findings > 0), s.unseen.is_fast
        room.work.answered = math.nan
        inspected.set_demand(s, setup, ending, asked.load_factor, asked.to_mm)
        _by_filters(s, setup, bank, drive, groups, asked, o)
    flags |= cautions.TOO_FAST * (is_fast and b.log_rate > 0.0)
    if s.unseen.failed:
        lives.terms, lives.grows, b.depth_mm = 0, 1.0, max(b.depth_mm, ending.critical_mm)
        life.add(lives, 1.0, life.FAILED, 0.0, 0.0)
        o.noticed, lives.stands, room.work.answered = False, False, math.nan
    o.loaded = loading.load > 0.0 or recent.recent.cycles > 0.0 or b.depth_mm >= ending.critical_mm
    o.cycles_variance = spectrum.future_variance(recent) * mixed
    o.per_hour = usage.per_hour(s.usage, recent.recent.drive / recent.recent.cycles if mixed else 0.0, e.per_hour)
    life.widen(lives, o.cycles_variance)
    r.cycles_p05, r.cycles_p50, r.cycles_p95 = (
        quantiles(lives, 1.0, 0.0) if o.loaded else (math.nan, math.nan, math.nan)
    )
    r.grows, r.per_hour, typical = lives.grows if o.loaded else 1.0, o.per_hour, float(r.cycles_p50)
    r.growing_p05 = r.growing_p50 = r.growing_p95 = 0.0
    if r.grows < records.SURE_TO_GROW:
        chance, lives.grows = lives.grows, 1.0
        r.growing_p05, r.growing_p50, r.growing_p95 = quantiles(lives, 1.0, 0.0)
        lives.grows, typical = chance, r.growing_p50
    # Once days have been summed, their spread already holds that of the spectrum.
    o.hours_variance = o.cycles_variance * (s.usage.seen_s < usage.WEEK_S)
    o.hours_variance += usage.time_variance(s.usage, typical / o.per_hour, setup.in_plant)
    use = o.hours_variance if o.hours_variance == o.hours_variance and o.per_hour > 0.0 else o.cycles_variance
    per_percent = 100.0 / (out.from_stress + out.from_material + out.from_size + use + 1e-300) * (typical > 0.0)
    r.from_stress, r.from_material = round(per_percent * out.from_stress), round(per_percent * out.from_material)
    r.from_size, r.from_use = round(per_percent * out.from_size), round(per_percent * use)

    r.time, r.cycles, r.readings, r.sensor = e.time, e.total, s.sensor.readings, s.sensor.status
    r.crack_mm, r.crack_sd_mm, r.length_mm, r.length_sd_mm = b.depth_mm, b.depth_sd_mm, b.length_mm, b.length_sd_mm
    r.critical_mm, r.mode, r.unseen_hours = ending.critical_mm, ending.mode, e.unseen_hours * (o.per_hour > 0.0)
    r.ldcl_mm, r.tau, r.sigma_z = moments.mean_mm, math.log(moments.mean_mm / moments.start_mm), math.sqrt(moments.zz)
    r.rate_factor = math.exp(min(b.log_rate + b.tilt * out.path.law.k[0], 30.0))
    r.warnings = flags | _warnings(s, setup, drive, out, e)


@kernel
def quantiles(lives: life.Life, per_unit: float, gone: float) -> tuple[float, float, float]:
    """p05, p50 and p95, in units of so many cycles, less the units that have gone by."""
    low = middle = high = 0.0
    for i in range(3):
        cycles = life.quantile(lives, (i - 1) * P95)
        low, middle, high = middle, high, max(min(cycles / per_unit, life.NEVER) - gone, 0.0)
    return low, max(middle, low), max(high, middle)


@kernel
def look_at(r: Record) -> float:
    """When time alone will have changed the estimate enough to make it anew: after 1 % of the life."""
    if r.hours_p50 != r.hours_p50 or r.time == 0.0:
        return math.inf
    wait = clip(36.0 * r.hours_p50, STALE_S, DAY_S) if r.hours_p50 > 0.0 else DAY_S
    return r.time + 3600.0 * r.unseen_hours + wait
