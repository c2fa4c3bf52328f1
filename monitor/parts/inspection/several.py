"""Sizes with one time that clearly differ may be of several cracks. The largest count, with a doubt."""

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.inspection.case import is_sized
from crackwatch.estimators.inspection.hypotheses import MATTERS
from crackwatch.monitor.parts import reports
from crackwatch.monitor.parts.inspection import unseen
from crackwatch.monitor.parts.reports import Report
from crackwatch.monitor.parts.state import Findings, Unseen


@kernel
def _differ(one_mm: float, other_mm: float) -> bool:
    return one_mm > 0.0 and other_mm > 0.0 and abs(one_mm - other_mm) > MATTERS * max(one_mm, other_mm)


@kernel
def compare(n: Findings, e: Report) -> tuple[float, bool, bool]:
    """The smaller of two sizes that differ, or 0; whether it is a length; and whether the report adds anything."""
    if e.bits & reports.TIMED == 0 or e.time != n.time:
        n.time, n.depth_mm, n.length_mm = e.time, 0.0, 0.0
    of_length = not _differ(e.crack_mm, n.depth_mm)
    new_mm, old_mm = (e.length_mm, n.length_mm) if of_length else (e.crack_mm, n.depth_mm)
    is_deeper, is_longer = e.crack_mm > n.depth_mm, e.length_mm > n.length_mm
    n.depth_mm, n.length_mm = e.crack_mm if is_deeper else n.depth_mm, e.length_mm if is_longer else n.length_mm
    if _differ(new_mm, old_mm):
        return min(new_mm, old_mm), of_length, is_deeper or is_longer
    return 0.0, False, True


@kernel
def take_largest(n: Findings, u: Unseen, findings: Array, e: Report) -> None:
    """The report gets the largest sizes, and takes the place of the findings with its time."""
    e.crack_mm, e.length_mm = n.depth_mm or e.crack_mm, n.length_mm or e.length_mm
    for j in range(u.findings - 1, -1, -1):
        if is_sized(findings[j]) and findings[j].damage == u.loads.recent.drive:
            unseen.remove(u, findings, j)


@kernel
def doubt(n: Findings, smaller_mm: float, of_length: bool) -> None:
    dispute, n.by_inspection = n.dispute, True
    dispute.is_open, dispute.of_length, dispute.found_nothing = True, of_length, False
    dispute.new_mm, dispute.believed_mm = smaller_mm, n.length_mm if of_length else n.depth_mm
