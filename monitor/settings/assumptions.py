"""Defaults on which a part's result rests, and which may be far from the truth. Each is a warning of its estimates."""

from typing import TYPE_CHECKING

from crackwatch.estimators.fracture.welds import WeldToe
from crackwatch.estimators.growth.body import intensity, threshold
from crackwatch.estimators.tables import pool

if TYPE_CHECKING:
    from crackwatch.monitor.settings.part import Part

NO_PEAK, NO_RESIDUAL_STRESS, OTHER_TEMPLATE, ONE_RANGE = 1024, 2048, 4096, 32768
"""They are stored among a record's `warnings`."""
SENTENCES = {
    NO_PEAK: "no peak load is given, so the top of the load cycle is taken for it. If the part bears more, give peak",
    NO_RESIDUAL_STRESS: "no residual stress is given, so there is taken to be none. As welded, it is about the yield "
    "stress. Give residual_stress_mpa, also if it is 0",
    OTHER_TEMPLATE: "a load or a residual stress comes from a template for another geometry. Give the part's own",
    ONE_RANGE: "the one load range lies near the threshold. If the real ranges vary, the larger ones grow the crack "
    "much faster than this shows: give them as a spectrum",
}
_NEAR_THRESHOLD = 1.5
"""As a factor on ΔK. The larger ranges of a usual spectrum pass its equivalent range by more than this."""


def assumed(part: "Part") -> int:
    """The first two move only a critical size that follows from the material. A test rig knows its loads."""
    spec, flags = part.spec, OTHER_TEMPLATE * part.borrows_loads
    if part.growth.plain.can_fracture and spec.conditions == "plant":
        flags |= NO_PEAK * (spec.peak is None)
        if isinstance(part.geometry, WeldToe) and part.material.properties.toughness_mpa_sqrt_m:
            flags |= NO_RESIDUAL_STRESS * (spec.residual_stress_mpa is None)
    body = part.growth.plain
    if spec.conditions == "plant" and part.cycles_per_hour and not part.rpm and not part.has_spectrum and part.load:
        delta_k = part.load * max(intensity(body, pool(), *part.start[:2], part.bending))
        flags |= ONE_RANGE * bool(delta_k < _NEAR_THRESHOLD * threshold(body))
    return flags


def sentences(part: "Part") -> list[str]:
    flags = assumed(part)
    return [text for bit, text in SENTENCES.items() if flags & bit]
