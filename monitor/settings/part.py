"""A part: everything that the config says about one component or template."""

import dataclasses
import hashlib
import math
from collections.abc import Mapping
from datetime import date
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import replace

from crackwatch.estimators.fracture.geometries import GEOMETRIES, Geometry
from crackwatch.estimators.fracture.modes import FAILURE_MODES, LIMIT
from crackwatch.estimators.fracture.through import CompactTension, InfinitePlate
from crackwatch.estimators.fracture.welds import WeldToe
from crackwatch.estimators.growth import laws
from crackwatch.estimators.growth.body import Body, effective, failure_mode, intensity, utilisation
from crackwatch.estimators.growth.model import Growth
from crackwatch.estimators.growth.path import Cycle, Point, trace
from crackwatch.estimators.life.parameters import NonNegative
from crackwatch.estimators.tables import pool
from crackwatch.monitor import units
from crackwatch.monitor.errors import InputError, quoted, suggestion
from crackwatch.monitor.settings import details
from crackwatch.monitor.settings.alarm_rules import AlarmRules as AlarmRules
from crackwatch.monitor.settings.checks import check_part
from crackwatch.monitor.settings.library import LIBRARY
from crackwatch.monitor.settings.loads import NominalLoad, Peak, Samples, combined, kind_of
from crackwatch.monitor.settings.material import Material, library_material
from crackwatch.monitor.settings.methods import Method
from crackwatch.monitor.settings.tables import MissingKey, Table, check_keys, convert, keys, normalised, variant
from crackwatch.monitor.settings.uncertainty import Uncertainty

Length = Annotated[float, Meta(ge=1e-4, le=1e5)]
Deviation = Annotated[float, Meta(ge=0, le=1e4)]
Text = Annotated[str, Meta(max_length=1000)]
_TYPICAL_K = 10.0
"""MPa·√m: the pivot for a part whose load is not known in advance."""
_GUESSED_LENGTH_SD = 0.3
"""The share by which a length is uncertain that follows from an aspect alone."""


class Spec(Struct, frozen=True):
    initial_crack_mm: Length
    initial_crack_sd_mm: Deviation | None = None
    critical_crack_mm: Length | None = None
    sensor_sd_mm: Annotated[float, Meta(gt=0, le=1e4)] = 0.1
    sensor_step_mm: NonNegative = 0.0
    sensor_max_mm: Length | None = None
    readings_tip_to_tip: bool = False
    load: NominalLoad = NominalLoad()
    load_source: str | None = None
    load_factor: Annotated[float, Meta(gt=0, le=1e4)] = 1.0
    counter_bits: Annotated[int, Meta(ge=8, le=52)] | None = None
    compression: Literal["ignored", "counted"] | None = None
    samples: Samples = Samples()
    initial_length_mm: Length | None = None
    initial_length_sd_mm: Deviation | None = None
    peak: Peak | None = None
    residual_stress_mpa: Annotated[float, Meta(ge=0, le=1e4)] | None = None
    family: Text | None = None
    conditions: Literal["plant", "laboratory"] = "plant"
    uncertainty: Uncertainty = Uncertainty()
    description: Text = ""
    location: Text = ""
    tags: tuple[Text, ...] = ()
    in_service: date | None = None
    """The day on which it had its initial crack."""
    failure_noticed: bool | None = None
    detail_category: Annotated[float, Meta(ge=10, le=400)] | None = None


