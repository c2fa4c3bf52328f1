"""Runs an event's cycles through the filters and the LDCL moments."""

import math

from crackwatch.estimators import ldcl
from crackwatch.estimators.compiled import Array, kernel, large_kernel
from crackwatch.estimators.growth.body import effective, intensity
from crackwatch.estimators.growth.closure import plastic_zone_mm
from crackwatch.estimators.growth.drive import Drive, grow, growth_chance
from crackwatch.estimators.tables import interpolate
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import updater
from crackwatch.estimators.tracking.forecast import threshold_sd
from crackwatch.estimators.tracking.kalman import DEPTH, RATE, Filter
from crackwatch.estimators.tracking.priors import life_share
from crackwatch.monitor.events.events import STRESS
from crackwatch.monitor.parts import cautions, reports
from crackwatch.monitor.parts.inspection import unseen
from crackwatch.monitor.parts.load import spectrum, usage
from crackwatch.monitor.parts.load.spectrum import Sums
from crackwatch.monitor.parts.reports import Report
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import RUNNING, State
from crackwatch.monitor.times import DAY_S, YEAR_S

_LOST_SD = 0.5
"""Of the damage guessed for missing messages, as a share of it."""
_NO_CHANCE = 1e-4
_MONTH_S = 30 * DAY_S
_ALIKE = 0.8
"""A high load recurs if another month reaches this share of it. Chosen."""
_ABSURD_TIMES, _ABSURD_K = 4.0, 250.0
"""A load is absurd if it is so many times the highest so far, and gives a K in MPa·√m that no metal bears."""
_BELIEVED_AFTER = 3
"""Absurd loads in a row. The stress was perhaps declared far too low."""


@kernel
def begin(s: State, setup: Setup) -> None:
    """The configured load."""
    d = s.damage
    d.stress, d.pressure_stress, d.bending, d.ratio = setup.stress, setup.pressure_stress, setup.bending, setup.ratio
    _change_level(s, setup, True)


@kernel
def renew(s: State) -> None:
    """A new life has met no load but the present one."""
    d = s.damage
    span = d.stress + d.pressure_stress + d.bending
    if s.spectrum.steady:
        d.peak, d.peak_bending = span / (1.0 - d.ratio), s.spectrum.bending
    d.borne_peak, d.zone_end_mm, d.growth_chance, d.warnings, d.other_peak = d.peak, 0.0, 0.0, 0, 0.0


@kernel
def restart_ldcl(s: State, bank: Array, drive: Drive, crack_mm: float, sd_mm: float) -> None:
    d = s.damage
    d.zone_end_mm += crack_mm - d.ldcl.mean_mm
    ldcl.restart(d.ldcl, crack_mm, sd_mm, updater.half_length(bank[banks.likeliest(bank)], drive))


@kernel
def _change_level(s: State, setup: Setup, announced: bool) -> None:
    d = s.damage
    span = d.stress + d.pressure_stress + d.bending
    peak = span / (1.0 - d.ratio)  # a ratio above 1 is a cycle wholly in compression
    load, ratio = effective(setup.body, span, peak)
    spectrum.change_level(s.spectrum, load, ratio, d.bending / span if span > 0.0 else s.spectrum.bending, announced)
    if announced and not s.odometer.metered and load > s.spectrum.highest:
        s.spectrum.steady = True  # where only time gives the cycles, nothing else would show that it lasts
    if announced and s.spectrum.steady:
        d.peak, s.evidence = 0.0, RUNNING * (load > 0.0)
    if peak > d.peak:
        d.peak, d.peak_bending = peak, s.spectrum.bending


@kernel
def _absurd_from(s: State, setup: Setup, bank: Array, drive: Drive) -> float:
    """The peak load from which the part's own past makes a load implausible."""
    if s.damage.absurd_loads >= _BELIEVED_AFTER or setup.loadless:
        return math.inf
    f = bank[banks.likeliest(bank)]
    depth = min(f.x[DEPTH], setup.priors.cap_mm)
    unit_k = intensity(setup.body, drive.tables, depth, updater.half_length(f, drive), s.spectrum.bending)[0]
    borne = min(setup.highest_peak, _ABSURD_K / max(unit_k, 1e-12)) if s.damage.peak > 0.0 else setup.highest_peak
    return max(_ABSURD_TIMES * s.damage.peak, borne)


