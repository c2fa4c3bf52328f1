"""Measurements that the filters of a working sensor cannot explain: inspections, and readings that come seldom.

One that matters opens a dispute, in which the larger crack is followed. The next measurement settles it, or a person
does, by correcting the record.
"""

import math

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.growth.drive import Drive
from crackwatch.estimators.inspection.case import is_impossible
from crackwatch.estimators.inspection.detection import Curve, detectable_mm, miss_probability
from crackwatch.estimators.inspection.hypotheses import MATTERS, UNLIKELY_MISS, differ, open_dispute
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import updater
from crackwatch.estimators.tracking.kalman import DEPTH, ORIGIN
from crackwatch.estimators.tracking.updater import Look
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import State

GATE = 4.5
"""Standard deviations. An honest measurement crosses it once in 150,000 times."""
NARROW_GATE = 3.5
"""For measurements that come seldom."""


@kernel
def _open(s: State, look: Look, believed_mm: float, found_nothing: bool) -> None:
    n, dispute = s.findings, s.findings.dispute
    n.by_inspection = not look.by_sensor or (dispute.is_open and n.by_inspection)
    open_dispute(dispute, look.size_mm, believed_mm, look.of_length, found_nothing)


@kernel
def _last_measured(bank: Array, drive: Drive, setup: Setup, of_length: bool) -> float:
    f = bank[banks.likeliest(bank)]
    now = updater.size_of(f, drive, of_length)
    if of_length and setup.body.two_points:
        return now * math.exp(min(updater.walk(f, drive, setup.priors, f.x[ORIGIN])[2], 0.0))
    return now * min(f.x[ORIGIN] / f.x[DEPTH], 1.0)


@kernel
def confront(s: State, setup: Setup, bank: Array, drive: Drive, look: Look) -> bool:
    """Opens a dispute if the measurement matters: a crack may stall, but not shrink. Returns whether it does."""
    believed = updater.size_of(bank[banks.likeliest(bank)], drive, look.of_length)
    if look.size_mm < believed:
        believed = max(_last_measured(bank, drive, setup, look.of_length), look.size_mm)
    matters = differ(look.size_mm, believed)
    if matters:
        _open(s, look, believed, False)
    return matters


@kernel
def measure(s: State, setup: Setup, bank: Array, drive: Drive, look: Look) -> bool:
    """An inspection outranks a sensor, which is taken to be offset where they differ. Returns whether it is used."""
    dispute, is_alike = s.findings.dispute, s.sensor.of_length == look.of_length
    settles = dispute.is_open and dispute.of_length == look.of_length
    if is_alike and not look.of_length:  # many readings average out noise, but not a bias
        banks.loosen(bank, setup.sensor_sd_mm**2, True)
    impossible = not look.of_length and is_impossible(look.size_mm, drive)
    if banks.judge(bank, drive, setup.priors, look) <= NARROW_GATE and not impossible:
        banks.absorb(bank, drive, setup.priors, look)
        dispute.is_open &= not settles
        return True
    is_smaller = look.size_mm < updater.size_of(bank[banks.likeliest(bank)], drive, look.of_length)
    milder_mm = min(dispute.new_mm, dispute.believed_mm)
    if settles and is_smaller and look.size_mm > (1.0 - MATTERS) * milder_mm and not dispute.found_nothing:
        dispute.is_open = False
    elif confront(s, setup, bank, drive, look) and is_smaller:
        return False
    banks.relocate(bank, drive, setup.priors, look, is_alike)
    return True


@kernel
def find_nothing(s: State, setup: Setup, bank: Array, drive: Drive, look: Look, curve: Curve) -> None:
    """It tells less than the sensor does. But a crack that was measured does not go away."""
    measured_mm = _last_measured(bank, drive, setup, curve.of_length)
    if miss_probability(measured_mm, curve.half_mm, curve.slope) < UNLIKELY_MISS and not s.findings.dispute.is_open:
        look.of_length, look.size_mm = curve.of_length, detectable_mm(curve.half_mm, curve.slope)
        _open(s, look, measured_mm, True)
