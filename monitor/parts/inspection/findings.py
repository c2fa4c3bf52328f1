"""Inspections and proof tests of a part with no working sensor. The posterior takes them, and the filters follow it."""

import math

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.growth.drive import Drive
from crackwatch.estimators.inspection import hypotheses
from crackwatch.estimators.inspection.case import (
    AS_DECLARED,
    ERRATIC,
    UNEXPLAINED_SD,
    Finding,
    is_sized,
    is_unexplained,
)
from crackwatch.estimators.inspection.detection import detectable_mm, miss_probability
from crackwatch.estimators.inspection.hypotheses import Trial
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import kalman
from crackwatch.estimators.tracking.kalman import CHANGE, RATE
from crackwatch.estimators.tracking.updater import Look
from crackwatch.monitor.parts.inspection import handover, inspected, unseen
from crackwatch.monitor.parts.inspection.inspected import Room
from crackwatch.monitor.parts.reports import Report
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import State

LENGTH_SD_SHARE = 0.03
"""A crack's tips are hard to see: with a depth beside it, a length is known no better than this share of it."""
_FIRST_READING_SDS = 3.0
"""The filters take a sensor's first reading too, so the posterior takes it with this many times its error."""
_ALWAYS_LARGE, _SURELY_STILL = 0.05, 0.9
"""The chance that a crack which the load cannot explain was always there: at first, and when that counts as shown."""
_FAR_OFF = 2 * UNEXPLAINED_SD
"""Of a log rate."""
_FAILED_AT, _FAILED_SD = 0.8, 0.1
"""Of the critical depth. A crack spends little time beyond half of it, so these matter little."""


@kernel
def sd_of(setup: Setup, e: Report, of_length: bool) -> float:
    sd = max(e.sd_mm if e.sd_mm == e.sd_mm else setup.sensor_sd_mm, 1e-4)
    if of_length and e.length_sd_mm == e.length_sd_mm:
        return max(e.length_sd_mm, 1e-4)
    return math.hypot(sd, LENGTH_SD_SHARE * e.length_mm) if of_length and e.crack_mm > 0.0 and e.length_mm > 0.0 else sd


@kernel
def is_measured(s: State, room: Room) -> bool:
    measured = s.unseen.flaw.is_measured
    for j in range(s.unseen.findings):
        measured = measured or is_sized(room.findings[j])
    return measured


@kernel
def pass_on(s: State, setup: Setup, bank: Array, drive: Drive, room: Room, to_forecast: bool) -> None:
    """Brings the filters up to the posterior."""
    inspected.set_demand(s, setup, room.out.ending, 1.0, math.inf)
    q = room.work.question
    q.family.precision = q.family.rate = 0.0
    if inspected.foresee(s, setup, drive, room, False):
        handover.to_filters(bank, setup, room.work.moments, q, to_forecast)
        unseen.set_fast(s, setup, is_unexplained(q) and room.out.belief.log_rate > 0.0)
        if to_forecast and s.unseen.is_fast:
            banks.may_be_dormant(bank, _ALWAYS_LARGE)
            s.damage.growth_chance = 1.0


@kernel
def check_fast(s: State, setup: Setup, bank: Array) -> None:
    """Once a sensor has shown that a crack which was taken to be fast stands still, the declared load holds again."""
    if s.unseen.is_fast and bank[banks.DORMANT].weight > _SURELY_STILL:
        kalman.reset(bank[banks.DORMANT], CHANGE, 0.0, 0.0)
        banks.adopt(bank, setup.priors, banks.DORMANT)
        unseen.set_fast(s, setup, False)
        s.damage.growth_chance = 0.0


@kernel
def take(s: State, setup: Setup, bank: Array, drive: Drive, room: Room, e: Report) -> bool:
    """Returns whether the forecast follows it."""
    u, dispute = s.unseen, s.findings.dispute
    if s.sensor.readings > 0 and not u.serves:
        room.work.answered = math.nan
        handover.from_filters(s, setup, bank, drive, room.out)
    unseen.add_finding(u, room.findings, e, sd_of(setup, e, False), sd_of(setup, e, True))
    if not is_measured(s, room):
        _doubt_flaw(s, setup, e)
        if setup.has_family:
            pass_on(s, setup, bank, drive, room, False)
        return False
    if u.findings > 1 and dispute.found_nothing and not u.flaw.is_measured and dispute.believed_mm == u.flaw.depth_mm:
        dispute.is_open = False  # a size outranks the config
    inspected.choose(s, setup, drive, room)
    is_followed, s.findings.by_inspection = u.hypothesis.skip != u.findings - 1, True
    if is_followed and is_sized(room.findings[u.findings - 1]):
        _place(setup, bank, room.work.trials.kept, room.findings[u.findings - 1])
    if u.hypothesis.skip >= 0 and not dispute.is_open:
        s.findings.set_aside = True
        unseen.remove(u, room.findings, u.hypothesis.skip)
    if u.hypothesis.begins > 0 and not dispute.is_open:  # nothing before it counts any more
        u.flaw = room.work.question.flaw
        for _ in range(u.hypothesis.begins + 1):
            unseen.remove(u, room.findings, 0)
    if setup.has_family or s.sensor.readings > 0:
        pass_on(s, setup, bank, drive, room, s.sensor.readings > 0)
    return is_followed


