"""One event's effect on one component."""

import math

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.growth.drive import Drive
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import scenarios
from crackwatch.estimators.tracking.kalman import CHANGE, DEPTH, LENGTH, RATE
from crackwatch.estimators.tracking.scenarios import Evidence
from crackwatch.estimators.tracking.updater import SHORTEST_MM, Look
from crackwatch.monitor.events.events import CONFIRM, CRACK, FAILURE, INSPECTION, LOAD, PROOF, REPAIR, STRESS, TICK
from crackwatch.monitor.parts import cautions, repairs, reports
from crackwatch.monitor.parts.inspection import findings, inspected, several, unseen
from crackwatch.monitor.parts.inspection.inspected import Room
from crackwatch.monitor.parts.load import damage, spectrum
from crackwatch.monitor.parts.load.spectrum import Sums
from crackwatch.monitor.parts.reports import Report
from crackwatch.monitor.parts.sensor import disputes, faults, second_gauge, sensors
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import FAULTY, FIRM, IDLE, JUMPED, NEW_LIFE, OK, RUNNING, UNREAD, State
from crackwatch.monitor.settings.details import SOUND_ASPECT, SOUND_ASPECT_LOG_SD

_LEAST_BY_SENSOR, _LEAST_BY_FINDINGS = 0.3, 0.003
"""The least precision of a log rate that is passed on. Clean inspections say little each, but many add up."""
_IN_DOUBT = 0.1
"""From this chance that its sensor has stopped, or that its crack is dormant, a part is a poor witness."""


@kernel
def testify(s: State, setup: Setup, bank: Array, out: Evidence) -> None:
    """What all of this part's lives say about its rate. A sensor in doubt may say that it is fast, but not slow."""
    by_findings = s.unseen.serves and s.sensor.readings == 0
    scenarios.witness(bank, setup.priors, _LEAST_BY_FINDINGS if by_findings else _LEAST_BY_SENSOR, out)
    in_doubt = s.sensor.status != OK or s.findings.dispute.is_open or bank[banks.STOPPED].weight > _IN_DOUBT
    is_unsure = not by_findings and (s.sensor.trust != FIRM or bank[banks.DORMANT].weight > _IN_DOUBT)
    if (out.rate < 0.0 and in_doubt) or is_unsure:
        out.precision = 0.0
    if out.precision > 0.0:
        out.precision = 1.0 / (1.0 / out.precision + setup.priors.own_variance)
    earlier = s.earlier_lives
    total = out.precision + earlier.precision
    if s.unseen.inherits:  # this life's rate holds theirs already, so the stronger word of speed stands alone
        if out.precision * out.rate < earlier.precision * earlier.rate:
            out.precision, out.rate = earlier.precision, earlier.rate
    elif total > 0.0:
        out.precision, out.rate = total, (out.precision * out.rate + earlier.precision * earlier.rate) / total


@kernel
def begin_life(
    s: State, setup: Setup, bank: Array, drive: Drive, crack_mm: float, sd_mm: float, length_mm: float, sound: bool
) -> None:
    """`length_mm` is NaN where the crack has the config's shape, or is a `sound` weld's flaw."""
    log_length = log_sd = 0.0
    if setup.body.two_points:
        half, log_sd = setup.half_length_mm * crack_mm / setup.crack_mm, setup.length_log_sd
        if sound:
            half, log_sd = crack_mm / SOUND_ASPECT, SOUND_ASPECT_LOG_SD
        elif length_mm > 0.0:
            half, log_sd = length_mm / setup.body.length_factor, min(sd_mm / length_mm + findings.LENGTH_SD_SHARE, 0.5)
        log_length = math.log(half)
    banks.start(bank, setup.priors, crack_mm, sd_mm, log_length, log_sd)
    damage.restart_ldcl(s, bank, drive, crack_mm, sd_mm)
    damage.renew(s)
    sensors.renew(s.sensor)
    second_gauge.renew(s.second_gauge, math.nan, 0.0)
    unseen.renew(s, setup)
    unseen.restart(s.unseen, crack_mm, sd_mm, math.exp(log_length) * setup.body.two_points, log_sd)
    flaw, n = s.unseen.flaw, s.findings
    flaw.keeps_aspect, flaw.tilt_sd = sound or (setup.keeps_aspect and not length_mm > 0.0), setup.priors.exponent
    flaw.is_guess = setup.crack_is_a_guess and crack_mm == setup.crack_mm and not sound
    flaw.length_is_guess = setup.length_is_a_guess and not length_mm > 0.0
    flaw.is_dated = setup.in_service == setup.in_service or s.evidence == NEW_LIFE
    n.dispute.is_open, n.set_aside, n.inspections, n.time = False, False, 0, 0.0


