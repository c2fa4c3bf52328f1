"""The plant trial: curves of test panels, forecast through simulated troubles of which the config says nothing.

A panel's life of about 250,000 cycles stands for a year.
"""

from typing import NamedTuple

import numpy as np
from msgspec import to_builtins

from crackwatch import Specimen
from crackwatch.estimators.growth.body import intensity
from crackwatch.estimators.growth.path import Point
from crackwatch.estimators.scoring import score
from crackwatch.estimators.tables import pool
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages as parsing
from crackwatch.monitor.replay import Replay, replay
from crackwatch.monitor.settings import Settings, read_settings
from tests.support.bench import event
from tests.support.curves import START, M, readings

YEAR = 250_000
YEAR_S = 365.25 * 86_400


class Trouble(NamedTuple):
    stress_sd: float = 0.0
    stress: float = 0.0
    step: float = 1.0
    gain_sd: float = 0.0
    season_mm: float = 0.0
    drift_mm: float = 0.0
    sticks: bool = False
    every: int = 2000
    noise_mm: float = 0.1
    kind: str = "crack"


CASES = {
    "laboratory": Trouble(),
    "stress 10 %": Trouble(stress_sd=0.1),
    "stress 7 % high": Trouble(stress=0.07),
    "stress 20 %": Trouble(stress_sd=0.2),
    "load step": Trouble(step=1.2),
    "gain": Trouble(gain_sd=0.1),
    "season": Trouble(season_mm=0.4),
    "drift": Trouble(drift_mm=0.6),
    "stuck": Trouble(sticks=True),
    "rare readings": Trouble(stress_sd=0.15, every=25_000, noise_mm=0.7),
    "inspections": Trouble(stress_sd=0.15, every=25_000, noise_mm=0.7, kind="inspection"),
    "inspections, stress 20 %": Trouble(stress_sd=0.2, every=25_000, noise_mm=0.7, kind="inspection"),
    "rare inspections, stress 20 %": Trouble(stress_sd=0.2, every=50_000, noise_mm=0.7, kind="inspection"),
    "plant": Trouble(stress_sd=0.1, gain_sd=0.05, season_mm=0.25, drift_mm=0.3),
}


def troubled(curve, trouble, rng, timed=False):
    """The messages of one life, and its length in cycles."""
    cycles = np.asarray(curve.cycles) / np.exp(M * rng.normal(trouble.stress, trouble.stress_sd))
    step_at = rng.uniform(0.3, 0.45) * cycles[-1]
    cycles = np.where(cycles > step_at, step_at + (cycles - step_at) / trouble.step**M, cycles)
    at = np.arange(0, cycles[-1], trouble.every)
    stops_at = rng.uniform(0.3, 0.6) * cycles[-1] if trouble.sticks else np.inf
    true = np.interp(np.minimum(at, stops_at), cycles, curve.crack_mm)
    read = true[0] + (true - true[0]) * (1 + rng.normal(0, trouble.gain_sd)) + rng.normal(0, trouble.noise_mm, len(at))
    read += trouble.season_mm * np.sin(2 * np.pi * (at / YEAR + rng.random()))
    read += np.cumsum(rng.normal(0, trouble.drift_mm * np.sqrt(trouble.every / YEAR), len(at)))
    # With dates the engine spends little on a forecast that a later inspection of its batch has overtaken.
    timed |= trouble.kind == "inspection"
    messages = [
        {"kind": trouble.kind, "cycles": n, "crack_mm": a, "sd_mm": trouble.noise_mm}
        | ({"time": START + n / YEAR * YEAR_S} if timed else {})
        for n, a in zip(at.tolist(), read.tolist(), strict=True)
    ]
    return messages, cycles[-1]


def at_stages(part, messages, life, stages):
    """The estimate after the last message before each stage of the life."""
    fleet, estimates, start = Replay(Settings(), part), [], 0
    for end in np.searchsorted([m["cycles"] for m in messages], np.asarray(stages) * life, side="right"):
        batch = [parsing.build("part", kind, m, None) for m in messages[start:end] for kind in parsing.kinds_of(m)]
        outcome = fleet.apply(batch)
        assert not outcome.rejected
        estimates += to_builtins(list(outcome.after(outcome.accepted[-1:]))) or estimates[-1:]
        start = end
    return estimates


