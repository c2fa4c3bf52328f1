"""Simulated cracks, read by a sensor that has one trouble of which the config says nothing."""

from collections.abc import Callable
from functools import cache
from itertools import cycle
from typing import NamedTuple

import numpy as np

from crackwatch.estimators.scoring import score
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.replay import Replay
from crackwatch.monitor.settings import Settings
from tests.support import trial
from tests.support.curves import START, panel, simulate

LIVES = 30
DAY = 86_400.0


class Life(NamedTuple):
    """A value for each reading."""

    gone: np.ndarray
    """The share of the life."""
    mm: np.ndarray
    rng: np.random.Generator

    def noise(self, sd=0.1):
        return self.rng.normal(0, sd, len(self.mm))

    def at(self, gone):
        return np.interp(gone, self.gone, self.mm)

    def held(self, start, end=2.0):
        """The crack, as a sensor shows it that stands still for a while."""
        return np.where(self.during(start, end), self.at(start), self.mm)

    def during(self, start, end=2.0):
        return (self.gone >= start) & (self.gone < end)

    def weather(self, sd, readings):
        kept, errors = np.exp(-1 / readings), self.noise(sd)
        for i in range(1, len(errors)):
            errors[i] = kept * errors[i - 1] + np.sqrt(1 - kept**2) * errors[i]
        return errors

    def wild(self, share):
        return np.where(self.rng.random(len(self.mm)) < share, self.rng.uniform(0, 70, len(self.mm)), self.mm)


class Trouble(NamedTuple):
    read: Callable[[Life], np.ndarray] = lambda life: life.mm + life.noise()
    part: tuple = ()
    every: int = 2000
    seconds: float = 0.0
    """Between two readings. 0: they have no time."""
    faster: tuple = (0.0, 1.0)
    """From this share of the life on, the crack grows so many times as fast."""
    leap: tuple = (2.0, 0.0)
    """At this share of the life the crack leaps by so many mm."""
    first_mm: float = 9.0
    counted: tuple = (0.0, 2.0)
    """The shares of the life between which the cycles are sent."""
    judged: tuple = (0.05, 0.95)


class Figures(NamedTuple):
    score: float
    late: float
    error_mm: float
    overconfident: float
    """The share of the estimates whose crack is over three of their sds off."""
    set_aside: float
    """The share of the readings at which the sensor counts as faulty."""
    held_back: float
    faults: float
    fast_growths: float
    criticals: float
    """These three are the shares of the lives that had the alarm while they were judged."""


def _curve(curve, trouble):
    cycles, mm = np.asarray(curve.cycles), np.asarray(curve.crack_mm)
    kept = mm >= trouble.first_mm
    cycles, mm = cycles[kept] - cycles[kept][0], mm[kept]
    if trouble.leap[1]:
        at = np.searchsorted(cycles, trouble.leap[0] * cycles[-1])
        to = min(np.searchsorted(mm, mm[at] + trouble.leap[1]), len(mm) - 2)
        cycles = np.append(cycles[: at + 1], cycles[to:] - cycles[to] + cycles[at] + 1)
        mm = np.append(mm[: at + 1], mm[to:])
    change = trouble.faster[0] * cycles[-1]
    return np.where(cycles > change, change + (cycles - change) / trouble.faster[1], cycles), mm


@cache
def figures(trouble):
    rng, part, rows = np.random.default_rng(0), panel(**dict(trouble.part)), []
    for curve in simulate(rng, LIVES):
        cycles, mm = _curve(curve, trouble)
        n = np.arange(0, cycles[-1], trouble.every)
        life = Life(n / cycles[-1], np.interp(n, cycles, mm), rng)
        sent = zip(n.tolist(), life.during(*trouble.counted), trouble.read(life).tolist(), strict=True)
        timed = trouble.seconds > 0
        outcome = Replay(Settings(), part).apply(
            ev.Event(
                "part", None, ev.CRACK, (START + i * trouble.seconds) * timed, timed, at if counted else None, read
            )
            for i, (at, counted, read) in enumerate(sent)
        )
        estimates = records.from_bytes(w.estimates for w in outcome.written)
        assert len(estimates) == len(n)
        judged = life.during(*trouble.judged)
        rows.append((estimates[judged], life.mm[judged], (cycles[-1] - n)[judged]))
    return _summed(rows)


class Gauges(NamedTuple):
    """On a crack with a depth and a length. Its life takes a year."""

    shape: str
    sends: str
    """The sizes in each message, by their initials and over and over: "dl" is both at once, and "d l" is in turn."""
    depth: Callable[[Life], np.ndarray] = lambda life: life.mm
    length: Callable[[Life], np.ndarray] = lambda life: life.mm
    readings: int = 80
    gap: tuple = (0.0, 0.0)
    leap: tuple = (2.0, 0.0)
    """At this share of its life, the crack is at once so much further."""
    judged: tuple = (0.45, 2.0)


@cache
def _shapes(name):
    part, rng = trial.shaped_part(name), np.random.default_rng(0)
    return part, [trial.grown_shape(part, np.exp(rng.normal(0, 0.15)), rng) for _ in range(LIVES)]


@cache
def shape_figures(g):
    (part, curves), rng, rows = _shapes(g.shape), np.random.default_rng(1), []
    gone = np.linspace(0, 0.98 - g.leap[1], g.readings)
    gone = gone[(gone <= g.gap[0]) | (gone >= g.gap[1])]
    grown = gone + g.leap[1] * (gone >= g.leap[0])
    for cycles, *sizes in curves:
        depth, length = (Life(gone, np.interp(grown * cycles[-1], cycles, mm), rng) for mm in sizes)
        read = np.maximum([g.depth(depth) + depth.noise(), g.length(length) + length.noise()], 0.05).T.tolist()
        bodies = [
            {"cycles": at * cycles[-1].item(), "time": START + at * trial.YEAR_S}
            | {key: mm for letter, key, mm in zip("dl", ("crack_mm", "length_mm"), pair, strict=True) if letter in sent}
            for at, pair, sent in zip(gone.tolist(), read, cycle(g.sends.split()), strict=False)
        ]
        outcome = Replay(Settings(), part).apply(messages.build("part", ev.CRACK, body, None) for body in bodies)
        estimates, judged = records.from_bytes(w.estimates for w in outcome.written), depth.during(*g.judged)
        rows.append((estimates[judged], depth.mm[judged], ((1 - grown) * cycles[-1])[judged]))
    return _summed(rows)


def _summed(rows):
    """Each row is one life's estimates, true cracks and cycles left."""
    e, true_mm, left = (np.concatenate(column) for column in zip(*rows, strict=True))
    scores = score(np.column_stack([e["cycles_p05"], e["cycles_p50"], e["cycles_p95"]]), left)
    off, states = np.abs(e["crack_mm"] - true_mm), np.array(records.SENSOR_STATES)[e["sensor"]]

    def lives_with(kind):
        return np.mean([(row[0]["alarm"] & 1 << records.ALARM_KINDS.index(kind)).any() for row in rows])

    return Figures(
        scores.score,
        scores.late,
        off.mean(),
        np.mean(off > 3 * e["crack_sd_mm"]),
        np.isin(states, ("stuck", "backwards", "erratic")).mean(),
        np.mean(states == "suspect"),
        *map(lives_with, ("sensor_fault", "fast_growth", "crack_critical")),
    )
