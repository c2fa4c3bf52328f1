"""When each alarm is raised, and when it clears. Between the two, it stays as it is."""

import math

from crackwatch.estimators import ldcl
from crackwatch.estimators.compiled import Row, kernel
from crackwatch.estimators.inspection.hypotheses import Dispute
from crackwatch.estimators.tracking import life
from crackwatch.estimators.tracking.scenarios import Evidence
from crackwatch.monitor.alarm_kinds import (
    CRACK_CRITICAL,
    DOUBTFUL,
    FAST_GROWTH,
    FAULT,
    INSPECTION_DUE,
    LIFE_CRITICAL,
    LIFE_WARNING,
    SILENCES,
)
from crackwatch.monitor.forecasts import estimates
from crackwatch.monitor.forecasts.estimates import Outlook
from crackwatch.monitor.forecasts.records import Record
from crackwatch.monitor.parts import reports
from crackwatch.monitor.parts.reports import Report
from crackwatch.monitor.parts.sensor import sensors
from crackwatch.monitor.parts.sensor.disputes import GATE
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import ASSUMED, FAULTY, IDLE, JUMPED, NEW_LIFE, UNCONFIRMED, State
from crackwatch.monitor.times import YEAR_HOURS

HYSTERESIS = 1.25
"""At a confidence of 0.95, an alarm is raised when the 5 % life is below its limit. It clears when the 0.05 % life,
which is twice as many deviations out, is this many times the limit. So an unsure forecast has a wide dead band."""
_LONGEST_LEAD = 0.15
"""As a share of the limit."""
_CRACK_CLEARS_AT = 0.95
_FAST_CLEARS = 2.0
"""Standard deviations."""
_FAST_MIN_TAU = 0.01
_ALL = 0xFFFF


class Verdict(Row):
    raises: int
    clears: int
    awaits: bool
    """A reading or a count waits to be confirmed."""
    witness: Evidence
    dispute: Dispute


@kernel
def _this_year(o: Outlook, r: Record, per_hour: float, unseen_hours: float) -> None:
    """The chance that the part has failed unnoticed, and that it fails within a year if it has not."""
    lives = o.forecast.life
    already = 0.0 if o.noticed else life.probability(lives, unseen_hours * per_hour)
    r.already = already if already > 1e-30 else 0.0
    if o.per_hour > 0.0:
        more = life.probability(lives, (unseen_hours + YEAR_HOURS) * per_hour) - already
        r.annual = 1.0 if already > life.SURELY_FAILED else more / (1.0 - already) * (more > 1e-30)


@kernel
def _life_alarms(s: State, setup: Setup, o: Outlook, e: Report, r: Record) -> tuple[int, int]:
    """The alarms that the life raises, and those that it keeps from clearing. Completes the record on the way."""
    rules, lives, raises, stays = setup.rules, o.forecast.life, 0, 0
    sensor, unseen = s.sensor, r.unseen_hours
    r.probability = r.annual = r.already = r.hours_p05 = r.hours_p50 = r.hours_p95 = r.due_hours = math.nan
    for in_hours in range((1 + (o.per_hour > 0.0)) * o.loaded):
        per_unit, busiest, gone = 1.0, 1.0, 0.0
        if in_hours:
            # In the first week the rate still swings with nights, which must not clear an alarm.
            per_unit, busiest, gone = o.per_hour, max(o.per_hour, s.usage.busiest), unseen
            life.widen(lives, o.hours_variance)
            r.hours_p05, r.hours_p50, r.hours_p95 = estimates.quantiles(lives, per_unit, gone)
            r.due_hours = max(min(life.quantile(lives, rules.risk_score) / per_unit, life.NEVER), gone)
        if in_hours or not o.per_hour > 0.0:
            _this_year(o, r, per_unit, gone)
        warning, critical = rules.warning_cycles, rules.critical_cycles
        if in_hours:
            warning, critical = rules.warning_hours, rules.critical_hours
        if warning > 0.0 or in_hours:
            chance = life.probability(lives, (warning + gone) * per_unit)
            r.probability = max(chance if chance > 1e-30 else 0.0, r.probability if r.probability > 0.0 else 0.0)
        for second in range(2):
            bit, limit = LIFE_CRITICAL if second else LIFE_WARNING, critical if second else warning
            if limit > 0.0:
                if life.probability(lives, (HYSTERESIS * limit + gone) * busiest) < rules.risk_to_clear:
                    if critical <= limit:
                        break  # far from both limits, as most parts are
                    continue
                # In a plant the alarm does not wait for a message that would come after the limit.
                lead = min(e.stride, _LONGEST_LEAD * limit * per_unit) * setup.in_plant
                raises |= bit * (life.probability(lives, (limit + gone) * per_unit + lead) >= rules.risk_of_alarm)
                stays |= bit
        unwatched = sensor.readings == 0 or sensor.status >= FAULTY or e.time - sensor.time > sensors.UNWATCHED_S
        if in_hours and unwatched and (s.findings.inspections > 0 or e.bits & reports.METERED == 0):
            chance = life.probability(lives, (rules.notice_hours + gone) * per_unit)
            raises |= INSPECTION_DUE * (chance >= rules.risk)
            stays |= INSPECTION_DUE * (chance >= 0.5 * rules.risk)
    return raises, stays


