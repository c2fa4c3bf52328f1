"""The keys of an estimate's JSON. docs/messages.md says what each means."""

from datetime import datetime

from msgspec import Struct


class Size(Struct, gc=False):
    mean: float
    sd: float


class Quantiles(Struct, gc=False):
    p05: float
    p50: float
    p95: float


class Growth(Struct, gc=False):
    probability: float
    life_cycles: Quantiles
    life_hours: Quantiles | None


class Doubt(Struct, gc=False):
    stress: float
    material: float
    size: float
    use: float


class Ldcl(Struct, gc=False):
    mean_mm: float
    sd_mm: float
    tau: float
    sigma_z: float


class Estimate(Struct, gc=False):
    component: str
    time: datetime | None
    as_of: datetime | None
    cycles: float
    readings: int
    crack_mm: Size
    length_mm: Size | None
    critical_crack_mm: float | None
    failure_mode: str | None
    life_cycles: Quantiles | None
    life_hours: Quantiles | None
    failure_probability: float | None
    annual_failure_probability: float | None
    already_failed_probability: float | None
    inspect_by: datetime | None
    growth: Growth | None
    doubt: Doubt | None
    ldcl: Ldcl
    rate_factor: float
    alarm: str | None
    sensor: str
    warnings: list[str]
