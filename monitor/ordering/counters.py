"""A running count: a machine's cycles, which the load messages and the readings may both report, or a `seq`.

This is the one place that tells a wrap, a reset, a glitch and a stream that lags apart. A history asks it in Python
where an event belongs, and the compiled engine how many cycles the event brings.
"""

import math

from msgspec import Struct

from crackwatch.estimators.compiled import Row, kernel
from crackwatch.monitor.events.events import CRACK, LOAD, STRESS, UNNUMBERED
from crackwatch.monitor.times import DAY_S

EARLIEST = 946_684_800.0
"""The year 2000. A live message from before then has a clock that was never set."""
UNSET_S = 365 * DAY_S
"""A time below this counts from a logger's start, and is no date."""
MAX_GAP = 10_000
"""A longer jump in `seq` is a loss only if there was the time for it. Otherwise it is a new numbering."""
_SHORTEST_WAIT_S = 0.1
"""Messages that came in a burst are taken to have been this far apart."""
_LOST_AT_A_WRAP = 16
"""So many usual steps may be lost just before a wrap, and it still does not pass for a reset."""
FAILED_READS = frozenset({-1, 2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1})
"""A register of all ones, signed or not."""
_LEAP = 50.0
"""A counter has leapt if its step is so many times its longest, and ten times what the time allows."""
_STRAGGLES = 32
"""How many usual steps a message may lie behind, across a wrap or a reset."""
_SHORTEST_OUTAGE_S = 60.0
_KNOWN_AFTER = 5
"""Steps."""


class Counter(Row, Struct, array_like=True, gc=False):
    """NaN is a count that is not known."""

    value: float = math.nan
    by_load: float = math.nan
    by_reading: float = math.nan
    """Each stream's last count in this round."""
    stride: float = 0.0
    """The usual number of cycles in a message."""
    top: float = math.nan
    """Where the counter stood when one stream showed it to start again, while the other has yet to."""
    load_lags: bool = False
    """Whether that other stream is the load messages."""
    ended_at: float = math.nan
    """The last count before it started again."""
    has_wrapped: bool = False
    """Whether that was a wrap, which shows the counter's width."""
    has_shown_zero: bool = False
    before_reset: float = math.nan
    reset_cycles: float = 0.0
    has_leapt: bool = False
    leapt_to: float = 0.0
    """A count that the past makes implausible. Its cycles wait for the next count, so nothing is lost if it is true."""
    rises: int = 0
    longest_step: float = 0.0
    top_speed: float = 0.0
    """In cycles a second."""
    time: float = 0.0
    wait_s: float = 0.0
    """The usual time from one rise to the next."""


@kernel
def elapsed_s(before: float, after: float) -> float:
    """The time from one event to the next, however long. NaN if it is unknown, or if the clock was set in between."""
    return after - before if before <= after and not (before < UNSET_S and after >= EARLIEST) else math.nan


@kernel
def doubted_cycles(c: Counter) -> float:
    return max(c.leapt_to - c.value, 0.0) if c.has_leapt else 0.0


@kernel
def round_size(c: Counter, value: float, bits: int) -> float:
    """Of a counter that has shown this value. Where `bits` is 0, it has the fewest of 8, 16 and 32 that serve."""
    return 2.0 ** (bits or (8 if 0 <= value < 2**8 and c.stride <= 1 else 16 if value < 2**16 else 32))


@kernel
def _steps_since(c: Counter, time: float) -> float:
    """How many usual steps there was the time for."""
    return (time - c.time) / max(c.wait_s, _SHORTEST_WAIT_S)


@kernel
def wrapped(c: Counter, new: float, bits: int, time: float) -> float:
    """The steps across the top of a signed or unsigned counter, if that is how it came to this value. Else 0.

    Without `bits`, a short step passes for a wrap and other drops for resets. A longer one needs the `time` for its
    lost messages, and a numbering or a counter that has wrapped before. A first value needs just about that time.
    """
    size = round_size(c, 2 * c.value if new < 0 else c.value, bits)
    step, expected = size - c.value + new, c.stride * _steps_since(c, time)
    reach = max(1.25 * c.stride, min(_LOST_AT_A_WRAP * c.stride, size / 16), size / 64)
    in_time = step <= 2.0 * expected and (new > 1.25 * c.stride or expected <= 2.0 * step)
    if bits or (in_time and (c.has_wrapped or c.stride == 1.0)):
        reach = size
    return step if c.value < (size / 2 if new < 0 else size) and 0 < step <= min(reach, size / 2) else 0.0


@kernel
def is_from_last_round(c: Counter, value: float, by_load: bool) -> bool:
    """Whether this is the lagging stream, with a count that is nearer to the last round's end than to now."""
    return c.value < c.top / 2 and by_load == c.load_lags and c.value < value and c.top - value < value - c.value


