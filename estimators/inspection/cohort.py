"""The cracks that a part may have, followed into the future, so that inspections can be tried on them.

They are the posterior's own sample. Their lives keep their order, and are stretched to the part's life distribution,
which also holds what the sample does not: the uncertain use, and a rate that may change.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, ndtri

from crackwatch.estimators.compiled import Array, entry
from crackwatch.estimators.inspection.paths import STANDS_STILL, Path, at, place_of
from crackwatch.estimators.inspection.posterior import Point
from crackwatch.estimators.tracking import path as tracked

_NEGLIGIBLE, _SLIGHT = 1e-13, 1e-9
"""A point with less weight is left out; or is not worth splitting."""
_MOST_PIECES = 24
_GRID = np.geomspace(1e-4, STANDS_STILL, 400)
"""The lives, in any unit, at which the distribution is looked up."""
_SCORES = np.linspace(-7, 7, 4001)


@entry
def _log_sizes(points: Array, paths: Array, shares: Array, of_length: bool) -> None:
    """Each share of a crack's life that is gone becomes the log of its depth or its half length."""
    for i in range(len(points)):
        path = paths[points[i].path]
        place = points[i].place
        if shares[i] > 0.0 and place < path.future_end:
            here, end = at(path.future, path, place), at(path.future, path, path.future_end)
            place = place_of(path.future, path, here + shares[i] * (end - here))
        shares[i] = at(path.log_length if of_length else path.log_depth, path, place)


def along(way: tracked.Path, lives: Callable[[Array], Array], aspect: float) -> tuple[Array, Array]:
    """The filters' forecast as a sample: one path, with a pace for each normal score. `aspect` is 0 if it is free."""
    paths, points, nodes = Path.table(1), Point.table(len(_SCORES)), tracked.EDGES
    path, log_depths = paths[0], np.log(way.law.start_mm) + way.law.step * np.arange(nodes)
    path.nodes, path.future_end, path.stress = nodes, nodes - 1, 1.0
    path.future[:nodes], path.log_depth[:nodes] = way.cycles, log_depths
    path.log_length[:nodes] = log_depths - np.log(aspect) if aspect else way.law.log_length
    points["weight"] = np.exp(-0.5 * _SCORES**2)
    points["life"] = np.interp(_SCORES, _SCORES[::20], lives(_SCORES[::20]))
    return points, paths


def refined(points: Array, step: float, reach: float) -> Array:
    """Splits each point whose life is below `reach` along its path, until their lives are at most `step` apart.

    A point stands for a stretch of paces, whose cracks may fail years apart. Left whole, it would fail in one year.
    """
    lives, weights = points["life"], points["weight"]
    stands = (lives > 0) & (weights > 0)
    joined = (np.diff(points["path"]) == 0) & stands[1:] & stands[:-1]
    sides = np.maximum(np.append(joined, 0) + np.append(0, joined), 1)

    def slope(values: Array) -> Array:
        """From one point of a path to the next."""
        steps = np.where(joined, np.diff(values), 0.0)
        slopes: Array = (np.append(steps, 0) + np.append(0, steps)) / sides
        return slopes

    by_life, by_weight = (slope(np.log(np.where(stands, values, 1.0))) for values in (lives, weights))
    matters = (lives * np.exp(-np.abs(by_life) / 2) < reach) & (weights > _SLIGHT)
    pieces = np.clip(np.ceil(np.abs(by_life) * lives / step * matters), 1, _MOST_PIECES).astype(int)
    of = np.repeat(np.arange(len(points)), pieces)
    offsets = (np.arange(len(of)) - (pieces.cumsum() - pieces)[of] + 0.5) / pieces[of] - 0.5
    split, shares = points[of], np.exp(offsets * np.clip(by_weight, -5, 5)[of])
    split["weight"] *= shares / np.bincount(of, shares)[of]
    split["life"] *= np.exp(offsets * by_life[of])
    split["place"] = np.maximum(split["place"] + offsets * slope(points["place"])[of], 0.0)
    return split


class Cohort:
    """Its arrays are in the order of the lives. `cdf` is the distribution of the life, of which `gone` has passed."""

    def __init__(self, points: Array, paths: Array, cdf: Callable[[Array], Array], gone: float, power: float) -> None:
        points = points[points["weight"] > _NEGLIGIBLE * points["weight"].sum()]
        self._points, self._paths, self._cdf, self._gone = points[np.argsort(points["life"])], paths, cdf, gone
        self.weights: Array = self._points["weight"] / self._points["weight"].sum()
        self.log_rates: Array = self._points["log_pace"] + power * np.log(paths["stress"][self._points["path"]])
        """Over the law's, from the material and the stress."""
        self._ranks = np.append(0.0, self.weights.cumsum())
        scores = ndtri(np.clip(np.maximum.accumulate(cdf(_GRID)), 1e-300, 1 - 1e-16))
        own = ndtri(np.minimum(self._ranks[1:] - self.weights / 2, 1 - 1e-16))
        self._lives = np.exp(np.interp(own, scores, np.log(_GRID), right=np.inf))

    def log_sizes(self, after: float, of_length: bool) -> Array:
        """Of the depths, or of the half lengths. A crack that has failed keeps its last size."""
        sizes = np.minimum((after + self._gone) / self._lives, 1.0)
        _log_sizes(self._points, self._paths, sizes, of_length)
        return sizes

    def missed(self, after: float, half_mm: float, slope: float, of_length: bool) -> Array:
        """Each crack's chance to escape an inspection. `half_mm` is a depth or a half length, as in `Curve`."""
        chances: Array = expit(slope * (np.log(half_mm) - self.log_sizes(after, of_length)))
        return chances

    def rank(self, after: Array | float) -> Array:
        """The chance of having failed by then, with no inspection. The methods below take a time in this form."""
        return self._cdf(np.asarray(after, dtype=float) + self._gone)

    def failed(self, weights: Array, ranks: Array) -> Array:
        """How much of these weights has failed by each time."""
        return np.interp(ranks, self._ranks, np.append(0.0, weights.cumsum()))

    def when_failed(self, weights: Array, share: float) -> float:
        """The inverse of `failed`."""
        return float(np.interp(share, np.append(0.0, weights.cumsum()), self._ranks))

    def standing(self, rank: float) -> Array:
        """The share of each crack that has not failed by then."""
        shares: Array = np.clip((self._ranks[1:] - rank) / self.weights, 0.0, 1.0)
        return shares
