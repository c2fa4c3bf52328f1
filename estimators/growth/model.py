"""A law in a geometry: how fast this crack grows under this load, for callers that work on arrays."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from crackwatch.estimators.compiled import Array, entry
from crackwatch.estimators.fracture.diagram import Strength
from crackwatch.estimators.fracture.shape import BAR, IN_PIPES, NEAR_THE_EDGE, Geometry
from crackwatch.estimators.growth.body import Body, effective, intensity, rate
from crackwatch.estimators.growth.closure import Closure, Opening
from crackwatch.estimators.growth.laws import Curve, Law, Nasgro
from crackwatch.estimators.growth.path import LONGEST_MM, Cycle, Point, trace
from crackwatch.estimators.tables import Pool, intern, pool

Rate: TypeAlias = Callable[[Any], Any]
"""Growth in mm for one unit of load, such as a cycle, as a function of the crack's depth."""
_TYPICAL_MPA = 100.0
"""Shapes the path of a crack whose load is not known in advance."""


@lru_cache(maxsize=256)
def _shared_rows(law: Law, closure: Closure | None, full_range: bool) -> tuple[Curve, Opening]:
    closure = law.closure if isinstance(law, Nasgro) else closure
    return law.row(intern), closure.row() if closure and not full_range else Opening()


@dataclass(frozen=True)
class Growth:
    """Its methods broadcast. A crack whose shape is free has the shape of its nominal path at each depth."""

    law: Law
    geometry: Geometry
    closure: Closure | None = None
    threshold: float = 0.0
    full_range: bool = False
    residual_mpa: float = 0.0
    strength: Strength = field(default_factory=Strength)
    critical_mm: float | None = None
    """The config's own limit."""
    start: Point | None = None
    """Where the nominal path begins. Without it the crack keeps the geometry's aspect."""
    span: float = 0.0
    peak: float = 0.0
    bending: float = 0.0
    """These three are the nominal load."""
    gain: float = 1.0
    factors: tuple[float, ...] = ()
    shares: tuple[float, ...] = ()
    """These three are as in `Body`."""

    @property
    def last_mm(self) -> float:
        """The deepest crack at which the geometry's formula is evaluated."""
        return NEAR_THE_EDGE * self.geometry.edge_mm

    @cached_property
    def plain(self) -> Body:
        """For kernels that run as Python."""
        geometry, start, s = self.geometry, self.start, self.strength
        shape = geometry.shape
        two_points = bool(geometry.length_factor) and not getattr(geometry, "fixed_shape", False)
        aspect = getattr(geometry, "aspect", 0.0)
        if start and start.half_length_mm:
            aspect = start.depth_mm / start.half_length_mm
        last = NEAR_THE_EDGE * shape.edge_mm
        longest = min(self.critical_mm or LONGEST_MM, last)
        # A life ends where its solution does. Only in a pipe does that overrule the config: the flaw is then through.
        open_ended = self.critical_mm is None and not (start and start.depth_mm >= shape.valid_to_mm)
        if shape.kind in IN_PIPES or (open_ended and (two_points or shape.kind == BAR)):
            longest = min(longest, shape.valid_to_mm)
        return Body(
            *_shared_rows(self.law, self.closure, self.full_range),
            shape,
            s,
            threshold=self.threshold,
            residual_mpa=self.residual_mpa,
            full_range=self.full_range,
            two_points=two_points,
            can_fracture=min(s.toughness, s.yield_mpa) < math.inf,
            aspect=aspect,
            length_factor=geometry.length_factor,
            last_mm=last,
            longest_mm=longest,
            widest_mm=shape.half_width_mm,
            gain=self.gain,
            classes=len(self.factors),
            classes_at=intern(self.factors + self.shares) if self.factors else 0,
            top_class=max(self.factors, default=1.0),
        )

    @cached_property
    def body(self) -> Body:
        """For compiled kernels."""
        return self.plain.record()

    @cached_property
    def loading(self) -> Cycle:
        span, peak = (self.span, self.peak) if self.span else (_TYPICAL_MPA, _TYPICAL_MPA)
        return Cycle(*effective(self.plain, span, peak), self.bending)

    @cached_property
    def _log_aspects(self) -> tuple[Array, Array]:
        """ln a and ln(a/c) along the nominal path."""
        body = self.plain
        if not (body.two_points and self.start):
            return np.zeros(1), np.log([body.aspect or 1.0])
        a, c, _ = np.array(trace(body, self.loading, self.start, lambda point: point.depth_mm >= body.last_mm)).T
        return np.log(a), np.log(a / c)

    def half_length_mm(self, crack_mm: ArrayLike) -> Any:
        a = np.asarray(crack_mm, dtype=float)
        return a / np.exp(np.interp(np.log(np.maximum(a, 1e-300)), *self._log_aspects))

    def intensity(self, crack_mm: ArrayLike) -> Any:
        """K at the deepest point, for a unit load."""
        shape, (a, c) = _flat(crack_mm, self.half_length_mm(crack_mm) if self.plain.two_points else 0.0)
        _intensities(self.body, pool(), a, c, float(self.bending))
        return a.reshape(shape)[()]

    def rate(self, crack_mm: ArrayLike, load: ArrayLike, ratio: ArrayLike) -> Any:
        """da/dN under an effective load."""
        return self.rate_at(np.asarray(load) * self.intensity(crack_mm), ratio, crack_mm)

    def rate_at(self, delta_k: ArrayLike, ratio: ArrayLike, crack_mm: ArrayLike, law: Law | None = None) -> Any:
        """da/dN under an effective ΔK. `law` is one to try in place of this one, with no threshold but its own."""
        body, tables = self.body, pool()
        if law:  # a fit tries thousands, which must not fill the shared pool
            own = Pool()
            body = replace(self.plain, law=law.row(own.intern), threshold=0.0, classes=0).record()
            tables = own.values
        shape, (dk, r, a) = _flat(delta_k, ratio, crack_mm)
        _rates(body, tables, dk, r, a)
        return dk.reshape(shape)[()]

    def effective(self, span: ArrayLike, peak: ArrayLike) -> tuple[Any, Any]:
        """The part of a cycle that drives the crack, and the ratio that keeps its peak."""
        if np.ndim(span) == np.ndim(peak) == 0:
            return effective(self.plain, float(np.asarray(span)), float(np.asarray(peak)))
        shape, (spans, peaks) = _flat(span, peak)
        _effectives(self.body, spans, peaks)
        return spans.reshape(shape), peaks.reshape(shape)


def _flat(*arrays: ArrayLike) -> tuple[tuple[int, ...], Array]:
    """The common shape, and a flat copy of each array. The entries below write their results over the first."""
    shape = np.broadcast(*arrays).shape
    copies = np.empty((len(arrays), *shape))
    for i, array in enumerate(arrays):
        copies[i] = array
    return shape, copies.reshape(len(arrays), -1)


@entry
def _intensities(body: Body, tables: Array, depths: Array, half_lengths: Array, bending: float) -> None:
    for i in range(len(depths)):
        depths[i] = intensity(body, tables, depths[i], half_lengths[i], bending)[0]


@entry
def _rates(body: Body, tables: Array, delta_ks: Array, ratios: Array, depths: Array) -> None:
    for i in range(len(delta_ks)):
        delta_ks[i] = rate(body, tables, delta_ks[i], ratios[i], depths[i], 1.0)


@entry
def _effectives(body: Body, spans: Array, peaks: Array) -> None:
    for i in range(len(spans)):
        spans[i], peaks[i] = effective(body, spans[i], peaks[i])
