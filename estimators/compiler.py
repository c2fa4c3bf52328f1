"""Compiles an entry and its large kernels with numba, once."""

import hashlib
import sys
import threading
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, get_type_hints

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import event
from numba.extending import as_numba_type, intrinsic, overload, register_jitable

from crackwatch.estimators import kernel_cache
from crackwatch.estimators.compiled import borrowed

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_rewrites": True}
_NOT_FROM_C: dict[str, Any] = {**_OPTIONS, "no_cfunc_wrapper": True}
_MANY_KERNELS = 30
"""An entry with more than this takes long enough to compile that the user is told."""
_OWN_CODE = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
_registered: set[FunctionType] = set()
_large: dict[tuple[FunctionType, tuple[Any, ...]], tuple[str, Any]] = {}
"""For each large kernel and its arguments' types: its symbol, and the code, which lives as long as it is held."""
_one_at_a_time = threading.Lock()


@intrinsic
def _pointer(_: Any, address: Any = None) -> Any:
    def cast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(address), cast


@overload(borrowed)
def _borrowed(array: Any) -> Any:
    """A view of raw memory has no owner, so numba counts no references to it."""

    def view(array: Any) -> Any:
        return numba.carray(_pointer(array.ctypes.data), array.shape, array.dtype)

    return view


@cache
def _uses(function: FunctionType) -> tuple[str, list[FunctionType]]:
    """A text that changes whenever its own behaviour may, and the kernels that it calls."""
    code, kernels = function.__code__, []
    text = repr((code.co_code, code.co_consts, code.co_names, function.__defaults__, hasattr(function, "is_large")))
    scopes = [function.__globals__]
    for scope in scopes:
        for value in (scope[name] for name in code.co_names if name in scope):
            if isinstance(value, ModuleType):
                if value.__name__.startswith("crackwatch") and not any(vars(value) is seen for seen in scopes):
                    scopes.append(vars(value))
            elif hasattr(value, "is_kernel"):
                kernels.append(value)
            elif isinstance(value, float | int | tuple | np.ndarray):
                text += repr(value.tolist() if isinstance(value, np.ndarray) else value)
    return text, kernels


def _reach(function: FunctionType) -> dict[FunctionType, str]:
    """The function and all the kernels below it, with their texts."""
    found, waiting = {}, [function]
    for each in waiting:
        if each not in found:
            found[each], kernels = _uses(each)
            waiting += kernels
    return found


class _Progress(event.Listener):
    """Tells the user of a long compile, at each fifth of its kernels."""

    def __init__(self, kernels: Iterable[FunctionType], is_kept: bool) -> None:
        self._waiting, self._is_kept = set(kernels), is_kept
        self._count, self._fifths = len(self._waiting), -1

    def on_start(self, _: Any) -> None:
        fifths = 5 * (self._count - len(self._waiting)) // self._count
        if self._count > _MANY_KERNELS and fifths > self._fifths:
            self._fifths = fifths
            once = "It happens once." if self._is_kept else "To keep it, set CRACKWATCH_CACHE to a writable folder."
            said = f": {20 * fifths} %" if fifths else f", which takes a minute or two. {once}"
            print(f"crackwatch: compiling the engine{said}", file=sys.stderr, flush=True)

    def on_end(self, done: Any) -> None:
        self._waiting.discard(done.data["dispatcher"].py_func)


def _call_by_symbol(function: FunctionType) -> None:
    """Makes compiled code call a large kernel as it would call one of C."""
    returned = as_numba_type(get_type_hints(function)["return"])

    @intrinsic
    def call(_: Any, types: Any = None) -> Any:
        symbol = _symbol(function, tuple(types))

        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            values = [builder.extract_value(arguments[0], i) for i in range(len(types))]
            kind = ir.FunctionType(context.get_value_type(returned), [value.type for value in values])
            return builder.call(ir.Function(builder.module, kind, symbol), values)

        return returned(types), emit

    def caller(*values: Any) -> Any:
        return call(values)

    caller.__qualname__ = f"{function.__module__}.{function.__name__}"  # numba's own symbols are made of it
    overload(function, strict=False)(lambda *_: caller)


def _symbol(function: FunctionType, types: tuple[Any, ...]) -> str:
    if (function, types) not in _large:
        signature = as_numba_type(get_type_hints(function)["return"])(*types)
        name, code = _built(function, types, lambda f, keeps: numba.cfunc(signature, cache=keeps, **_OPTIONS)(f))
        binding.add_symbol(name, code.address)
        _large[function, types] = name, code
    return _large[function, types][0]


def _built(function: FunctionType, types: tuple[Any, ...], build: Callable[[Any, bool], Any]) -> tuple[str, Any]:
    """With a name that changes whenever the result may."""
    found = _reach(function)
    for each in found.keys() - _registered - {function}:
        (_call_by_symbol if hasattr(each, "is_large") else register_jitable(**_NOT_FROM_C))(each)
        _registered.add(each)
    key = (*found.values(), _OWN_CODE, function.__module__, str(types), sys.version, numba.__version__)
    name = f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}"
    return name, kernel_cache.kept(name, function, build, lambda: [k for k in _large if k[0] in found], _symbol)


def compile_entry(function: Any, arguments: tuple[Any, ...], checks: bool) -> Callable[..., Any]:
    config: Any = numba.config
    if config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)
    types = tuple(map(numba.typeof, arguments))

    def build(placed: Any, keeps: bool) -> Any:
        with event.install_listener("numba:compile", _Progress(_reach(function), keeps)):
            compiled = numba.njit(placed, cache=keeps, nogil=True, **_NOT_FROM_C)
            compiled.compile(types)
        return compiled if checks else compiled.get_overload(types)

    with _one_at_a_time:
        usual, config.SLP_VECTORIZE = config.SLP_VECTORIZE, True  # the loops over a covariance are short and unrolled
        try:
            return _built(function, types, build)[1]
        finally:
            config.SLP_VECTORIZE = usual
