"""Remaining-life forecasts for cracked parts. These names are the public API; see docs/python.md.

Each is imported when it is first used, so that the command line starts quickly.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crackwatch._public import *  # noqa: F403

if not os.path.isdir(os.path.join(__path__[0], "adapters")):  # in a checkout, the layers stand beside this folder
    __path__.append(os.path.dirname(__path__[0]))

__all__ = [
    "InputError",
    "LdcgFilter",
    "LifeDistribution",
    "Specimen",
    "assess",
    "backtest",
    "calibrate",
    "design_values",
    "load_config",
    "predict",
    "read_curves",
    "replay",
    "weld_toe_depth_cdf",
    "weld_toe_life",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'crackwatch' has no attribute {name!r}")
    return getattr(import_module("crackwatch._public"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
