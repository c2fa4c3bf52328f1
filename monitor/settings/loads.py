"""Loads as a config gives them, and the membrane and bending stress that they cause in a geometry."""

import math
from datetime import date, datetime
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct
from msgspec.structs import force_setattr

from crackwatch.estimators.fracture.geometries import GEOMETRIES, Geometry
from crackwatch.estimators.fracture.through import CompactTension
from crackwatch.estimators.growth.laws import Positive
from crackwatch.estimators.life.parameters import NonNegative
from crackwatch.monitor.settings import spectra

Load = Annotated[float, Meta(ge=0, le=1e5)]
Quantity = Literal["stress", "bending", "pressure", "moment"]


def _since(value: Any) -> date | datetime | str:
    if isinstance(value, date):
        return value
    text = str(value).strip()
    if text.lower() == "always":
        return "always"
    try:
        if isinstance(value, str):
            return date.fromisoformat(text) if len(text) <= 10 else datetime.fromisoformat(text)
    except ValueError:
        pass
    raise ValueError('since must be a date such as 2026-03-01, a date with a time, or "always"')


class NominalLoad(Struct, frozen=True):
    stress_range_mpa: Load | None = None
    force_range_kn: Load | None = None
    ratio: Annotated[float, Meta(ge=-1e3, lt=1)] | None = None
    """None: 0, or −1 for a shaft that turns."""
    cycles_per_hour: Positive | None = None
    bending_range_mpa: Load | None = None
    pressure_range_mpa: Load | None = None
    moment_range_knm: Load | None = None
    moment_knm: Load | None = None
    """A steady moment on a shaft that turns. The crack feels a range of twice as much."""
    rpm: Annotated[float, Meta(gt=0, le=1e6)] | None = None
    since: Any = None
    """A date, a datetime, "always" or None."""
    weibull_shape: Annotated[float, Meta(ge=0.3, le=10)] | None = None
    weibull_scale_mpa: Annotated[float, Meta(gt=0, le=1e4)] | None = None
    ranges_mpa: Annotated[tuple[Annotated[float, Meta(gt=0, le=1e5)], ...], Meta(max_length=200)] | None = None
    counts: tuple[Annotated[float, Meta(ge=0, le=1e18)], ...] | None = None

    def __post_init__(self) -> None:
        if self.since is not None:
            force_setattr(self, "since", _since(self.since))
        if self.rpm and self.cycles_per_hour:
            raise ValueError("give rpm or cycles_per_hour, not both: a turn is one cycle")
        if self.moment_knm is not None and (self.moment_range_knm is not None or self.ratio not in (None, -1)):
            raise ValueError(
                "moment_knm is a steady moment on a turning shaft, so leave out moment_range_knm and ratio"
            )

        if (self.weibull_shape is None) != (self.weibull_scale_mpa is None):
            raise ValueError("give both weibull_shape and weibull_scale_mpa")
        if len(self.ranges_mpa or ()) != len(self.counts or ()) or (self.counts is not None and not any(self.counts)):
            raise ValueError("ranges_mpa and counts must be of one length, with a count above 0")
        others = self.stress_range_mpa, self.force_range_kn, self.bending_range_mpa, self.pressure_range_mpa
        given = self.weibull_shape, self.ranges_mpa, any((*others, self.moment_range_knm, self.moment_knm))
        if sum(map(bool, given)) > 1:
            raise ValueError("a spectrum is the whole load, so give no other range beside it")

    def spectrum(self) -> spectra.Classes | None:
        if self.weibull_shape and self.weibull_scale_mpa:
            return spectra.of_weibull(self.weibull_shape, self.weibull_scale_mpa)
        return spectra.of_histogram(self.ranges_mpa, self.counts) if self.ranges_mpa and self.counts else None

    def top_mpa(self) -> float:
        """Of a spectrum: its highest range, or the one that a Weibull spectrum passes once a year."""
        if self.weibull_shape and self.weibull_scale_mpa:
            per_hour = self.cycles_per_hour or 60 * (self.rpm or 0)
            in_a_year = max(8766 * per_hour, math.e) if per_hour else 1e6  # with no rate, once in a million cycles
            return float(self.weibull_scale_mpa * math.log(in_a_year) ** (1 / self.weibull_shape))
        return classes.equivalent_mpa * classes.factors[-1] if (classes := self.spectrum()) else 0.0

    def ranges(self) -> dict[str, float | None]:
        moment = self.moment_range_knm if self.moment_knm is None else 2 * self.moment_knm
        return {
            "stress": classes.equivalent_mpa if (classes := self.spectrum()) else self.stress_range_mpa,
            "force": self.force_range_kn,
            "bending": self.bending_range_mpa,
            "pressure": self.pressure_range_mpa,
            "moment": moment,
        }


class Peak(Struct, frozen=True):
    """The load that the part must survive."""

    stress_mpa: Load | None = None
    force_kn: Load | None = None
    bending_mpa: Load | None = None
    pressure_mpa: Load | None = None
    moment_knm: Load | None = None

    def __post_init__(self) -> None:
        if not any(self.values().values()):
            raise ValueError("give a stress_mpa, bending_mpa, pressure_mpa, moment_knm or force_kn above 0")

    def values(self) -> dict[str, float | None]:
        return {key.partition("_")[0]: getattr(self, key) for key in self.__struct_fields__}


class Samples(Struct, frozen=True):
    """value = sample·scale + offset."""

    scale: float = 1.0
    offset_mpa: float = 0.0
    gate_mpa: NonNegative = 0.0
    max_mpa: Positive = 2000.0
    """No structure's metal bears more, so a sample beyond it is a logger's mark for an error, such as -9999."""
    quantity: Quantity | None = None
    unit: str | None = None
    """Of the samples, such as "bar". It is turned into `scale` as the config is read."""


def combined(values: dict[str, float | None], geometry: Geometry) -> tuple[float, float]:
    """Membrane plus bending stress, and the share of it that is bending."""
    membrane, bending = values["stress"] or values["force"] or 0.0, values["bending"] or 0.0
    if values["pressure"]:
        membrane += values["pressure"] * geometry.stress_per_pressure
    if values["moment"]:
        bending += values["moment"] * geometry.stress_per_moment
    return membrane + bending, bending / (membrane + bending) if bending else 0.0


def kind_of(geometry: Geometry) -> str:
    return next(name for name, kind in GEOMETRIES.items() if type(geometry) is kind)


def unsuited(quantity: str, geometry: Geometry) -> str | None:
    """Why this geometry cannot use a quantity, and what to give. None if it can."""
    by_force = isinstance(geometry, CompactTension)
    if quantity == "force":
        return None if by_force else "only a compact_tension specimen is loaded by a force. Give stress_range_mpa"
    if by_force:
        return "a compact_tension specimen is loaded by a force. Give force_range_kn"
    if quantity == "bending" and not geometry.takes_bending:
        return f"the {kind_of(geometry)} geometry has no solution for bending. Add it to the membrane stress"
    if quantity == "pressure" and not geometry.stress_per_pressure:
        return f"the {kind_of(geometry)} geometry is no pipe, so pressure gives it no stress. Give the stress"
    if quantity == "moment" and not geometry.stress_per_moment:
        return f"the {kind_of(geometry)} geometry has no section that turns a moment into stress. Give the stress"
    return None
