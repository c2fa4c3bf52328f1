"""One deterministic run on the law as given, laid out so that an engineer can check it by hand and file it."""

import math
from typing import Any

from crackwatch.estimators.fracture.pipes import THROUGH_CRACK
from crackwatch.estimators.growth import body as kernels
from crackwatch.estimators.growth.path import Point
from crackwatch.estimators.tables import pool
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.settings import assumptions
from crackwatch.monitor.settings.library import LIBRARY
from crackwatch.monitor.settings.part import Part
from crackwatch.monitor.studies import cautious
from crackwatch.monitor.times import ENDLESS_CYCLES

NO_CLAIM = "This is a calculation to support an assessment. It claims no compliance with any standard."
_WITH_ERROR = "its size has two standard deviations of its error added"
_SHOWN_STEPS = 12
_LEFT_OUT = (
    "partial safety factors (BS 7910, annex K)",
    "the interaction of neighbouring flaws",
    "misalignment, and any stress raiser that the geometry does not name (BS 7910, annex D)",
    "ductile tearing, constraint, and a weld that is weaker or stronger than its plate",
    "creep, corrosion that thins the wall, hydrogen, and the effect of overloads on growth",
)


def assess(
    part: Part,
    crack_mm: float | None = None,
    length_mm: float | None = None,
    upper: bool = False,
    rate_factor: float = 1.0,
) -> dict[str, Any]:
    """From the config's initial crack, or from this depth and length, to failure. What `assess --json` prints.

    With `upper`, it grows by the upper line or a higher `rate_factor`, and the config's crack has its error added.
    """
    if not part.load:
        raise InputError("an assessment needs a load that opens the crack. Give the part's load in the config.")
    if upper and crack_mm is None and length_mm is None:
        crack_mm, length_mm = cautious.initial_size(part)
    part, speed, line = cautious.upper_line(part, rate_factor) if upper else (part, 1.0, None)
    peak = part.peak
    points = [p._replace(cycles=p.cycles / speed) for p in part.path(_start(part, crack_mm, length_mm), peak)]
    steps, end = [_step(part, point, peak) for point in points], points[-1]
    mode = part.mode_at(end, peak)
    through = None
    if mode in ("leak", "break"):
        kr, lr = kernels.through_point(part.growth.plain, end.depth_mm, end.half_length_mm, peak[0])
        length = 2 * max(end.half_length_mm, part.geometry.edge_mm)
        through = {"length_mm": _short(length), "kr": _short(kr), "lr": _short(lr) if _has_diagram(part) else None}
    return {
        "life_cycles": steps[-1]["cycles"],
        "life_hours": _short(end.cycles / part.cycles_per_hour) if part.cycles_per_hour else None,
        "failure_mode": mode,
        "critical_crack_mm": steps[-1]["crack_mm"],
        "critical_length_mm": steps[-1]["length_mm"],
        "through_crack": through,
        "grows": end.cycles <= ENDLESS_CYCLES,
        **{key: value and _short(value) for key, value in cautious.margins(part, points[0], end).items()},
        "loads": _loads(part),
        "steps": steps,
        "sources": _sources(part) | ({"crack": _WITH_ERROR, "upper line": line} if line else {}),
        "follows": _follows(part),
        "leaves_out": _leaves_out(part),
        "warnings": _warnings(part, points, upper),
    }


