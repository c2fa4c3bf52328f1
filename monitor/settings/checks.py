"""Refuses a part that cannot be, with the key and the cause."""

from __future__ import annotations

from typing import TYPE_CHECKING

import msgspec

from crackwatch.estimators.fracture.modes import FAILURE_MODES, LIMIT
from crackwatch.estimators.fracture.shape import MAX_ASPECT, NEAR_THE_EDGE
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.settings.loads import kind_of, unsuited
from crackwatch.monitor.settings.tables import MissingKey

if TYPE_CHECKING:
    from crackwatch.monitor.settings.part import Part


def check_part(part: Part, where: str) -> None:
    _check_loads(part, where)
    _check_depth(part, where)
    _check_length(part, where)
    p = part.material.properties
    if not (p.toughness_mpa_sqrt_m or p.yield_mpa or part.stress_per_pressure or part.geometry.length_factor):
        return
    if (ending := part.ending(part.start, part.peak)) == LIMIT:
        raise InputError(
            f"{where}.initial_crack_mm is {part.spec.initial_crack_mm:g}, but a crack counts as through the part "
            f"from {part.longest_mm:.3g} mm."
        )
    if ending is not None:
        key = "peak" if part.peak == part.given_peak else "load"
        strength = "toughness_mpa_sqrt_m" if FAILURE_MODES[ending] == "fracture" else "yield_mpa and tensile_mpa"
        raise InputError(
            f"{where}.initial_crack_mm is {part.spec.initial_crack_mm:g}, but the part breaks with that crack "
            f"already, by {FAILURE_MODES[ending]}. Check {key}, and the material's {strength}."
        )


def _check_loads(part: Part, where: str) -> None:
    spec = part.spec
    for name, table in (("load", spec.load), ("peak", spec.peak)):
        for key, value in msgspec.structs.asdict(table).items() if table else ():
            if value is None or not key.endswith(("_mpa", "_kn", "_knm")):
                continue
            if cause := unsuited(key.partition("_")[0], part.geometry):
                hint = f" ({part.load_key})" if name == "load" and key.startswith(("stress", "force")) else ""
                raise InputError(f"{where}.{name}.{key} does not suit this geometry: {cause}{hint}.")
    if (quantity := spec.samples.quantity) and (cause := unsuited(quantity, part.geometry)):
        raise InputError(f"{where}.samples.quantity does not suit this geometry: {cause}.")
    if spec.detail_category and kind_of(part.geometry) != "weld_toe":
        raise InputError(f"{where}.detail_category serves only a weld_toe.")
    if spec.in_service and not part.cycles_per_hour:
        raise InputError(f"{where}.in_service needs load.cycles_per_hour or load.rpm, to give the cycles since then.")
    if spec.residual_stress_mpa and part.by_force:
        raise InputError(f"{where}.residual_stress_mpa does not suit a specimen that is loaded by a force.")
    if (tensile := part.material.properties.tensile_mpa) and (spec.residual_stress_mpa or 0.0) > tensile:
        raise InputError(
            f"{where}.residual_stress_mpa is {spec.residual_stress_mpa:g}, but the material's tensile_mpa is "
            f"{tensile:g}. An as-welded joint has about its yield stress."
        )


def _check_depth(part: Part, where: str) -> None:
    spec, edge_mm = part.spec, part.geometry.edge_mm
    critical = spec.critical_crack_mm
    for key, length in (("critical_crack_mm", critical), ("initial_crack_mm", spec.initial_crack_mm)):
        if length is not None and length > edge_mm:
            raise InputError(
                f"{where}.{key} is {length:g}, but the crack reaches the part's edge at {edge_mm:g} mm. "
                f"Give a smaller one: here the crack is {part.geometry.crack_is}."
            )
    if critical is None and part.material.properties.toughness_mpa_sqrt_m is None:
        raise MissingKey(f"{where}.critical_crack_mm is missing. Add it, or the material's toughness_mpa_sqrt_m.")
    if critical is not None and spec.initial_crack_mm >= min(critical, NEAR_THE_EDGE * edge_mm):
        raise InputError(
            f"{where}.initial_crack_mm is {spec.initial_crack_mm:g}, but must be below "
            f"critical_crack_mm, which is {critical:g}."
        )


def _check_length(part: Part, where: str) -> None:
    spec, geometry, half = part.spec, part.geometry, part.initial_half_length_mm
    if not geometry.length_factor:
        if spec.initial_length_mm is not None or spec.initial_length_sd_mm is not None:
            raise InputError(
                f"{where}.initial_length_{'mm' if spec.initial_length_mm else 'sd_mm'} does not suit this geometry: "
                f"one number describes a {kind_of(geometry)} crack. Give {geometry.crack_is} as initial_crack_mm."
            )
        return
    length = geometry.length_factor * half
    said = f"initial_length_mm is {length:g}" if spec.initial_length_mm else f"geometry.aspect gives {length:g} mm"
    if half >= geometry.shape.half_width_mm:
        widest = geometry.length_factor * geometry.shape.half_width_mm
        raise InputError(f"{where}.{said}, but the crack spans the whole part at {widest:g} mm.")
    if spec.initial_crack_mm > MAX_ASPECT * half:
        least = geometry.length_factor * spec.initial_crack_mm / MAX_ASPECT
        raise InputError(
            f"{where}.{said}, but the solution needs at least {least:g} mm for a crack this deep. "
            "Check that the depth and the length are not swapped."
        )
