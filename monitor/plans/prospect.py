"""One state's forecast, to be asked for any quantile or probability."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from crackwatch.estimators.compiled import Array, entry
from crackwatch.estimators.inspection.cohort import Cohort, along, refined
from crackwatch.estimators.tracking import life
from crackwatch.estimators.tracking.life import Life
from crackwatch.monitor.engine.component import Snapshot
from crackwatch.monitor.engine.runner import Job, Runner
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.settings import Part

_STEPS, _BEYOND = 60, 1.5
"""So many lives of each path lie within a cohort's horizon. They go on past it, since a cohort stretches them."""


@entry
def _evaluate(lives: Life, variance: float, values: Array, inverse: bool) -> None:
    """Cycles become probabilities or, if `inverse`, normal scores become cycles."""
    life.widen(lives, variance)
    for i in range(len(values)):
        values[i] = life.quantile(lives, values[i]) if inverse else life.probability(lives, values[i])


class Remaining(msgspec.Struct, gc=False):
    """The life left, in units of `per_unit` cycles, of which `gone` have passed. The methods broadcast."""

    lives: Life
    variance: float
    per_unit: float = 1.0
    gone: float = 0.0

    def _through(self, values: Any, inverse: bool) -> Any:
        flat = np.array(values, dtype=float).reshape(-1)
        _evaluate(self.lives, self.variance, flat, inverse)
        return flat.reshape(np.shape(values))[()]

    def at(self, score: ArrayLike) -> Any:
        return np.maximum(self._through(score, True) / self.per_unit - self.gone, 0.0)

    def ppf(self, probability: ArrayLike) -> Any:
        return self.at(ndtri(probability))

    def cdf(self, units: ArrayLike) -> Any:
        return self._through((np.asarray(units, dtype=float) + self.gone) * self.per_unit, False)


def warm_up() -> None:
    """Loads the compiled engine, or compiles it, so that the first reading does not wait."""
    Runner().run([])
    list(records.estimates([], b"", compiled=True))
    Remaining(Life.new(), 0.0).cdf([])


class Prospect:
    """With every future load times `load_factor`, to the critical crack or to `to_mm` if that comes first.

    `events` are tried on a copy of the state. A `fine` prospect is one on which inspections will be tried.
    """

    def __init__(
        self,
        part: Part,
        then: Snapshot,
        load_factor: float = 1.0,
        to_mm: float = np.inf,
        runner: Runner | None = None,
        events: Sequence[Event] = (),
        fine: bool = False,
    ) -> None:
        self._part, self._runner = part, (runner := runner or Runner())
        runner.ask(load_factor, to_mm, fine)
        self.records = records.from_bytes([runner.run([Job(then.as_component(part), 0, events)], then.now).records])[
            -1:
        ]
        record, outlook = self.records[0], runner.outlook
        self.is_measured, self.rate_variance = bool(record.readings), np.inf
        """Whether the crack has been measured, and the log rate's variance before any finding."""
        if posterior := runner.posterior():
            question, self.rate_variance = posterior[0].question, float(posterior[0].moments.prior_variance)
            self.is_measured |= bool(question.last >= 0 or question.flaw.is_measured)
        self.forecast, self.loaded = outlook.forecast, bool(outlook.loaded)
        self.crack_mm, self.critical_mm = float(record.crack_mm), float(outlook.forecast.ending.critical_mm)
        unseen, lives = float(record.unseen_hours), outlook.forecast.life
        self.time = float(record.time) and float(record.time) + 3600 * unseen
        """From when the hours count; 0 if there is no clock."""
        self.cycles = Remaining(lives, float(outlook.cycles_variance))
        self.hours = None
        if outlook.per_hour > 0:
            self.hours = Remaining(lives, float(outlook.hours_variance), float(outlook.per_hour), unseen)

    def estimate(self, name: str = "") -> dict[str, Any]:
        return next(records.as_json([name], self.records))

    def cohort(self, life: Remaining, horizon: float = 0.0) -> Cohort:
        """In the units of `cycles` or of `hours`, and dense up to `horizon`. Ask before the runner is used again."""
        whole, body = msgspec.structs.replace(life, gone=0.0), self._part.growth.plain
        if posterior := self._runner.posterior():
            points, paths, cycles = posterior[1], posterior[2].copy(), (horizon + life.gone) * life.per_unit
            points = refined(points, cycles / _STEPS, _BEYOND * cycles) if horizon else points
        else:
            points, paths = along(self.forecast.path, whole.at, 0.0 if body.two_points else body.aspect or 1.0)
        return Cohort(points, paths, whole.cdf, life.gone, self._part.exponent)

    def curve(self) -> tuple[Array, Array]:
        """Depths from the crack to the critical one, and the share of the life that has passed at each."""
        path = self.forecast.path
        depths = path.law.start_mm * np.exp(path.law.step * np.arange(len(path.cycles)))
        return depths, path.cycles / path.cycles[-1]
