"""Growth laws. Each is a table of the config that fills in a `Curve`; `law_rate` gives da/dN from that."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, ClassVar, Protocol, TypeAlias

from msgspec import Meta, Struct

from crackwatch.estimators.compiled import Array, Row, kernel
from crackwatch.estimators.growth.closure import TINY as TINY
from crackwatch.estimators.growth.closure import Constraint, Newman, Opening, PeakShare, open_share
from crackwatch.estimators.growth.closure import Positive as Positive
from crackwatch.estimators.tables import interpolate

Exponent = Annotated[float, Meta(gt=0, le=20)]
Bend = Annotated[float, Meta(ge=0, le=10)]
Threshold = Annotated[float, Meta(ge=0)]
Intern: TypeAlias = Callable[[Iterable[float]], int]

PRODUCT, NASGRO, POWER, TWO_STAGE, CUBIC, SINH, TABLE = range(7)
HIGH_RATIO = 0.5
_MAX_LOG_RATE = 50.0
_LN_10 = math.log(10)


@dataclass
class Curve(Row):
    """A PRODUCT is c·ΔK^m·(1 − R)^ratio_power·(1 − threshold/ΔK)^p/((1 − R)·kc − ΔK)^q."""

    kind: int = PRODUCT
    c: float = 0.0
    m: float = 0.0
    ratio_power: float = 0.0
    threshold: float = 0.0
    p: float = 0.0
    kc: float = 0.0
    """0 if there is none."""
    q: float = 1.0
    at: int = 0
    """The offset in `tables` of the numbers of a law that is no product."""
    points: int = 0
    stage_a: float = 0.0
    """Added to the log of stage A's line, while a sampled crack is followed."""


@kernel
def law_rate(
    law: Curve, opening: Opening, tables: Array, dk: float, ratio: float, depth_mm: float, threshold_scale: float
) -> float:
    if dk <= law.threshold * threshold_scale:
        return 0.0
    if law.kind == POWER:
        return law.c * math.pow(depth_mm, law.m)
    if law.kind > POWER:
        return math.exp(min(_log_rate(law, tables, math.log(dk + TINY), ratio), _MAX_LOG_RATE))
    driving, room = dk, (1 - ratio) * law.kc - dk
    if law.kind == NASGRO:
        driving *= open_share(opening, ratio) / (1 - ratio)
        room /= (1 - ratio) * law.kc + TINY
    rate = law.c * math.pow(driving, law.m)
    if law.ratio_power != 0:
        rate *= math.pow(1 - ratio, law.ratio_power)
    if law.threshold > 0:
        rate *= math.pow(1 - law.threshold * threshold_scale / dk, law.p)
    if law.kc > 0:
        rate /= math.pow(max(room, TINY), law.q)
    return rate


@kernel
def _log_rate(law: Curve, tables: Array, log_k: float, ratio: float) -> float:
    """Each law's `row` gives the order of its numbers."""
    at = law.at
    if law.kind == TWO_STAGE:
        if ratio >= HIGH_RATIO:
            at += 4
        return min(law.stage_a + tables[at] + tables[at + 1] * log_k, tables[at + 2] + tables[at + 3] * log_k)
    if law.kind == SINH:
        angle = min(max(tables[at + 1] * (log_k + tables[at + 2]), -700.0), 700.0)
        return _LN_10 * (tables[at] * math.sinh(angle) + tables[at + 3])
    # Beyond its range of ln ΔK, a cubic or a table goes on as a straight line of slope m.
    x = min(max(log_k, tables[at]), tables[at + law.points - 1])
    if law.kind == CUBIC:
        inside = tables[at + 2] + x * (tables[at + 3] + x * (tables[at + 4] + x * tables[at + 5]))
    else:
        inside = interpolate(tables, at, law.points, x)
    return inside + law.m * (log_k - x)


class Law(Protocol):
    formula: ClassVar[str]

    def row(self, intern: Intern) -> Curve: ...

    def __hash__(self) -> int: ...


class Paris(Struct, frozen=True):
    formula: ClassVar[str] = "c·ΔK^m (Paris and Erdogan)"

    c: Positive
    m: Exponent

    def row(self, intern: Intern) -> Curve:
        return Curve(PRODUCT, self.c, self.m)


class Walker(Struct, frozen=True):
    formula: ClassVar[str] = "c·(ΔK/(1 − R)^(1 − gamma))^m (Walker)"

    c: Positive
    m: Exponent
    gamma: Annotated[float, Meta(ge=0, le=1)] = 0.5

    def row(self, intern: Intern) -> Curve:
        return Curve(PRODUCT, self.c, self.m, ratio_power=(self.gamma - 1) * self.m)


class Forman(Struct, frozen=True):
    formula: ClassVar[str] = "c·ΔK^m/((1 − R)·Kc − ΔK) (Forman)"

    c: Positive
    m: Exponent
    kc_mpa_sqrt_m: Positive

    def row(self, intern: Intern) -> Curve:
        return Curve(PRODUCT, self.c, self.m, kc=self.kc_mpa_sqrt_m)


