"""The load that a forecast assumes: the recent spectrum, or the present level if that is here to stay.

The spectrum is kept as sums weighted by damage, n·load^m. They give a power law's damage exactly,
and three quadrature points for any other law. They fade as the crack grows, so the memory stays
in proportion to the life that is left.
"""

import math

from crackwatch.estimators.compiled import Array, Row, kernel
from crackwatch.estimators.growth.drive import Loading
from crackwatch.estimators.normal import clip

_MEMORY = 0.15
"""In ln(crack length)."""
_CONFIRMING_EVENTS = 3
_SPELLS, _SPELLS_IF_HIGHEST = 3.0, 1.5
"""A level is here to stay once it has lasted so many times the longest earlier spell."""
_SAME_LEVEL = 0.01
_RESTING = 0.2
"""A load below this share of the usual one is a machine at rest, not a new way to run it."""


class Sums(Row):
    """Of some cycles. All but the first are weighted by damage."""

    cycles: float
    drive: float
    log: float
    log2: float
    ratio: float
    bending: float


class Spectrum(Row):
    load: float
    ratio: float
    bending: float
    share: float = 1.0
    """These four are the present level. `share` cycles of it do the damage of one real cycle."""
    recent: Sums
    drive2: float
    changes: float
    steady: bool = True
    run_cycles: float
    run_events: float
    longest_run: float
    highest: float


@kernel
def add_up(sums: Sums, levels: Array, passes: float, bending: float, power: float) -> None:
    cycles = drive = by_log = by_log2 = by_ratio = 0.0
    for i in range(len(levels)):
        level = levels[i]
        log = math.log(level.load + 1e-300)
        damage, log = passes * level.count * math.exp(power * log), max(log, -25.0)
        cycles, drive, by_ratio = cycles + passes * level.count, drive + damage, by_ratio + damage * level.ratio
        by_log, by_log2 = by_log + damage * log, by_log2 + damage * log * log
    sums.cycles, sums.drive, sums.log, sums.log2 = max(cycles, 0.0), max(drive, 0.0), by_log, by_log2
    sums.ratio, sums.bending = by_ratio, sums.drive * bending


@kernel
def usual_load(sums: Sums) -> float:
    return math.exp(clip(sums.log / sums.drive, -25.0, 25.0)) if sums.drive > 0.0 else 0.0


@kernel
def blend(old: Sums, new: Sums, keep: float, fresh: float) -> None:
    old.cycles, old.drive = keep * old.cycles + fresh * new.cycles, keep * old.drive + fresh * new.drive
    old.log, old.log2 = keep * old.log + fresh * new.log, keep * old.log2 + fresh * new.log2
    old.ratio, old.bending = keep * old.ratio + fresh * new.ratio, keep * old.bending + fresh * new.bending


@kernel
def remember(s: Spectrum, new: Sums, growth: float) -> None:
    """`growth` is the step in ln(crack length) that the cycles made."""
    x = growth / _MEMORY + 1e-30
    lost = -math.expm1(-x)
    keep, fresh = 1.0 - lost, lost / x  # a long batch has partly faded by its own end
    blend(s.recent, new, keep, fresh)
    s.drive2 = keep * s.drive2 + fresh * new.drive * new.drive / max(new.cycles, 0.5)
    s.changes, s.run_cycles, s.run_events = keep * s.changes, s.run_cycles + new.cycles, s.run_events + 1
    if not s.steady and s.run_events >= _CONFIRMING_EVENTS and s.load > _RESTING * s.highest:
        spells = _SPELLS_IF_HIGHEST if s.load > s.highest * (1 + _SAME_LEVEL) else _SPELLS
        s.steady = s.run_cycles > spells * s.longest_run


@kernel
def change_level(s: Spectrum, load: float, ratio: float, bending: float, announced: bool) -> None:
    """A message gives a new load. `announced`: it reports no cycles, so it speaks of the future.

    One light spell must not lengthen the forecast, nor one hard day raise an alarm. So the level counts
    as lasting only once it has outlasted the earlier spells, or at once if it is announced after a steady past.
    """
    s.run_events = max(s.run_events, 0.0)
    differs = abs(load - s.load) > _SAME_LEVEL * s.load or abs(bending - s.bending) > _SAME_LEVEL
    if differs and s.recent.cycles > 0.0:
        calm = s.steady
        if s.run_cycles > 0.0:
            calm = s.changes < 0.5
            s.longest_run = 0.0 if calm else max(0.98 * s.longest_run, s.run_cycles)
            s.highest = s.load if calm else max(s.highest, s.load)
            s.changes += 1
        s.steady = announced and calm and load > _RESTING * s.highest
        s.run_cycles = s.run_events = 0.0
    s.load, s.ratio, s.bending, s.share = load, ratio, bending, 1.0


@kernel
def change_to_mixture(s: Spectrum) -> None:
    s.steady, s.run_cycles, s.run_events, s.changes = False, 0.0, -math.inf, s.changes + 1


@kernel
def hold_mixture(s: Spectrum, power: float) -> None:
    """After a histogram, cycles that come with no load of their own are taken from the spectrum."""
    recent = s.recent
    if recent.drive > 0.0 and recent.cycles > 0.0:
        s.load, s.ratio = usual_load(recent), clip(recent.ratio / recent.drive, -2.0, 0.999)
        s.bending, s.share = clip(recent.bending / recent.drive, 0.0, 1.0), recent.drive / recent.cycles / s.load**power


@kernel
def _lay_level(s: Spectrum, levels: Array, loading: Loading, factor: float) -> None:
    """One cycle at the present level."""
    level = levels[0]
    level.load, level.ratio, level.count = factor * s.load, s.ratio, s.share
    level.peak = factor * s.load / (1 - s.ratio)
    loading.load, loading.bending, loading.tangent.depth_mm = level.load, s.bending, 0.0


@kernel
def lay_future(
    s: Spectrum, levels: Array, loading: Loading, factor: float, power: float, mixed: bool, spread: bool
) -> int:
    """One future cycle, with every load times `factor`. If not `mixed`, it is one of the present level.

    Without `spread`, one level stands for a mixture, which is exact under a power law. Returns how many it has filled.
    """
    recent = s.recent
    loading.threshold_scale, loading.yield_mpa = 1.0, 0.0  # the last user may have been another part
    if not mixed or recent.drive <= 0.0 or recent.cycles <= 0.0:
        _lay_level(s, levels, loading, factor)
        return 1
    load, log = usual_load(recent), recent.log / recent.drive
    apart, count = math.sqrt(3.0 * clip(recent.log2 / recent.drive - log * log, 0.0, 1.0)) * spread, 1 + 2 * spread
    for i in range(count):
        level = levels[i]
        level.load, level.ratio = load * math.exp((i - 1) * apart), clip(recent.ratio / recent.drive, -2.0, 0.999)
        share = (4.0 if i == 1 else 1.0) / 6 if spread else 1.0
        level.count = share * recent.drive / recent.cycles / level.load**power
        level.load *= factor
        level.peak = level.load / (1.0 - level.ratio)
    loading.load, loading.bending = factor * load, clip(recent.bending / recent.drive, 0.0, 1.0)
    loading.tangent.depth_mm = 0.0
    return count


@kernel
def future_variance(s: Spectrum) -> float:
    """Of the log of the damage in a cycle, as an estimate of the future."""
    recent = s.recent
    if s.steady or recent.drive <= 0.0:
        return 0.0
    return math.log1p(clip(s.drive2 * recent.cycles / recent.drive**2 - 1.0, 0.0, 1e3) / (s.changes + 1.0))