def run(part, curves, trouble, repeats=3, seed=0):
    rng, quantiles, true = np.random.default_rng(seed), [], []
    stages = [0.8, 0.84, 0.88, 0.92] if trouble.step != 1 else np.arange(1, 10) / 10
    for curve in list(curves) * repeats:
        messages, life = troubled(curve, trouble, rng)
        estimates = at_stages(part, messages, life, stages)
        quantiles += [list(e["life_cycles"].values()) for e in estimates]
        true += [life - e["cycles"] for e in estimates]
    return score(np.array(quantiles), np.array(true))


class Felt(NamedTuple):
    warned: float
    """The share of failures that had the full time of the warning."""
    sensor_faults: float
    fast_growths: float
    """Both for a part and year."""
    returns: float
    """How often in a life a life alarm clears, to come back later."""


def felt(part, curves, repeats=3, seed=0):
    """What an operator feels of the plant case, with the default limits of 30 and 7 days."""
    part = type(part)(part.material, part.geometry, part.spec, type(part.alarms)())
    rng, lives = np.random.default_rng(seed), []
    for curve in list(curves) * repeats:
        messages, life = troubled(curve, CASES["plant"], rng, timed=True)
        fleet, changes = Replay(Settings(), part), []
        for m in messages:  # as in the service, time also passes between the readings
            changes += fleet.apply([parsing.build("part", ev.CRACK, m, None)]).changes
            for hours in range(6, 70, 6) if m["cycles"] > 0.6 * life else ():
                changes += fleet.pass_time(m["time"] + 3600 * hours, m["time"]).changes
        lives.append((changes, life))
    years = sum(life for _, life in lives) / YEAR

    def count(active, *kinds):
        return sum(c.kind in kinds and c.active == active for changes, _ in lives for c in changes)

    def notice_hours(changes, life):
        last = [c for c in changes if c.kind == "life_warning"][-1:]
        return (START + life / YEAR * YEAR_S - last[0].time) / 3600 if last and last[0].active else 0

    return Felt(
        np.mean([notice_hours(*life) >= part.alarms.warning_hours for life in lives]),
        count(True, "sensor_fault") / years,
        count(True, "fast_growth") / years,
        count(False, "life_warning", "life_critical") / len(lives),
    )


