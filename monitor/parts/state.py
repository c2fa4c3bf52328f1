"""A component's state: a function of its events, in their order, and of nothing else.

It is a few typed groups, a bank of filters, and the `Memory` that Python keeps. Each group has one owner, which
is the only file that changes it. Between batches a state is bytes, with only what is in use.
"""

import math

import numpy as np

from crackwatch.estimators import ldcl
from crackwatch.estimators.compiled import Array, Row, kernel
from crackwatch.estimators.inspection.case import MOST_FINDINGS, Finding, Flaw, Hypothesis
from crackwatch.estimators.inspection.hypotheses import Dispute
from crackwatch.estimators.tracking import kalman
from crackwatch.estimators.tracking.bank import FILTERS
from crackwatch.estimators.tracking.scenarios import Evidence
from crackwatch.monitor.parts.load.odometer import Odometer
from crackwatch.monitor.parts.load.spectrum import Spectrum
from crackwatch.monitor.parts.load.usage import DAYS_KEPT, Usage

ENGINE_VERSION = 10
"""Raise it when a state's layout or meaning changes: stored states are then rebuilt from their events."""

# What the last event was worth to the alarms.
IDLE, RUNNING, NEW_LIFE = 0, 1, 2
# A sensor's status, as in `records.SENSOR_STATES`.
OK, SUSPECT, JUMPED, STUCK, BACKWARDS, ERRATIC = range(6)
FAULTY = STUCK
"""From this status on, the sensor is set aside."""
# How far the estimate rests on measurements.
UNREAD, UNCONFIRMED, ASSUMED, FIRM = range(4)


class Damage(Row):
    """Owned by damage.py."""

    stress: float
    pressure_stress: float
    bending: float
    ratio: float
    """These four are the load as it was last declared."""
    peak: float
    peak_bending: float
    """The highest load that the part meets, and its share of bending."""
    borne_peak: float
    """The same when the crack was last measured."""
    peak_time: float
    other_peak: float
    other_bending: float
    """When `peak` was first met, and the highest load of any other month."""
    zone_end_mm: float
    growth_chance: float
    """Under the highest load so far; 0 until a load has given the crack any chance to grow."""
    absurd_loads: int
    """In a row."""
    warnings: int
    ldcl: ldcl.Moments


class Sensor(Row):
    """Owned by the files in sensor/."""

    status: int
    trust: int
    readings: int
    of_length: bool
    blind: bool
    """The crack grows with no cycles to explain it."""
    misplaced: bool
    """The first reading was not where the config had the crack."""
    last_mm: float = math.nan
    resolution_mm: float = math.inf
    """The smallest change from one reading to the next."""
    last_residual: float
    noise: float = -0.2
    """ln(real sd/declared sd)."""
    last_step: float
    unrest: float
    """Of the last few steps that turned back: their variance over the expected one, less 1."""
    weather: float = -0.5
    """As `noise`, for an error that lasts for some readings."""
    last_score: float
    expected_mm: float
    """The growth predicted since a reading was last used."""
    read_at_mm: float
    """`expected_mm` at the last reading."""
    last_growth_mm: float
    """The growth predicted between the last two readings."""
    unused_s: float
    """The time since a reading was last used."""
    life_share: float
    """The share of a life that has run since the last reading."""
    law_years: float
    """The same at the law's own rate. It stands for time where there is none."""
    has_clock: bool
    """Its time was sent, or came long enough after the last to be no backlog's."""
    time: float
    interval_s: float
    year: float
    mounted_mm: float
    mounted_c: float = math.nan
    mark_mm: float
    """The highest that the readings have been, without their noise."""
    moving_mm: float
    """The crack when the sensor was last sure to follow it."""
    level_mm: float
    """Where a faulty sensor stands."""
    suspects: int
    falls: int
    """How many held readings were far below the one before. Each sound reading makes up for one."""
    suspect_mm: float
    suspect_residual: float
    suspect_expected_mm: float
    first_suspect_mm: float
    first_expected_mm: float
    behind: int
    """Readings in a row that were far below `mark_mm`; or, once it has gone backwards, that rose above `level_mm`."""
    recovery: int


class SecondGauge(Row):
    """Owned by second_gauge.py."""

    time: float = math.nan
    interval_s: float
    mark_mm: float
    """Its reading when it last moved."""
    alone: int
    alone_from: float
    """Its readings since the first gauge's last, and when they began."""
    is_unconfirmed: bool
    """Its last length was followed although it was a lone outlier."""
    unused: int
    held: int
    held_mm: float
    """Its outliers in a row, the last ones of them that agree, and the very last."""
    lead_mm: float
    """How far its lengths have deepened the crack. They may take back as much."""


