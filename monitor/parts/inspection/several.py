"""Sizes with one time that clearly differ may be of several cracks. The largest crack counts, with a doubt."""

from crackwatch.estimators.compiled import Array, kernel
from crackwatch.estimators.growth.body import Body
from crackwatch.estimators.inspection.case import is_sized
from crackwatch.estimators.inspection.hypotheses import differ, open_dispute
from crackwatch.monitor.parts import reports
from crackwatch.monitor.parts.inspection import unseen
from crackwatch.monitor.parts.reports import Report
from crackwatch.monitor.parts.state import Findings, Unseen

_BY_LENGTH = 0.25
"""The length's weight in how large a crack is. The depth matters more to a life."""


@kernel
def _differ(one_mm: float, other_mm: float) -> bool:
    """Only sizes that were measured can."""
    return one_mm > 0.0 and other_mm > 0.0 and differ(one_mm, other_mm)


@kernel
def _largeness(body: Body, depth_mm: float, length_mm: float) -> float:
    """A size that was not measured follows from the config's shape."""
    by_length = length_mm * body.aspect / body.length_factor if length_mm > 0.0 else depth_mm
    return float((depth_mm if depth_mm > 0.0 else by_length) ** (1.0 - _BY_LENGTH) * by_length**_BY_LENGTH)


@kernel
def admit(n: Findings, u: Unseen, body: Body, findings: Array, e: Report) -> tuple[bool, float, bool]:
    """Whether the report counts; the other crack's size that differs, or 0; and whether that is a length.

    A larger crack takes the place of the findings with its time.
    """
    if e.bits & reports.TIMED == 0 or e.time != n.time:
        n.time, n.depth_mm, n.length_mm, n.sized = e.time, 0.0, 0.0, 0
    of_length = not _differ(e.crack_mm, n.depth_mm)
    new_mm, old_mm = (e.length_mm, n.length_mm) if of_length else (e.crack_mm, n.depth_mm)
    differs = _differ(new_mm, old_mm)
    if differs:
        if _largeness(body, e.crack_mm, e.length_mm) < _largeness(body, n.depth_mm, n.length_mm):
            return False, new_mm, of_length
        for j in range(u.findings - 1, -1, -1):
            if n.sized > 0 and is_sized(findings[j]) and findings[j].damage == u.loads.recent.drive:
                unseen.remove(u, findings, j)
                n.sized -= 1
        n.depth_mm, n.length_mm, n.sized = 0.0, 0.0, 0
    n.depth_mm = e.crack_mm if e.crack_mm > n.depth_mm else n.depth_mm
    n.length_mm = e.length_mm if e.length_mm > n.length_mm else n.length_mm
    n.sized += e.crack_mm > 0.0 or e.length_mm > 0.0
    return True, old_mm if differs else 0.0, of_length


@kernel
def doubt(n: Findings, other_mm: float, of_length: bool) -> None:
    n.by_inspection = True
    open_dispute(n.dispute, other_mm, n.length_mm if of_length else n.depth_mm, of_length, False)
