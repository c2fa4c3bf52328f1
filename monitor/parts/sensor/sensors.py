"""What to believe of a crack sensor.

Its drift, gain, swings and sticking are accounts in the bank of filters. This file deals with what is left: a reading
that no account explains is held back, and three that agree are followed. A sensor that has stuck, gone backwards or
scatters wildly is set aside, and the forecast goes on from the load.
"""

import math

from crackwatch.estimators import ldcl
from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.inspection.case import GUESS_SD
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import kalman, updater
from crackwatch.estimators.tracking.drive import Drive
from crackwatch.estimators.tracking.kalman import DEPTH, OFFSET, ORIGIN
from crackwatch.estimators.tracking.normal import clip
from crackwatch.estimators.tracking.updater import Look
from crackwatch.monitor.ordering.counters import DAY_S, elapsed_s
from crackwatch.monitor.parts import reports
from crackwatch.monitor.parts.inspection import findings, unseen
from crackwatch.monitor.parts.inspection.inspected import Room
from crackwatch.monitor.parts.load import damage
from crackwatch.monitor.parts.reports import Report
from crackwatch.monitor.parts.sensor import disputes
from crackwatch.monitor.parts.sensor.disputes import GATE, NARROW_GATE
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import (
    ASSUMED,
    BACKWARDS,
    ERRATIC,
    FAULTY,
    FIRM,
    JUMPED,
    OK,
    RUNNING,
    STUCK,
    SUSPECT,
    UNCONFIRMED,
    UNREAD,
    Sensor,
    State,
)

_YEAR_S = 365.25 * DAY_S
_AGREEING = 3
_FAULTY_RUN = 5
_PROGRESS_SD = 4.0
_NOISE_FLOOR = -0.3
"""Of ln(real sd/declared sd). The room below zero keeps chance and lone spikes from inflating it."""
_EARLY = 30
"""If a sensor proves noisier than declared within so many readings, what it has taught of the rate is dropped."""
_BY_CHANCE, _WEATHER_READINGS = 0.12, 15.0
"""Residuals may be so correlated by chance. A lasting error is taken to last for so many independent readings."""
_SURELY_STUCK = 0.998
_INDEPENDENT_S = 7200.0
"""Errors are taken to be correlated for so long, or until the crack has grown by a quarter of the sensor's sd."""
_SELDOM_S, _SELDOM_GROWTH = 7 * DAY_S, 0.15
"""A reading cannot wait for the next if they are so far apart, in time or as a share of the crack."""
UNWATCHED_S, _MISSED_READINGS = 30 * DAY_S, 3.0


@kernel
def is_working(s: Sensor, time: float) -> bool:
    """A sensor has ended if it is at fault, or has been silent for a month and for three of its intervals."""
    return s.readings > 0 and s.status < FAULTY and time - s.time <= max(UNWATCHED_S, _MISSED_READINGS * s.interval_s)


@kernel
def forget(s: Sensor) -> None:
    """The crack has been set by other means."""
    s.last_residual = s.expected_mm = s.read_at_mm = s.mark_mm = 0.0
    s.suspects = s.doubts = s.behind = 0


@kernel
def renew(s: Sensor) -> None:
    forget(s)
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
    s.has_clock = has_clock = e.bits & reports.TIMED != 0 or seconds >= 60.0
    years = seconds / _YEAR_S if has_clock else s.law_years * (s.readings > 1)
    s.time, s.interval_s, s.year, s.law_years = e.time, seconds, (s.year + years) % 1.0, 0.0
    return seconds * has_clock, years


@kernel
def _learn_noise(s: Sensor, setup: Setup, bank: Array, step: float, variance: float, total: float) -> float:
    """From the step between two residuals, which neither a filter that lags nor a jump keeps large.

    Returns the factor by which the variance has risen.
    """
    expected, before = variance + total, max(s.noise, 0.0)
    pace = max(0.03, 1.0 / (s.readings + 3.0))
    s.noise = max(s.noise + pace * (min(step * step / expected, 9.0) - 1.0) * variance / expected, _NOISE_FLOOR)
    factor = math.exp(2.0 * max(s.noise - before, 0.0))
    if factor > 1.0:  # the readings so far were trusted too much
        banks.loosen(bank, variance * (factor - 1.0) / min(s.readings, 10), False)
        s.mark_mm -= math.sqrt(variance * (factor - 1.0))
    if factor > 1.15 and s.readings <= _EARLY:
        banks.unlearn(bank, setup.priors)
    return factor


