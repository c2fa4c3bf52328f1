"""One formula, two speeds.

A function that takes an `Ops` runs on Python floats, which is quickest for one component, or on
arrays, which is quickest for many. It is written once, so the two cannot drift apart.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Num: TypeAlias = Any
"""A float under `SCALAR`, an array under `ARRAY`."""


@dataclass(frozen=True, slots=True)
class Ops:
    exp: Callable[..., Num]
    expm1: Callable[..., Num]
    log: Callable[..., Num]
    log1p: Callable[..., Num]
    sqrt: Callable[..., Num]
    cos: Callable[..., Num]
    sin: Callable[..., Num]
    sinh: Callable[..., Num]
    minimum: Callable[..., Num]
    maximum: Callable[..., Num]
    where: Callable[..., Num]
    interp: Callable[..., Num]
    any: Callable[..., Any]
    total: Callable[[Array], Num]
    """The sum over the first axis of a table, which has one column under `SCALAR`."""
    dot: Callable[[Array, Array], Num]
    """The same, of two tables' product."""
    rare: Callable[[Any], bool]
    """Guards a branch that is written for floats alone; see `lanes`."""


def _interp(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    i = bisect_right(xs, x)
    if i == 0 or i == len(xs):
        return ys[0] if i == 0 else ys[-1]
    return ys[i - 1] + (x - xs[i - 1]) * (ys[i] - ys[i - 1]) / (xs[i] - xs[i - 1])


def _no_branches(_: Any) -> bool:
    raise TypeError("code with rare branches needs SCALAR or lanes()")


SCALAR = Ops(
    *(math.exp, math.expm1, math.log, math.log1p, math.sqrt, math.cos, math.sin, math.sinh),
    minimum=lambda a, b: b if b < a else a,  # a NaN in the first place stays, as under numpy
    maximum=lambda a, b: b if b > a else a,
    where=lambda condition, a, b: a if condition else b,
    interp=_interp,
    any=bool,
    total=lambda x: sum(x.tolist()),
    dot=lambda x, y: float(x.dot(y)),
    rare=bool,
)
ARRAY = Ops(
    *(np.exp, np.expm1, np.log, np.log1p, np.sqrt, np.cos, np.sin, np.sinh),
    *(np.minimum, np.maximum, np.where, np.interp, np.any),
    total=np.add.reduce,
    dot=lambda x, y: np.einsum("i...,i...->...", x, y),
    rare=_no_branches,
)


def clip(xp: Ops, x: Num, low: Num, high: Num) -> Num:
    return xp.minimum(xp.maximum(x, low), high)


def lanes(width: int) -> tuple[Ops, NDArray[np.bool_]]:
    """Array operations that skip every rare branch, and a mask of the lanes that needed one.

    The results in those lanes are void: the caller runs them again under `SCALAR`.
    """
    deferred = np.zeros(width, dtype=bool)

    def rare(condition: Any) -> bool:
        np.logical_or(deferred, condition, out=deferred)
        return False

    return replace(ARRAY, rare=rare), deferred