@kernel
def judge(s: State, setup: Setup, o: Outlook, e: Report, r: Record, v: Verdict) -> None:
    rules, belief, critical_mm, sensor = setup.rules, o.forecast.belief, o.forecast.ending.critical_mm, s.sensor
    raises, stays = _life_alarms(s, setup, o, e, r)
    crack, sd = belief.depth_mm, belief.depth_sd_mm
    upper = crack + rules.crack_score * sd
    read_there = sensor.last_mm >= critical_mm and crack + GATE * sd >= critical_mm and not sensor.of_length
    if upper >= critical_mm or (read_there and sensor.suspects == 0):
        raises |= CRACK_CRITICAL | LIFE_WARNING | LIFE_CRITICAL
    stays |= CRACK_CRITICAL * (upper >= _CRACK_CLEARS_AT * critical_mm)
    if crack - 4.0 * sd >= critical_mm:
        r.probability = 1.0

    moments, dof = s.damage.ldcl, setup.priors.degrees_of_freedom
    excess, limit = ldcl.excess(moments, crack, sd), ldcl.FAST_EXCESS
    if dof < 1e6:  # as Student's t, but no more than twice as far
        limit = min(math.sqrt(dof * math.expm1((limit * (8 * dof + 3) / (8 * dof + 1)) ** 2 / dof)), 2.0 * limit)
    beyond_doubt = belief.log_rate - 0.5 * belief.log_rate_sd > rules.fast_rate or sensor.status == JUMPED
    grown = moments.mean_mm > moments.start_mm * (1 + _FAST_MIN_TAU)
    if excess > limit and beyond_doubt and grown and not sensor.blind and sensor.trust >= ASSUMED:
        # While a part outruns its law, its forecast is too unsettled to take a life alarm back.
        raises, stays = raises | FAST_GROWTH, stays | LIFE_WARNING | LIFE_CRITICAL
    stays |= FAST_GROWTH * (excess >= _FAST_CLEARS)

    v.awaits = sensors.awaits_confirmation(sensor) or e.bits & reports.UNSETTLED != 0
    if sensor.trust == UNCONFIRMED or e.bits & reports.UNSETTLED != 0:
        raises = 0
    leapt = e.bits & reports.LEAPT != 0 and e.bits & reports.UNSETTLED == 0
    raises |= FAULT * (sensor.status >= FAULTY) | DOUBTFUL * (
        s.findings.dispute.is_open or s.damage.absurd_loads > 0 or leapt
    )
    if s.evidence == NEW_LIFE:
        stays = 0
    elif s.evidence == IDLE and e.bits & reports.REJUDGE == 0:  # a machine that stands gives no reason to clear
        stays = _ALL & ~(FAULT | DOUBTFUL)
    v.raises, v.clears = raises, _ALL & ~(SILENCES | raises | stays)
    if e.bits & reports.EARLY != 0:
        v.raises &= FAULT | DOUBTFUL
    v.dispute = s.findings.dispute