@kernel
def _fail(s: Sensor, setup: Setup, bank: Array, fault: int, reading: float) -> None:
    stuck = bank[banks.STOPPED]
    if s.status < FAULTY:
        s.status, s.level_mm = fault, stuck.x[OFFSET] if fault == STUCK else reading
        # Undo what the faulty readings have taught.
        if stuck.weight > 0.0 and stuck.x[DEPTH] > bank[banks.likeliest(bank)].x[DEPTH]:
            banks.adopt(bank, setup.priors, banks.STOPPED)
    elif fault == BACKWARDS:
        s.status, s.level_mm = fault, reading
    s.recovery, s.behind = _AGREEING, 0


@kernel
def _is_still_faulty(s: Sensor, bank: Array, drive: Drive, look: Look, slack: float) -> bool:
    """A sensor that reads far too short, but has begun to rise again, was mounted anew: it gets a new offset."""
    reading, sd = look.size_mm, math.sqrt(look.variance)
    if s.status == STUCK:
        return s.recovery == _AGREEING and abs(reading - s.level_mm) < _PROGRESS_SD * sd + 0.3 * slack
    if s.status != BACKWARDS or reading > s.mark_mm - 6.0 * sd:
        return False
    s.level_mm = min(s.level_mm, s.level_mm + 0.3 * (reading - s.level_mm))
    rise = reading - s.level_mm
    s.behind = s.behind + 1 if 6.0 * sd < rise < 6.0 * sd + 3.0 * s.expected_mm else 0
    if s.behind < _AGREEING:
        return True
    for i in range(banks.SOUND):
        if bank[i].weight > 0.0:
            missed = reading - updater.expect(bank[i], drive, look, False)
            bank[i].x[OFFSET] += missed
            bank[i].P[OFFSET, OFFSET] += missed * missed
    forget(s)
    return False


@kernel
def _learn_weather(s: Sensor, setup: Setup, bank: Array, independent: float) -> None:
    """Residuals that keep their sign, under the account that fits best, show an error that no account has."""
    score = math.inf
    for i in range(banks.ACCOUNTS):
        if bank[i].weight > 0.2 and abs(bank[i].residual) < abs(score) * math.sqrt(bank[i].total):
            score = bank[i].residual / math.sqrt(bank[i].total)
    score = clip(score, -2.0, 2.0)
    s.weather = clip(
        s.weather + (0.2 if s.readings < _EARLY else 0.1) * independent * (score * s.last_score - _BY_CHANCE), -1.5, 1.7
    )
    s.last_score = score
    variance = setup.sensor_sd_mm**2 * max(math.exp(2.0 * s.weather) - 0.3, 0.0)
    banks.weather(bank, math.exp(-independent / _WEATHER_READINGS), variance)


@kernel
def _accept(s: Sensor, setup: Setup, bank: Array, drive: Drive, look: Look, seconds: float, frozen: float) -> None:
    f, variance = bank[banks.likeliest(bank)], look.variance
    independent = clip(max(4.0 * s.expected_mm / math.sqrt(variance), seconds / _INDEPENDENT_S), 1e-4, 1.0)
    if setup.in_plant:
        _learn_weather(s, setup, bank, independent)
    # Once the reading is known to a third of its scatter, a new one counts only as far as its error is independent.
    if 9.0 * (f.total - variance) < variance:
        look.variance /= independent
    bank[banks.STOPPED].weight *= frozen
    banks.absorb(bank, drive, setup.priors, look)
    f = bank[banks.likeliest(bank)]
    smooth = updater.expect(f, drive, look, False)
    s.last_residual, s.mark_mm = look.size_mm - smooth, max(s.mark_mm, smooth - 2.0 * math.sqrt(kalman.project(f)))
    banks.may_stick(bank, drive, look, min(setup.priors.sticks * s.life_share, 0.1))
    s.expected_mm = s.life_share = 0.0
    s.suspects = s.doubts = 0
    s.trust, s.recovery = FIRM, max(s.recovery - 1, 0)
    # Until a sensor has missed more growth than its drift could hide, its being stuck only shortens the forecast.
    stuck, priors = bank[banks.STOPPED], setup.priors
    s.moving_mm = f.x[DEPTH] if stuck.weight < 0.05 else s.moving_mm
    hidden_mm = 5.0 * math.sqrt(variance) + 2.0 * (priors.drift_mm + priors.yearly_mm)
    missed_mm = (stuck.x[DEPTH] - s.moving_mm) * updater.size_of(f, drive, s.of_length) / f.x[DEPTH]
    if stuck.weight > _SURELY_STUCK and missed_mm > min(hidden_mm, 0.25 * look.size_mm):
        _fail(s, setup, bank, STUCK, look.size_mm)
    elif s.recovery == 0:
        s.status = OK