@kernel
def _declare(s: State, setup: Setup, bank: Array, drive: Drive, e: Report, announced: bool) -> None:
    """What a message leaves out stays as it was."""
    d = s.damage
    stress, pressure = e.stress, e.pressure_stress
    one_of_them = setup.pressure_replaces_stress and (stress == stress or pressure == pressure)
    stress = stress if stress == stress else 0.0 if one_of_them else d.stress
    pressure = pressure if pressure == pressure else 0.0 if one_of_them else d.pressure_stress
    bending, ratio = e.bending if e.bending == e.bending else d.bending, e.ratio if e.ratio == e.ratio else d.ratio
    if abs((stress + pressure + bending) / (1.0 - ratio)) > _ABSURD_TIMES * d.peak:
        peak = max((stress + pressure + bending) / (1.0 - ratio), 0.5 * (stress + pressure + bending))
        if peak > _absurd_from(s, setup, bank, drive):
            d.absurd_loads, d.warnings = d.absurd_loads + 1, d.warnings | cautions.LOAD_DOUBTED
            return
    d.absurd_loads = 0
    same = stress == d.stress and pressure == d.pressure_stress and bending == d.bending and ratio == d.ratio
    if not same or s.spectrum.run_events < 0.0:
        d.stress, d.pressure_stress, d.bending, d.ratio = stress, pressure, bending, ratio
        _change_level(s, setup, announced)


@kernel
def _take_mixture(s: State, setup: Setup, bank: Array, drive: Drive, e: Report) -> None:
    """Makes the drive's levels effective."""
    d, absurd, doubted = s.damage, _absurd_from(s, setup, bank, drive), False
    ratio = e.ratio if e.ratio == e.ratio else d.ratio
    for i in range(len(drive.levels)):
        level = drive.levels[i]
        if level.peak != level.peak:
            level.peak = level.load / (1.0 - ratio)
        if max(level.peak, 0.5 * level.load) > absurd and level.count > 0.0 and e.kind != STRESS:
            level.load, level.peak, doubted = d.stress + d.pressure_stress + d.bending, d.peak, True
        if level.count > 0.0 and level.peak > d.peak:
            d.peak, d.peak_bending = level.peak, e.bending
        level.load, level.ratio = effective(setup.body, level.load, level.peak)
    d.absurd_loads = d.absurd_loads + 1 if doubted else 0
    d.warnings |= cautions.LOAD_DOUBTED * doubted
    drive.loading.bending, drive.loading.tangent.depth_mm = e.bending, 0.0


@kernel
def assume_growth(f: Filter, setup: Setup, drive: Drive) -> float:
    """Sets the drive's threshold to where it usually is if this crack grows. Returns the chance that it does."""
    depth, sd = min(f.x[DEPTH], setup.body.last_mm), threshold_sd(f, setup.priors)
    chance, scale = growth_chance(drive, depth, updater.half_length(f, drive), sd)
    drive.loading.threshold_scale = scale if chance > _NO_CHANCE else 1.0
    return chance


@kernel
def _meet_threshold(s: State, setup: Setup, bank: Array, drive: Drive) -> None:
    """Near a threshold the filters assume growth, and a dormant one stands for the chance that there is none."""
    d, dormant = s.damage, bank[banks.DORMANT]
    woken = assume_growth(dormant, setup, drive) if dormant.weight > 0.0 else 0.0
    chance = assume_growth(bank[banks.likeliest(bank)], setup, drive)
    if chance > _NO_CHANCE and d.growth_chance == 0.0:
        d.growth_chance = chance if chance < 1.0 - _NO_CHANCE else 1.0
        if d.growth_chance < 1.0:
            banks.may_be_dormant(bank, 1.0 - chance)
    elif woken > d.growth_chance + 1e-3:
        banks.wake(bank, (woken - d.growth_chance) / (1.0 - d.growth_chance))
        d.growth_chance = woken


@kernel
def _run(s: State, setup: Setup, bank: Array, drive: Drive, passes: float, sums: Sums, guessed: bool) -> float:
    """Returns the share of their damage that retardation has left the cycles."""
    d, priors, loading = s.damage, setup.priors, drive.loading
    moments, f = d.ldcl, bank[banks.likeliest(bank)]
    before, mean_before = f.x[DEPTH], moments.mean_mm
    # The plastic zone is laid out along the LDCL mean, which no sensor moves.
    loading.threshold_scale, loading.yield_mpa = 1.0, 0.0
    is_retarded = setup.yield_mpa > 0.0 and d.zone_end_mm > mean_before
    free_mm = grow(drive, mean_before, moments.half_length_mm, passes * is_retarded, priors.stop_mm)[0] - mean_before
    loading.yield_mpa, loading.retardation, loading.zone_end_mm = setup.yield_mpa, setup.retardation, d.zone_end_mm
    moments.mean_mm, moments.half_length_mm = grow(drive, mean_before, moments.half_length_mm, passes, priors.stop_mm)
    q = interpolate(drive.tables, setup.q_table, setup.q_points, loading.load)
    ldcl.advance(moments, math.log(moments.mean_mm / mean_before), q)

    _meet_threshold(s, setup, bank, drive)
    loading.zone_end_mm += before - mean_before
    banks.run(bank, drive, priors, passes)
    if setup.yield_mpa > 0.0:  # a message's own overloads slow only the messages after it
        at = min(mean_before, priors.cap_mm)
        unit_k = intensity(setup.body, drive.tables, at, moments.half_length_mm, loading.bending)[0]
        for i in range(len(drive.levels)):
            if drive.levels[i].count > 0.0:
                d.zone_end_mm = max(d.zone_end_mm, at + plastic_zone_mm(drive.levels[i].peak * unit_k, setup.yield_mpa))
    loading.yield_mpa = 0.0

    grown, share = f.x[DEPTH] - before, life_share(priors, before, f.x[DEPTH])
    if guessed:
        moments.zz += (_LOST_SD * math.log(f.x[DEPTH] / before)) ** 2
        for i in range(banks.FILTERS):
            bank[i].P[DEPTH, DEPTH] += (_LOST_SD * grown) ** 2
    sensor = s.sensor
    sensor.expected_mm, sensor.life_share = sensor.expected_mm + grown, sensor.life_share + share
    sensor.law_years += share * math.exp(-max(f.x[RATE], -3.0))
    s.evidence = max(s.evidence, RUNNING)
    spectrum.remember(s.spectrum, sums, math.log(f.x[DEPTH] / before))
    return (moments.mean_mm - mean_before) / free_mm if free_mm > 0.0 else 1.0


