"""Measurements that cannot wait for a second opinion: inspections, and readings that come seldom.

One that no account of the part can explain begins a dispute. The filters then follow the larger crack, and a rival
filter carries the smaller one. The next measurement settles it, or a person does, by correcting the record.
"""

import math

from crackwatch.estimators import ldcl
from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import detection, kalman, updater
from crackwatch.estimators.tracking.bank import ACCOUNTS, RIVAL, SPARE
from crackwatch.estimators.tracking.detection import Curve
from crackwatch.estimators.tracking.drive import Drive, speeds
from crackwatch.estimators.tracking.kalman import DEPTH, LENGTH, OFFSET, ORIGIN
from crackwatch.estimators.tracking.normal import clip
from crackwatch.estimators.tracking.predictor import log_k
from crackwatch.estimators.tracking.updater import Look
from crackwatch.monitor.tracking.setup import Setup
from crackwatch.monitor.tracking.state import STUCK, UNREAD, State

GATE = 4.5
"""Standard deviations. An honest measurement crosses it once in 150,000 times."""
NARROW_GATE = 3.5
"""For measurements that come seldom."""
MATTERS = 0.2
"""Sizes that differ by less than this share are no dispute: the newer one is taken."""
_GUESS_SD = 0.3
"""Of an initial crack that the config gives with no sd, as a share of it, when the crack is first measured."""
_GUESS_REACH = 5.0
"""Such a guess must not pull a first inspection down, so its sd is this many times the way up to it."""
_UNLIKELY_MISS = 0.01
_SLOWEST_LEAP, _FASTEST_LEAP = 0.2, 30.0
_HIDDEN = 1.5
"""Standard deviations of growth that two measurements may hide."""
# What became of a measurement.
TAKEN, MOVED, SET_ASIDE = range(3)


@kernel
def restart_ldcl(s: State, bank: Array, drive: Drive, crack_mm: float, sd_mm: float) -> None:
    d = s.damage
    d.zone_end_mm += crack_mm - d.ldcl.mean_mm
    ldcl.restart(d.ldcl, crack_mm, sd_mm, updater.half_length(bank[banks.likeliest(bank)], drive))


@kernel
def loosen(bank: Array, variance: float, against_sensor: bool) -> None:
    """The crack may be off by this much more, and the sensor by as much the other way."""
    for i in range(ACCOUNTS):
        f = bank[i]
        if f.weight > 0.0:
            kalman.clear(f.PH)
            f.PH[DEPTH], f.PH[ORIGIN] = 1.0, 1.0 / f.carry
            f.PH[OFFSET] = -1.0 if against_sensor and i != banks.STUCK else 0.0
            kalman.move(f, 0.0, variance)


@kernel
def prepare_first(s: State, setup: Setup, bank: Array) -> None:
    """A template's initial crack must not teach the rate of a part that is first measured at another size."""
    if s.sensor.trust == UNREAD and setup.crack_is_a_guess:
        f = bank[banks.likeliest(bank)]
        loosen(bank, (_GUESS_SD * f.x[ORIGIN] * f.carry) ** 2, False)


@kernel
def leap_factor(bank: Array, drive: Drive, setup: Setup, look: Look) -> float:
    """How many times as fast the crack would have had to grow, since it was last measured, to get there."""
    f = bank[banks.likeliest(bank)]
    if f.span < 0.003 * f.x[DEPTH]:
        return 1.0
    depth = f.x[DEPTH] * look.size_mm / updater.size_of(f, drive, look.of_length)
    distance = updater.walk(f, drive, setup.priors, max(depth, updater.SHORTEST_MM))[0]
    return clip(1.0 + (distance - f.overrun) / f.span, _SLOWEST_LEAP, _FASTEST_LEAP)


@kernel
def _learn_slowness(bank: Array, drive: Drive, setup: Setup, look: Look) -> None:
    """The crack has grown far less than the law says, so the growth between the two measurements gives its rate.

    Growth that is lost in their errors is taken to be as large as they could hide.
    """
    f, priors = bank[banks.likeliest(bank)], setup.priors
    origin, per_mm = min(f.x[ORIGIN], f.x[DEPTH]), updater.size_of(f, drive, look.of_length) / f.x[DEPTH]
    seen = look.size_mm / per_mm - origin
    variance = look.variance / per_mm**2 + f.P[ORIGIN, ORIGIN] + min(seen, 0.0) ** 2
    grown = math.sqrt(max(seen, 0.0) ** 2 + _HIDDEN**2 * variance)
    midway = math.sqrt(1.0 + grown / origin)
    then, _, delta_k = speeds(drive, min(origin * midway, priors.cap_mm), math.exp(f.origin_length) * midway)
    factor = grown / then * speeds(drive, min(f.x[DEPTH], priors.cap_mm), math.exp(f.x[LENGTH]))[0] / f.span
    if not 0.0 < factor < 1.0:
        return
    for i in range(ACCOUNTS):  # the shape that the law foresaw has not come about either
        g = bank[i]
        if g.weight > 0.0:
            kalman.reset(g, DEPTH, min(g.x[ORIGIN], g.x[DEPTH]), g.P[ORIGIN, ORIGIN])
            kalman.reset(g, LENGTH, g.origin_length, min(g.P[LENGTH, LENGTH], setup.length_log_sd**2))
    banks.learn_rate(bank, priors, log_k(priors, delta_k), math.log(factor), variance / grown**2 + priors.local**2)


