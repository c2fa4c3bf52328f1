"""The cautious inputs of an assessment, and how far its crack is from failing."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from crackwatch.estimators.growth.body import utilisation
from crackwatch.estimators.growth.path import Point
from crackwatch.estimators.tables import pool
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.parts.reports import sizing_sd
from crackwatch.monitor.settings import Part
from crackwatch.monitor.settings.library import LIBRARY
from crackwatch.monitor.settings.loads import Peak, combined
from crackwatch.monitor.settings.material import library_material

SDS = 2.0
"""How far a cautious input lies from its mean. BS 7910 draws its upper lines so."""
_WIDEST_MARGIN = 1e4
_SAME = 1.005
"""A load that is no more than this over the config's differs only by rounding."""
Size = tuple[float, float | None]
"""A depth, and a length if the crack has one of its own."""


def initial_size(part: Part) -> Size:
    length = part.geometry.length_factor * part.initial_half_length_mm + SDS * part.initial_length_sd_mm
    return part.spec.initial_crack_mm + SDS * part.initial_sd_mm, length if part.growth.plain.two_points else None


def present_size(part: Part, estimate: dict[str, Any], measured: Event | None, upper: bool) -> Size:
    """The estimate. With `upper`, its error is added, and it is no less than the last size with its own error."""

    def size(key: str, scale: float) -> float:
        read: float | None = getattr(measured, key, None)
        believed: float = estimate[key]["mean"] + SDS * upper * estimate[key]["sd"]
        if not (upper and measured and read):
            return believed
        return max(believed, scale * (read + SDS * sizing_sd(part, measured, key == "length_mm")))

    depth = min(size("crack_mm", part.reading_scale), part.growth.last_mm)
    return depth, size("length_mm", 1.0) if part.growth.plain.two_points else None


def loaded(part: Part, load: float, peak: float, factor: float) -> Part:
    """With its loads raised to the effective range and the peak that it has met, and then times `factor`."""
    if part.loadless or not part.load:
        return part
    if load > _SAME * part.load:
        part = part.changed(load_factor=part.load_factor * load / part.load)
    if peak > _SAME * part.peak[0]:
        part = part.changed(peak=Peak(*(x and x * peak / part.peak[0] for x in _peak_loads(part).values())))
    return part if factor == 1 else part.changed(load_factor=part.load_factor * factor)


def upper_line(part: Part, rate_factor: float) -> tuple[Part, float, str]:
    """The part with its upper line, the factor by which that law's rate is to be raised, and the words for it.

    A part that has grown faster than that, by its own `rate_factor`, goes on so.
    """
    material, name, factor = part.material, part.material.based_on or "", math.exp(SDS * part.scatter.rate)
    is_listed = bool(name) and material.law == library_material(name).law
    is_upper = is_listed and LIBRARY[name].is_upper
    if rate_factor > (1.0 if is_upper else factor):
        return part, rate_factor, f"the law's rate times {rate_factor:.3g}, as this crack has grown: more than the line"
    if is_upper:
        return part, 1.0, f"{name} is one already"
    if is_listed and (name := f"{name}-upper") in LIBRARY:
        law = library_material(name).law
        upper = part.changed(dataclasses.replace(material, law=law, based_on=name))
        upper.growth = dataclasses.replace(part.growth, law=law)  # a detail's stress was fitted on the mean line
        return upper, 1.0, f"that of {name}, in place of {material.based_on}"
    return part, factor, f"the law's rate times {factor:.3g}, which is two standard deviations of its scatter"


def _peak_loads(part: Part) -> dict[str, float | None]:
    """The loads of which the part's peak is made, before its load factor."""
    if part.spec.peak and part.peak == part.given_peak:
        return part.spec.peak.values()
    return {key: x and x * part.peak[0] / part.load_range for key, x in part.spec.load.ranges().items()}


def margins(part: Part, crack: Point, end: Point) -> dict[str, float | None]:
    """The factors on the peak load and on the depth at which the crack fails, and a pipe's failure pressure."""
    from scipy.optimize import brentq  # slow to import, and the service seldom needs it

    body, (peak, bent), spec = part.growth.plain, part.peak, part.spec

    def fails_at(load: Callable[[float], tuple[float, float]]) -> float | None:
        def beyond(x: float) -> float:
            return utilisation(body, pool(), crack.depth_mm, crack.half_length_mm, *load(x), 1.0)[0] - 1

        if not body.can_fracture or beyond(_WIDEST_MARGIN) < 0:
            return None
        return 0.0 if beyond(1e-9) >= 0 else float(brentq(beyond, 1e-9, _WIDEST_MARGIN))

    def under(pressure: float) -> tuple[float, float]:
        total, bending = combined(_peak_loads(part) | {"pressure": pressure}, part.geometry)
        return spec.load_factor * total, bending

    return {
        "load_margin": fails_at(lambda factor: (factor * peak, bent)),
        "size_margin": (end if end != crack else part.critical).depth_mm / crack.depth_mm,
        "failure_pressure_mpa": fails_at(under) if part.stress_per_pressure else None,
    }
