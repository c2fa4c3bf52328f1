"""One Kalman filter: its states, and the matrix steps that do not depend on what the states mean.

The covariance is always changed a row and its column at a time, so it cannot lose its symmetry.
"""

from typing import Annotated

from crackwatch.estimators.compiled import Array, Row, kernel

DEPTH = 0
"""The crack, in mm."""
ORIGIN = 1
"""The crack when it was last measured. Growth since then has a lognormal error, which a forecast keeps apart."""
RATE = 2
"""u: the log of this part's rate over the law's, from its material and from the error of its stress."""
LOCAL = 3
"""w: the material at the crack's tip."""
TILT = 4
"""v: the error of the law's exponent."""
CHANGE = 5
"""How far the log rate has changed since this life began."""
LENGTH = 6
"""The log of the half length along the surface."""
SURFACE = 7
"""The log of the length's own rate factor, over the depth's."""
OFFSET = 8
"""This and the rest are the sensor's errors. For a stuck sensor it is the whole reading."""
GAIN = 9
YEAR_COS, YEAR_SIN, DAY_COS, DAY_SIN = 10, 11, 12, 13
HEAT = 14
"""mm for each °C."""
WEATHER = 15
"""An error that lasts for some readings."""
STATES = 16


class Filter(Row):
    weight: float
    """The probability of this filter's hypothesis. 0: the filter is not in use."""
    span: float
    """The growth since `ORIGIN`, in mm at today's rate."""
    carry: float = 1.0
    """How much an error of `ORIGIN` has grown since."""
    overrun: float
    """Growth, in the same mm, that the load would have made beyond the deepest crack that is followed."""
    origin_length: float
    """The mean of `LENGTH` when the crack was last measured."""
    x: Annotated[Array, STATES]
    P: Annotated[Array, (STATES, STATES)]

    # Work space, which is not kept between events.
    H: Annotated[Array, STATES]
    PH: Annotated[Array, STATES]
    residual: float
    total: float
    """The variance of `residual`."""
    score: float
    bend_mm: float
    """Where the last measurement was linearised; 0 if the filter's own crack served."""
    bend_origin_mm: float


@kernel
def clear(values: Array) -> None:
    for i in range(STATES):
        values[i] = 0.0


@kernel
def project(f: Filter) -> float:
    """Sets PH = P·H, and returns H·P·H."""
    H, P, PH = f.H, f.P, f.PH
    clear(PH)
    for i in range(STATES):
        h = H[i]
        if h != 0.0:
            for j in range(STATES):
                PH[j] += h * P[i, j]
    variance = 0.0
    for i in range(STATES):
        variance += H[i] * PH[i]
    return max(variance, 0.0)


@kernel
def replace(f: Filter, state: int, mean: float) -> None:
    """Gives a state this mean, and an error that is H times the errors of all states."""
    variance = project(f)
    for j in range(STATES):
        f.P[state, j] = f.P[j, state] = f.PH[j]
    f.P[state, state], f.x[state] = variance, mean


@kernel
def reset(f: Filter, state: int, mean: float, variance: float) -> None:
    """Makes a state independent of the others."""
    for j in range(STATES):
        f.P[state, j] = f.P[j, state] = 0.0
    f.P[state, state], f.x[state] = variance, mean


@kernel
def fade(f: Filter, state: int, kept: float, variance: float) -> None:
    """A step of a first-order process about zero, whose lasting variance is given."""
    for j in range(STATES):
        f.P[state, j] *= kept
        f.P[j, state] *= kept
    f.P[state, state] += variance * (1.0 - kept * kept)
    f.x[state] *= kept


@kernel
def move(f: Filter, step: float, spread: float) -> None:
    """x += step·PH, and P += spread·PH·PHᵀ."""
    P, PH = f.P, f.PH
    for i in range(STATES):
        along = PH[i]
        if along != 0.0:
            f.x[i] += step * along
            for j in range(STATES):
                P[i, j] += spread * (along * PH[j])
            P[i, i] = max(P[i, i], 0.0)


@kernel
def update(f: Filter, residual: float, variance: float) -> float:
    """Takes in a measurement of H·x. Returns the variance of its residual."""
    total = project(f) + variance
    move(f, residual / total, -1.0 / total)
    return total


@kernel
def condition(f: Filter, state: int, mean: float, variance: float) -> None:
    """Gives a state these moments, and moves the others by their regression on it."""
    before = max(f.P[state, state], 1e-18)
    for j in range(STATES):
        f.PH[j] = f.P[state, j] / before
    move(f, mean - f.x[state], variance - before)


@kernel
def copy(source: Filter, target: Filter) -> None:
    """All but the weight."""
    target.span, target.carry, target.overrun = source.span, source.carry, source.overrun
    target.origin_length = source.origin_length
    for i in range(STATES):
        target.x[i] = source.x[i]
        for j in range(STATES):
            target.P[i, j] = source.P[i, j]


@kernel
def merge(source: Filter, target: Filter, share: float) -> None:
    """Gives the target the moments of a mixture, of which the source is this share."""
    rest = 1.0 - share
    target.span = rest * target.span + share * source.span
    target.carry = rest * target.carry + share * source.carry
    target.overrun = rest * target.overrun + share * source.overrun
    target.origin_length = rest * target.origin_length + share * source.origin_length
    for i in range(STATES):
        target.PH[i] = source.x[i] - target.x[i]
        for j in range(STATES):
            target.P[i, j] = rest * target.P[i, j] + share * source.P[i, j]
    move(target, share, share * rest)


@kernel
def pack(f: Filter, out: Array, at: int) -> int:
    """Writes the states that are in use, with half of their covariance. Returns where it stopped."""
    first, used = at, 0
    out[at + 1], out[at + 2], out[at + 3], out[at + 4] = f.weight, f.span, f.carry, f.overrun
    out[at + 5] = f.origin_length
    at += 6
    for i in range(STATES):
        if f.P[i, i] != 0.0 or f.x[i] != 0.0:
            used |= 1 << i
            out[at] = f.x[i]
            at += 1
            for j in range(i + 1):
                if used >> j & 1:
                    out[at] = f.P[i, j]
                    at += 1
    out[first] = used
    return at


@kernel
def unpack(f: Filter, packed: Array, at: int) -> int:
    used = int(packed[at])
    f.weight, f.span, f.carry, f.overrun = packed[at + 1], packed[at + 2], packed[at + 3], packed[at + 4]
    f.origin_length = packed[at + 5]
    at += 6
    for i in range(STATES):
        for j in range(STATES):
            f.P[i, j] = 0.0
    for i in range(STATES):
        f.x[i] = 0.0
        if used >> i & 1:
            f.x[i] = packed[at]
            at += 1
            for j in range(i + 1):
                if used >> j & 1:
                    f.P[i, j] = f.P[j, i] = packed[at]
                    at += 1
    return at


MOST_PACKED = 6 + STATES + STATES * (STATES + 1) // 2
