"""The posterior of a part with no working sensor: its state is put as a question to `estimators/inspection`."""

import math
from typing import NamedTuple

from crackwatch.estimators.compiled import Array, Row, kernel, large_kernel
from crackwatch.estimators.fracture.modes import LIMIT
from crackwatch.estimators.growth.drive import Drive, Loading
from crackwatch.estimators.inspection import hypotheses, posterior, sample
from crackwatch.estimators.inspection.case import Case, Question, has_proof, pose
from crackwatch.estimators.inspection.fit import SLIP_CHANCE
from crackwatch.estimators.inspection.hypotheses import Trials
from crackwatch.estimators.inspection.posterior import Moments
from crackwatch.estimators.inspection.sample import Sample
from crackwatch.estimators.tracking import kalman, path
from crackwatch.estimators.tracking.forecast import Forecast
from crackwatch.estimators.tracking.kalman import DEPTH, LENGTH, ORIGIN, Filter
from crackwatch.monitor.parts.load import spectrum
from crackwatch.monitor.parts.reports import Report
from crackwatch.monitor.parts.setup import NOTICED, NOTICED_IF_IT_BREAKS, Setup
from crackwatch.monitor.parts.state import State
from crackwatch.monitor.times import YEAR_HOURS

_WIDE = 0.25
"""From this share of its size, a flaw's sd makes it too lopsided for a filter."""
_STREAM = 20
"""After so many load messages the question is rounded, so that one answer serves for many messages."""
_GRAIN, _PEAK_GRAIN = 0.01, 0.1
"""Of that rounding, in logarithms."""
_NEARLY = 0.97
"""Of the critical depth. The curve that plans and charts follow starts no deeper, so that it has some length."""
_LEAST_SHARE = 0.09
"""If the findings leave less than this share of a sample's weight, a larger one is laid where that weight is."""
_YOUNG_HOURS, _YOUNG_CYCLES = 2 * YEAR_HOURS, 1e5
"""Until then a crack may well be a flaw of the making. The cycles serve where the config has no rate. Chosen."""


class Work(Row):
    sample: Sample
    moments: Moments
    question: Question
    trials: Trials
    past: Loading
    spare: Filter
    digest: float
    laid_for: float
    answered: float
    """The settings, and sums of all else that the paths and the forecast depend on. Later events may use them again."""


class Room(NamedTuple):
    work: Work
    paths: Array
    points: Array
    levels: Array
    findings: Array
    out: Forecast


@kernel
def serves(s: State, setup: Setup, e: Report) -> bool:
    """It serves if there are findings; or if no sensor has read, and time gives the cycles or the flaw is wide."""
    u = s.unseen
    by_time = u.reports == 0 and e.per_hour > 0.0 and e.time != 0.0
    is_wide = u.flaw.depth_sd_mm >= _WIDE * u.flaw.depth_mm and (u.loads.recent.drive > 0.0 or u.flaw.is_dated)
    return u.serves or (s.sensor.readings == 0 and (by_time or is_wide))


@kernel
def is_noticed(setup: Setup, mode: int) -> bool:
    return setup.noticed == NOTICED or (setup.noticed == NOTICED_IF_IT_BREAKS and mode != LIMIT)


@kernel
def set_demand(s: State, setup: Setup, ending: path.Ending, load_factor: float, to_mm: float) -> None:
    met = s.damage.peak * load_factor
    ending.peak, ending.bending = (setup.peak, setup.peak_bending) if setup.peak > met else (met, s.damage.peak_bending)
    ending.limit_mm = min(setup.body.longest_mm, to_mm)


@kernel
def damage_of(setup: Setup, drive: Drive) -> float:
    """Of one pass, in the unit of `Sums.drive`."""
    total = 1e-300
    for i in range(len(drive.levels)):
        total += drive.levels[i].count * drive.levels[i].load ** (1.0 if setup.loadless else setup.priors.power)
    return total


@kernel
def _down(value: float, grain: float) -> float:
    return math.exp(grain * math.floor(math.log(value) / grain)) if value > 0.0 else 0.0


@kernel
def _round(drive: Drive, power: float) -> None:
    """Each level keeps its damage to within half a grain."""
    drive.loading.load, drive.loading.bending = _down(drive.loading.load, _GRAIN), round(drive.loading.bending, 2)
    for i in range(len(drive.levels)):
        level, load = drive.levels[i], _down(drive.levels[i].load, _GRAIN)
        level.count = _down(level.count * (level.load / load) ** power * (1 + _GRAIN / 2), _GRAIN) if load else 0.0
        level.load, level.ratio = load, min(round(level.ratio, 2), 0.999)