class Extended(Struct, frozen=True):
    formula: ClassVar[str] = "c·(1 − R)^r·ΔK^m·(1 − ΔKth/ΔK)^p/((1 − R)·Kc − ΔK)^q (Proppe and Schuëller, eq. 1)"

    c: Positive
    m: Exponent
    ratio_exponent: Annotated[float, Meta(ge=-100, le=100)] = 0.0
    threshold_mpa_sqrt_m: Threshold = 0.0
    p: Bend = 0.5
    kc_mpa_sqrt_m: Positive | None = None
    q: Bend = 1.0

    def row(self, intern: Intern) -> Curve:
        kc = self.kc_mpa_sqrt_m or 0.0
        return Curve(PRODUCT, self.c, self.m, self.ratio_exponent, self.threshold_mpa_sqrt_m, self.p, kc, self.q)


class Nasgro(Struct, frozen=True):
    """f is Newman's opening load, so closure is part of the law. The threshold does not change with R."""

    formula: ClassVar[str] = "c·(ΔK·(1 − f)/(1 − R))^m·(1 − ΔKth/ΔK)^p/(1 − Kmax/Kc)^q (Forman and Mettu)"

    c: Positive
    m: Exponent
    threshold_mpa_sqrt_m: Threshold = 0.0
    p: Bend = 0.5
    kc_mpa_sqrt_m: Positive | None = None
    q: Bend = 0.5
    constraint: Constraint = 2.0
    peak_over_flow_stress: PeakShare = 0.3

    @property
    def closure(self) -> Newman:
        return Newman(self.constraint, self.peak_over_flow_stress)

    def row(self, intern: Intern) -> Curve:
        return Curve(NASGRO, self.c, self.m, 0.0, self.threshold_mpa_sqrt_m, self.p, self.kc_mpa_sqrt_m or 0.0, self.q)


class Stages(Struct, frozen=True):
    c_a: Positive
    m_a: Exponent
    c_b: Positive
    m_b: Exponent

    def __post_init__(self) -> None:
        if self.m_a <= self.m_b:
            raise ValueError("m_a must be above m_b: stage A is the steep line, for a low ΔK")


class TwoStage(Stages, frozen=True):
    """`high_ratio` holds other lines for R ≥ 0.5."""

    formula: ClassVar[str] = "the lower of c_a·ΔK^m_a and c_b·ΔK^m_b (BS 7910, clause 8)"

    high_ratio: Stages | None = None

    def row(self, intern: Intern) -> Curve:
        lines = [(math.log(s.c_a), s.m_a, math.log(s.c_b), s.m_b) for s in (self, self.high_ratio or self)]
        return Curve(TWO_STAGE, at=intern(lines[0] + lines[1]))


class Cubic(Struct, frozen=True):
    """A cubic may turn back outside its data, so beyond the fitted range it goes on with its mean slope."""

    formula: ClassVar[str] = "exp(Σ coefficients[i]·(ln ΔK)^i)"

    coefficients: tuple[float, float, float, float]
    fitted_range_mpa_sqrt_m: tuple[Positive, Positive] = (1e-3, 1e4)

    def row(self, intern: Intern) -> Curve:
        low, high = map(math.log, self.fitted_range_mpa_sqrt_m)
        _, c1, c2, c3 = self.coefficients
        slope = c1 + c2 * (low + high) + c3 * (low * low + low * high + high * high)
        return Curve(CUBIC, m=slope, at=intern((low, high, *self.coefficients)), points=2)


class Sinh(Struct, frozen=True):
    formula: ClassVar[str] = "10^(c1·sinh(c2·(ln ΔK + c3)) + c4) (Proppe and Schuëller, eq. 3)"

    c1: Positive
    c2: Exponent
    c3: float
    c4: float

    def row(self, intern: Intern) -> Curve:
        return Curve(SINH, at=intern((self.c1, self.c2, self.c3, self.c4)))


class Table(Struct, frozen=True):
    formula: ClassVar[str] = "straight lines between the points, in logarithms; beyond them, the mean slope"

    delta_k_mpa_sqrt_m: tuple[Positive, ...]
    rate_mm_per_cycle: tuple[Positive, ...]

    def __post_init__(self) -> None:
        dk = self.delta_k_mpa_sqrt_m
        if len(dk) < 2 or len(dk) != len(self.rate_mm_per_cycle) or any(a >= b for a, b in pairwise(dk)):
            raise ValueError("give two or more rising delta_k_mpa_sqrt_m, and a rate_mm_per_cycle for each")

    def row(self, intern: Intern) -> Curve:
        xs = [math.log(dk) for dk in self.delta_k_mpa_sqrt_m]
        ys = [math.log(rate) for rate in self.rate_mm_per_cycle]
        return Curve(TABLE, m=(ys[-1] - ys[0]) / (xs[-1] - xs[0]), at=intern(xs + ys), points=len(xs))


class Power(Struct, frozen=True):
    """For a part whose stress is unknown."""

    formula: ClassVar[str] = "c·a^m (Yang and Manning)"

    c: Positive
    m: Annotated[float, Meta(ge=-20, le=20)]

    def row(self, intern: Intern) -> Curve:
        return Curve(POWER, self.c, self.m)


LAWS: dict[str, type[Struct]] = {
    "paris": Paris,
    "walker": Walker,
    "forman": Forman,
    "extended": Extended,
    "two_stage": TwoStage,
    "nasgro": Nasgro,
    "cubic": Cubic,
    "sinh": Sinh,
    "table": Table,
    "power": Power,
}
