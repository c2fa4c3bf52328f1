"""Keeps what the posterior needs of a life: its first flaw, its loads, and its findings."""

import math

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.inspection.case import AS_DECLARED, MOST_FINDINGS, SCORES, Finding
from crackwatch.monitor.tracking import spectrum
from crackwatch.monitor.tracking.reports import Report
from crackwatch.monitor.tracking.spectrum import Sums
from crackwatch.monitor.tracking.state import State, Unseen


@kernel
def forget(u: Unseen) -> None:
    u.serves, u.findings, u.reading.skip, u.reading.begins, u.reading.growth = False, 0, -1, -1, AS_DECLARED
    for j in range(SCORES):
        u.reading.scores[j] = 0.0


@kernel
def restart(u: Unseen, depth_mm: float, sd_mm: float, half_length_mm: float, log_sd: float) -> None:
    """From this crack, now."""
    flaw = u.flaw
    flaw.damage, flaw.depth_mm, flaw.depth_sd_mm = u.loads.recent.drive, depth_mm, sd_mm
    flaw.half_length_mm, flaw.length_log_sd = half_length_mm, log_sd
    flaw.keeps_aspect = flaw.is_guess = flaw.is_measured = False
    flaw.log_rate = flaw.log_rate_sd = flaw.log_k = flaw.tilt = 0.0
    forget(u)


@kernel
def renew(s: State) -> None:
    """A new life has met no load."""
    u, sums = s.unseen, s.unseen.loads.recent
    sums.cycles = sums.drive = sums.log = sums.log2 = sums.ratio = sums.bending = 0.0
    u.reports, u.failed, u.highest.borne.peak = 0, False, 0.0
    u.peak, u.peak_bending = s.damage.peak, s.damage.peak_bending
    _hold_level(s)


@kernel
def _hold_level(s: State) -> None:
    loads, now = s.unseen.loads, s.spectrum
    loads.load, loads.ratio, loads.bending, loads.share, loads.steady = (
        now.load,
        now.ratio,
        now.bending,
        now.share,
        True,
    )


@kernel
def add_cycles(s: State, new: Sums, share: float, mixture: bool) -> None:
    """They did this share of their usual damage."""
    u, now = s.unseen, s.spectrum
    if u.loads.recent.cycles == 0.0:
        _hold_level(s)
    u.loads.steady &= (
        not mixture and u.loads.load == now.load and u.loads.ratio == now.ratio and u.loads.bending == now.bending
    )
    spectrum.blend(u.loads.recent, new, 1.0, share)


@kernel
def bear(u: Unseen, peak: float, bending: float) -> None:
    """Cycles with this peak have just run."""
    u.peak, u.peak_bending, highest = peak, bending, u.highest
    if peak >= highest.borne.peak:
        highest.damage, highest.borne.peak, highest.borne.bending = u.loads.recent.drive, peak, bending


@kernel
def remove(u: Unseen, findings: Array, index: int) -> None:
    for i in range(index, u.findings - 1):
        findings[i] = findings[i + 1]
    reading, u.findings = u.reading, u.findings - 1
    reading.skip = -1 if reading.skip == index else reading.skip - (reading.skip > index)
    reading.begins = -1 if reading.begins == index else reading.begins - (reading.begins > index)


@kernel
def describe(f: Finding, u: Unseen, e: Report, sd_mm: float, length_sd_mm: float) -> None:
    f.damage, f.curve, f.log_half = u.loads.recent.drive, e.curve, math.log(max(e.curve.half_mm, 1e-9))
    f.depth_mm = max(e.crack_mm, 1e-3) if e.crack_mm == e.crack_mm else 0.0
    f.length_mm = max(e.length_mm, 1e-3) if e.length_mm == e.length_mm else 0.0
    f.depth_sd_mm, f.length_sd_mm = sd_mm, length_sd_mm
    f.borne.peak, f.borne.bending, f.borne.limit_mm = e.proof, e.proof_bending, math.inf


@kernel
def add_finding(u: Unseen, findings: Array, e: Report, sd_mm: float, length_sd_mm: float) -> None:
    """When there is no more room the oldest goes, which says least."""
    if u.findings == MOST_FINDINGS:
        remove(u, findings, 0)
    describe(findings[u.findings], u, e, sd_mm, length_sd_mm)
    u.findings, u.serves = u.findings + 1, True
