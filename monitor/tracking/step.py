"""One event's effect on one component."""

import math

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import scenarios
from crackwatch.estimators.tracking.drive import Drive
from crackwatch.estimators.tracking.kalman import CHANGE, DEPTH, LENGTH, RATE
from crackwatch.estimators.tracking.scenarios import Evidence
from crackwatch.estimators.tracking.updater import SHORTEST_MM, Look
from crackwatch.monitor.history.events import CONFIRM, CRACK, FAILURE, INSPECTION, PROOF, REPAIR
from crackwatch.monitor.settings.details import SOUND_ASPECT, SOUND_ASPECT_LOG_SD
from crackwatch.monitor.tracking import damage, findings, repairs, reports, sensors, spectrum, unseen
from crackwatch.monitor.tracking.findings import SET_ASIDE
from crackwatch.monitor.tracking.reports import Report
from crackwatch.monitor.tracking.setup import Setup
from crackwatch.monitor.tracking.spectrum import Sums
from crackwatch.monitor.tracking.state import FIRM, IDLE, NEW_LIFE, OK, RUNNING, STUCK, State

_LENGTH_SD_SHARE = 0.03
"""A crack's tips are hard to see: with a depth beside it, a length is known no better than this share of it."""


@kernel
def testify(s: State, setup: Setup, bank: Array, out: Evidence) -> None:
    """What all of this part's lives say about its rate. A sensor in doubt may say that it is fast, but not slow."""
    scenarios.witness(bank, setup.priors, out)
    in_doubt = s.sensor.status != OK or s.findings.disputed or bank[banks.STUCK].weight > 0.1
    if (out.rate < 0.0 and in_doubt) or s.sensor.trust != FIRM or bank[banks.DORMANT].weight > 0.1:
        out.precision = 0.0
    if out.precision > 0.0:
        out.precision = 1.0 / (1.0 / out.precision + setup.priors.own_variance)
    earlier = s.earlier_lives
    total = out.precision + earlier.precision
    if total > 0.0:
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
            half, log_sd = length_mm / setup.body.length_factor, min(sd_mm / length_mm + _LENGTH_SD_SHARE, 0.5)
        log_length = math.log(half)
    banks.start(bank, setup.priors, crack_mm, sd_mm, log_length, log_sd)
    findings.restart_ldcl(s, bank, drive, crack_mm, sd_mm)
    damage.renew(s)
    unseen.begin(
        s,
        crack_mm,
        sd_mm,
        math.exp(log_length) * setup.body.two_points,
        log_sd,
        sound or (setup.keeps_aspect and not length_mm > 0.0),
    )
    sensors.renew(s.sensor)
    s.findings.disputed, s.findings.inspections = False, 0


@kernel
def _repair(s: State, setup: Setup, bank: Array, drive: Drive, lesson: Evidence, e: Report) -> None:
    testify(s, setup, bank, lesson)
    if setup.in_plant and (lesson.rate > 0.0 or s.findings.inspections > 1):  # one sensor alone lengthens no life
        s.earlier_lives.precision, s.earlier_lives.rate = lesson.precision, lesson.rate
    crack_mm, sd_mm, length_mm, sound = repairs.crack_left(setup, bank[banks.likeliest(bank)], e)
    s.ground_mm = s.ground_mm + e.removed_mm if e.how == reports.UNSAID or e.how == reports.GROUND else 0.0
    repairs.thin_wall(setup, s.ground_mm)
    begin_life(s, setup, bank, drive, crack_mm, sd_mm, length_mm, sound)
    s.evidence = NEW_LIFE


@kernel
def _sd(setup: Setup, e: Report, of_length: bool) -> float:
    sd = max(e.sd_mm if e.sd_mm == e.sd_mm else setup.sensor_sd_mm, 1e-4)
    if of_length and e.length_sd_mm == e.length_sd_mm:
        return max(e.length_sd_mm, 1e-4)
    return math.hypot(sd, _LENGTH_SD_SHARE * e.length_mm) if of_length and e.crack_mm == e.crack_mm else sd


