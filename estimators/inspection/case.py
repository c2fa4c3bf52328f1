"""All that is known of an inspected crack: how its life began, its loads, its findings, and how they are read."""

import math
from typing import Annotated, NamedTuple

from crackwatch.estimators.compiled import Array, Row, kernel
from crackwatch.estimators.growth.body import Body
from crackwatch.estimators.growth.drive import Drive
from crackwatch.estimators.inspection.detection import Curve
from crackwatch.estimators.tracking.priors import Priors
from crackwatch.estimators.tracking.scenarios import Evidence

MOST_FINDINGS, SCORES = 64, 10
AS_DECLARED, WRONG_RATE, ERRATIC = range(GROWTHS := 3)
"""The rate is within its stated scatter, far outside it, or different from one measurement to the next."""
GUESS_SD = 0.3
"""Of an initial crack that the config gives with no sd, as a share of it, once the crack has been measured."""
UNEXPLAINED_SD = 1.2
"""Of a log rate that the declared load does not explain, from one stretch of growth to the next. Chosen."""
SIZING_REACH = 4.5
"""Standard deviations."""


class Flaw(Row):
    """The crack with which a life began, or which a sensor last saw. Both sizes are lognormal."""

    damage: float
    """The past load's damage, in any unit, that came before it."""
    depth_mm: float
    depth_sd_mm: float
    half_length_mm: float
    length_log_sd: float
    keeps_aspect: bool
    """A deeper flaw is longer too."""
    is_guess: bool
    length_is_guess: bool
    """The config gives the depth, or both sizes, with no sd."""
    is_dated: bool
    """It is that of a day in service, and not just the crack at whichever record came first."""
    is_measured: bool
    is_fast: bool
    """A crack here grew faster than the declared load explains, so no threshold is counted on."""
    log_rate: float
    log_rate_sd: float
    """What earlier growth has shown of the rate at `log_k`, or an sd of 0. The tilt is the error of the slope."""
    log_k: float
    tilt: float
    tilt_sd: float


class Demand(Row):
    """What ends a life."""

    peak: float
    bending: float
    limit_mm: float


class Finding(Row):
    """An inspection with its method's curve and the sizes that it found, or a load that was borne. The rest is 0."""

    damage: float
    curve: Curve
    log_half: float
    """Of the curve's `half_mm`."""
    depth_mm: float
    depth_sd_mm: float
    length_mm: float
    length_sd_mm: float
    borne: Demand


class Hypothesis(Row):
    """One way to explain the findings."""

    skip: int = -1
    """A finding that is taken for a slip."""
    growth: int
    begins: int = -1
    """A measured size at which the life is taken to begin, because the flaw and all before do not lead to it."""
    log_rate: float
    """That with which the crack came to the size at which it `begins`. It counts if it is above 0."""
    scores: Annotated[Array, SCORES]
    """Of the path that fits it best. The next search starts there."""


class Question(Row):
    declared: Flaw
    findings: int
    damage: float
    """Until now."""
    passes_per_damage: float
    """Of the past load."""
    young_passes: float
    """A crack that is found before so many may well have been there from the start."""
    borne: Demand
    demand: Demand
    """The past's and the future's."""
    highest: Finding
    """The highest load of the past, when it was last borne."""
    stands: bool
    """Had the part failed, somebody would know."""
    defies: bool
    """By the model it has failed on every path, so that its standing tells nothing."""
    family: Evidence
    is_fine: bool
    """Later inspections will be weighed on the same sample, so each year's failures need many cracks."""

    # `pose` sets the rest.
    hypothesis: Hypothesis
    flaw: Flaw
    first: int
    last: int
    """The first finding that counts, and the last with a size, or -1."""
    sized_at: float
    """The damage at that size, or at the flaw."""
    is_found: bool
    """A crack was measured whose age is not known."""
    segments: int
    """The stretches of growth between one size and the next."""


class Case(NamedTuple):
    """The two drives may be one."""

    q: Question
    findings: Array
    past: Drive
    future: Drive
    priors: Priors


@kernel
def is_sized(f: Finding) -> bool:
    return f.depth_mm > 0.0 or f.length_mm > 0.0