@kernel
def read(c: Counter, value: float, kind: int, time: float, timed: bool, bits: int) -> float:
    """The cycles since the counter was last read, on either stream. The first count gives none."""
    by_load = kind == LOAD
    if c.top == c.top and by_load == c.load_lags:
        if is_from_last_round(c, value, by_load):
            unreported, c.top = max(value - c.top, 0.0), max(value, c.top)
            return unreported
        c.top = math.nan
    cycles = value - c.value
    if cycles != cycles:
        cycles, c.value = 0.0, value
    elif (c.has_leapt or cycles > _LEAP * c.longest_step) and _holds(c, value, kind, time):
        return 0.0
    elif cycles >= 0.0 and c.before_reset != c.before_reset:
        c.value = value
    else:
        cycles = _irregular(c, value, by_load, time, timed, bits)
    if by_load:
        c.by_load = value
    else:
        c.by_reading = value
    if cycles > 0.0:
        c.stride += (cycles - c.stride) * (0.2 if c.stride else 1.0)
        c.wait_s += (time - c.time - c.wait_s) * (0.2 if c.rises else 1.0)
        c.rises += 1
        if cycles > c.longest_step:
            c.longest_step = cycles
        if cycles > c.top_speed * (time - c.time) and time > c.time:
            c.top_speed = cycles / (time - c.time)
    c.time = time
    return cycles


@kernel
def _holds(c: Counter, value: float, kind: int, time: float) -> bool:
    """Whether this count must wait. A count that goes on from the leap confirms it; one from before undoes it."""
    had_leapt, c.has_leapt, step, far = c.has_leapt, False, value - c.value, _LEAP * c.longest_step
    if had_leapt and 0 < value - c.leapt_to <= max(c.leapt_to - c.value, far):
        return False
    is_back = 0 <= value - c.before_reset <= far
    too_far = step > far and step > 10 * c.top_speed * (time - c.time)
    if too_far and not is_back and c.rises >= _KNOWN_AFTER and kind in (LOAD, CRACK):
        c.has_leapt, c.leapt_to = True, value
    return c.has_leapt


@kernel
def _start_again(c: Counter, top: float, by_load: bool, by_wrap: bool) -> None:
    other = c.by_reading if by_load else c.by_load
    c.top, c.load_lags = top if other == other else math.nan, not by_load
    c.by_load, c.by_reading, c.ended_at, c.has_wrapped = math.nan, math.nan, c.value, by_wrap


@kernel
def _irregular(c: Counter, value: float, by_load: bool, time: float, timed: bool, bits: int) -> float:
    last, before_reset = c.value, c.before_reset
    if value >= last:
        c.value, c.before_reset = value, before_reset if value == last else math.nan
        if value > last and value >= before_reset > 10 * c.stride:
            c.top = math.nan
            return max(value - before_reset - c.reset_cycles, 0.0)  # a glitch: the old count is back
        return value - last
    own = c.by_load if by_load else c.by_reading
    if value >= own:  # a stream that merely lags the other never goes down
        return 0.0
    step = wrapped(c, value, bits, time)
    if step > 0.0:
        _start_again(c, last + step - value, by_load, True)
        c.value, c.before_reset = value, math.nan
        return step
    from_zero = value < last / 2 or (timed and value <= 3 * c.stride)
    if own != own or not (from_zero or timed):
        return 0.0
    _start_again(c, last, by_load, False)  # if not from zero, it went back to a saved count, as after a power cut
    c.value, c.before_reset, c.reset_cycles = value, last, max(value, 0.0) * from_zero
    return c.reset_cycles


def is_straggler(c: Counter, value: float, time: float, bits: int) -> bool:
    """Whether a count with no time of its own is from shortly before the counter started again: late, or repeated.

    It may also be a long way ahead, after lost messages. That is the worse case, and holds if the wait allows for it.
    """
    ahead = value - c.value
    if math.isnan(c.ended_at) or not ahead > 2 * c.longest_step:
        return False
    if time - c.time > max(0.5 * c.wait_s * ahead / max(c.stride, 1.0), _SHORTEST_OUTAGE_S):
        return False
    size = round_size(c, c.ended_at, bits)
    if value <= c.ended_at and c.value >= 0:
        behind = min(size, c.ended_at) - ahead
    else:  # only across a wrap. After a count of 0 it is rather the end of a glitch
        behind = size - ahead if c.value or math.isnan(c.before_reset) else math.inf
    return 0 <= behind <= min(ahead / 2, _STRAGGLES * c.stride)


def note_late(c: Counter, value: float, by_load: bool) -> None:
    """A count that belongs before others changes nothing, but shows that its stream reports this counter."""
    if math.isnan(c.top) and by_load and math.isnan(c.by_load):
        c.by_load = value
    elif math.isnan(c.top) and not by_load and math.isnan(c.by_reading):
        c.by_reading = value


@kernel
def add(c: Counter, cycles: float) -> None:
    """Cycles that were reported in another way."""
    c.value += cycles
    if cycles > 0:
        c.stride += (cycles - c.stride) * (0.2 if c.stride else 1.0)


@kernel
def missing(c: Counter, seq: float, time: float) -> float:
    """How many messages were lost before the one with this number. NaN for a leap that no loss explains.

    A numbering is a counter whose step is 1. Some go from their top to 1, and never show 0.
    """
    if seq == UNNUMBERED or c.value == UNNUMBERED:
        c.value = c.before_reset = c.ended_at = math.nan
    waited = _steps_since(c, time)
    skips_zero = seq == 1 and c.value == round_size(c, c.value, 0) - 1 and not c.has_shown_zero and waited < 1.5
    lost = max(read(c, seq, STRESS, time, True, 0) - 1.0 - skips_zero, 0.0)
    c.stride, c.longest_step, c.has_shown_zero = 1.0, 1.0, c.has_shown_zero or seq == 0
    return lost if lost <= max(MAX_GAP, 2.0 * waited) else math.nan