@kernel
def _hold(state: State, setup: Setup, bank: Array, drive: Drive, look: Look, residual: float, seldom: bool) -> None:
    s, reading, sd = state.sensor, look.size_mm, math.sqrt(look.variance)
    before, between, slack = s.suspect_residual, s.expected_mm - s.suspect_expected_mm, GATE * math.sqrt(2) * sd
    agrees = before - slack - between <= residual <= max(before + slack + 4.0 * between, 2.0 * before)
    broken = not s.of_length and min(reading, reading - residual + before) >= setup.body.longest_mm
    if s.suspects == 0 or residual * before <= 0.0 or not (agrees or broken):
        s.suspects, s.first_suspect_mm, s.first_expected_mm = 0, reading, s.expected_mm
    s.suspects, s.doubts = s.suspects + 1, s.doubts + 1
    s.suspect_residual, s.suspect_expected_mm = residual, s.expected_mm
    s.status = s.status if s.status >= FAULTY else SUSPECT
    # A crack cannot shrink. Readings below the estimate are followed only if they are above the earlier ones.
    if s.suspects >= _AGREEING - seldom and (residual > 0.0 or seldom or reading > s.mark_mm + _PROGRESS_SD * sd):
        # If the held readings' own slope differs from the prediction, so does the rate.
        predicted = (s.expected_mm - s.first_expected_mm) * (reading / max(reading - residual, 1e-3)) ** 1.5
        measured = reading - s.first_suspect_mm
        differs = predicted > 3.0 * sd and abs(measured - predicted) > 3.0 * math.sqrt(2) * sd
        banks.doubt_rate(bank, setup.priors, clip(measured / predicted, 0.5, 4.0) if differs else 1.0)
        for i in range(banks.SOUND):  # or it was a sensor with an offset, which has been set right
            if abs(residual + bank[i].x[OFFSET]) < min(GATE * sd, 0.5 * abs(residual)):
                kalman.reset(bank[i], OFFSET, 0.0, 0.0)
        banks.relocate(bank, drive, setup.priors, look, False)
        forget(s)
        s.status, s.mark_mm = s.status if s.status >= FAULTY else JUMPED, reading - 2.0 * sd
    elif s.suspects >= _FAULTY_RUN:
        _fail(s, setup, bank, BACKWARDS, reading)
    elif s.doubts >= 2 * _FAULTY_RUN and s.suspects < _AGREEING:
        _fail(s, setup, bank, ERRATIC, reading)


@kernel
def _start_at(state: State, setup: Setup, bank: Array, drive: Drive, look: Look) -> None:
    """No reading has been confirmed yet, so the newest is the best guess, but raises no alarm alone."""
    s, moments, reading = state.sensor, state.damage.ldcl, look.size_mm
    both_broken = min(reading, bank[banks.likeliest(bank)].x[DEPTH]) >= setup.body.longest_mm and not s.of_length
    as_configured = abs(reading - moments.mean_mm) < GATE * math.sqrt(look.variance + moments.zz * moments.mean_mm**2)
    second_opinion = s.trust != UNREAD and (both_broken or as_configured or s.readings >= _AGREEING)
    s.mounted_mm = look.mounted_mm = reading
    banks.relocate(bank, drive, setup.priors, look, False)
    forget(s)
    s.trust = FIRM if second_opinion else UNCONFIRMED