def some_steps(steps: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """As many as a reader needs."""
    return [steps[i] for i in sorted({round(i * (len(steps) - 1) / (_SHOWN_STEPS - 1)) for i in range(_SHOWN_STEPS)})]


def _short(value: float) -> float:
    return float(f"{value:.7g}")


def _has_diagram(part: Part) -> bool:
    return part.material.properties.yield_mpa is not None


def _start(part: Part, crack_mm: float | None, length_mm: float | None) -> Point:
    """A depth alone keeps the initial length, or grows it as far as the initial shape needs."""
    for name, size in (("crack_mm", crack_mm), ("length_mm", length_mm)):
        if size is not None and not 0 < size < math.inf:
            raise InputError(f"{name} is {size}, but must be above 0")
    body, depth = part.growth.plain, crack_mm or part.spec.initial_crack_mm
    if not body.two_points:
        if length_mm is not None:
            raise InputError("length_mm does not suit this part, whose crack has no length of its own")
        return Point(depth, depth / body.aspect if body.aspect else 0.0)
    if length_mm is None:
        return Point(depth, max(part.initial_half_length_mm, depth / body.aspect))
    return Point(depth, length_mm / body.length_factor)


def _step(part: Part, point: Point, peak: tuple[float, float]) -> dict[str, Any]:
    body, (a, c, cycles) = part.growth.plain, point
    deep, ends = kernels.intensity(body, pool(), a, c, part.bending)
    kr, lr = kernels.assessment_point(body, pool(), a, c, *peak, 1.0)
    return {
        "cycles": _short(cycles),
        "crack_mm": _short(a),
        "length_mm": _short(body.length_factor * c) if body.length_factor else None,
        "delta_k_mpa_sqrt_m": None if part.loadless else _short(part.load * deep),
        "surface_delta_k_mpa_sqrt_m": _short(part.load * ends) if body.two_points and not part.loadless else None,
        "kr": _short(kr) if part.material.properties.toughness_mpa_sqrt_m else None,
        "lr": _short(lr) if _has_diagram(part) else None,
    }


def _loads(part: Part) -> dict[str, float]:
    """As the formulas take them. The effective range is the part of the cycle that drives the crack."""
    (peak, bent), span = part.peak, part.load_range
    if part.by_force:
        loads = {"force_range_kn": span, "effective_range_kn": part.load, "peak_kn": peak}
    else:
        loads = {
            "membrane_range_mpa": span * (1 - part.bending),
            "bending_range_mpa": span * part.bending,
            "effective_range_mpa": part.load,
            "peak_membrane_mpa": peak * (1 - bent),
            "peak_bending_mpa": peak * bent,
            "residual_stress_mpa": part.growth.residual_mpa,
        }
    return {key: _short(x) for key, x in (loads | {"ratio": part.load_ratio, "effective_ratio": part.ratio}).items()}


def _constants(law: Any) -> str:
    values = ((name, getattr(law, name)) for name in law.__struct_fields__)
    return ", ".join(
        f"{name} = {value:.5g}" if isinstance(value, float | int) else f"{name}: {_constants(value)}"
        for name, value in values
        if isinstance(value, float | int) or hasattr(value, "__struct_fields__")
    )


def _sources(part: Part) -> dict[str, str]:
    material, geometry = part.material, part.geometry
    p, constants = material.properties, _constants(material.law)
    growth = f"da/dN in mm/cycle, with ΔK in MPa·√m, is {material.law.formula}"
    growth += f", with {constants}" if constants else ""
    if part.has_spectrum:
        growth += ", summed over the spectrum. The ΔK shown is that of its equivalent range"
    if limit := kernels.threshold(part.growth.plain) * part.growth.plain.top_class:
        growth += f". A cycle below ΔK = {limit:.3g} does no damage"
    if material.closure and not part.growth.full_range:
        growth += f". Closure by {type(material.closure).__name__}, with {_constants(material.closure)}"
    sources = {"K": f"{geometry.source}. It holds for {geometry.validity}", "growth": growth}
    if material.based_on:
        sources["constants"] = f"{material.based_on}, from {LIBRARY[material.based_on].source}"
    if p.toughness_mpa_sqrt_m:
        sources["Kr"] = f"K at the peak load over the toughness of {p.toughness_mpa_sqrt_m:g} MPa·√m"
        if part.growth.plain.two_points or (geometry.length_factor and p.yield_mpa):
            sources["Kr"] += ", at the worse of the deepest point and the surface point"
        if part.spec.residual_stress_mpa:
            sources["Kr"] += ". K includes that of a uniform residual stress, with no Mk"
            if p.yield_mpa:
                sources["Kr"] += (
                    ". Ainsworth's ρ is added: 0.1χ^0.714 − 0.007χ² + 0.00003χ⁵ and at most 0.25, with "
                    "χ = Lr·K(residual)/K(applied). It fades out from Lr = 0.8 to 1.05"
                )
    if p.yield_mpa:
        s = material.strength
        sources["Lr"] = f"the reference stress over the yield stress of {p.yield_mpa:g} MPa: {geometry.collapse}"
        sources["line"] = (
            f"Kr = (0.3 + 0.7·exp(−{s.mu:.4g}·Lr⁶))/√(1 + Lr²/2) up to Lr = 1, then its value there times "
            f"Lr^{s.power:.4g}, up to the cut-off at Lr = {s.cut_off:.5g} (BS 7910, option 1)"
        )
    if part.stress_per_pressure and p.toughness_mpa_sqrt_m:
        sources["leak or break"] = THROUGH_CRACK
    return sources


def _follows(part: Part) -> list[str]:
    follows = ["growth by integrating the law"]
    if part.growth.plain.two_points:
        follows[0] += ", for the depth and the length each at its own ΔK"
    follows[0] += " (as in BS 7910, clause 8)"
    if _has_diagram(part):
        follows.append("the option 1 line for a material that yields smoothly (BS 7910, clause 7)")
        if part.spec.residual_stress_mpa and part.material.properties.toughness_mpa_sqrt_m:
            follows.append("the simple plasticity correction for residual stress (BS 7910, annex R)")
    return follows


def _leaves_out(part: Part) -> list[str]:
    p, left = part.material.properties, list(_LEFT_OUT)
    if not p.toughness_mpa_sqrt_m:
        also = ", and whether the pipe leaks or breaks" if part.stress_per_pressure else ""
        left.append(f"fracture{also}: the material has no toughness_mpa_sqrt_m")
    if p.yield_mpa:
        left.append("the lower line for a steel with a yield plateau")
    else:
        left.append("plastic collapse: the material has no yield_mpa and tensile_mpa")
    if part.spec.residual_stress_mpa:
        left.append("the easing of residual stress under load, and its fall with depth")
    if part.stress_per_pressure:
        left.append("whether a leak would be noticed before the crack grows on (BS 7910, annex F)")
    return left


def _warnings(part: Part, points: list[Point], upper: bool) -> list[str]:
    body, warnings = part.growth.plain, []
    if len(points) == 1:
        warnings.append("the crack is critical already")
    if points[-1].cycles > ENDLESS_CYCLES:
        warnings.append("ΔK is below the threshold, so this load does not grow the crack. A higher one would")
    if outside := [p for p in points if not kernels.is_valid(body, p.depth_mm, p.half_length_mm)]:
        warnings.append(
            f"from a depth of {outside[0].depth_mm:.3g} to {outside[-1].depth_mm:.3g} mm the crack is outside the "
            f"range of its solution: {part.geometry.validity}"
        )
    if part.given_peak and part.peak != part.given_peak:
        warnings.append("the config's peak is below the top of its own load cycle, so that top was used")
    if (entry := part.material.based_on) and not (upper or LIBRARY[entry].is_upper):
        warnings.append(
            f"{entry} is a mean line, so half of all such parts fail sooner. For a figure to file, take the upper line"
        )
    return warnings + assumptions.sentences(part)
