"""Keeps what the posterior needs of a life: its first flaw, its loads, and its findings."""

import math

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.inspection.case import AS_DECLARED, MOST_FINDINGS, SCORES, Finding, is_sized
from crackwatch.monitor.parts.load import spectrum
from crackwatch.monitor.parts.load.spectrum import Sums
from crackwatch.monitor.parts.reports import Report
from crackwatch.monitor.parts.setup import Setup
from crackwatch.monitor.parts.state import State, Unseen


@kernel
def forget(u: Unseen) -> None:
    u.serves, u.findings, u.hypothesis.skip, u.hypothesis.begins, u.hypothesis.growth = False, 0, -1, -1, AS_DECLARED
    u.hypothesis.log_rate = 0.0
    for j in range(SCORES):
        u.hypothesis.scores[j] = 0.0


@kernel
def restart(u: Unseen, depth_mm: float, sd_mm: float, half_length_mm: float, log_sd: float) -> None:
    """From this crack, now."""
    flaw = u.flaw
    flaw.damage, flaw.depth_mm, flaw.depth_sd_mm = u.loads.recent.drive, depth_mm, sd_mm
    flaw.half_length_mm, flaw.length_log_sd = half_length_mm, log_sd
    flaw.keeps_aspect = flaw.is_guess = flaw.is_measured = flaw.is_fast = False
    flaw.log_rate = flaw.log_rate_sd = flaw.log_k = flaw.tilt = 0.0
    forget(u)


@kernel
def set_fast(s: State, setup: Setup, is_fast: bool) -> None:
    s.unseen.is_fast = setup.body.is_fast = is_fast


@kernel
def inherit(s: State, setup: Setup, log_rate: float, sd: float, is_fast: bool) -> None:
    u = s.unseen
    u.serves, u.inherits, u.flaw.log_rate, u.flaw.log_rate_sd, u.flaw.is_fast = True, True, log_rate, sd, is_fast
    set_fast(s, setup, is_fast)


@kernel
def renew(s: State, setup: Setup) -> None:
    """A new life has met no load."""
    u, sums = s.unseen, s.unseen.loads.recent
    sums.cycles = sums.drive = sums.log = sums.log2 = sums.ratio = sums.bending = 0.0
    u.reports, u.failed, u.inherits, u.highest.borne.peak = 0, False, False, 0.0
    set_fast(s, setup, False)
    u.peak, u.peak_bending = s.damage.peak, s.damage.peak_bending
    _hold_level(s)


@kernel
def _hold_level(s: State) -> None:
    loads, now = s.unseen.loads, s.spectrum
    loads.load, loads.ratio, loads.bending, loads.share = now.load, now.ratio, now.bending, now.share
    loads.steady = True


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
    hypothesis, u.findings = u.hypothesis, u.findings - 1
    hypothesis.skip = -1 if hypothesis.skip == index else hypothesis.skip - (hypothesis.skip > index)
    hypothesis.begins = -1 if hypothesis.begins == index else hypothesis.begins - (hypothesis.begins > index)


@kernel
def describe(f: Finding, u: Unseen, e: Report, sd_mm: float, length_sd_mm: float) -> None:
    f.damage, f.curve, f.log_half = u.loads.recent.drive, e.curve, math.log(max(e.curve.half_mm, 1e-9))
    f.depth_mm = max(e.crack_mm, 1e-3) if e.crack_mm == e.crack_mm else 0.0
    f.length_mm = max(e.length_mm, 1e-3) if e.length_mm == e.length_mm else 0.0
    f.depth_sd_mm, f.length_sd_mm = sd_mm, length_sd_mm
    f.borne.peak, f.borne.bending, f.borne.limit_mm = e.proof, e.proof_bending, math.inf


@kernel
def add_finding(u: Unseen, findings: Array, e: Report, sd_mm: float, length_sd_mm: float) -> None:
    """When there is no more room the oldest with no size goes, which says least; or else the oldest."""
    if u.findings == MOST_FINDINGS:
        oldest = 0
        while oldest < MOST_FINDINGS and is_sized(findings[oldest]):
            oldest += 1
        remove(u, findings, oldest % MOST_FINDINGS)
    describe(findings[u.findings], u, e, sd_mm, length_sd_mm)
    u.findings, u.serves = u.findings + 1, True
