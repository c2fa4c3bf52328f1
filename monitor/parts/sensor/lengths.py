"""A part whose depth and length are both read, in one message or in two.

The filters follow one gauge, with all its troubles. That is the depth's, unless it reads far more seldom.
The length beside it may stick or drift too, so it gives the crack's shape, and says nothing of the depth or the rate.
"""

import math

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.growth.drive import Drive
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import updater
from crackwatch.estimators.tracking.updater import Look
from crackwatch.monitor.parts.inspection.findings import LENGTH_SD_SHARE
from crackwatch.monitor.parts.reports import Report
from crackwatch.monitor.parts.sensor.disputes import GATE
from crackwatch.monitor.parts.sensor.faults import AGREEING, FAULTY_RUN
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import FAULTY, JUMPED, SUSPECT, Sensor

_TO_LENGTH, _TO_DEPTH = 10, 5
"""The filters turn to the length's gauge after more lengths in a row than the first, and back below the second."""


@kernel
def is_by_other_gauge(s: Sensor, e: Report) -> bool:
    """Counts the report. True if it is not from the gauge that the filters follow."""
    has_depth, before = e.crack_mm == e.crack_mm, s.lengths
    s.lengths = 0 if has_depth else before + 1
    if has_depth:
        return s.of_length and before >= _TO_DEPTH and s.readings > 0
    return not s.of_length and s.lengths <= _TO_LENGTH and s.readings > 0


@kernel
def read(s: Sensor, setup: Setup, bank: Array, drive: Drive, look: Look) -> None:
    """A length beside the depth. It is held back like any outlier, and while the depth is."""
    f, is_in_use = bank[banks.likeliest(bank)], s.suspects == 0 and s.status < FAULTY
    look.variance = max(look.variance, (LENGTH_SD_SHARE * look.size_mm) ** 2)
    score = updater.length_score(f, drive, look)
    is_outlier, is_longer = abs(score) > GATE, score > 0.0
    agrees = abs(look.size_mm - s.held_length_mm) < GATE * math.sqrt(2.0 * look.variance)
    s.held_lengths, s.held_length_mm = (s.held_lengths * agrees + 1) * is_outlier, look.size_mm
    is_new = s.readings <= AGREEING or s.status == JUMPED or (is_longer and not look.patient)
    is_believed = not is_outlier or is_new or s.held_lengths >= (AGREEING if is_longer else FAULTY_RUN)
    if setup.body.two_points and is_in_use and is_believed:
        banks.reshape(bank, drive, look, is_outlier)
    elif setup.body.two_points and is_longer and s.held_lengths >= FAULTY_RUN:  # the depth goes along
        look.with_other, s.held_lengths = False, 0
        banks.relocate(bank, drive, setup.priors, look, False)
    elif is_outlier:
        s.status = max(s.status, SUSPECT)