@kernel
def _place(setup: Setup, bank: Array, fitted: Trial, f: Finding) -> None:
    """Puts the filters where the crack was measured. They give the forecast if the posterior has no such crack."""
    depth_mm, length_mm = f.depth_mm or fitted.depth_mm, f.length_mm or fitted.length_mm
    log_length = math.log(length_mm / setup.body.length_factor) if setup.body.two_points else 0.0
    sd_mm = f.depth_sd_mm * (1.0 if f.depth_mm else depth_mm / length_mm)
    banks.start(bank, setup.priors, depth_mm, sd_mm, log_length, setup.length_log_sd)


@kernel
def _doubt_flaw(s: State, setup: Setup, e: Report) -> None:
    """An inspection that should have found even a small case of the config's initial crack."""
    flaw, dispute, curve = s.unseen.flaw, s.findings.dispute, e.curve
    small_mm = flaw.depth_mm * math.exp(-2.0 * flaw.depth_sd_mm / flaw.depth_mm)
    is_by_depth = curve.half_mm > 0.0 and not curve.of_length
    if is_by_depth and miss_probability(small_mm, curve.half_mm, curve.slope) < hypotheses.UNLIKELY_MISS:
        hypotheses.open_dispute(dispute, detectable_mm(curve.half_mm, curve.slope), flaw.depth_mm, False, True)
        s.findings.by_inspection = True


@kernel
def fail(s: State, setup: Setup, bank: Array, drive: Drive, room: Room, e: Report) -> None:
    """A failure shows the rate as a large crack would have, to the part's family and to its next life."""
    pass_on(s, setup, bank, drive, room, False)
    e.crack_mm, e.sd_mm = _FAILED_AT * room.out.ending.critical_mm, _FAILED_SD * room.out.ending.critical_mm
    take(s, setup, bank, drive, room, e)
    s.findings.dispute.is_open = False


@kernel
def rate_to_keep(s: State, setup: Setup, bank: Array, room: Room, crack_is_left: bool) -> tuple[float, float, bool]:
    """After `pass_on`: the log rate that the next life begins with, if above 0; its sd; and whether it is unexplained.

    A crack that is left keeps its rate. In a plant a new weld does too, if the declared load hardly explains it.
    """
    q, belief, x = room.work.question, room.out.belief, bank[banks.likeliest(bank)].x
    if s.sensor.readings > 0 or not s.unseen.serves:
        return (x[RATE] + x[CHANGE]) * (s.unseen.is_fast and (crack_is_left or setup.in_plant)), UNEXPLAINED_SD, True
    if room.work.answered != room.work.answered or not (q.last >= 0 or q.flaw.log_rate_sd > 0.0):
        return 0.0, 0.0, False
    is_far_off = belief.log_rate > _FAR_OFF and not crack_is_left
    if q.flaw.is_fast or q.hypothesis.growth != AS_DECLARED or is_far_off:
        return belief.log_rate * (crack_is_left or setup.in_plant), UNEXPLAINED_SD, True
    return belief.log_rate * crack_is_left, belief.log_rate_sd, False


@kernel
def begin_sensor(s: State, setup: Setup, bank: Array, drive: Drive, room: Room, e: Report) -> None:
    """Before the first reading of a crack that was never measured. No filter can hold that belief without a size."""
    u, dispute = s.unseen, s.findings.dispute
    sds = _FIRST_READING_SDS * sd_of(setup, e, False), _FIRST_READING_SDS * sd_of(setup, e, True)
    unseen.add_finding(u, room.findings, e, sds[0], sds[1])
    dispute.is_open = False
    inspected.choose(s, setup, drive, room)
    if dispute.is_open or not room.work.trials.kept.is_usual:  # it may be a spike, of which the filters are wary
        findings = u.findings - 1
        unseen.forget(u)
        u.serves, u.findings, dispute.is_open = True, findings, False
    pass_on(s, setup, bank, drive, room, True)


@kernel
def follow_reading(s: State, setup: Setup, bank: Array, drive: Drive, room: Room, look: Look, seldom: bool) -> None:
    """The filters hold back a reading, and no other will come soon. Until one does, it is the posterior's one finding.

    If readings come often, no growth can have led to it, so the forecast starts from it.
    """
    u, f, dispute = s.unseen, room.findings[0], s.findings.dispute
    room.work.answered = math.nan
    handover.from_filters(s, setup, bank, drive, room.out)
    f.damage, f.depth_sd_mm, f.length_sd_mm = u.loads.recent.drive, math.sqrt(look.variance), math.sqrt(look.variance)
    f.depth_mm, f.length_mm = look.size_mm * (not look.of_length), look.size_mm * look.of_length
    f.curve.half_mm, f.curve.slope, f.curve.of_length, f.log_half = 0.0, 0.0, False, 0.0
    f.borne.peak, f.borne.bending, f.borne.limit_mm = 0.0, 0.0, math.inf
    u.findings, u.hypothesis.growth = 1, ERRATIC * dispute.is_open
    if not seldom or u.flaw.damage == f.damage or f.depth_mm > setup.body.longest_mm:
        u.hypothesis.begins = 0
