"""A crack sensor's reading, from its arrival to the bank of filters.

Drift, gain, swings and sticking are hypotheses in the bank. The files beside this one deal with what is left.
Their numbers were chosen on simulated troubles: tests/monitor/test_sensor_rules.py has the case of each rule.
"""

import math

from crackwatch.estimators import ldcl
from crackwatch.estimators.compiled import Array, kernel, large_kernel
from crackwatch.estimators.growth.drive import Drive
from crackwatch.estimators.inspection.case import GUESS_SD
from crackwatch.estimators.normal import clip
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import kalman, updater
from crackwatch.estimators.tracking.kalman import DEPTH, ORIGIN
from crackwatch.estimators.tracking.updater import Look
from crackwatch.monitor.ordering.counters import elapsed_s
from crackwatch.monitor.parts import reports
from crackwatch.monitor.parts.inspection import findings, unseen
from crackwatch.monitor.parts.inspection.inspected import Room
from crackwatch.monitor.parts.load import damage
from crackwatch.monitor.parts.reports import Report
from crackwatch.monitor.parts.sensor import disputes, faults, noise, outliers, repeats
from crackwatch.monitor.parts.sensor.disputes import GATE, NARROW_GATE
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import (
    ASSUMED,
    BACKWARDS,
    FAULTY,
    FIRM,
    JUMPED,
    OK,
    RUNNING,
    STUCK,
    UNCONFIRMED,
    UNREAD,
    Sensor,
    State,
)
from crackwatch.monitor.times import DAY_S, YEAR_S

_CLOCK_FROM_S = 60.0
"""Undated readings that arrive closer together may be a backlog, and say nothing of the time between them."""
_FIRST_GATE = 3.0
"""In sds. A first reading that is further off takes the place of the config's crack."""
_MISPLACED_SD, _OUTSIDE_LDCL = 2.0, 1.5
"""A first reading so far off is not where the config has the crack. If it is so far outside the LDCL band too, the
band starts again from it."""
_MOST_STICKING = 0.1
"""The chance that a sensor stops between two readings, however long the gap."""
_WELL_KNOWN = 3.0
"""Once a reading is predicted so many times as well as it scatters, it counts only as far as its error is new."""
_INDEPENDENT_S, _INDEPENDENT_SD = 7200.0, 0.25
"""Errors are taken to be correlated for so long, or until the crack has grown by this share of the sensor's sd."""
SELDOM_S, _SELDOM_GROWTH = 7 * DAY_S, 0.15
"""A reading cannot wait for the next if they are so far apart, in time or as a share of the crack."""
UNWATCHED_S, _MISSED_READINGS = 30 * DAY_S, 3.0


@kernel
def is_overdue(silent_s: float, interval_s: float) -> bool:
    """A gauge has ended once it has been silent for a month, and for three of its intervals."""
    return silent_s > max(UNWATCHED_S, _MISSED_READINGS * interval_s)


@kernel
def is_working(s: Sensor, time: float) -> bool:
    return s.readings > 0 and s.status < FAULTY and not is_overdue(time - s.time, s.interval_s)


@kernel
def is_followed(s: Sensor) -> bool:
    """Its last reading was used."""
    return s.suspects == 0 and s.status < FAULTY


@kernel
def renew(s: Sensor) -> None:
    faults.forget(s)
    s.status, s.trust, s.readings, s.recovery, s.last_mm, s.mounted_c = OK, UNREAD, 0, 0, math.nan, math.nan


@kernel
def describe(s: Sensor, look: Look, e: Report) -> None:
    """Sets the terms of the sensor's errors."""
    look.by_sensor, look.of_length, look.mounted_mm = True, s.of_length, s.mounted_mm
    look.year_cos, look.year_sin = math.cos(math.tau * s.year), math.sin(math.tau * s.year)
    day = math.tau * (e.time / DAY_S % 1.0)
    look.day_cos, look.day_sin = (math.cos(day) + 1e-12, math.sin(day)) if s.has_clock else (0.0, 0.0)
    look.warmer_c = e.temperature_c - s.mounted_c if e.temperature_c == e.temperature_c else 0.0


