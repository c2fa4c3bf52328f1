"""An event as the kernels take it: in the part's own terms, and with its signal rainflow counted."""

import math

import numpy as np
from msgspec import Struct

from crackwatch.estimators import rainflow
from crackwatch.estimators.compiled import Array, Row
from crackwatch.estimators.growth.drive import Level
from crackwatch.estimators.inspection.detection import Curve
from crackwatch.monitor.events.events import HOWS, INSPECTION, PROOF, TICK, Event
from crackwatch.monitor.events.suitability import loads_of, sample_scaling
from crackwatch.monitor.settings import Part, methods
from crackwatch.monitor.settings.loads import combined

NAN = math.nan
# A report's flags.
TIMED, REPORTED, METERED, OVERDUE, OFF_SCALE, MIXTURE = 1, 2, 4, 8, 16, 32
KEEP = 64
"""The state after this report is wanted as a checkpoint."""
PASSING = 128
"""Not an event, but a look at the present: the state that it leads to is judged, and not kept."""
REJUDGE = 256
"""It may clear alarms, although nothing has run."""
LEAPT = 512
UNSETTLED = 1024
"""It raises no alarm yet."""
SKIP = 2048
"""It has failed once, through a fault of ours, so only its estimate is made."""
EARLY = 4096
"""A look at the present while newer events may be on their way. What time alone brings is not raised yet."""
RENUMBERED, UNKNOWN_METHOD = 8192, 16384
ROUGH = 32768
"""Nobody acts on its estimate, so a small sample of paths will do."""
REHEARSED = 65536
"""Only its warnings are wanted, so the posterior is worked out only where it may doubt a proof test."""


_HOWS = (None, *HOWS)
UNSAID, GROUND, DRILLED = map(_HOWS.index, (None, "ground", "drilled"))


class Report(Row):
    """NaN is a value that was not given. Loads are times the part's `load_factor`."""

    bits: int
    kind: int = TICK
    sent: float
    """The event's time; for a `PASSING` report the present, or 0 to leave the time out."""
    counter: float = NAN
    count: float = NAN
    crack_mm: float = NAN
    sd_mm: float = NAN
    stress: float = NAN
    # These are seldom given.
    seq: float = NAN
    rpm: float = NAN
    run_hours: float = NAN
    length_mm: float = NAN
    length_sd_mm: float = NAN
    temperature_c: float = NAN
    pressure_stress: float = NAN
    bending: float = NAN
    """A stress; for a mixture, the share of its stresses that is bending."""
    ratio: float = NAN
    counted: float
    """The cycles of a mixture."""
    first_level: int
    last_level: int
    curve: Curve
    proof: float
    proof_bending: float
    """A load that the part has borne once, and the share of it that is bending."""
    how: int
    removed_mm: float
    # The odometer fills in the rest.
    time: float
    total: float
    cycles: float
    per_hour: float
    """The declared rate, or 0."""
    stride: float
    """The usual cycles from one message to the next."""
    skipped_cycles: float
    earlier_cycles: float
    """Those between the start of service and the first count. They ran under the config's load."""
    unseen_hours: float


_OFTEN, _SELDOM = Report.packer(before="seq", to_end=False), Report.packer("seq", before="time")
_NOTHING_ELSE = Report.table(1).tobytes()[_OFTEN.size :]


class Memory(Struct, array_like=True, gc=False):
    """The part of a state that Python keeps. It is bounded."""

    residues: dict[str, bytes] | None = None
    """The open half cycles of each quantity that comes as a signal."""


def failed(flags: int) -> bytes:
    """It stands for an event that could not be made a report."""
    return np.asarray(Report.new(bits=flags | PASSING | SKIP)).tobytes()


