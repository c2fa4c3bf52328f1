"""Where compiled code is kept. Only compiling makes the engine do any I/O.

numba's own cache misses a change in a function that is called in another file. So each result has a folder that is
named by a hash of all the code and the constants that it reaches, wherever crackwatch is installed.
"""

import os
import pickle
import shutil
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from secrets import token_hex
from types import FunctionType
from typing import Any, TypeVar

from filelock import FileLock

T = TypeVar("T")
_UNUSED_S = 30 * 86400


def _folder(name: str) -> Path | None:
    """The first place that can be written: the user's choice, systemd's CacheDirectory, or the user's cache."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for place in (os.environ.get("CRACKWATCH_CACHE"), os.environ.get("CACHE_DIRECTORY"), f"{home}/crackwatch"):
        if place and os.path.isabs(place):
            with suppress(OSError):
                folder = Path(place.partition(os.pathsep)[0], "kernels", name)
                folder.mkdir(parents=True, exist_ok=True)
                (folder / "used").write_bytes(b"")
                return folder
    return None


def can_keep() -> bool:
    return _folder("") is not None


def _prune(folders: Path) -> None:
    """Removes what older versions compiled."""
    for folder in folders.iterdir():
        with suppress(OSError, ValueError):
            if max(file.stat().st_mtime for file in folder.iterdir()) < time.time() - _UNUSED_S:
                shutil.rmtree(folder)


def kept(
    name: str,
    function: FunctionType,
    build: Callable[[FunctionType, bool], T],
    callees: Callable[[], list[Any]],
    load: Callable[..., object],
) -> T:
    """`build` takes the function, and whether numba may cache it. The `callees` that a compile has met are noted.
    Before its result is used again, `load` is called with each of them.
    """
    if folder := _folder(name):
        source, note = folder / "entry.py", folder / "callees"
        # Of two processes that start together, one compiles, and the other waits and loads its result.
        turn = nullcontext() if note.exists() else FileLock(folder / "turn")
        with suppress(OSError, EOFError, pickle.UnpicklingError), turn:  # a full disk, or a damaged file
            if is_new := not note.exists():
                source.write_text(f"# {token_hex()}")  # numba keeps its result beside this file, until that changes
                _prune(folder.parent)
            for callee in () if is_new else pickle.loads(note.read_bytes()):
                load(*callee)
            result = build(FunctionType(function.__code__.replace(co_filename=str(source)), function.__globals__), True)
            if is_new:
                (draft := folder / "draft").write_bytes(pickle.dumps(callees()))
                draft.replace(note)
            return result
        shutil.rmtree(folder, ignore_errors=True)
    return build(function, False)