@kernel
def _is_news(s: Sensor, setup: Setup, bank: Array, drive: Drive, look: Look, previous: float) -> float:
    """0 if a reading tells nothing new; else the factor by which its being frozen speaks for a stuck sensor.

    A gauge of strands, a rounded value and a gateway that repeats itself all stand still for a while. So a repeat
    counts only once the crack should have moved it. Sets the size and the variance of a gauge's reading.
    """
    reading, step, sd = look.size_mm, setup.step_mm, math.sqrt(look.variance)
    if reading >= setup.max_mm and (
        reading == previous or updater.size_of(bank[banks.likeliest(bank)], drive, s.of_length) >= reading
    ):
        return 0.0  # a gauge at its end says "at least", not "stopped"
    settled = s.trust == FIRM and s.suspects == 0
    if step > 0.0:
        repeats = settled and -1.5 * step < reading - previous < step / 2
        s.last_mm = previous if repeats else reading
        # A reading is a floor. The strand broke at some time since the reading before.
        past = step if repeats or not settled else clip(s.last_growth_mm, 0.01 * step, step)
        look.size_mm, look.variance = s.last_mm + past / 2, look.variance + past * past / 12
        return 1.0 if not repeats or s.expected_mm > 1.5 * step + 2.0 * sd else 0.0
    if reading != previous:
        s.resolution_mm = min(s.resolution_mm, abs(reading - previous)) if previous == previous else math.inf
    digit = s.resolution_mm if s.resolution_mm < math.inf else 0.0
    if reading != previous or s.suspects > 0 or s.trust == UNCONFIRMED:
        return 1.0
    if s.expected_mm < max(2.0 * sd, 1.5 * digit):
        return 0.0
    look.variance += digit * digit / 12
    return clip(sd / digit, 1.0, 10.0) if digit > 0.0 else 1.0