@kernel
def _repair(s: State, setup: Setup, bank: Array, drive: Drive, room: Room, lesson: Evidence, e: Report) -> None:
    testify(s, setup, bank, lesson)
    is_sure = s.findings.inspections > 1 and (s.sensor.trust == FIRM or s.sensor.readings == 0)
    if setup.in_plant and (lesson.rate > 0.0 or is_sure):  # one sensor alone lengthens no life
        s.earlier_lives.precision, s.earlier_lives.rate = lesson.precision, lesson.rate
    crack_mm, sd_mm, length_mm, sound = repairs.crack_left(setup, bank[banks.likeliest(bank)], e)
    s.ground_mm = s.ground_mm + e.removed_mm if e.how == reports.UNSAID or e.how == reports.GROUND else 0.0
    repairs.thin_wall(setup, s.ground_mm)
    is_left = e.crack_mm > 0.0 or (e.how == reports.GROUND and not sound)
    log_rate, sd, is_fast = findings.rate_to_keep(s, setup, bank, room, is_left)
    s.evidence = NEW_LIFE
    begin_life(s, setup, bank, drive, crack_mm, sd_mm, length_mm, sound)
    if log_rate > 0.0:
        unseen.inherit(s, setup, log_rate, sd, is_fast)


@kernel
def _look_at(look: Look, setup: Setup, e: Report, of_length: bool) -> bool:
    """A size with no error but its noise. Returns whether the report has it."""
    size_mm = e.length_mm if of_length else e.crack_mm
    look.by_sensor, look.of_length, look.size_mm = False, of_length, max(size_mm, SHORTEST_MM)
    look.variance = findings.sd_of(setup, e, of_length) ** 2
    return size_mm == size_mm


@kernel
def _measure(s: State, setup: Setup, bank: Array, drive: Drive, look: Look, e: Report) -> bool:
    """Gives the filters an inspection's sizes. Returns whether one is used."""
    is_used = False
    for i in range(2):
        is_used |= _look_at(look, setup, e, i == 1) and disputes.measure(s, setup, bank, drive, look)
    return is_used


@kernel
def _read(s: State, setup: Setup, bank: Array, drive: Drive, room: Room, look: Look, e: Report) -> None:
    sensor, second = s.sensor, s.second_gauge
    if second_gauge.route(second, sensor, e):
        sensor.readings += 1
    else:
        sensors.read(s, setup, bank, drive, room, look, e)
        findings.check_fast(s, setup, bank)
    if _look_at(look, setup, e, not sensor.of_length):
        if look.of_length:
            second_gauge.read_length(second, sensor, setup, bank, drive, look, e.time)
        elif second_gauge.read_depth(second, bank, look, e.time):
            disputes.measure(s, setup, bank, drive, look)