class Reporter:
    """Collects the reports of a batch, and the levels of their histograms and signals."""

    def __init__(self) -> None:
        self.reports: list[bytes] = []
        self.levels: list[Array] = []
        self._level_count = 0

    def add(self, part: Part, memory: Memory, e: Event, flags: int) -> None:
        rest, stress = _NOTHING_ELSE, e.force_range_kn if part.by_force else e.stress_range_mpa
        sd_mm = e.sd_mm
        if e.kind == PROOF or e.says_more():
            method = methods.named(e.method, part.methods) if e.method else None
            rest, more = self._seldom(part, memory, e, method)
            flags |= more | UNKNOWN_METHOD * bool(e.method and not method and not e.detectable_mm)
            stress, sd_mm = None if e.kind == PROOF else stress, method.sd_mm if method and sd_mm is None else sd_mm
        often = _OFTEN.pack(
            flags | e.timed,
            e.kind,
            e.time,
            NAN if e.cycles is None else e.cycles,
            NAN if e.count is None else e.count,
            NAN if e.crack_mm is None else e.crack_mm * part.reading_scale,
            NAN if sd_mm is None else sd_mm * part.reading_scale,
            NAN if stress is None else stress * part.load_factor,
        )
        self.reports.append(often + rest)

    def _seldom(self, part: Part, memory: Memory, e: Event, method: methods.Method | None) -> tuple[bytes, int]:
        factor, first, counted, flags = part.load_factor, self._level_count, 0.0, 0
        pressure = _given(e.pressure_range_mpa, factor * part.stress_per_pressure)
        bending = _given(e.bending_range_mpa, factor)
        if e.moment_range_knm is not None:
            bending = factor * (e.moment_range_knm * part.stress_per_moment + (e.bending_range_mpa or 0.0))
        if e.samples is not None or e.ranges is not None:
            quantity = e.quantity or part.samples_quantity
            levels, off_scale = _levels(part, memory, e, quantity)
            self.levels.append(levels)
            self._level_count += len(levels)
            counted, flags = max(float(levels["count"].sum()), 0.0), MIXTURE | OFF_SCALE * off_scale
            bending = float(quantity in ("bending", "moment"))
        meters = _given(e.seq), _given(e.rpm), _given(e.run_hours)
        length_sd = method.length_sd_mm if method and e.length_sd_mm is None else e.length_sd_mm
        measured = _given(e.length_mm), _given(length_sd), _given(e.temperature_c)
        loads, proof = (pressure, bending, _given(e.ratio)), (0.0, 0.0)
        if e.kind == PROOF:
            peak, share = combined(loads_of(e), part.geometry)
            loads, proof = (NAN, NAN, NAN), (factor * peak, share)
        levels_at, curve = (counted, first, self._level_count), curve_of(part, e, method)
        return _SELDOM.pack(
            *meters, *measured, *loads, *levels_at, *curve, *proof, _HOWS.index(e.how), e.removed_mm or 0.0
        ), flags


def curve_of(part: Part, e: Event, method: methods.Method | None) -> tuple[float, float, bool]:
    """The fields of a `Curve`. The record's own size wins over its method."""
    method = methods.of_detectable(e.detectable_mm) if e.detectable_mm else method
    if method is None or e.kind != INSPECTION:
        return 0.0, 0.0, False
    of_length = method.finds == "length" and bool(part.geometry.length_factor)
    return method.found_half_mm * part.reading_scale, method.slope, of_length


def _given(value: float | None, factor: float = 1.0) -> float:
    return NAN if value is None else value * factor


def _levels(part: Part, memory: Memory, e: Event, quantity: str) -> tuple[Array, bool]:
    """The cycles in a histogram or a piece of signal, and whether any sample was impossible.

    A level's `load` is still the whole range. Its peak is NaN where the ratio must give it.
    """
    per_unit = {"pressure": part.stress_per_pressure, "moment": part.stress_per_moment}.get(quantity, 1.0)
    factor, off_scale = part.load_factor * per_unit, False
    if e.samples is not None:
        signal, residues = part.spec.samples, memory.residues or {}
        scale, offset = sample_scaling(part, e)
        values = np.frombuffer(e.samples, "<f8") * scale + offset
        if off_scale := not (possible := np.abs(values * per_unit) <= signal.max_mpa).all():
            values = values[possible]
        before = np.frombuffer(residues.get(quantity, b""), "<f8")
        (ranges, means, counts), residue = rainflow.added(values * factor, before, signal.gate_mpa)
        memory.residues = residues | {quantity: residue.tobytes()}
    else:
        assert e.ranges is not None and e.counts is not None
        ranges, counts = np.frombuffer(e.ranges, "<f8") * factor, np.frombuffer(e.counts, "<f8")
        means = np.full(len(ranges), NAN) if e.means is None else np.frombuffer(e.means, "<f8") * factor
    levels = np.zeros(len(ranges), Level.dtype())
    levels["load"], levels["peak"], levels["count"] = ranges, means + ranges / 2, counts
    return levels, off_scale


def sizing_sd(part: Part, e: Event, of_length: bool) -> float:
    """The error of an inspection's size, as it was sent: the record's own, its method's, or else the sensor's."""
    sources = [each for each in (e, e.method and methods.named(e.method, part.methods)) if each]
    stated = [getattr(each, key) for key in ["length_sd_mm"] * of_length + ["sd_mm"] for each in sources]
    return float(max(next((sd for sd in stated if sd is not None), part.spec.sensor_sd_mm), 1e-4))