@kernel
def _pass_time(s: Sensor, e: Report) -> tuple[float, float]:
    """The seconds and the years since the last reading. With no clock, a whole life stands for a year."""
    seconds = elapsed_s(s.time, e.time)
    seconds = seconds if s.time > 0.0 and seconds > 0.0 else 0.0
    s.has_clock = has_clock = e.bits & reports.TIMED != 0 or seconds >= _CLOCK_FROM_S
    years = seconds / YEAR_S if has_clock else s.law_years * (s.readings > 1)
    s.time, s.interval_s, s.year, s.law_years = e.time, seconds, (s.year + years) % 1.0, 0.0
    return seconds * has_clock, years


@kernel
def _accept(s: Sensor, setup: Setup, bank: Array, drive: Drive, look: Look, frozen: float) -> None:
    f, sd = bank[banks.likeliest(bank)], math.sqrt(look.variance)
    independent = clip(max(s.expected_mm / (_INDEPENDENT_SD * sd), s.unused_s / _INDEPENDENT_S), 1e-4, 1.0)
    if setup.in_plant:
        noise.learn_weather(s, setup, bank, independent)
    if _WELL_KNOWN**2 * (f.total - look.variance) < look.variance:
        look.variance /= independent
    bank[banks.STOPPED].weight *= frozen
    is_noise_known = s.readings > noise.EARLY or s.noise < 0.0
    if is_noise_known and abs(f.residual - s.last_residual) < faults.PROGRESS_SD * sd:  # a fall is smooth
        banks.may_sag(bank)
    banks.absorb(bank, drive, setup.priors, look)
    f = bank[banks.likeliest(bank)]
    smooth = updater.expect(f, drive, look, False)
    s.last_residual = look.size_mm - smooth
    s.mark_mm = max(s.mark_mm, smooth - faults.MARK_SD * math.sqrt(kalman.project(f)))
    banks.may_stick(bank, drive, look, min(setup.priors.sticks * s.life_share, _MOST_STICKING))
    s.expected_mm = s.life_share = s.unused_s = 0.0
    s.suspects, s.falls = 0, max(s.falls - 1, 0)
    s.trust, s.recovery = FIRM, max(s.recovery - 1, 0)
    if faults.is_stuck(s, setup, bank, drive, look.size_mm, sd):
        faults.fail(s, setup, bank, STUCK, look.size_mm)
    elif s.recovery == 0:
        s.status = OK


@large_kernel
def read(state: State, setup: Setup, bank: Array, drive: Drive, room: Room, look: Look, e: Report) -> None:
    s, priors, first = state.sensor, setup.priors, state.sensor.trust == UNREAD
    was_of_length, s.of_length = s.of_length, e.crack_mm != e.crack_mm
    reading = e.length_mm if s.of_length else e.crack_mm
    if s.readings == 0:
        s.mounted_mm = reading
    elif s.of_length != was_of_length:  # another gauge, with errors of its own
        faults.forget(s)
        banks.forget_sensor(bank, priors)
        s.status, s.recovery, s.mounted_mm, s.last_mm = OK, 0, reading, math.nan
    previous = s.last_mm
    s.readings, s.last_mm, s.last_growth_mm = s.readings + 1, reading, s.expected_mm - s.read_at_mm
    if s.mounted_c != s.mounted_c:
        s.mounted_c = e.temperature_c
    seconds, years = _pass_time(s, e)
    describe(s, look, e)
    declared = max(e.sd_mm if e.sd_mm == e.sd_mm else setup.sensor_sd_mm, 1e-4)
    look.size_mm, look.variance = reading, declared**2 * math.exp(2.0 * max(s.noise, 0.0))
    banks.age_sensor(bank, priors, look, years)
    s.unused_s += seconds
    frozen = repeats.news(s, setup, bank, drive, look, previous)
    if frozen > 0.0 and not faults.is_still_faulty(s, setup, bank, drive, look, previous):
        state.evidence = max(state.evidence, RUNNING)
        _weigh(state, setup, bank, drive, room, look, e, seconds, frozen)
        if is_followed(s):
            unseen.forget(state.unseen)
            state.findings.dispute.is_open &= state.findings.by_inspection
    s.read_at_mm = s.expected_mm
    # The yardstick for `fast_growth` starts where the crack proves to be, if the config had it elsewhere.
    s.misplaced |= first and not s.of_length and abs(reading - state.damage.ldcl.mean_mm) > _MISPLACED_SD * declared
    if s.misplaced and s.trust >= ASSUMED:
        f, moments = bank[banks.likeliest(bank)], state.damage.ldcl
        if abs(ldcl.excess(moments, f.x[DEPTH], declared)) > _OUTSIDE_LDCL:
            damage.restart_ldcl(state, bank, drive, f.x[DEPTH], max(math.sqrt(f.P[DEPTH, DEPTH]), declared))
        s.misplaced = False