def hours_coverage(part, curves, stress, seed=0):
    """Two shifts on weekdays. The pace differs by ±25 % from week to week, and the stress by ±30 % from day to day."""
    rng, inside = np.random.default_rng(seed), []
    for curve in curves:
        steps = np.arange(12_000)
        days = steps // 6
        pace = rng.uniform(0.75, 1.25, 300)[days // 7] * rng.uniform(0.8, 1.2, 2000)[days]
        counts = np.round(350 * pace) * (days % 7 < 5) * (steps % 6 >= 2)
        stresses = stress * rng.uniform(0.7, 1.3, 2000)[days]
        damage = np.cumsum(counts * (stresses / stress) ** M)
        end = int(np.searchsorted(damage, curve.cycles[-1]))
        cracks = np.interp(damage, curve.cycles, curve.crack_mm) + rng.normal(0, 0.1, len(steps))
        columns = (START + 4 * 3600 * steps, counts.cumsum(), stresses, cracks)
        rows = zip(*(column[:end].tolist() for column in columns), strict=True)
        messages = [{"time": t, "cycles": n, "stress_range_mpa": s, "crack_mm": a} for t, n, s, a in rows]
        estimates = list(replay(part, messages))
        for i in (end * stage // 10 for stage in range(1, 10)):
            inside.append(estimates[i]["life_hours"]["p05"] <= 4 * (end - 0.5 - i) <= estimates[i]["life_hours"]["p95"])
    return float(np.mean(inside))


SHAPES = {
    "weld": {
        "geometry": {"kind": "weld_toe", "thickness_mm": 25, "attachment_mm": 50},
        "load": {"stress_range_mpa": 40, "bending_range_mpa": 30},
        "initial_crack_mm": 3,
        "initial_length_mm": 20,
    },
    "pipe": {
        "geometry": {"kind": "pipe_axial", "outer_diameter_mm": 610, "thickness_mm": 10, "side": "inside"},
        "load": {"pressure_range_mpa": 5},
        "initial_crack_mm": 2,
        "initial_length_mm": 16,
    },
}


def grown_shape(part, stress_factor, rng, cells=150):
    """Cycles, depths and lengths to failure, cell by cell. The length has a lasting rate error of its own."""
    body, tables, peak = part.growth.plain, pool(), (part.peak[0] * stress_factor, part.peak[1])
    u, v, own, w = rng.normal(0, [SCATTER["rate"], SCATTER["exponent"], 0.15, SCATTER["local"]])
    a, c, points = part.spec.initial_crack_mm, part.initial_half_length_mm, []
    cycles, factor = 0.0, (part.longest_mm / a) ** (1 / cells) * (1 + 1e-9)
    while True:
        points.append((cycles, a, 2 * c))
        if part.ending(Point(a, c), peak) is not None:
            return np.array(points).T
        step = a * (factor - 1)
        deep, ends = (part.load * stress_factor * k for k in intensity(body, tables, a + step / 2, c, part.bending))
        keep = np.exp(-step / SCATTER["local_length_mm"])
        w = keep * w + rng.normal(0, SCATTER["local"] * np.sqrt(1 - keep**2))
        white = rng.normal(SCATTER["white"] ** 2 / step / 2, SCATTER["white"] / np.sqrt(step))
        cycles += step / (part.material.law.c * deep**3 * np.exp(u + v * np.log(deep / part.pivot) + w + white))
        a, c = a + step, c + step * (ends / deep) ** 3 * np.exp(own)


def run_shape(part, trouble, by, count, rng):
    """The trial on cracks with a depth and a length. Their nominal life stands for a year."""
    scale, quantiles, true = part.nominal_life() / YEAR, [], []
    for _ in range(count):
        cycles, depths, lengths = grown_shape(part, np.exp(rng.normal(0, trouble.stress_sd)), rng)
        curve = Specimen("", cycles / scale, lengths if by == "length" else depths)
        messages, life = troubled(curve, trouble._replace(stress_sd=0.0), rng)
        for m in messages:
            m["cycles"] *= scale
            m["crack_mm"] = max(m["crack_mm"], 0.1)
            if by == "length":
                m["length_mm"] = m.pop("crack_mm")
            elif by == "both":
                m["length_mm"] = np.interp(m["cycles"], cycles, lengths).item() + rng.normal(0, trouble.noise_mm)
        estimates = at_stages(part, messages, life * scale, np.arange(1, 10) / 10)
        quantiles += [list(e["life_cycles"].values()) for e in estimates]
        true += [life * scale - e["cycles"] for e in estimates]
    return score(np.array(quantiles), np.array(true))


def run_families(part, curves, count, share=0.5, seed=0):
    """Twelve of the curves, with a shared stress error of 14 % and 4 % of their own. Three have sensors.

    The scores of the other nine at this share of the shortest life: each alone, and as a family.
    """
    rng, found, true = np.random.default_rng(seed), {None: [], "welds": []}, []
    names = [f"panel-{i}" for i in range(12)]
    for _ in range(count):
        speeds = np.exp(M * (rng.normal(0, 0.14) + rng.normal(0, 0.04, 12)))
        drawn = [curves[i] for i in rng.choice(len(curves), 12, replace=False)]
        drawn = [c._replace(cycles=c.cycles / speed) for c, speed in zip(drawn, speeds, strict=True)]
        until = share * min(c.cycles[-1] for c in drawn)
        events = [event("load", name, cycles=n) for name in names[3:] for n in (0, until)]
        for name, c in zip(names[:3], drawn, strict=False):
            events += [event("crack", name, **r) for r in readings(c, rng) if r["cycles"] < until]
        true += [c.cycles[-1] - until for c in drawn[3:]]
        for family, quantiles in found.items():
            last = {
                e["component"]: e for e in Replay(Settings(), part.changed(family=family)).apply(events).estimates()
            }
            quantiles += [list(last[name]["life_cycles"].values()) for name in names[3:]]
    return [score(np.array(quantiles), np.array(true)) for quantiles in found.values()]


SCATTER = {"rate": 0.15, "exponent": 0.1, "local": 0.15, "local_length_mm": 1.5, "white": 0.05}
STEEL = {"c": 6.89e-9, "m": 3, "scatter": SCATTER, "yield_mpa": 355, "tensile_mpa": 510, "toughness_mpa_sqrt_m": 100}


def shaped_part(name, **more):
    return read_settings({"materials": {"steel": STEEL}, "components": {name: SHAPES[name] | more}}).part(name)
