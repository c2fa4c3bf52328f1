"""The demo's sensors. Each plays a curve, waits for a repair at its end, and starts again."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from crackwatch.adapters.files.history.library import read_curves
from crackwatch.estimators.compiled import Array
from crackwatch.monitor.settings import Part, Settings

STEP_HOURS = 6
_REPAIR_STEPS = 24


@dataclass
class Sensor:
    name: str
    cycles: Array
    crack_mm: Array
    length_mm: Array | None
    cycles_per_hour: float
    noise_mm: float = 0.0
    weekends_off: bool = False
    sticks_at_mm: float = np.inf
    sees: tuple[str, ...] = ("crack_mm",)
    """A camera sees only the length, and ultrasound mostly the depth."""
    hour_meter: bool = False

    def messages(self, start: float, rng: np.random.Generator) -> Iterator[tuple[str, dict[str, Any]]]:
        """One topic and payload for each step."""
        total = life = 0.0
        broken = 0
        for step in count():
            time = start + 3600 * STEP_HOURS * step
            if broken > _REPAIR_STEPS:
                life, broken = 0.0, 0
                yield "repair", {"time": time, "note": "replaced by a new part"}
                continue
            broken += life >= self.cycles[-1]
            resting = not step or (self.weekends_off and step * STEP_HOURS // 24 % 7 >= 5)
            run = min(0 if resting else STEP_HOURS * self.cycles_per_hour, self.cycles[-1] - life)
            total, life = total + run, life + run
            body: dict[str, Any] = {"time": time}
            body |= {"run_hours": total / self.cycles_per_hour} if self.hour_meter else {"cycles": round(total)}
            for key in self.sees:
                size = np.interp(life, self.cycles, getattr(self, key)) + rng.normal(0, self.noise_mm)
                body[key] = round(float(min(size, self.sticks_at_mm)), 3)
            yield "crack", body


def _simulated(part: Part, speed: float, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """The law's curve at this speed, with local wander."""
    depths, half_lengths, cycles = np.array(part.path(part.start, part.peak)).T
    depths[-1] *= 1.005
    wander = np.interp(depths[1:], np.linspace(depths[0], depths[-1], 12), rng.normal(0, 0.12, 12))
    cycles = np.append(0, np.cumsum(np.diff(cycles) * np.exp(-wander) / speed)).round()
    return cycles, depths, part.geometry.length_factor * half_lengths


def sensors(settings: Settings, rng: np.random.Generator) -> list[Sensor]:
    curves = read_curves(Path(__file__).with_name("wu-4340.csv"), settings.part("specimen"))
    paces = np.geomspace(3800, 600, len(curves)).round(-1)
    measured = [
        Sensor(f"wu-{int(c.name):02}", np.asarray(c.cycles), np.asarray(c.crack_mm), None, pace)
        for c, pace in zip(curves, paces, strict=True)
    ]
    panel, weld, pipe, shaft = map(settings.part, ("panel", "weld", "pipe", "shaft"))
    return [
        *measured,
        Sensor("simulated-panel-fast", *_simulated(panel, 2.0, rng), 110, 0.1),
        Sensor("simulated-panel-stuck", *_simulated(panel, 1.0, rng), 120, 0.1, sticks_at_mm=10.0),
        Sensor(
            "simulated-weld-1",
            *_simulated(weld, 1.2, rng),
            700,
            0.05,
            weekends_off=True,
            sees=("crack_mm", "length_mm"),
        ),
        Sensor("simulated-weld-2", *_simulated(weld, 0.8, rng), 250, 0.05, weekends_off=True, sees=("length_mm",)),
        Sensor("simulated-pipe-1", *_simulated(pipe, 1.3, rng), 60, 0.05),
        Sensor("simulated-shaft-1", *_simulated(shaft, 1.1, rng), shaft.cycles_per_hour or 0.0, 0.2, hour_meter=True),
    ]
