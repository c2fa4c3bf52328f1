"""Measured and simulated curves, and reference integration that shares no code with the product."""

import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from crackwatch.estimators.scoring import score
from crackwatch.monitor.replay import replay
from crackwatch.monitor.settings import read_settings
from crackwatch.monitor.studies.specimen import Specimen
from tests.support.plant import PARTS, ROOT

C, M, STRESS, WIDTH = 8.96e-8, 2.874, 48.26, 152.4
START = 1_767_571_200
"""A Monday, at midnight."""
WU = ROOT / "adapters" / "demo" / "wu-4340.csv"
COMPACT = {
    "geometry": {"kind": "compact_tension", "width_mm": 50, "thickness_mm": 12},
    "load": {"force_range_kn": 2.86, "ratio": 0.47},
    "initial_crack_mm": 15.54,
    "initial_crack_sd_mm": 0.2,
    "critical_crack_mm": 30,
}


def shared(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is not beside the checkout")
    return path


def specimens(path):
    table = np.loadtxt(Path(path), delimiter=",", skiprows=1)
    return [Specimen(str(int(k)), *table[table[:, 0] == k, 1:].T) for k in np.unique(table[:, 0])]


def _merged(table, changes):
    return {key: value for key, value in (table | (changes or {})).items() if value is not None}


def settings(material=None, components=None, **template):
    """The starter config in a laboratory, with changes. None takes a key out."""
    config = tomllib.loads(PARTS)
    config["materials"]["al-2024-t3"] = _merged(config["materials"]["al-2024-t3"], material)
    config["templates"]["panel"] = _merged(config["templates"]["panel"], {"conditions": "laboratory"} | template)
    config["components"] = components or {}
    return read_settings(config)


def panel(material=None, **template):
    return settings(material, **template).part("panel")


def delta_k(a, stress=STRESS):
    return stress * np.sqrt(np.pi * a / 1000 / np.cos(np.pi * a / WIDTH))


def rate(a, stress=STRESS):
    return C * delta_k(a, stress) ** M


def cycles_between(a, b, law=rate):
    return quad(lambda x: 1 / law(x), a, b)[0]


@cache
def crack_after(a, cycles, law=rate):
    return solve_ivp(lambda _, x: law(x), (0, cycles), [a], rtol=1e-10, atol=1e-12).y[0, -1]


def simulate(rng, count, u=0.052, v=0.0, w=0.181, length=3.4, white=0.073, end=49.8, pivot=12.0, stress=STRESS):
    """Curves from the tracker's model, cell by cell."""
    edges = np.linspace(9.0, end, 164)
    step, middle = edges[1] - edges[0], (edges[1:] + edges[:-1]) / 2
    local = np.empty((count, len(middle)))
    local[:, 0], keep = rng.normal(0, w, count), np.exp(-step / length)
    for i in range(1, len(middle)):
        local[:, i] = keep * local[:, i - 1] + rng.normal(0, w * np.sqrt(1 - keep**2), count)
    log_rate = rng.normal(0, u, (count, 1)) + rng.normal(0, v, (count, 1)) * np.log(delta_k(middle, stress) / pivot)
    log_rate = log_rate + local + rng.normal(white**2 / step / 2, white / np.sqrt(step), local.shape)
    cycles = np.cumsum(step / rate(middle, stress) * np.exp(-log_rate), axis=1)
    return [Specimen(str(i), np.append(0, row), edges) for i, row in enumerate(cycles)]


def readings(specimen, rng, every=2000, noise=0.1):
    cycles = np.arange(0, specimen.cycles[-1], every)
    cracks = np.interp(cycles, specimen.cycles, specimen.crack_mm) + rng.normal(0, noise, len(cycles))
    return [{"cycles": float(n), "crack_mm": float(a)} for n, a in zip(cycles, cracks, strict=True)]


def scores(part, curves, read):
    """Forecasts at 10, 20 … 90 % of each life, and every estimate."""
    quantiles, true, everything = [], [], []
    for curve in curves:
        estimates = list(replay(part, read(curve)))
        everything.append(estimates)
        for stage in range(1, 10):
            e = estimates[len(estimates) * stage // 10]
            quantiles.append(list(e["life_cycles"].values()))
            true.append(curve.cycles[-1] - e["cycles"])
    return score(np.array(quantiles), np.array(true)), everything