class Findings(Row):
    """Owned by findings.py while the posterior serves, and else by disputes.py."""

    inspections: int
    time: float
    depth_mm: float
    length_mm: float
    sized: int
    """The last record's time, the largest crack with that time, and how many records gave it. Owned by several.py."""
    dispute: Dispute
    by_inspection: bool
    """An inspection began the dispute, so no sensor can end it."""
    set_aside: bool
    """A record of this life has proved a slip."""


class Unseen(Row):
    """Owned by unseen.py."""

    serves: bool
    """The posterior has findings that no reading has overtaken."""
    flaw: Flaw
    loads: Spectrum
    """Its sums are over the whole life. It is steady if one level has held."""
    peak: float
    peak_bending: float
    """Of the cycles that ran last."""
    highest: Finding
    reports: int
    """How many load messages have brought cycles."""
    findings: int
    """How many of them follow the filters."""
    hypothesis: Hypothesis
    failed: bool
    is_fast: bool
    """As the flaw's, but it holds for the filters too."""
    inherits: bool
    """The flaw has the rate of the life before, so `earlier_lives` must not count once more."""


class State(Row):
    odometer: Odometer
    evidence: int
    ground_mm: float
    """What repairs have taken off the wall."""
    earlier_lives: Evidence
    damage: Damage
    spectrum: Spectrum
    sensor: Sensor
    second_gauge: SecondGauge
    findings: Findings
    unseen: Unseen
    usage: Usage


_ALL = State.dtype().itemsize // 8
_FIXED = _ALL - 2 * DAYS_KEPT
_FINDING = Finding.dtype().itemsize // 8
MOST_PACKED = _ALL + FILTERS * kalman.MOST_PACKED + MOST_FINDINGS * _FINDING


@kernel
def pack(s: State, numbers: Array, bank: Array, findings: Array, out: Array, at: int) -> int:
    """`numbers` and `findings` are the memory of the state and of its findings, as floats. Returns where it stopped."""
    for i in range(_FIXED + 2 * s.usage.day_count):
        out[at + i] = numbers[i]
    at += _FIXED + 2 * s.usage.day_count
    for i in range(FILTERS):
        if bank[i].weight > 0.0:
            at = kalman.pack(bank[i], out, at)
        else:
            out[at] = 0.0
            at += 1
    for i in range(_FINDING * s.unseen.findings):
        out[at + i] = findings[i]
    return at + _FINDING * s.unseen.findings


@kernel
def unpack(s: State, numbers: Array, bank: Array, findings: Array, packed: Array, at: int) -> None:
    for i in range(_FIXED):
        numbers[i] = packed[at + i]
    for i in range(_FIXED, _FIXED + 2 * s.usage.day_count):
        numbers[i] = packed[at + i]
    at += _FIXED + 2 * s.usage.day_count
    for i in range(FILTERS):
        if packed[at] != 0.0:
            at = kalman.unpack(bank[i], packed, at)
        else:
            bank[i].weight = 0.0
            at += 1
    for i in range(_FINDING * s.unseen.findings):
        findings[i] = packed[at + i]


BLANK = State.table(1).view("<f8")[:_FIXED].tobytes() + bytes(8 * FILTERS)
"""A state with no filter yet. The kernel begins its first life."""


def odometer_of(packed: bytes) -> Odometer:
    """To be read only. It stands first in a state."""
    odometer: Odometer = np.frombuffer(packed, Odometer.dtype(), 1)[0]
    return odometer


def recent_load(packed: bytes, power: float) -> float:
    """The constant effective range that does the damage which the forecast assumes."""
    loads: Spectrum = np.frombuffer(packed, Spectrum.dtype(), 1, State.dtype().fields["spectrum"][1])[0]  # type: ignore[index]
    if loads.steady or not loads.recent.cycles:
        return float(loads.load * loads.share ** (1 / power))
    return float((loads.recent.drive / loads.recent.cycles) ** (1 / power))


def with_odometer(packed: bytes, **values: float) -> bytes:
    """The state with a new odometer, which has only these values."""
    fresh = np.asarray(Odometer.new(**values)).tobytes()
    return fresh + packed[len(fresh) :]