@kernel
def _ask(s: State, setup: Setup, future: Drive, room: Room) -> int:
    """Fills the question, with the demand from `room.out.ending`. Returns how many levels the past load has."""
    u, q, ending, power = s.unseen, room.work.question, room.out.ending, setup.priors.power
    count = spectrum.lay_future(
        u.loads, room.levels, room.work.past, 1.0, power, not u.loads.steady, not setup.is_power_law
    )
    past = Drive(setup.body, future.tables, room.levels[:count], room.work.past)
    q.declared, q.highest, q.findings, q.damage = u.flaw, u.highest, u.findings, u.loads.recent.drive
    q.demand.peak, q.demand.bending, q.demand.limit_mm = ending.peak, ending.bending, ending.limit_mm
    q.borne.peak, q.borne.bending = (
        (setup.peak, setup.peak_bending) if setup.peak > u.peak else (u.peak, u.peak_bending)
    )
    if u.reports > _STREAM:
        q.damage = max(_down(q.damage, _GRAIN), room.findings[u.findings - 1].damage if u.findings else u.flaw.damage)
        if not u.loads.steady:
            _round(past, power)
            _round(future, power)
        if q.borne.peak < u.highest.borne.peak:
            q.borne.peak, q.borne.bending = _down(q.borne.peak, _PEAK_GRAIN), round(q.borne.bending, 1)
    q.highest.damage, q.highest.borne.limit_mm = min(q.highest.damage, q.damage), math.inf
    q.passes_per_damage = 1.0 / damage_of(setup, past)
    q.young_passes = _YOUNG_HOURS * setup.per_hour or _YOUNG_CYCLES
    return count


@large_kernel
def choose(s: State, setup: Setup, future: Drive, room: Room) -> None:
    """After a new finding. Sets the hypothesis and the dispute, and poses the question so."""
    work = room.work
    set_demand(s, setup, room.out.ending, 1.0, math.inf)
    past = Drive(setup.body, future.tables, room.levels[: _ask(s, setup, future, room)], work.past)
    c = Case(work.question, room.findings, past, future, setup.priors)
    work.laid_for, c.q.family.precision = math.nan, 0.0  # the first path serves as work space
    hypotheses.choose(s.unseen.hypothesis, s.findings.dispute, work.trials, work.sample.fit, room.paths[0], c)
    s.unseen.hypothesis = work.trials.kept.hypothesis
    pose(c, s.unseen.hypothesis)


@kernel
def _mixed(total: float, one: float, other: float, third: float) -> float:
    """A check sum, in which no two plain numbers cancel."""
    return ((total * -1.0123456789 + one) * -1.0123456789 + other) * -1.0123456789 + third


@kernel
def _sums(setup: Setup, c: Case) -> tuple[float, float]:
    """For `laid_for` and `answered`."""
    q, flaw, found = c.q, c.q.flaw, 0.0
    for j in range(q.first, q.findings):
        f = c.findings[j]
        found = _mixed(found, math.log1p(f.damage * q.passes_per_damage), f.log_half, f.curve.slope + f.curve.of_length)
        found = _mixed(
            _mixed(found, f.depth_mm, f.depth_sd_mm, f.length_mm), f.length_sd_mm, f.borne.peak, f.borne.bending
        )
    found = _mixed(found, math.asinh(flaw.damage * q.passes_per_damage), q.hypothesis.skip, q.first)
    laid = _mixed(found * (q.last >= 0), flaw.depth_mm, flaw.depth_sd_mm, flaw.half_length_mm)
    laid = _mixed(
        _mixed(laid, flaw.length_log_sd, flaw.keeps_aspect, flaw.tilt), flaw.log_rate, flaw.log_rate_sd, flaw.is_fast
    )
    laid = _mixed(laid, flaw.tilt_sd, flaw.log_k, has_proof(c))
    laid = _mixed(
        _mixed(laid, q.borne.peak, q.borne.bending, q.borne.limit_mm), q.hypothesis.growth, setup.ground_mm, q.is_found
    )
    laid = _mixed(laid, q.demand.peak, q.demand.bending, q.demand.limit_mm)
    for drive in (c.past, c.future):
        for i in range(len(drive.levels)):
            laid = _mixed(laid, drive.levels[i].load, drive.levels[i].count, drive.levels[i].ratio)
        laid = _mixed(laid, drive.loading.load, drive.loading.bending, 1.0)
    answer = _mixed(laid + found, math.log1p(q.damage * q.passes_per_damage), q.family.precision, q.family.rate)
    return laid, _mixed(answer, q.highest.borne.peak, math.log1p(q.highest.damage * q.passes_per_damage), 1.0)