@kernel
def _bear(s: State, drive: Drive, time: float, is_mixture: bool) -> None:
    """A high load is a future peak until a year has shown that nothing like it recurs."""
    d = s.damage
    peak = 0.0 if is_mixture else (d.stress + d.pressure_stress + d.bending) / (1.0 - d.ratio)
    for i in range(len(drive.levels) * is_mixture):
        peak = max(peak, drive.levels[i].peak * (drive.levels[i].count > 0.0))
    highest, is_later = s.unseen.highest.borne, time - d.peak_time > _MONTH_S
    if peak > highest.peak or (peak == d.peak and peak > d.other_peak and is_later):
        if is_later:
            d.other_peak, d.other_bending = min(highest.peak, d.peak), highest.bending
        d.peak_time = time
    elif is_later and peak > d.other_peak:
        d.other_peak, d.other_bending = peak, drive.loading.bending
    if time - d.peak_time > YEAR_S and 0.0 < d.other_peak < _ALIKE * d.peak and d.peak <= highest.peak:
        d.peak, d.peak_bending = d.other_peak, d.other_bending
    unseen.bear(s.unseen, peak, drive.loading.bending)


@large_kernel
def apply(s: State, setup: Setup, bank: Array, spare: Drive, sums: Sums, levels: Array, e: Report) -> None:
    """`spare` has three levels to work in. `levels` are those of all the reports."""
    body, tables, loading, recent = setup.body, spare.tables, spare.loading, s.spectrum
    mixture, reported = e.bits & reports.MIXTURE != 0, e.bits & reports.REPORTED != 0
    loads = e.stress == e.stress or e.pressure_stress == e.pressure_stress or e.bending == e.bending
    declares = not mixture and (loads or e.ratio == e.ratio)
    power = 1.0 if setup.loadless else setup.priors.power
    s.damage.warnings |= cautions.OFF_SCALE * (e.bits & reports.OFF_SCALE != 0)
    s.damage.warnings |= cautions.RENUMBERED * (e.bits & reports.RENUMBERED != 0)
    s.damage.warnings |= cautions.UNKNOWN_METHOD * (e.bits & reports.UNKNOWN_METHOD != 0)
    s.damage.warnings |= cautions.MESSAGES_MISSED * (e.skipped_cycles > 0.0)
    cycles = drive_sum = 0.0
    # First the cycles that ran under the old load: those of missing messages, or those that time gave.
    for own in range(2):
        passes, guessed = e.cycles * (reported == own), own == 0 and e.skipped_cycles > 0.0
        usual = not recent.steady and (guessed or e.bits & reports.PASSING != 0) and not setup.loadless
        if own and declares:
            _declare(s, setup, bank, spare, e, passes == 0.0)
        if own and mixture:
            drive, passes = Drive(body, tables, levels[e.first_level : e.last_level], loading), 1.0
            _take_mixture(s, setup, bank, drive, e)
        else:
            passes += (e.skipped_cycles + e.earlier_cycles) * (own == 0)
            if passes <= 0.0:
                continue
            count = spectrum.lay_future(recent, spare.levels, loading, 1.0, power, usual, True)
            drive = Drive(body, tables, spare.levels[:count], loading)
        spectrum.add_up(sums, drive.levels, passes, loading.bending, power)
        if own and mixture:
            if sums.cycles == 0.0 and sums.drive == 0.0:
                break
            loading.load = spectrum.usual_load(sums)
            spectrum.change_to_mixture(recent)
        else:
            sums.cycles = passes
        share = _run(s, setup, bank, drive, passes, sums, guessed)
        unseen.add_cycles(s, sums, share, len(drive.levels) > 1 or (own == 1 and mixture))
        if not usual:
            _bear(s, drive, e.time, own == 1 and mixture)
        cycles, drive_sum = cycles + sums.cycles, drive_sum + sums.drive
        if own and mixture:
            spectrum.hold_mixture(recent, power)
    s.unseen.reports += reported and e.kind <= STRESS
    if reported:
        usage.record(s.usage, e.time, e.bits & reports.TIMED != 0, cycles, drive_sum, not recent.steady)
