"""Whether a part can use what an event says."""

from crackwatch.monitor.errors import InputError, quoted, suggestion
from crackwatch.monitor.events.events import PROOF, Event
from crackwatch.monitor.settings.loads import kind_of, unsuited
from crackwatch.monitor.settings.methods import BUILT_IN, named
from crackwatch.monitor.settings.part import Part

_EVENT_LOADS = {
    "stress_range_mpa": "stress",
    "force_range_kn": "force",
    "bending_range_mpa": "bending",
    "pressure_range_mpa": "pressure",
    "moment_range_knm": "moment",
}


def loads_of(e: Event) -> dict[str, float | None]:
    """By quantity."""
    return {quantity: getattr(e, key) for key, quantity in _EVENT_LOADS.items()}


def sample_scaling(part: Part, e: Event) -> tuple[float, float]:
    """The scale and the offset for this event's samples. Those that name their quantity are converted already."""
    return (part.spec.samples.scale, part.spec.samples.offset_mpa) if e.quantity is None else (1.0, 0.0)


def check_event(part: Part, e: Event) -> None:
    """Refuses a quantity that this part cannot use."""
    if part.has_spectrum and e.kind != PROOF and (e.ranges or e.samples or any(loads_of(e).values())):
        raise InputError("the config gives this part a spectrum, so a message may bring its cycles, but no load")
    if (e.stress_range_mpa if part.by_force else e.force_range_kn) is None and not e.says_more():
        return
    for key, quantity in _EVENT_LOADS.items():
        value = getattr(e, key)
        # A bending range or a pressure of 0 loses nothing.
        given = value is not None if quantity in ("stress", "force") else value
        if given and (cause := unsuited(quantity, part.geometry)):
            raise InputError(f"{key} does not suit this part: {cause}")
    if e.quantity not in (None, "stress") and (cause := unsuited(str(e.quantity), part.geometry)):
        raise InputError(f"a signal or histogram of {e.quantity} does not suit this part: {cause}")
    if e.removed_mm is not None and not e.removed_mm < (part.wall_mm or 0.0):
        wall = f"the wall has {part.wall_mm:g} mm" if part.wall_mm else "this geometry has no wall to grind"
        raise InputError(f"removed_mm is {e.removed_mm:g}, but {wall}")
    if e.length_mm is not None and not part.geometry.length_factor:
        raise InputError(
            f"length_mm does not suit this part: one number describes a {kind_of(part.geometry)} crack. "
            f"Send {part.geometry.crack_is} as crack_mm"
        )
    if e.method and e.found_nothing and not e.detectable_mm and not named(e.method, part.methods):
        raise InputError(
            f"nothing was found, but the method {quoted(e.method)} has no curve. Give detectable_mm, or add it "
            f"under [methods]. {suggestion(e.method, [*part.methods, *BUILT_IN])}"
        )
    if e.run_hours is not None and e.cycles is None and not (e.rpm or part.cycles_per_hour):
        raise InputError("run_hours needs a speed: send rpm with it, or give load.rpm in the config")


def impossible(part: Part, e: Event) -> str | None:
    """Why a measured depth or length cannot be."""
    shape = part.geometry.shape
    if e.timed and part.in_service is not None and e.time < part.in_service - 86400:  # a date may be in any zone
        return f"time is before the part's in_service, {part.spec.in_service}"
    if e.crack_mm is not None and e.crack_mm * part.reading_scale > shape.edge_mm:
        return f"crack_mm is {e.crack_mm:g}, but the part is cut through at {shape.edge_mm / part.reading_scale:g} mm"
    if e.length_mm is not None and e.length_mm > (widest := part.geometry.length_factor * shape.half_width_mm):
        return f"length_mm is {e.length_mm:g}, but the crack spans the whole part at {widest:g} mm"
    return None
