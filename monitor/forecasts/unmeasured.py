"""The forecast of a part whose crack has seldom or never been measured."""

import math
from typing import Annotated, NamedTuple

from crackwatch.estimators.compiled import Array, Row, kernel
from crackwatch.estimators.fracture.modes import LIMIT
from crackwatch.estimators.inspection import paths, posterior
from crackwatch.estimators.inspection.paths import Demand, Sample
from crackwatch.estimators.inspection.posterior import Bins, Question
from crackwatch.estimators.tracking import kalman, path
from crackwatch.estimators.tracking.drive import Drive, Loading
from crackwatch.estimators.tracking.forecast import Forecast
from crackwatch.estimators.tracking.kalman import DEPTH, LENGTH, ORIGIN, Filter
from crackwatch.estimators.tracking.scenarios import Evidence
from crackwatch.monitor.tracking import spectrum, unseen
from crackwatch.monitor.tracking.reports import Report
from crackwatch.monitor.tracking.setup import NOTICED, NOTICED_IF_IT_BREAKS, Setup
from crackwatch.monitor.tracking.state import State

_KEYS = 20
_FEW_REPORTS, _SELDOM_S = 100, 6 * 3600.0
"""More load messages than so many, and then one in this time, are a stream."""


class Work(Row):
    sample: Sample
    bins: Bins
    question: Question
    past: Loading
    borne: Demand
    demand: Demand
    laid_for: Annotated[Array, _KEYS]
    """All that the paths depend on. They take most of the time, and like parts and later events can use them again."""


class Room(NamedTuple):
    work: Work
    paths: Array
    points: Array
    levels: Array
    findings: Array


@kernel
def applies(s: State, setup: Setup, e: Report) -> bool:
    """The posterior is too slow for a stream of loads, and knows no retardation. With no past, a filter serves."""
    u = s.unseen
    has_a_past = u.findings > 0 or (u.reports == 0 and e.per_hour > 0.0 and e.time != 0.0)
    is_streamed = (u.reports - _FEW_REPORTS) * _SELDOM_S > e.time - u.first_report and u.reports > _FEW_REPORTS
    return has_a_past and unseen.is_seldom_measured(s) and not is_streamed and not setup.yield_mpa


@kernel
def is_noticed(setup: Setup, mode: int) -> bool:
    return setup.noticed == NOTICED or (setup.noticed == NOTICED_IF_IT_BREAKS and mode != LIMIT)


@kernel
def _place(f: Filter, depth_mm: float, half_length_mm: float) -> None:
    """A filter with no uncertainty, for the law's own path from this crack."""
    kalman.clear(f.x)
    f.x[DEPTH] = f.x[ORIGIN] = depth_mm
    f.x[LENGTH] = f.origin_length = math.log(half_length_mm) if half_length_mm > 0.0 else 0.0


@kernel
def _is_laid(s: State, setup: Setup, work: Work, past: Drive, future: Drive) -> bool:
    flaw, laid, same = s.unseen.flaw, work.laid_for, True
    keys = (
        *(
            setup.digest,
            flaw.depth_mm,
            flaw.depth_sd_mm,
            flaw.half_length_mm,
            flaw.length_log_sd + 10.0 * flaw.keeps_aspect,
        ),
        *(past.loading.bending, past.levels[0].load, past.levels[0].count, past.levels[0].ratio),
        *(future.loading.bending, future.levels[0].load, future.levels[0].count, future.levels[0].ratio),
        *(float(work.sample.count), work.sample.grown_to_mm, setup.ground_mm),
        *(work.borne.peak + work.borne.bending, work.demand.peak, work.demand.bending, work.demand.limit_mm),
    )
    for i in range(_KEYS):
        same, laid[i] = same and laid[i] == keys[i], keys[i]
    return same and len(past.levels) == len(future.levels) == 1


@kernel
def foresee(s: State, setup: Setup, spare: Filter, future: Drive, room: Room, family: Evidence, out: Forecast) -> bool:
    """With the peak load and the limit set in `out.ending`. False if no crack agrees with the findings."""
    u, work, ending, priors = s.unseen, room.work, out.ending, setup.priors
    q, borne, demand, sums = work.question, work.borne, work.demand, u.loads.recent
    demand.peak, demand.bending, demand.limit_mm = ending.peak, ending.bending, ending.limit_mm
    borne.peak, borne.bending, borne.limit_mm = u.peak, u.peak_bending, setup.body.longest_mm
    if setup.peak > borne.peak:
        borne.peak, borne.bending = setup.peak, setup.peak_bending
    count = spectrum.lay_future(
        u.loads, room.levels, work.past, 1.0, priors.power, not u.loads.steady, not setup.is_power_law
    )
    past = Drive(setup.body, future.tables, room.levels[:count], work.past)
    sample, q.has_sizes = work.sample, u.sizes > 0
    sample.count, sample.grown_to_mm = paths.PATHS, 0.0
    for i in range(u.findings):
        f = room.findings[i]
        if f.borne.peak > 0.0 or q.has_sizes:
            sample.count = paths.MOST_PATHS
        if f.damage > 0.0 and f.depth_mm > 0.0:
            sample.grown_to_mm = f.depth_mm
    if not _is_laid(s, setup, work, past, future):
        paths.lay_out(work.sample, room.paths, u.flaw, past, future, priors, borne, demand)
    _place(spare, u.flaw.depth_mm, u.flaw.half_length_mm)
    future.loading.threshold_scale = 0.0  # the critical size is that of a crack that grows
    path.find_ending(ending, out.path.law, future, priors, spare, u.flaw.depth_mm)
    q.findings, q.passes, q.passes_per_damage = u.findings, sums.cycles, sums.cycles / (sums.drive + 1e-300)
    q.stands, q.family.precision, q.family.rate = is_noticed(setup, ending.mode), family.precision, family.rate
    if not posterior.foresee(out, room.points, work.bins, work.sample, room.paths, future, priors, room.findings, q):
        return False
    start = min(out.belief.depth_mm, 0.97 * ending.critical_mm)
    _place(spare, start, out.belief.length_mm / max(setup.body.length_factor, 1.0))
    path.lay_out(out.path, future, priors, spare, start, ending.critical_mm)
    # The past's local scatter is part of the pace. As far as a size has fixed the pace, the future has its own.
    noise = room.paths[sample.count // 2].noise
    before = priors.rate**2 + (priors.power * priors.stress_sds[0]) ** 2 + noise
    fixed = max(1.0 - out.belief.log_rate_sd**2 / (before + 1e-12), 0.0) * q.has_sizes
    for i in range(out.life.terms):
        out.life.variance[i] += fixed * (noise + out.path.fresh)
    return True