@kernel
def _inspect(s: State, setup: Setup, bank: Array, drive: Drive, room: Room, look: Look, e: Report) -> None:
    """An inspection, a proof test, or the size at which a stop hole was drilled."""
    sensor, is_used, is_sized = s.sensor, False, e.crack_mm == e.crack_mm or e.length_mm == e.length_mm
    if not sensors.is_working(sensor, e.time) or (s.unseen.serves and sensor.status == JUMPED):
        is_used = findings.take(s, setup, bank, drive, room, e)
    elif e.kind == PROOF:
        s.damage.warnings |= cautions.PROOF_UNUSED
    elif is_sized:
        is_used = _measure(s, setup, bank, drive, look, e)
    else:
        look.by_sensor = False
        disputes.find_nothing(s, setup, bank, drive, look, e.curve)
    if not (is_used and is_sized):
        return
    f = bank[banks.likeliest(bank)]
    if e.crack_mm == e.crack_mm:
        damage.restart_ldcl(s, bank, drive, max(e.crack_mm, SHORTEST_MM), findings.sd_of(setup, e, False))
    else:
        damage.restart_ldcl(s, bank, drive, f.x[DEPTH], math.sqrt(f.P[DEPTH, DEPTH]))
    faults.forget(sensor)
    second_gauge.forget(s.second_gauge)
    sensor.trust, sensor.misplaced, sensor.status = FIRM, False, sensor.status if sensor.status >= FAULTY else OK


@kernel
def step(
    s: State,
    setup: Setup,
    bank: Array,
    spare: Drive,
    room: Room,
    sums: Sums,
    look: Look,
    lesson: Evidence,
    levels: Array,
    e: Report,
) -> None:
    if e.bits & reports.PASSING == 0:
        s.evidence = IDLE
    damage.apply(s, setup, bank, spare, sums, levels, e)
    if e.kind == LOAD or e.kind == STRESS or e.kind == TICK:
        return
    # A measurement needs the law only for the shape of its clock, which the usual load gives.
    recent, loading = s.spectrum, spare.loading
    mixed = not recent.steady and not setup.loadless
    count = spectrum.lay_future(recent, spare.levels, loading, 1.0, setup.priors.power, mixed, not setup.is_power_law)
    drive = Drive(setup.body, spare.tables, spare.levels[:count], loading)
    has_a_past = s.unseen.serves or (s.unseen.flaw.is_dated and inspected.serves(s, setup, e))
    if has_a_past and s.sensor.trust == UNREAD and e.kind == CRACK:
        findings.begin_sensor(s, setup, bank, drive, room, e)
    elif has_a_past and s.sensor.readings == 0 and (e.kind == CRACK or e.kind == REPAIR):
        findings.pass_on(s, setup, bank, drive, room, e.kind == CRACK)
    damage.assume_growth(bank[banks.likeliest(bank)], setup, drive)
    s.damage.borne_peak = s.damage.peak
    look.with_other = e.crack_mm == e.crack_mm and e.length_mm == e.length_mm
    if e.kind == REPAIR and e.how != reports.DRILLED:  # a stop hole earns no credit
        _repair(s, setup, bank, drive, room, lesson, e)
    elif e.kind == FAILURE:
        if has_a_past and s.sensor.readings == 0 and not s.unseen.failed:
            findings.fail(s, setup, bank, drive, room, e)
        s.unseen.failed, s.evidence = True, RUNNING
    elif e.kind == CONFIRM:
        sensors.confirm(s, setup, bank, drive, room, look, e)
    elif e.kind == CRACK:
        _read(s, setup, bank, drive, room, look, e)
    elif e.kind != REPAIR or e.crack_mm > 0.0 or (e.length_mm > 0.0 and e.crack_mm != 0.0):
        s.findings.inspections, s.evidence = s.findings.inspections + (e.kind == INSPECTION), RUNNING
        counts, other_mm, of_length = several.admit(s.findings, s.unseen, setup.body, room.findings, e)
        if counts:
            _inspect(s, setup, bank, drive, room, look, e)
        if other_mm:
            several.doubt(s.findings, other_mm, of_length)


@kernel
def is_sound(s: State, bank: Array) -> bool:
    """False if a fault of ours has put a NaN or an infinity in the state."""
    total = s.damage.ldcl.mean_mm + s.damage.ldcl.zz
    for i in range(banks.FILTERS):
        f = bank[i]
        if f.weight != 0.0:
            total += f.weight + f.x[DEPTH] + f.P[DEPTH, DEPTH] + abs(f.x[RATE]) + abs(f.x[LENGTH])
            total += f.span + abs(f.x[CHANGE])
    return 0.0 < total < 1e300
