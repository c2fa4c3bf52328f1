"""Kernels: plain Python functions on floats, arrays and rows, which numba compiles when they are first needed.

- A `@kernel` stays a Python function. Called from Python it runs as it is, and numba is not imported.
- A `@large_kernel` is compiled on its own, and called through its address. numba optimises every other kernel again
  with each of its callers, and with theirs, which would take half of the compile's time.
  Its caller would not see an exception, so no kernel raises one.
- An `@entry` is a way in to compiled code: its first call compiles it, with every kernel that it calls.
  Other threads run on while it computes.
- A kernel allocates nothing; its caller gives it the arrays. Dividing by zero gives inf or NaN when compiled.

With NUMBA_DISABLE_JIT=1 the entries run as Python too, under a debugger.
"""

import struct
from collections.abc import Callable, Iterator
from functools import wraps
from itertools import accumulate
from typing import Annotated, Any, Self, TypeAlias, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])
_NOT_ALLOWED = (
    "the engine cannot be compiled, because this process may not make code. Under systemd, "
    "install the current crackwatch.service, or take MemoryDenyWriteExecute out of yours"
)
_SCALARS = {float: "<f8", int: "<i8", bool: "?"}


def kernel(function: F) -> F:
    function.is_kernel = True  # type: ignore[attr-defined]
    return function


def large_kernel(function: F) -> F:
    function.is_large = True  # type: ignore[attr-defined]
    return kernel(function)


def borrowed(array: Array) -> Array:
    """An entry's argument, for its kernels. Counting the references to it would take a third of their time."""
    return array


def entry(function: F) -> F:
    """It is compiled anew for other classes of arguments. An array of another dtype or layout is a `TypeError`."""
    return _entry(function, checks=True)


def unchecked_entry(function: F) -> F:
    """Only for arrays of our own making: every call must have the types of the first, and nothing checks that.

    With many arrays of rows, the check takes half as long as a step of the engine.
    """
    return _entry(function, checks=False)


def _entry(function: F, checks: bool) -> F:
    ready: dict[object, Callable[..., Any]] = {}

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if (classes := checks and tuple(map(type, arguments))) not in ready:
            try:
                from crackwatch.estimators.compiler import compile_entry
            except PermissionError as error:  # from numba's test of executable memory
                raise OSError(f"{_NOT_ALLOWED} ({error})") from None
            ready[classes] = compile_entry(function, arguments, checks)
        return ready[classes](*arguments)

    return cast(F, call)


class Row:
    """A typed group of numbers, which kernels read and write by name. At run time it is a numpy record.

    A field is a float, an int, a bool, another `Row`, or `Annotated[Array, shape]` of floats. It may have a default.
    A stored format names its types, as in `Annotated[float, "<f4"]`, and has no padding; else a bool takes 8 bytes.
    A row that is also a msgspec `Struct` serves kernels that are called from Python as well, and is quick there.
    """

    __slots__ = ()

    @classmethod
    def dtype(cls) -> np.dtype[Any]:
        return _blank(cls).dtype

    @classmethod
    def table(cls, count: int) -> Array:
        """So many rows with their defaults."""
        return np.repeat(_blank(cls), count)

    @classmethod
    def packer(cls, first: str | None = None, before: str | None = None, to_end: bool = True) -> struct.Struct:
        """For the numbers of these fields in their order, which is far quicker than numpy for one row.

        With `to_end`, the later fields are zeros.
        """
        dtype = cls.dtype()
        fields: Any = dtype.fields
        layout, at, stop = "<", fields[first][1] if first else 0, fields[before][1] if before else dtype.itemsize
        for offset, number in _numbers(dtype, 0):
            if at <= offset < stop:
                layout += f"{offset - at}x" * (offset > at) + {"l": "q"}.get(number.char, number.char)
                at = offset + number.itemsize
        return struct.Struct(f"{layout}{(dtype.itemsize if to_end else stop) - at}x")

    @classmethod
    def new(cls, **values: Any) -> Self:
        row = _blank(cls).copy()[0]
        for name, value in values.items():
            row[name] = value
        return cast(Self, row)


def _numbers(dtype: np.dtype[Any], at: int) -> Iterator[tuple[int, np.dtype[Any]]]:
    """Each one's offset and type, also within inner rows."""
    for inner, offset, *_ in (dtype.fields or {}).values():
        yield from _numbers(inner, at + offset) if inner.fields else [(at + offset, inner)]


class _Record(np.record):  # type: ignore[misc]
    """A field wins over numpy's own attribute of that name, such as `shape`, as it does in compiled code."""

    def __getattribute__(self, name: str) -> Any:
        if name in (np.void.__getattribute__(self, "dtype").fields or ()):
            return np.void.__getitem__(self, name)
        return np.void.__getattribute__(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


_blanks: dict[type[Row], Array] = {}


def _blank(kind: type[Row]) -> Array:
    if kind in _blanks:
        return _blanks[kind]
    formats: dict[str, np.dtype[Any]] = {}
    defaults, padded = {}, True
    declared = kind() if hasattr(kind, "__struct_fields__") else kind
    for name, hint in get_type_hints(kind, include_extras=True).items():
        if get_origin(hint) is Annotated:
            detail = get_args(hint)[1]
            formats[name] = np.dtype(detail) if isinstance(detail, str) else np.dtype(("<f8", detail))
            padded &= not isinstance(detail, str)
        elif issubclass(hint, Row):
            formats[name], defaults[name] = hint.dtype(), _blank(hint)
        else:
            formats[name] = np.dtype(_SCALARS[hint])
        if hasattr(declared, name):
            defaults[name] = getattr(declared, name)
    *offsets, size = accumulate((max(f.itemsize, 8 * padded) for f in formats.values()), initial=0)
    layout: Any = {"names": [*formats], "formats": [*formats.values()], "offsets": offsets, "itemsize": size}
    rows = _blanks[kind] = np.zeros(1, np.dtype((_Record, np.dtype(layout))))
    for name, value in defaults.items():
        rows[name] = value
    return rows