@kernel
def _inspect(s: State, setup: Setup, bank: Array, drive: Drive, look: Look, e: Report) -> None:
    """Takes in a depth, a length or both. It also serves the length that comes beside a sensor's depth."""
    sensor, sd = s.sensor, _sd(setup, e, False)
    by_hand, outcome = e.kind == INSPECTION, SET_ASIDE
    look.by_sensor = False
    for of_length in range(0 if by_hand else 1, 2):
        look.of_length, look.size_mm, look.variance = (
            of_length == 1,
            e.length_mm if of_length else e.crack_mm,
            _sd(setup, e, of_length == 1) ** 2,
        )
        if look.size_mm != look.size_mm:
            continue
        look.size_mm = max(look.size_mm, SHORTEST_MM)
        if by_hand:
            outcome = min(outcome, findings.measure(s, setup, bank, drive, look))
        elif banks.judge(bank, drive, setup.priors, look) <= findings.GATE:
            banks.absorb(bank, drive, setup.priors, look)
        elif sensor.readings <= 2 or sensor.status != OK:
            banks.relocate(bank, drive, setup.priors, look, False)
    if not by_hand:
        return
    measured = e.crack_mm == e.crack_mm or e.length_mm == e.length_mm
    if not measured:
        outcome = findings.find_nothing(s, setup, bank, drive, look, e.curve)
    s.findings.inspections, s.evidence = s.findings.inspections + 1, RUNNING
    if outcome == SET_ASIDE:
        return
    f = bank[banks.likeliest(bank)]
    if e.crack_mm == e.crack_mm:
        findings.restart_ldcl(s, bank, drive, max(e.crack_mm, SHORTEST_MM), sd)
    else:
        findings.restart_ldcl(s, bank, drive, f.x[DEPTH], math.sqrt(f.P[DEPTH, DEPTH]))
    sensors.forget(sensor)
    sensor.trust, sensor.misplaced = FIRM if measured else sensor.trust, False
    sensor.status = sensor.status if sensor.status >= STUCK else OK


@kernel
def step(
    s: State,
    setup: Setup,
    bank: Array,
    spare: Drive,
    sums: Sums,
    look: Look,
    lesson: Evidence,
    levels: Array,
    unseen_findings: Array,
    e: Report,
) -> None:
    if e.bits & reports.PASSING == 0:
        s.evidence = IDLE
    damage.apply(s, setup, bank, spare, sums, levels, e)
    if e.kind == FAILURE or e.kind == PROOF:
        s.unseen.failed, s.evidence = s.unseen.failed or e.kind == FAILURE, RUNNING
    if e.kind == PROOF or (e.kind == INSPECTION and unseen.is_seldom_measured(s)):
        unseen.add_finding(s, unseen_findings, e, _sd(setup, e, False), _sd(setup, e, True), setup.body.longest_mm)
    if e.kind != CRACK and e.kind != INSPECTION and e.kind != REPAIR and e.kind != CONFIRM:
        return
    # A measurement needs the law only for the shape of its clock, which the usual load gives.
    recent, loading = s.spectrum, spare.loading
    mixed = not recent.steady and not setup.loadless
    count = spectrum.lay_future(recent, spare.levels, loading, 1.0, setup.priors.power, mixed, not setup.is_power_law)
    drive = Drive(setup.body, spare.tables, spare.levels[:count], loading)
    damage.assume_growth(bank[banks.likeliest(bank)], setup, drive)
    s.damage.borne_peak = s.damage.peak
    look.with_other = e.crack_mm == e.crack_mm and e.length_mm == e.length_mm
    if e.kind == REPAIR and e.how != reports.DRILLED:  # a stop hole earns no credit
        _repair(s, setup, bank, drive, lesson, e)
    elif e.kind == CONFIRM:
        sensors.confirm(s, setup, bank, drive, look, e)
    elif e.kind == CRACK:
        sensors.read(s, setup, bank, drive, look, e)
    if e.kind == INSPECTION or (e.kind == CRACK and look.with_other):
        _inspect(s, setup, bank, drive, look, e)
        s.unseen.disputed |= s.findings.disputed


@kernel
def is_sound(s: State, bank: Array) -> bool:
    """False if a fault of ours has put a NaN or an infinity in the state."""
    total = s.damage.ldcl.mean_mm + s.damage.ldcl.zz
    for i in range(banks.KEPT):
        f = bank[i]
        if f.weight != 0.0:
            total += f.weight + f.x[DEPTH] + f.P[DEPTH, DEPTH] + abs(f.x[RATE]) + abs(f.x[LENGTH])
            total += f.span + abs(f.x[CHANGE])
    return 0.0 < total < 1e300