@kernel
def _weigh(
    state: State,
    setup: Setup,
    bank: Array,
    drive: Drive,
    room: Room,
    look: Look,
    e: Report,
    gap_s: float,
    frozen: float,
) -> None:
    s, reading, f = state.sensor, look.size_mm, bank[banks.likeliest(bank)]
    blind, overdue = e.bits & reports.METERED == 0 and e.per_hour == 0.0, e.bits & reports.OVERDUE != 0
    if s.blind and not (blind or overdue):
        s.misplaced = True
        if s.trust == FIRM and s.expected_mm**2 > look.variance:  # cycles that came late have grown the crack twice
            s.trust = ASSUMED
    s.blind = blind or (s.blind and overdue)
    if s.blind and s.trust != UNREAD:  # with no cycles to explain it, growth is a random walk
        bank[banks.STOPPED].weight = 0.0
        banks.loosen(bank, look.variance, False)
    # A template's initial crack must not teach the rate of a part that is first read at another size.
    is_guess = s.trust == UNREAD and setup.crack_is_a_guess and not s.of_length
    if is_guess and max(f.span, abs(reading - f.x[DEPTH]) / _MISPLACED_SD) ** 2 > look.variance:
        banks.loosen(bank, (GUESS_SD * f.x[ORIGIN] * f.carry) ** 2, False)
    seldom = s.status < FAULTY and (gap_s >= SELDOM_S or s.last_growth_mm > _SELDOM_GROWTH * f.x[DEPTH])
    look.patient = not seldom
    score = banks.judge(bank, drive, setup.priors, look)
    is_wild = outliers.is_wild(s)
    if s.trust != UNREAD and not is_wild:
        look.variance = noise.learn(s, setup, bank, look.variance, score > GATE)
    gate = _FIRST_GATE if s.trust == UNREAD else NARROW_GATE if seldom and f.residual > 0.0 else GATE
    if faults.goes_backwards(s, setup, look):
        faults.fail(s, setup, bank, BACKWARDS, reading)
    elif score <= gate and not is_wild:
        _accept(s, setup, bank, drive, look, frozen)
    elif s.trust != FIRM:
        outliers.start_at(state, setup, bank, drive, look)
    else:
        outliers.hold(s, setup, bank, drive, look, reading - updater.expect(f, drive, look, False), seldom)
        if seldom and s.suspects > 0 and s.status < FAULTY:
            _act_on(state, setup, bank, drive, room, look, True)
    s.blind |= overdue and s.status == JUMPED


@kernel
def _act_on(state: State, setup: Setup, bank: Array, drive: Drive, room: Room, look: Look, seldom: bool) -> None:
    """For a reading that is held back, and that no other will soon confirm."""
    disputes.confront(state, setup, bank, drive, look)
    if state.sensor.suspect_residual > 0.0:
        findings.follow_reading(state, setup, bank, drive, room, look, seldom)
        state.sensor.status = JUMPED


@kernel
def awaits_confirmation(s: Sensor) -> bool:
    is_credible = s.suspects > 0 if s.status < JUMPED else s.suspects > 1 and s.status >= FAULTY
    return s.trust == UNCONFIRMED or (is_credible and s.suspect_residual > 0.0)


@kernel
def confirm(state: State, setup: Setup, bank: Array, drive: Drive, room: Room, look: Look, e: Report) -> None:
    """Nothing has contradicted a doubtful reading in time. A part that breaks may take its sensor along."""
    s = state.sensor
    if s.trust == UNCONFIRMED:
        s.trust, s.misplaced, f = ASSUMED, False, bank[banks.likeliest(bank)]
        damage.restart_ldcl(state, bank, drive, f.x[DEPTH], math.sqrt(f.P[DEPTH, DEPTH]))
    elif awaits_confirmation(s):
        describe(s, look, e)
        look.size_mm, look.variance = s.suspect_mm, setup.sensor_sd_mm**2
        _act_on(state, setup, bank, drive, room, look, False)