class Part:
    """Settings, and what follows from them. Components with equal settings share one `Part`.

    What is slow to work out waits until it is asked for, since a config may hold 100,000 parts that all differ.
    """

    # Every event reads these. In a large fleet each further object on the way would be a miss of the cache.
    __slots__ = (
        "__dict__",
        "by_force",
        "counter_bits",
        "family",
        "has_spectrum",
        "load_factor",
        "reading_scale",
        "setup",
        "silent_after_s",
    )

    def __init__(
        self,
        material: Material,
        geometry: Geometry,
        spec: Spec,
        alarms: AlarmRules,
        borrows_loads: bool = False,
        configured: Mapping[str, Method] | None = None,
    ) -> None:
        self.methods = configured or {}
        self.borrows_loads = borrows_loads
        """Whether some of its loads come from a template for another geometry."""
        self.material, self.geometry, self.spec, self.alarms = material, geometry, spec, alarms
        self.scatter, self.ldcl_q = material.properties.scatter, material.ldcl_q
        self.by_force = isinstance(geometry, CompactTension)
        self.load_key = "force_range_kn" if self.by_force else "stress_range_mpa"
        self.loadless = isinstance(material.law, laws.Power)
        self.takes_bending = geometry.takes_bending
        self.stress_per_pressure, self.stress_per_moment = geometry.stress_per_pressure, geometry.stress_per_moment
        self.reading_scale = 0.5 if spec.readings_tip_to_tip else 1.0
        self.load_factor, self.counter_bits, self.family = spec.load_factor, spec.counter_bits or 0, spec.family
        self.silent_after_s, self.setup = alarms.silent_after_s, b""
        """`parts/setup.py` makes the setup when it is first needed."""
        like_a_reading = min(spec.sensor_sd_mm, spec.initial_crack_mm / 2)
        self.initial_sd_mm = like_a_reading if spec.initial_crack_sd_mm is None else spec.initial_crack_sd_mm
        load, ranges = spec.load, spec.load.ranges()
        span, self.bending = combined(ranges, geometry)
        if self.loadless and all(value is None for value in ranges.values()):
            span = 1.0
        self.load_range = spec.load_factor * span
        turns = load.moment_knm is not None or bool(load.rpm and self.stress_per_moment)
        self.load_ratio = (-1.0 if turns else 0.0) if load.ratio is None else load.ratio
        self.rpm, self.has_spectrum = load.rpm, load.spectrum() is not None
        self.cycles_per_hour = 60 * load.rpm if load.rpm else load.cycles_per_hour

    @property
    def given_peak(self) -> tuple[float, float] | None:
        """The config's `peak`, or else its spectrum's: the total, and the share that is bending."""
        if self.spec.peak is None:
            top = self.spec.load.top_mpa()
            return (self.spec.load_factor * top / (1 - self.load_ratio), 0.0) if top else None
        total, bending = combined(self.spec.peak.values(), self.geometry)
        return self.spec.load_factor * total, bending

    @property
    def peak(self) -> tuple[float, float]:
        """What the nominal crack must survive: the config's `peak`, or the top of the cycle if that is higher."""
        return max(self.given_peak or (0.0, 0.0), (self.load_range / (1 - self.load_ratio), self.bending))

    @cached_property
    def samples_quantity(self) -> str:
        """What a signal or a histogram is whose message does not say: by default, what the config's load is."""
        given = {quantity for quantity, value in self.spec.load.ranges().items() if value is not None}
        if self.spec.samples.quantity:
            return self.spec.samples.quantity
        if self.stress_per_pressure and given <= {"pressure"}:
            return "pressure"
        return "bending" if given and given <= {"bending", "moment"} else "stress"

    @property
    def in_service(self) -> float | None:
        """As a Unix time, which may be negative."""
        return (self.spec.in_service - date(1970, 1, 1)).total_seconds() if self.spec.in_service else None

    @property
    def wall_mm(self) -> float | None:
        """The thickness into which a crack grows from one side."""
        from_one_side = self.geometry.length_factor and kind_of(self.geometry) != "embedded_crack"
        return getattr(self.geometry, "thickness_mm", None) if from_one_side else None

    @property
    def initial_half_length_mm(self) -> float:
        """0 for a crack that has no length."""
        if not (factor := self.geometry.length_factor):
            return 0.0
        length = self.spec.initial_length_mm
        return length / factor if length else self.spec.initial_crack_mm / getattr(self.geometry, "aspect", 1.0)

    @property
    def initial_length_sd_mm(self) -> float:
        spec, factor = self.spec, self.geometry.length_factor
        if not self.growth.plain.two_points:
            return 0.0
        if spec.initial_length_sd_mm is not None:
            return spec.initial_length_sd_mm
        share = details.SOUND_ASPECT_LOG_SD if self.is_sound else _GUESSED_LENGTH_SD
        wide = share * factor * self.initial_half_length_mm
        return min(factor * self.initial_sd_mm, wide) if spec.initial_length_mm else wide

    @property
    def is_sound(self) -> bool:
        """Whether it begins with a sound weld's flaw."""
        return self.start[:2] == (details.SOUND_MM, details.SOUND_MM / details.SOUND_ASPECT)

    @property
    def start(self) -> Point:
        return Point(self.spec.initial_crack_mm, self.initial_half_length_mm)

    @cached_property
    def growth(self) -> Growth:
        spec, material = self.spec, self.material
        plain = Growth(
            material.law,
            self.geometry,
            material.closure,
            material.properties.threshold_mpa_sqrt_m,
            full_range=spec.compression == "counted" if spec.compression else isinstance(self.geometry, WeldToe),
            residual_mpa=spec.residual_stress_mpa or 0.0,
            strength=material.strength,
            critical_mm=spec.critical_crack_mm,
            start=self.start,
            span=self.load_range,
            peak=self.load_range / (1 - self.load_ratio),
            bending=self.bending,
        )
        if spec.detail_category:
            stage_a = self.material.properties.scatter.stage_a
            gain = details.stress_factor(plain, spec.detail_category, self.load_range, self.load_ratio, stage_a)
            plain = dataclasses.replace(plain, gain=gain)
        classes = spec.load.spectrum()
        return dataclasses.replace(plain, factors=classes.factors, shares=classes.shares) if classes else plain

    @property
    def body(self) -> Body:
        return self.growth.body

    @cached_property
    def loading(self) -> Cycle:
        return Cycle(*effective(self.growth.plain, self.growth.span, self.growth.peak), self.bending)

    @property
    def load(self) -> float:
        """The effective range."""
        return self.loading.load

    @property
    def ratio(self) -> float:
        """The effective ratio."""
        return self.loading.ratio

    @property
    def longest_mm(self) -> float:
        return self.growth.plain.longest_mm

    @property
    def stop_mm(self) -> float:
        """Past twice the critical length nothing is left to learn."""
        return min(self.growth.last_mm, 2 * self.longest_mm)

    def ending(self, crack: Point, peak: tuple[float, float]) -> int | None:
        """LIMIT, FRACTURE or COLLAPSE if the life has ended with this crack."""
        body = self.growth.plain
        nearness, mode = utilisation(body, pool(), crack.depth_mm, crack.half_length_mm, *peak, 1.0)
        if nearness >= 1:
            return mode
        return LIMIT if crack.depth_mm >= body.longest_mm or crack.half_length_mm >= body.widest_mm else None

    def path(self, start: Point, peak: tuple[float, float]) -> list[Point]:
        """The law's path under the config's load, to the end of the life. It takes some milliseconds."""
        points = trace(self.growth.plain, self.growth.loading, start, lambda p: self.ending(p, peak) is not None)
        if len(points) > 1:
            points[-1] = points[-1]._replace(depth_mm=min(points[-1].depth_mm, self.longest_mm))
        return points

    def mode_at(self, end: Point, peak: tuple[float, float]) -> str:
        reached = self.ending(end, peak) or LIMIT
        return FAILURE_MODES[failure_mode(self.growth.plain, pool(), end.depth_mm, end.half_length_mm, *peak, reached)]

    def _end(self, peak: tuple[float, float]) -> Point:
        body = self.growth.plain
        if body.two_points:
            return self.path(self.start, peak)[-1]

        def at(depth_mm: float) -> Point:
            return Point(depth_mm, depth_mm / body.aspect if body.aspect else 0.0)

        low, high = 1e-6, min(body.longest_mm, (body.aspect or 1.0) * body.widest_mm)
        if self.ending(at(high), peak) not in (None, LIMIT):
            for _ in range(40):
                middle = math.sqrt(low * high)
                low, high = (middle, high) if self.ending(at(middle), peak) is None else (low, middle)
        return at(high)

    @cached_property
    def critical(self) -> Point:
        """The nominal crack at the end of its life."""
        return self._end(self.peak)

    @property
    def critical_mm(self) -> float:
        body = self.growth.plain
        return self.critical.depth_mm if body.can_fracture or body.widest_mm < math.inf else body.longest_mm

    @cached_property
    def failure_mode(self) -> str:
        return self.mode_at(self.critical, self.peak) if self.growth.plain.can_fracture else FAILURE_MODES[LIMIT]

    @cached_property
    def _middle(self) -> tuple[float, float]:
        """A depth half-way through the life, and ΔK there. A free shape is held, to spare the work of its path."""
        body = self.growth.plain
        depth = math.sqrt(self.spec.initial_crack_mm * (body.longest_mm if body.two_points else self.critical_mm))
        return depth, self.load * float(intensity(body, pool(), depth, depth / (body.aspect or 1.0), self.bending)[0])

    @property
    def pivot(self) -> float:
        return self.scatter.pivot_mpa_sqrt_m or self._middle[1] or _TYPICAL_K

    @cached_property
    def exponent(self) -> float:
        """The power of the load to which damage is about proportional. It weights a spectrum."""
        if self.loadless:
            return 1.0
        if hasattr(self.material.law, "m"):
            return float(self.material.law.m)
        body, (depth, dk) = self.growth.plain, self._middle
        low, high = (
            laws.law_rate(body.law, body.opening, pool(), (dk or self.pivot) * side, self.ratio, depth, 1.0) + 1e-300
            for side in (0.7, 1.3)
        )
        return min(max(math.log(high / low) / math.log(1.3 / 0.7), 1.0), 10.0)

    def nominal_rate(self, crack_mm: Any) -> Any:
        return self.growth.rate(np.minimum(crack_mm, self.growth.last_mm), self.load, self.ratio)

    def nominal_life(self) -> float:
        """The law's cycles from the initial to the critical crack, under the config's load."""
        return self.path(self.start, self.peak)[-1].cycles if self.load else math.inf

    def changed(self, material: Material | None = None, **spec: Any) -> "Part":
        return Part(
            material or self.material,
            self.geometry,
            replace(self.spec, **spec),
            self.alarms,
            self.borrows_loads,
            self.methods,
        )

    def fingerprint(self) -> str:
        """Of all that a state depends on. When it changes, the state is rebuilt from the history."""
        spec = replace(self.spec, load=replace(self.spec.load, since=None), description="", location="", tags=())
        return hashlib.sha256(
            repr((self.material, self.geometry, spec, self.borrows_loads, self.methods)).encode()
        ).hexdigest()[:12]


