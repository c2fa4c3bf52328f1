"""A material: its law, its scatter and its limits."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from crackwatch.estimators.fracture import diagram
from crackwatch.estimators.growth import laws
from crackwatch.estimators.growth.closure import CLOSURES, Closure, Wheeler
from crackwatch.estimators.growth.laws import LAWS, Law, Positive
from crackwatch.estimators.life.parameters import ModelParameters, NonNegative
from crackwatch.estimators.tables import intern
from crackwatch.estimators.tracking.scatter import Scatter
from crackwatch.monitor import units
from crackwatch.monitor.errors import InputError, quoted, suggestion
from crackwatch.monitor.settings.library import LIBRARY
from crackwatch.monitor.settings.tables import Table, check_keys, choose, convert, keys, normalised, variant

Stress = Annotated[float, Meta(ge=1, le=1e4)]
_Q_PER_RATE_VARIANCE = 2.0
"""The log crack length scatters about √2 times as much as the rate, for each unit of τ."""


class Properties(Struct, frozen=True):
    """The keys that do not depend on the law."""

    scatter: Scatter = Scatter()
    ldcl_q: Annotated[float, Meta(ge=0, le=20)] | None = None
    ldcl_q_by_load: tuple[tuple[Positive, Annotated[float, Meta(ge=0, le=20)]], ...] = ()
    toughness_mpa_sqrt_m: Positive | None = None
    threshold_mpa_sqrt_m: NonNegative = 0.0
    fitted_range_mpa_sqrt_m: tuple[Positive, Positive] | None = None
    retardation: Wheeler | None = None
    models: ModelParameters = ModelParameters()
    rate_unit: str = "mm/cycle"
    k_unit: str = "MPa*sqrt(m)"
    yield_mpa: Stress | None = None
    tensile_mpa: Stress | None = None
    young_mpa: Annotated[float, Meta(ge=1000, le=2e6)] = 207_000.0

    def __post_init__(self) -> None:
        if (self.yield_mpa is None) != (self.tensile_mpa is None):
            raise ValueError("give both yield_mpa and tensile_mpa: the assessment diagram needs the two")
        if self.yield_mpa and self.tensile_mpa and self.tensile_mpa < self.yield_mpa:
            raise ValueError(f"tensile_mpa is {self.tensile_mpa:g}, but cannot be below yield_mpa")
        if (fitted := self.fitted_range_mpa_sqrt_m) and fitted[0] >= fitted[1]:
            raise ValueError("fitted_range_mpa_sqrt_m must be [lowest, highest]")
        if list(self.ldcl_q_by_load) != sorted(self.ldcl_q_by_load):
            raise ValueError("ldcl_q_by_load must list its [load, q] pairs by rising load")


@dataclass(frozen=True)
class Material:
    law: Law
    properties: Properties
    closure: Closure | None = None
    based_on: str | None = None
    """The library's entry from which the law comes."""

    @cached_property
    def strength(self) -> diagram.Strength:
        p = self.properties
        return diagram.strength(p.toughness_mpa_sqrt_m, p.yield_mpa, p.tensile_mpa, p.young_mpa)

    @property
    def ldcl_q(self) -> float:
        if self.properties.ldcl_q is not None:
            return self.properties.ldcl_q
        scatter = self.properties.scatter
        return _Q_PER_RATE_VARIANCE * (scatter.rate**2 + scatter.local**2 / 10)

    @property
    def ldcl_q_table(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Rising loads, and the Q at each."""
        loads, qs = zip(*self.properties.ldcl_q_by_load or [(0.0, self.ldcl_q)], strict=True)
        return loads, qs


def _in_our_units(law: Any, properties: Properties, where: str) -> Law:
    try:
        rate, k = units.factor("rate", properties.rate_unit), units.factor("intensity", properties.k_unit)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if rate == k == 1:
        return law
    if isinstance(law, laws.TwoStage):
        high = law.high_ratio and _stages_in_our_units(law.high_ratio, rate, k)
        return msgspec.structs.replace(_stages_in_our_units(law, rate, k), high_ratio=high)
    if not isinstance(law, laws.Paris | laws.Walker | laws.Forman | laws.Extended | laws.Nasgro):
        raise InputError(
            f"{where}: rate_unit and k_unit serve only paris, walker, forman, extended, two_stage and nasgro."
        )
    divided_by_k = getattr(law, "kc_mpa_sqrt_m", None) and not isinstance(law, laws.Nasgro)
    below = getattr(law, "q", 1.0) if divided_by_k else 0.0
    return msgspec.structs.replace(law, c=law.c * rate / k ** (law.m - below))


def _stages_in_our_units(stages: Any, rate: float, k: float) -> Any:
    return msgspec.structs.replace(stages, c_a=stages.c_a * rate / k**stages.m_a, c_b=stages.c_b * rate / k**stages.m_b)


def _over_the_library(own: Table, name: str, where: str) -> tuple[Table, bool]:
    """The entry's keys under the user's, and whether the law is still the entry's.

    A law of one's own is given whole, so that constants in different units are never mixed.
    """
    if name not in LIBRARY:
        raise InputError(
            f"{where}.based_on is {quoted(name)}, which is not in the library. {suggestion(name, LIBRARY)}"
        )
    base = dict(LIBRARY[name].table)
    of_the_law = {*keys(LAWS[base["law"]]), "rate_unit", "k_unit"}
    own_law = "law" in own or bool(own.keys() & of_the_law)
    if own_law:
        base = {key: value for key, value in base.items() if key not in of_the_law}
    scatter = normalised(own["scatter"], f"{where}.scatter") if isinstance(own.get("scatter"), dict) else {}
    if own_law or "rate" in scatter:
        base["scatter"] = {"rate": base["scatter"]["rate"]}
    if isinstance(own.get("scatter"), dict):
        own = own | {"scatter": base["scatter"] | scatter}
    return base | own, not own_law


def read_material(table: Any, where: str) -> Material:
    table, based_on = normalised(table, where), None
    if "based_on" in table:
        name = str(table.pop("based_on")).strip().lower()
        table, same_law = _over_the_library(table, name, where)
        based_on = name if same_law else None
    table = {"law": "paris"} | table
    kind = choose(table, "law", LAWS, where)
    check_keys(table, ["law", "based_on", *keys(kind), "closure", *keys(Properties)], where)
    closure = variant(table["closure"], CLOSURES, f"{where}.closure") if "closure" in table else None
    if closure and kind is laws.Nasgro:
        raise InputError(f"{where}.closure: the nasgro law has Newman's closure in it already. Remove the key.")
    properties = convert({k: v for k, v in table.items() if k in keys(Properties)}, Properties, where)
    if properties.scatter.stages and kind is not laws.TwoStage:
        raise InputError(f"{where}.scatter.stages serves only the law two_stage")
    law = convert({k: v for k, v in table.items() if k in keys(kind)}, kind, where)
    material = Material(_in_our_units(law, properties, where), properties, closure, based_on)
    material.law.row(intern)  # now, so that no other thread has to add to the pool
    return material


@cache
def library_material(name: str) -> Material:
    return read_material({"based_on": name}, name)