@kernel
def has_proof(c: Case) -> bool:
    """Whether a proof test can have ruled out cracks that the usual loads have not."""
    highest = 0.0
    for j in range(c.q.first, c.q.findings):
        highest = max(highest, c.findings[j].borne.peak)
    return highest > c.q.borne.peak and c.future.body.can_fracture


@kernel
def is_impossible(depth_mm: float, drive: Drive) -> bool:
    """Deeper than the section."""
    return depth_mm > 1.01 * drive.body.last_mm


@kernel
def measured(f: Finding, body: Body) -> tuple[float, float]:
    """The size that places the crack on a path, with its sd: the depth, or else the half length."""
    factor = body.length_factor
    return (f.depth_mm, f.depth_sd_mm) if f.depth_mm > 0.0 else (f.length_mm / factor, f.length_sd_mm / factor)


@kernel
def move_flaw(flaw: Flaw, f: Finding, drive: Drive) -> None:
    """Makes the flaw the crack that was measured. A size that was not measured keeps its proportion or its value."""
    body, depth, sd = drive.body, f.depth_mm, f.depth_sd_mm
    if depth == 0.0 and not body.two_points:
        depth, sd = f.length_mm * body.aspect / body.length_factor, f.length_sd_mm * body.aspect / body.length_factor
    elif depth == 0.0:
        depth = flaw.depth_mm * f.length_mm / (body.length_factor * flaw.half_length_mm)
        depth = min(depth, max(flaw.depth_mm, 0.9 * body.longest_mm))
        sd = GUESS_SD * depth
    if f.length_mm > 0.0:
        flaw.length_log_sd, flaw.keeps_aspect = math.sqrt(math.log1p((f.length_sd_mm / f.length_mm) ** 2)), False
        flaw.half_length_mm = f.length_mm / body.length_factor * math.exp(-0.5 * flaw.length_log_sd**2)
    elif flaw.keeps_aspect or depth > flaw.depth_mm:
        flaw.half_length_mm *= depth / flaw.depth_mm
        flaw.length_log_sd = max(flaw.length_log_sd, min(0.5 * abs(math.log(depth / flaw.depth_mm)), GUESS_SD))
    flaw.damage, flaw.depth_mm, flaw.depth_sd_mm, flaw.is_guess = f.damage, depth, sd, False
    flaw.is_measured = True


@kernel
def speed_up(flaw: Flaw, log_rate: float) -> None:
    """A new start must not forget that the crack before it was fast."""
    if log_rate > max(flaw.log_rate, 0.0):
        flaw.log_rate, flaw.log_rate_sd, flaw.is_fast = log_rate, UNEXPLAINED_SD, True


@kernel
def is_unexplained(q: Question) -> bool:
    """After `pose`: the rate is not the one that the declared load gives."""
    return q.flaw.is_fast or q.hypothesis.growth == WRONG_RATE


@kernel
def pose(c: Case, hypothesis: Hypothesis) -> None:
    q, body = c.q, c.future.body
    q.hypothesis, q.flaw = hypothesis, q.declared
    q.first, q.last, q.segments, q.sized_at, q.borne.limit_mm = 0, -1, 0, q.flaw.damage, body.longest_mm
    for j in range(max(hypothesis.begins, 0), q.findings):
        f = c.findings[j]
        if j == hypothesis.skip or not is_sized(f):
            continue
        if j == hypothesis.begins:
            move_flaw(q.flaw, f, c.future)
            speed_up(q.flaw, hypothesis.log_rate)
            q.first = j + 1
        else:
            q.last, q.segments = j, q.segments + (f.damage > q.sized_at)
        q.sized_at = f.damage
        if q.flaw.is_guess and q.flaw.length_is_guess and f.length_mm > 0.0:
            q.flaw.length_log_sd = max(q.flaw.length_log_sd, GUESS_SD)
        # A crack may be measured past its limit, with the part still standing.
        q.borne.limit_mm = max(q.borne.limit_mm, min(f.depth_mm + SIZING_REACH * f.depth_sd_mm, body.last_mm))
    q.is_found = not q.flaw.is_dated and (q.last >= 0 or q.flaw.is_measured)
    if q.flaw.is_guess and q.last >= 0:
        q.flaw.depth_sd_mm = max(q.flaw.depth_sd_mm, GUESS_SD * q.flaw.depth_mm)