@kernel
def read(state: State, setup: Setup, bank: Array, drive: Drive, room: Room, look: Look, e: Report) -> None:
    s, priors, first = state.sensor, setup.priors, state.sensor.trust == UNREAD
    s.of_length = e.crack_mm != e.crack_mm
    reading, previous = e.length_mm if s.of_length else e.crack_mm, s.last_mm
    s.readings, s.last_mm, s.last_growth_mm = s.readings + 1, reading, s.expected_mm - s.read_at_mm
    if s.readings == 1:
        s.mounted_mm = reading
    if s.mounted_c != s.mounted_c:
        s.mounted_c = e.temperature_c
    seconds, years = _pass_time(s, e)
    describe(s, look, e)
    declared = max(e.sd_mm if e.sd_mm == e.sd_mm else setup.sensor_sd_mm, 1e-4)
    look.size_mm, look.variance = reading, declared**2 * math.exp(2.0 * max(s.noise, 0.0))
    banks.age_sensor(bank, priors, look, years)
    s.unused_s += seconds
    frozen = _is_news(s, setup, bank, drive, look, previous)
    slack = 3.0 * (priors.drift_mm + priors.yearly_mm + priors.daily_mm)
    if frozen > 0.0 and not _is_still_faulty(s, bank, drive, look, slack):
        state.evidence = max(state.evidence, RUNNING)
        _weigh(state, setup, bank, drive, room, look, e, seconds, frozen, slack)
        if s.suspects == 0 and s.status < FAULTY:
            unseen.forget(state.unseen)
            state.findings.dispute.is_open &= state.findings.by_inspection
    s.read_at_mm = s.expected_mm
    # The yardstick for `fast_growth` starts where the crack proves to be, if the config had it elsewhere.
    s.misplaced = s.misplaced or (
        first and not s.of_length and abs(reading - state.damage.ldcl.mean_mm) > 2.0 * declared
    )
    if s.misplaced and s.trust >= ASSUMED:
        f, moments = bank[banks.likeliest(bank)], state.damage.ldcl
        if abs(ldcl.excess(moments, f.x[DEPTH], declared)) > 1.5:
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
    seconds: float,
    frozen: float,
    slack: float,
) -> None:
    s, priors, reading, variance = state.sensor, setup.priors, look.size_mm, look.variance
    # With no cycles to explain it, growth is a random walk. Cycles that are reported late have grown the crack twice.
    blind, overdue = e.bits & reports.METERED == 0 and e.per_hour == 0.0, e.bits & reports.OVERDUE != 0
    if s.blind and not (blind or overdue) and s.trust == FIRM and s.expected_mm**2 > variance:
        s.trust, s.misplaced = ASSUMED, True
    s.blind = blind or (s.blind and overdue)
    if s.blind and s.trust != UNREAD:
        bank[banks.STOPPED].weight = 0.0
        banks.loosen(bank, variance, False)
    f = bank[banks.likeliest(bank)]
    # A template's initial crack must not teach the rate of a part that is first read at another size.
    is_guess = s.trust == UNREAD and setup.crack_is_a_guess and not s.of_length
    if is_guess and max(f.span, 0.5 * abs(reading - f.x[DEPTH])) ** 2 > variance:
        banks.loosen(bank, (GUESS_SD * f.x[ORIGIN] * f.carry) ** 2, False)
    seldom = s.status < FAULTY and (seconds >= _SELDOM_S or s.last_growth_mm > _SELDOM_GROWTH * f.x[DEPTH])
    look.patient = not seldom
    score, f = banks.judge(bank, drive, priors, look), bank[banks.likeliest(bank)]
    # Neither growth with no cycles, nor a sensor that has stopped, nor a gauge's steps are noise.
    stuck = bank[banks.STOPPED]
    stopped = stuck.weight > 0.3 or (stuck.weight > 0.0 and stuck.score < f.score and f.span**2 > 9.0 * variance)
    if s.trust != UNREAD and not (
        stopped or (blind and f.residual > 0.0) or setup.step_mm > 0.0 or reading == s.used_mm
    ):
        step = abs(f.residual - s.last_residual)
        step = min(step, abs(f.residual - s.suspect_residual)) if s.suspects else step
        if score > GATE and s.doubts == 0 and s.readings > _AGREEING:  # a lone spike says little of the usual noise
            step = min(step, 1.7 * math.sqrt(variance + f.total))
        look.variance = variance = variance * _learn_noise(s, setup, bank, step, variance, f.total)
    s.used_mm = reading
    behind = s.trust == FIRM and reading < s.mark_mm - 6.0 * math.sqrt(variance) - slack - 1.5 * setup.step_mm
    s.behind = s.behind + 1 if behind else 0
    gate = 3.0 if s.trust == UNREAD else NARROW_GATE if seldom and f.residual > 0.0 else GATE
    if s.behind >= _FAULTY_RUN:
        _fail(s, setup, bank, BACKWARDS, reading)
    elif score <= gate or (seldom and stuck.weight > 0.0 and stuck.score <= gate):
        _accept(s, setup, bank, drive, look, s.unused_s, frozen)
        s.unused_s = 0.0
    elif s.trust != FIRM:
        _start_at(state, setup, bank, drive, look)
    else:
        _hold(state, setup, bank, drive, look, reading - updater.expect(f, drive, look, False), seldom)
        if seldom and s.suspects > 0 and s.status < FAULTY:
            _act_on(state, setup, bank, drive, room, look, True)
    s.blind = s.blind or (overdue and s.status == JUMPED)


@kernel
def _act_on(state: State, setup: Setup, bank: Array, drive: Drive, room: Room, look: Look, seldom: bool) -> None:
    """For a reading that is held back, and that no other will soon confirm."""
    disputes.confront(state, setup, bank, drive, look)
    if state.sensor.suspect_residual > 0.0:
        findings.follow_reading(state, setup, bank, drive, room, look, seldom)
        state.sensor.status = JUMPED


@kernel
def awaits_confirmation(s: Sensor) -> bool:
    return s.trust == UNCONFIRMED or (s.suspects > 0 and s.suspect_residual > 0.0 and s.status < JUMPED)


@kernel
def confirm(state: State, setup: Setup, bank: Array, drive: Drive, room: Room, look: Look, e: Report) -> None:
    """Nothing has contradicted a doubtful reading in time. A part that breaks may take its sensor along."""
    s = state.sensor
    if s.trust == UNCONFIRMED:
        s.trust, s.misplaced, f = ASSUMED, False, bank[banks.likeliest(bank)]
        damage.restart_ldcl(state, bank, drive, f.x[DEPTH], math.sqrt(f.P[DEPTH, DEPTH]))
    elif awaits_confirmation(s):
        describe(s, look, e)
        look.size_mm, look.variance = s.last_mm, setup.sensor_sd_mm**2
        _act_on(state, setup, bank, drive, room, look, False)
