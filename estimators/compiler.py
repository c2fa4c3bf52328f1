"""Compiles an entry and its large kernels with numba, once."""

import ctypes
import gc
import hashlib
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, get_args, get_type_hints

import numba
import numpy as np
from llvmlite import binding, ir
from numba.extending import as_numba_type, intrinsic, overload, register_jitable

from crackwatch.estimators import kernel_cache
from crackwatch.estimators.compiled import borrowed
from crackwatch.estimators.long_compile import LongCompile

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_rewrites": True}
_NOT_FROM_C: Any = {**_OPTIONS, "no_cfunc_wrapper": True}
_TUPLES: Any = (tuple, numba.types.BaseTuple)
_OWN_CODE = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
_registered: set[FunctionType] = set()
Piece = tuple[FunctionType, tuple[Any, ...]]
"""A large kernel, and its arguments' types."""
_addresses: dict[Piece, ctypes.c_void_p] = {}
_code: dict[Piece, Any] = {}
"""Callers read a piece's address as they run, so it can be compiled after them. Its code lives while it is held."""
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
    text = repr((code.co_code, code.co_consts, code.co_names, function.__defaults__))
    scopes = [function.__globals__]
    for scope in scopes:
        for value in (scope[name] for name in code.co_names if name in scope):
            if isinstance(value, ModuleType):
                if value.__name__.startswith("crackwatch") and not any(vars(value) is seen for seen in scopes):
                    scopes.append(vars(value))
            elif hasattr(value, "is_kernel"):
                kernels.append(value)
            elif isinstance(value, float | int | tuple | np.ndarray | np.dtype):
                text += repr(value.tolist() if isinstance(value, np.ndarray) else value)
            elif isinstance(value, type) and issubclass(value, tuple):
                text += repr(getattr(value, "_fields", None))
    return text, kernels


def _reach(function: FunctionType, past_large: bool = False) -> list[FunctionType]:
    """The function and the kernels below it."""
    found = [function]
    for each in found:
        if past_large or each is function or not hasattr(each, "is_large"):
            found += [kernel for kernel in dict.fromkeys(_uses(each)[1]) if kernel not in found]
    return found


def _named(function: FunctionType, *traits: object) -> str:
    return f"{function.__name__}-{hashlib.sha256(repr((function.__module__, traits)).encode()).hexdigest()[:16]}"


def _returned(function: FunctionType) -> Any:
    hint = get_type_hints(function)["return"]  # the oldest numba cannot read a `tuple[...]`
    return numba.types.Tuple([*map(as_numba_type, get_args(hint))]) if get_args(hint) else as_numba_type(hint)


def _described(kind: Any) -> Any:
    """numba's own name for a named tuple's type lacks the fields, and the module by which the cache finds it again."""
    if isinstance(kind, _TUPLES):
        return getattr(kind, "instance_class", None), getattr(kind, "fields", None), [*map(_described, kind)]
    return str(kind)


def _meet(function: FunctionType, types: tuple[Any, ...]) -> str:
    """Returns the symbol at which the piece's address will stand."""
    symbol = _named(function, _described(types))
    binding.add_symbol(symbol, ctypes.addressof(_addresses.setdefault((function, types), ctypes.c_void_p())))
    return symbol


def _call_by_address(function: FunctionType) -> None:
    """Makes compiled code call a large kernel as it would call one of C."""
    returned = _returned(function)  # an error within numba's typing is tried again at every level above, for hours

    @intrinsic
    def call(_: Any, types: Any = None) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = [builder.extract_value(arguments[0], i) for i in range(len(types))]
            kind = ir.FunctionType(context.get_value_type(signature.return_type), [value.type for value in values])
            address = ir.GlobalVariable(builder.module, kind.as_pointer(), _meet(function, tuple(types)))
            return builder.call(builder.load(address), values)

        return returned(types), emit

    def caller(*values: Any) -> Any:
        return call(values)

    caller.__qualname__ = f"{function.__module__}.{function.__name__}"  # numba's own symbols are made of it
    overload(function, jit_options=_NOT_FROM_C, strict=False)(lambda *_: caller)


def _built(function: Any, types: tuple[Any, ...]) -> Any:
    """From the cache, under a name that changes whenever the result may."""
    _, *callees = _reach(function)
    for each in set(callees) - _registered:
        (_call_by_address if hasattr(each, "is_large") else register_jitable(**_NOT_FROM_C))(each)
        _registered.add(each)

    def build(placed: Any, keeps: bool) -> Any:
        if hasattr(function, "is_large"):
            return numba.cfunc(_returned(function)(*types), cache=keeps, **_OPTIONS)(placed)
        return numba.njit([types], cache=keeps, nogil=True, **_NOT_FROM_C)(placed)

    texts = [_named(k, k.__annotations__["return"]) if hasattr(k, "is_large") else _uses(k)[0] for k in callees]
    name = _named(function, _uses(function)[0], texts, _OWN_CODE, _described(types), sys.version, numba.__version__)
    config: Any = numba.config
    usual, config.SLP_VECTORIZE = config.SLP_VECTORIZE, True  # the loops over a covariance are short and unrolled
    try:
        return kernel_cache.kept(name, function, build, lambda: [p for p in _addresses if p[0] in callees], _meet)
    finally:
        config.SLP_VECTORIZE = usual


def _build_pieces() -> Iterator[FunctionType]:
    """Those met last come first, since a helper begins at the other end."""
    while waiting := [piece for piece in _addresses if piece not in _code]:
        code = _built(*(piece := waiting[-1]))
        _addresses[piece].value, _code[piece] = code.address, code
        yield piece[0]


def assist() -> None:
    """The helper of a `LongCompile`. It is ended from outside."""
    gc.set_threshold(100_000)  # numba makes many objects, and few are garbage
    while True:
        _meet(*pickle.load(sys.stdin.buffer))
        list(_build_pieces())


def compile_entry(function: Any, arguments: tuple[Any, ...], checks: bool) -> Callable[..., Any]:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return np.errstate(all="ignore")(function)
    types = tuple(map(numba.typeof, arguments))
    with _one_at_a_time, LongCompile(_reach(function, True), _addresses, kernel_cache.can_keep()) as progress:
        compiled = _built(function, types)
        for built in _build_pieces():
            progress.count_done(_reach(built))
    return compiled if checks else compiled.get_overload(types)