_SPEC_KEYS = frozenset(keys(Spec))
_PART_KEYS = ["template", "material", "geometry", *keys(Spec), "alarms", *keys(AlarmRules)]


def read_part(
    table: Table,
    materials: dict[str, Material],
    rules: Table,
    where: str,
    borrows_loads: bool = False,
    configured: Mapping[str, Method] | None = None,
) -> Part:
    """`table` is normalised, and already holds what its template gave it."""
    check_keys(table, _PART_KEYS, where)
    material = _material(table, materials, where)
    if "geometry" in table:
        geometry = variant(table["geometry"], GEOMETRIES, f"{where}.geometry")
    elif isinstance(material.law, laws.Power):
        geometry = InfinitePlate()
    else:
        raise MissingKey(f'{where}.geometry is missing. Add one, such as {{ kind = "infinite_plate" }}.')
    if isinstance(geometry, WeldToe) and "initial_crack_mm" not in table:
        table = {"initial_crack_mm": details.SOUND_MM, "initial_crack_sd_mm": details.SOUND_SD_MM} | table
        if "aspect" not in normalised(table["geometry"], where):
            geometry = replace(geometry, aspect=details.SOUND_ASPECT)
    own_rules = normalised(table.get("alarms", {}), f"{where}.alarms")
    alarms = convert(rules | own_rules, AlarmRules, f"{where}.alarms")
    spec = convert({k: v for k, v in table.items() if k in _SPEC_KEYS}, Spec, where)
    if spec.samples.unit:
        spec = replace(spec, samples=_scaled_by_unit(spec.samples, f"{where}.samples.unit"))
    part = Part(material, geometry, spec, alarms, borrows_loads, configured)
    check_part(part, where)
    return part


def _material(table: Table, materials: dict[str, Material], where: str) -> Material:
    name = table.get("material", next(iter(materials)) if len(materials) == 1 else None)
    if isinstance(name, str) and name in materials:
        return materials[name]
    if isinstance(name, str) and name.strip().lower() in LIBRARY:
        return library_material(name.strip().lower())
    hint = suggestion(str(name), [*materials, *LIBRARY])
    if name is None:
        raise MissingKey(f"{where}.material is missing. {hint}")
    raise InputError(f"{where}.material is {quoted(name)}, which is not under [materials] or in the library. {hint}")


def _scaled_by_unit(samples: Samples, where: str) -> Samples:
    unit = units.plain(samples.unit or "")
    quantity = samples.quantity
    if quantity is None and unit not in units.UNITS["stress"]:
        quantity = "moment" if unit in units.UNITS["moment"] else "pressure"
    try:
        factor = units.factor(quantity if quantity in ("pressure", "moment") else "stress", unit)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return replace(samples, scale=samples.scale * factor, quantity=quantity, unit=None)
