"""Compiles an entry with numba, once, and keeps the result on disk. No other file of the engine does any I/O.

numba's own cache misses a change in a function that the entry calls in another file. So each entry
has a folder that is named by a hash of all the code and the constants that it reaches.
"""

import fcntl
import hashlib
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from pickle import UnpicklingError
from types import FunctionType, ModuleType
from typing import Any, cast

import numba
import numpy as np
from numba.extending import register_jitable

from crackwatch.estimators.linking import FOR_ENTRIES, FOR_KERNELS

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
"""Kernels allocate nothing, so they can do without numba's reference counts, which are slow to compile and to run."""
_ENTRY_OPTIONS: dict[str, Any] = _OPTIONS | {"nogil": True}
_MANY_KERNELS = 30
"""An entry with more than this takes long enough to compile that the user is told."""
_UNUSED_S = 30 * 86400
_registered: set[FunctionType] = set()
_one_at_a_time = threading.Lock()


def _reach(function: FunctionType, found: dict[FunctionType, str]) -> None:
    """Adds the function and each kernel that it calls, with a text that changes whenever its behaviour may."""
    code = function.__code__
    found[function] = repr((code.co_code, code.co_consts, code.co_names, function.__defaults__))
    scopes = [function.__globals__]
    for scope in scopes:
        for value in (scope[name] for name in code.co_names if name in scope):
            if isinstance(value, ModuleType):
                if value.__name__.startswith("crackwatch") and not any(vars(value) is seen for seen in scopes):
                    scopes.append(vars(value))
            elif isinstance(value, FunctionType):
                if hasattr(value, "is_kernel") and value not in found:
                    _reach(value, found)
            elif isinstance(value, float | int | tuple | np.ndarray):
                found[function] += repr(value.tolist() if isinstance(value, np.ndarray) else value)


def _folder(name: str) -> Path | None:
    """The first place that can be written: the user's choice, systemd's CacheDirectory, or the user's cache."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for place in (os.environ.get("CRACKWATCH_CACHE"), os.environ.get("CACHE_DIRECTORY"), f"{home}/crackwatch"):
        if place and os.path.isabs(place):
            with suppress(OSError):
                folder = Path(place.partition(":")[0], "kernels", name)
                folder.mkdir(parents=True, exist_ok=True)
                (folder / "lock").write_bytes(b"")
                return folder
    return None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Of two processes that start together, one compiles, and the other waits and loads its result."""
    with (folder / "lock").open() as lock:
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _prune(folders: Path) -> None:
    """Removes what older versions compiled."""
    for lock in folders.glob("*/lock"):
        with suppress(OSError):
            if lock.stat().st_mtime < time.time() - _UNUSED_S:
                shutil.rmtree(lock.parent)


def _announce(kernels: int, kept: bool) -> None:
    if kernels > _MANY_KERNELS:
        after = "It happens once." if kept else "To keep the result, set CRACKWATCH_CACHE to a folder that is writable."
        print(f"crackwatch: compiling the engine, which takes up to a minute. {after}", file=sys.stderr, flush=True)


def compile_entry(function: Any, arguments: tuple[Any, ...], checks: bool) -> Callable[..., Any]:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return np.errstate(all="ignore")(function)
    with _one_at_a_time:
        found: dict[FunctionType, str] = {}
        _reach(function, found)
        for each in found.keys() - _registered - {function}:
            register_jitable(**_OPTIONS, **FOR_KERNELS)(each)
            _registered.add(each)
        signature = tuple(map(numba.typeof, arguments))
        key = (
            *found.values(),
            function.__code__.co_filename,
            str(signature),
            _ENTRY_OPTIONS,
            sys.version,
            numba.__version__,
        )
        if folder := _folder(f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}"):
            with suppress(OSError, EOFError, UnpicklingError), _locked(folder):  # a full disk, or a damaged file
                compiled = _cached(function, signature, folder, len(found))
                return cast(Callable[..., Any], compiled if checks else compiled.get_overload(signature))
            shutil.rmtree(folder, ignore_errors=True)
        _announce(len(found), kept=False)
        return numba.njit(function, **_ENTRY_OPTIONS, **FOR_ENTRIES)


def _cached(function: Any, signature: tuple[Any, ...], folder: Path, kernels: int) -> Any:
    if not any(folder.rglob("*.nbc")):
        _announce(kernels, kept=True)
        _prune(folder.parent)
    config: Any = numba.config
    usual = config.CACHE_DIR, config.SLP_VECTORIZE
    config.CACHE_DIR, config.SLP_VECTORIZE = str(folder), True  # the loops over a covariance are short and unrolled
    try:
        compiled = numba.njit(function, cache=True, **_ENTRY_OPTIONS, **FOR_ENTRIES)
        compiled.compile(signature)
    finally:
        config.CACHE_DIR, config.SLP_VECTORIZE = usual
    return compiled