@kernel
def _find_ending(room: Room, c: Case, depth_mm: float, half_length_mm: float) -> None:
    """Along the law's own path from this crack, which is left in the spare filter."""
    f, ending = room.work.spare, room.out.ending
    kalman.clear(f.x)
    f.x[DEPTH] = f.x[ORIGIN] = depth_mm
    f.x[LENGTH] = f.origin_length = math.log(half_length_mm) if half_length_mm > 0.0 else 0.0
    ending.limit_mm, c.future.loading.threshold_scale = c.q.demand.limit_mm, 0.0  # it is that of a crack that grows
    path.find_ending(ending, room.out.path.law, c.future, c.priors, f, depth_mm)


@large_kernel
def _weigh(room: Room, c: Case) -> float:
    return posterior.foresee(room.out, room.work.moments, room.points, room.work.sample, room.paths, c)


@large_kernel
def _settle(room: Room, c: Case, count: int, is_laid: bool) -> bool:
    """Weighs a sample, and a larger one if need be. False if the findings and the part's standing leave no crack.

    Standing against longer odds than a slip's leaves none: the few paths that do so are freaks.
    """
    work, q, needed = room.work, c.q, -math.inf
    if not is_laid:
        sample.aim(work.sample, room.paths[0], c)
        sample.lay_out(work.sample, room.paths, c, count)
    left, enough = _weigh(room, c), _LEAST_SHARE * count * (q.last >= 0)
    if left < enough and q.stands:
        q.stands = False
        _weigh(room, c)
        q.stands, needed = True, work.moments.log_evidence + math.log(SLIP_CHANCE)
        _weigh(room, c)
    while left < enough and work.sample.count < sample.MOST_PATHS:
        work.laid_for = math.nan
        sample.recentre(work.sample, room.paths, left)
        sample.lay_out(work.sample, room.paths, c, min(3 * work.sample.count, sample.MOST_PATHS))
        left = _weigh(room, c)
    return left > 0.0 and work.moments.log_evidence >= needed


@large_kernel
def foresee(s: State, setup: Setup, future: Drive, room: Room, is_rough: bool) -> bool:
    """After `set_demand`, and with the question's family set. False if no crack agrees with the findings.

    It fills `room.out`, as of the question's damage.
    """
    work, out, q, belief = room.work, room.out, room.work.question, room.out.belief
    past = Drive(setup.body, future.tables, room.levels[: _ask(s, setup, future, room)], work.past)
    c = Case(q, room.findings, past, future, setup.priors)
    pose(c, s.unseen.hypothesis)
    (laid, answer), count = _sums(setup, c), sample.count_for(c, is_rough)
    laid, answer = laid + count, answer + count
    if work.digest == setup.digest and work.answered == answer:
        return True
    _find_ending(room, c, q.flaw.depth_mm, q.flaw.half_length_mm)
    q.stands, q.defies, work.answered = is_noticed(setup, out.ending.mode), False, math.nan
    is_laid = work.digest == setup.digest and work.laid_for == laid
    work.digest, work.laid_for = setup.digest, laid
    if not _settle(room, c, count, is_laid):  # by its findings it has failed, and only an inspection can say otherwise
        q.stands, q.defies = False, True
        if not _settle(room, c, count, False):
            return False
    half_mm = belief.length_mm / max(setup.body.length_factor, 1.0)
    if q.last >= 0:
        _find_ending(room, c, belief.depth_mm, half_mm)
    if belief.depth_mm > _NEARLY * out.ending.critical_mm:  # it stands, so its stress is lower or its toughness higher
        out.ending.critical_mm = max(out.ending.critical_mm, min(work.moments.critical_mm, out.ending.limit_mm))
    f, start = work.spare, min(belief.depth_mm, _NEARLY * out.ending.critical_mm)
    f.x[DEPTH] = f.x[ORIGIN] = start
    f.x[LENGTH] = f.origin_length = math.log(half_mm) if half_mm > 0.0 else 0.0
    path.lay_out(out.path, c.future, c.priors, f, start, out.ending.critical_mm)
    work.answered = answer
    return True
