"""Ways of inspecting: what each finds, and how well it sizes what it finds."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct
from msgspec.structs import asdict

from crackwatch.estimators.inspection.detection import detectable_mm
from crackwatch.monitor.errors import NotFound, quoted, suggestion

Deviation = Annotated[float, Meta(ge=0, le=1e4)]


class Method(Struct, frozen=True):
    """It finds a crack of size a with the probability 1 − 1/(1 + (a/found_half_mm)^slope)."""

    found_half_mm: Annotated[float, Meta(ge=1e-4, le=1e5)]
    slope: Annotated[float, Meta(ge=0.1, le=50)]
    finds: Literal["depth", "length"] = "depth"
    sd_mm: Deviation | None = None
    length_sd_mm: Deviation | None = None


_SOURCE = "DNV-RP-C210, table 11-1, as an open transcription gives it. It has no sizing error"
_CONDITIONS = {"-good": Method(0.40, 1.43), "": Method(0.45, 0.90), "-poor": Method(1.16, 0.90)}
BUILT_IN = {
    name + end: method for name in ("magnetic-particles", "eddy-current", "acfm") for end, method in _CONDITIONS.items()
}
_STEEP = 4.0
_SHORT = {"mt": "magnetic-particles", "mpi": "magnetic-particles", "et": "eddy-current", "ec": "eddy-current"}


def spelled(name: str) -> str:
    return re.sub(r"[\s_-]+", "-", name.strip().casefold())


def own_name(name: str, configured: Mapping[str, Method]) -> str:
    """As the config or the library spells it."""
    name = spelled(name)
    return name if name in configured else _SHORT.get(name, name)


def named(name: str, configured: Mapping[str, Method]) -> Method | None:
    """A method of the config wins over a built-in one."""
    return configured.get(name := own_name(name, configured)) or BUILT_IN.get(name)


def of_detectable(size_mm: float) -> Method:
    """The curve of a record that gives only the depth which is found nine times in ten."""
    return Method(size_mm / detectable_mm(1.0, _STEEP), _STEEP)


def found_90_mm(method: Method) -> float:
    return round(detectable_mm(method.found_half_mm, method.slope), 3)


def entries(configured: Mapping[str, Method], name: str | None = None) -> list[dict[str, Any]]:
    """What `methods --json` prints: every method, or the one named."""
    known = BUILT_IN | dict(configured)
    if name is not None and not named(name, configured):
        raise NotFound(f"there is no method {quoted(name)}. {suggestion(name, known)}")
    wanted = name and own_name(name, configured)
    return [
        {"name": key, **asdict(m), "found_90_mm": found_90_mm(m)}
        | {"source": "the config" if key in configured else _SOURCE}
        for key, m in known.items()
        if wanted in (None, key)
    ]
