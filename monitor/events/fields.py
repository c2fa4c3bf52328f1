"""The numbers that each kind of message may hold, with their ranges and their other units."""

from crackwatch.monitor.events import events as ev
from crackwatch.monitor.units import KEY_SUFFIXES

MAX_LOAD = 1e5
MAX_COUNT = 2.0**53
LOAD_RANGES = ("stress_range_mpa", "force_range_kn", "bending_range_mpa", "pressure_range_mpa", "moment_range_knm")
TEXTS = ("note", "by", "id")
RANGES = {
    "crack_mm": (0.0, 1e5),
    "length_mm": (0.0, 1e5),
    "sd_mm": (0.0, 1e4),
    "length_sd_mm": (0.0, 1e4),
    "removed_mm": (0.0, 1e5),
    "detectable_mm": (1e-4, 1e5),
    "temperature_c": (-273.15, 2000.0),
    "cycles": (-(2.0**31), MAX_COUNT),
    "count": (0.0, MAX_COUNT),
    "seq": (0.0, MAX_COUNT),
    "run_hours": (0.0, 1e7),
    "rpm": (0.0, 1e6),
    **dict.fromkeys(LOAD_RANGES, (0.0, MAX_LOAD)),
    "moment_knm": (0.0, MAX_LOAD / 2),
    "ratio": (-1e3, 1e3),
}
QUANTITIES = {
    **dict.fromkeys(["crack_mm", "length_mm", "sd_mm", "length_sd_mm", "detectable_mm", "removed_mm"], "length"),
    **dict.fromkeys(["stress_range_mpa", "bending_range_mpa", "bending_mpa"], "stress"),
    **dict.fromkeys(["ranges_mpa", "means_mpa", "samples"], "stress"),
    **dict.fromkeys(["pressure_range_mpa", "pressure_mpa"], "pressure"),
    **dict.fromkeys(["moment_range_knm", "moment_knm"], "moment"),
    **dict.fromkeys(["cycles", "count", "counts"], "cycles"),
    **{"force_range_kn": "force", "rpm": "speed", "run_hours": "hours"},
}
"""The table in `units.UNITS` for each field that may be given in another unit."""
_SIZE = {"crack_mm", "length_mm", "sd_mm", "cycles", "run_hours"}
_LOADING = {"cycles", "run_hours", "rpm", "ratio", "moment_knm", *LOAD_RANGES}
NUMBERS = {
    ev.CRACK: {*_SIZE, "temperature_c", *_LOADING},
    ev.LOAD: {"count", "seq", *_LOADING},
    ev.STRESS: {"seq"},
    ev.INSPECTION: {*_SIZE, "length_sd_mm", "detectable_mm", "temperature_c"},
    ev.REPAIR: {*_SIZE, "removed_mm"},
    ev.PROOF: {"cycles", "run_hours", *LOAD_RANGES},
    ev.FAILURE: {"cycles", "run_hours"},
    ev.TICK: set(),
    ev.CONFIRM: set(),
}
OTHER_UNITS = {
    name.removesuffix(ours) + suffix: (name, factor)
    for name in RANGES
    for suffix, (ours, factor) in KEY_SUFFIXES.items()
    if name.endswith(ours)
} | {"depth_mm": ("crack_mm", 1.0), "depth_in": ("crack_mm", KEY_SUFFIXES["_in"][1])}
"""Each other name, with ours and the factor to our unit."""