@kernel
def _open(s: State, bank: Array, look: Look, believed_mm: float, found_nothing: bool) -> None:
    n = s.findings
    n.by_inspection = not look.by_sensor or (n.disputed and n.by_inspection)
    n.disputed, n.of_length, n.found_nothing = True, look.of_length, found_nothing
    n.new_mm, n.believed_mm = look.size_mm, believed_mm
    kalman.copy(bank[banks.likeliest(bank)], bank[RIVAL])
    bank[RIVAL].weight = 0.0 if found_nothing else 1.0


@kernel
def settle(s: State, setup: Setup, bank: Array, drive: Drive, look: Look) -> bool:
    """Ends a dispute if this measurement sides with either account. Returns whether the rival has won."""
    n = s.findings
    if not n.disputed or (n.by_inspection and look.by_sensor) or n.of_length != look.of_length:
        return False
    ours, rivals = banks.judge(bank, drive, setup.priors, look), math.inf
    if bank[RIVAL].weight > 0.0:
        rivals = updater.judge(bank[RIVAL], bank[SPARE], drive, setup.priors, look, False)
    if min(ours, rivals) > NARROW_GATE:
        return False
    if rivals < ours:
        banks.adopt(bank, setup.priors, RIVAL)
    n.disputed, bank[RIVAL].weight = False, 0.0
    return rivals < ours


@kernel
def confront(s: State, setup: Setup, bank: Array, drive: Drive, look: Look) -> int:
    """Deals with a measurement that no account explains, and that must be acted on."""
    f = bank[banks.likeliest(bank)]
    believed = updater.size_of(f, drive, look.of_length)
    slow = look.size_mm < believed
    # A crack that is smaller than expected contradicts the record only if it is smaller than it was measured to be.
    before = believed * min(f.x[ORIGIN] / f.x[DEPTH], 1.0)
    if look.of_length and setup.body.two_points:
        before = believed * math.exp(min(updater.walk(f, drive, setup.priors, f.x[ORIGIN])[2], 0.0))
    believed = believed if look.size_mm > believed else max(before, look.size_mm)
    against_sensor = not look.by_sensor and s.sensor.readings > 0 and s.sensor.status < STUCK
    against_sensor = against_sensor and s.sensor.of_length == look.of_length
    impossible = not look.of_length and look.size_mm > 1.01 * setup.body.last_mm
    matters = abs(look.size_mm - believed) > MATTERS * max(look.size_mm, believed)
    if matters and (s.sensor.trust != UNREAD or impossible):
        _open(s, bank, look, believed, False)
        if look.size_mm < believed:
            updater.relocate(bank[RIVAL], drive, look, against_sensor)
            return SET_ASIDE
    if s.sensor.trust != UNREAD and not against_sensor:
        gives_depth = not (look.of_length and setup.body.two_points)
        if slow and gives_depth and not look.by_sensor:  # a sensor that shows no growth may be stuck
            _learn_slowness(bank, drive, setup, look)
        else:
            banks.doubt_rate(bank, setup.priors, leap_factor(bank, drive, setup, look))
    banks.relocate(bank, drive, setup.priors, look, against_sensor)
    return MOVED


@kernel
def measure(s: State, setup: Setup, bank: Array, drive: Drive, look: Look) -> int:
    """An inspection outranks a sensor: where they differ a little, the sensor is taken to be offset."""
    settle(s, setup, bank, drive, look)
    if not look.of_length:
        prepare_first(s, setup, bank)
        if s.sensor.trust == UNREAD and setup.crack_is_a_guess and setup.in_service != setup.in_service:
            above = look.size_mm - bank[banks.likeliest(bank)].x[DEPTH]
            loosen(bank, (_GUESS_REACH * above) ** 2 * (0.0 < above < setup.body.last_mm), False)
        if s.sensor.readings > 0 and not s.sensor.of_length:  # many readings average out noise, but not a bias
            loosen(bank, setup.sensor_sd_mm**2, True)
    impossible = not look.of_length and look.size_mm > 1.01 * setup.body.last_mm
    if banks.judge(bank, drive, setup.priors, look) > NARROW_GATE or impossible:
        return confront(s, setup, bank, drive, look)
    banks.absorb(bank, drive, setup.priors, look)
    return TAKEN


@kernel
def find_nothing(s: State, setup: Setup, bank: Array, drive: Drive, look: Look, curve: Curve) -> int:
    chance, f, slope = 0.0, bank[banks.likeliest(bank)], curve.slope
    half_mm = curve.half_mm * f.x[DEPTH] / updater.size_of(f, drive, curve.of_length)
    look.of_length, look.size_mm = False, half_mm * 9.0 ** (1.0 / slope)  # the depth that is found nine times in ten
    for i in range(ACCOUNTS):
        if bank[i].weight > 0.0:
            chance += bank[i].weight * detection.if_missed(bank[i], half_mm, slope)[0]
    measured_mm = min(f.x[ORIGIN], f.x[DEPTH]) * (s.sensor.trust != UNREAD)
    if max(chance, detection.miss_probability(measured_mm, half_mm, slope)) < _UNLIKELY_MISS:
        if not s.findings.disputed:  # a crack that was measured does not go away
            _open(s, bank, look, measured_mm, True)
        return SET_ASIDE
    if chance < 0.1 * _UNLIKELY_MISS:  # the config's crack, or the growth since the last one, was a wrong guess
        look.size_mm, look.variance = max(0.45 * look.size_mm, measured_mm), (0.3 * look.size_mm) ** 2
        banks.relocate(bank, drive, setup.priors, look, False)
        return MOVED
    for i in range(ACCOUNTS):
        if bank[i].weight > 0.0:
            detection.miss(bank[i], half_mm, slope)
    banks.normalise(bank, setup.priors)
    return TAKEN
