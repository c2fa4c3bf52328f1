"""Tells whether a stored state was made by this engine, under these settings."""

from functools import lru_cache

from crackwatch.monitor.parts.state import ENGINE_VERSION
from crackwatch.monitor.settings import Part

UNFIT = "unfit"
"""Stands for the fingerprint of a part whose settings cannot be read. One that is not watched at all has none."""


@lru_cache(maxsize=4096)
def fingerprint(part: Part) -> str:
    """What the state depends on, and after the blank what only the alarms do."""
    return f"{ENGINE_VERSION}:{part.fingerprint()} {part.alarms.fingerprint()}"


def state_holds(stored: str, part: Part) -> bool:
    """Whatever the alarm limits."""
    return stored.partition(" ")[0] == fingerprint(part).partition(" ")[0]


def is_from_older_engine(stored: str) -> bool:
    return stored not in ("", UNFIT) and not stored.startswith(f"{ENGINE_VERSION}:")


def why_stale(stored: str) -> str:
    if stored in ("", UNFIT):
        return "it is watched again"
    return "crackwatch was upgraded" if is_from_older_engine(stored) else "its settings have changed"
