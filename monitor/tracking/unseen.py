"""Keeps what `forecasts/unmeasured.py` needs of a life: its first flaw, its loads, and its findings."""

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.monitor.tracking import spectrum
from crackwatch.monitor.tracking.reports import Report
from crackwatch.monitor.tracking.spectrum import Sums
from crackwatch.monitor.tracking.state import FINDINGS_KEPT, State

_WIDE, _FEW_SIZES = 0.25, 3
"""From this share of its size, a flaw's sd makes it lopsided. So many measured sizes do not yet cure that."""


@kernel
def begin(s: State, depth_mm: float, sd_mm: float, half_length_mm: float, log_sd: float, keeps_aspect: bool) -> None:
    u, flaw, sums = s.unseen, s.unseen.flaw, s.unseen.loads.recent
    flaw.depth_mm, flaw.depth_sd_mm, flaw.keeps_aspect = depth_mm, sd_mm, keeps_aspect
    flaw.half_length_mm, flaw.length_log_sd = half_length_mm, log_sd
    sums.cycles = sums.drive = sums.log = sums.log2 = sums.ratio = sums.bending = 0.0
    u.findings, u.sizes, u.reports, u.failed, u.disputed = 0, 0, 0, False, False
    _hold_level(s)


@kernel
def _hold_level(s: State) -> None:
    u, now = s.unseen, s.spectrum
    u.loads.load, u.loads.ratio, u.loads.bending, u.loads.share, u.loads.steady = (
        now.load,
        now.ratio,
        now.bending,
        now.share,
        True,
    )
    u.peak, u.peak_bending = s.damage.peak, s.damage.peak_bending


@kernel
def add_cycles(s: State, new: Sums, mixture: bool) -> None:
    u, now = s.unseen, s.spectrum
    if u.loads.recent.cycles == 0.0:
        _hold_level(s)
    u.loads.steady &= (
        not mixture and u.loads.load == now.load and u.loads.ratio == now.ratio and u.loads.bending == now.bending
    )
    u.peak, u.peak_bending = s.damage.peak, s.damage.peak_bending
    spectrum.blend(u.loads.recent, new, 1.0, 1.0)


@kernel
def count_report(s: State, time: float) -> None:
    u = s.unseen
    u.reports, u.first_report = u.reports + 1, u.first_report if u.reports else time


@kernel
def is_seldom_measured(s: State) -> bool:
    """A filter serves a crack that was well known from the start, or was measured often. It also settles disputes."""
    u = s.unseen
    is_wide = u.flaw.depth_sd_mm >= _WIDE * u.flaw.depth_mm
    return s.sensor.readings == 0 and not u.disputed and (u.sizes == 0 or (is_wide and u.sizes <= _FEW_SIZES))


@kernel
def add_finding(s: State, findings: Array, e: Report, sd_mm: float, length_sd_mm: float, limit_mm: float) -> None:
    """When there is no more room the oldest goes, which says least and only ever lowered the risk."""
    u = s.unseen
    for i in range(FINDINGS_KEPT - 1 if u.findings == FINDINGS_KEPT else 0):
        findings[i] = findings[i + 1]
    u.findings = min(u.findings + 1, FINDINGS_KEPT)
    f = findings[u.findings - 1]
    f.damage, f.curve.half_mm, f.curve.slope, f.curve.of_length = (
        u.loads.recent.drive,
        e.curve.half_mm,
        e.curve.slope,
        e.curve.of_length,
    )
    f.depth_mm, f.length_mm = e.crack_mm if e.crack_mm > 0.0 else 0.0, e.length_mm if e.length_mm > 0.0 else 0.0
    f.depth_sd_mm, f.length_sd_mm, u.sizes = sd_mm, length_sd_mm, u.sizes + (f.depth_mm + f.length_mm > 0.0)
    f.borne.peak, f.borne.bending, f.borne.limit_mm = e.proof, e.proof_bending, limit_mm
