"""Fits a law and the tracker's scatter to the log growth rates of all intervals.

Under the tracker's model a specimen's log rates are jointly normal, with a covariance that follows
from the scatter and from the noise of the readings. The law is fitted by generalised least squares,
the scatter by restricted likelihood with weak priors, which decide only when specimens are few.
"""

import math
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from scipy.optimize import minimize

from crackwatch.estimators.calibration.curves import Intervals
from crackwatch.estimators.calibration.families import FAMILIES, Data
from crackwatch.estimators.compiled import Array
from crackwatch.estimators.growth.integration import gauss_points
from crackwatch.estimators.growth.laws import Law
from crackwatch.estimators.growth.model import Growth
from crackwatch.estimators.tracking.scatter import Scatter, scale

_SCATTER_SPECIMENS = 150
"""The scatter is fitted to at most this many, evenly picked; the law to all."""
_LEAST_SD = 1e-3
"""Of an interval's log rate. On computed curves the covariance would else be singular, and its gradient noise."""


@dataclass(frozen=True)
class Fit:
    law: Law
    scatter: Scatter
    """With the uncertainty of the fit itself."""
    noise_mm: float
    fitted_range: tuple[float, float]
    losses: Array
    """Each specimen's negative log likelihood, under the law as fitted without it."""


class Fitter:
    def __init__(self, intervals: Intervals, growth: Growth, family: str, noise_mm: float) -> None:
        """`growth` gives K. Its law matters only for the shape that a surface crack takes."""
        self.x, self._model = intervals, growth
        x = intervals
        self._points, self._widths = gauss_points(x.start_mm, x.end_mm)
        self._delta_k = x.load[..., None] * growth.intensity(self._points)
        self._growth = x.end_mm - x.start_mm
        middle = np.sqrt(x.start_mm * x.end_mm)
        self._log_k = np.log(x.load * growth.intensity(middle))
        ends = [x.load * growth.intensity(a) for a in (x.start_mm, x.end_mm)]
        low = float(np.min(ends))
        self.range = low, max(float(np.max(ends)), 1.001 * low)
        columns = (self._log_k, x.ratio, np.log(middle), np.log(self._growth / x.cycles))
        self._family = FAMILIES[family](Data(*(c[x.used] for c in columns), *self.range))  # type: ignore[call-arg,arg-type]
        self._precision = np.diag(1 / np.square(self._family.spread))
        self._centre = float(np.average(self._log_k[x.used], weights=x.cycles[x.used]))
        path = float(np.median(x.end_mm[:, -1] - x.start_mm[:, 0]))
        # rate, exponent, local, local length, white, noise (all as logs); the pivot's offset; trend; stretch
        self._prior = np.array([*np.log([0.15, 0.2, 0.15, path / 12, 0.015 * path**0.5, noise_mm]), 0, 0, 0])
        self._prior_sd = np.array([0.8, 0.8, 0.7, 0.8, 1.0, 1.0, 0.3, 0.4, 0.8])

    def residuals(self, parameters: Array) -> Array:
        """ln(measured rate/the law's rate) for each interval."""
        x = self.x
        rates = self._model.rate_at(self._delta_k, x.ratio[..., None], self._points, self._family.build(parameters))
        return np.log((self._widths / rates).sum(axis=-1) / x.cycles) * x.used

    def _linearised(self, parameters: Array) -> Array:
        """The residuals, and behind them their fall with each parameter, along a last axis."""
        base = self.residuals(parameters)
        slopes = [(base - self.residuals(parameters + step)) / 1e-5 for step in 1e-5 * np.eye(len(parameters))]
        return np.stack([base, *slopes], axis=-1)

    def _scatter(self, theta: Array) -> Scatter:
        """Local terms are fitted at the centre of the data, so that only `rate` and `exponent` place the pivot."""
        offset, trend, stretch = theta[6:].tolist()
        to_pivot = offset * np.array([0, 0, trend, stretch, trend + stretch / 2])
        rate, exponent, local, length, white = np.exp(theta[:5] + to_pivot).tolist()
        pivot = math.exp(self._centre + offset)
        return Scatter(rate, exponent, min(local, 3.0), length, min(white, 3.0), pivot, trend, stretch)

    def _moments(self, theta: Array, rows: slice) -> tuple[Array, Array]:
        """The mean and the covariance of each specimen's residuals."""
        s, x, growth = self._scatter(theta), self.x.take(rows), self._growth[rows]
        k = self._log_k[rows] - self._centre - theta[6]
        h = scale(s.trend, k)
        distance = growth / scale(s.stretch, k)
        q = distance / s.local_length_mm
        ends = q.cumsum(axis=1)
        gaps = (ends - q)[:, :, None] - ends[:, None, :]
        psi = -np.expm1(-q) / q
        local, sloped = s.local * h * psi, s.exponent * k
        cov = np.exp(-np.maximum(np.maximum(gaps, gaps.transpose(0, 2, 1)), 0)) * local[:, :, None] * local[:, None, :]
        cov += s.rate**2 + sloped[:, :, None] * sloped[:, None, :]
        averaged, white = 2 * (1 - psi) / q, (h * s.white) ** 2 / distance
        noise, i = math.exp(2 * theta[5]), np.arange(growth.shape[1])
        own = (h * s.local) ** 2 * averaged + white + noise * (x.start_noise + x.end_noise) / growth**2
        cov[:, i, i] = s.rate**2 + sloped**2 + own
        shared = (
            noise * x.end_noise[:, :-1] / (growth[:, :-1] * growth[:, 1:]) * (x.end_mm[:, :-1] == x.start_mm[:, 1:])
        )
        cov[:, i[:-1], i[1:]] -= shared
        cov[:, i[1:], i[:-1]] -= shared
        cov *= x.used[:, :, None] & x.used[:, None, :]
        cov[:, i, i] += 1 - x.used + _LEAST_SD**2
        # An interval's cycles are a mean of exp(−w), so its log rate lies below the mean of w.
        return (white - (h * s.local) ** 2 * (1 - averaged)) / 2 * x.used, cov

    def _normal_equations(self, theta: Array, linear: Array, rows: slice = slice(None)) -> tuple[Array, Array]:
        """For each specimen: the products of whitened residuals and slopes, and the log determinant."""
        mean, cov = self._moments(theta, rows)
        columns = linear[rows].copy()
        columns[..., 0] -= mean
        lower = np.linalg.cholesky(cov)
        for i in range(columns.shape[1]):  # forward substitution, for all specimens at once
            columns[:, i] -= (lower[:, i : i + 1, :i] @ columns[:, :i])[:, 0]
            columns[:, i] /= lower[:, i, i, None]
        return columns.transpose(0, 2, 1) @ columns, 2 * np.log(np.einsum("nii->ni", lower)).sum(axis=1)

    def _step(self, products: Array, parameters: Array) -> tuple[Array, Array]:
        """Gauss–Newton's step and its information matrix. `products` may be a stack."""
        information = products[..., 1:, 1:] + self._precision
        pull = products[..., 1:, 0] + self._precision @ (self._family.start - parameters)
        return np.linalg.solve(information, pull[..., None])[..., 0], information

    def _fit_law(self, theta: Array, parameters: Array) -> Array:
        def loss(trial: Array) -> float:
            away = trial - self._family.start
            products, _ = self._normal_equations(theta, self.residuals(trial)[..., None])
            return float(products.sum() + away @ self._precision @ away)

        best = loss(parameters)
        for _ in range(30):
            step, _ = self._step(self._normal_equations(theta, self._linearised(parameters))[0].sum(0), parameters)
            step /= max(1.0, np.abs(step).max() / 3)
            trials = ((loss(parameters + step * size), size) for size in (1, 0.3, 0.1, 0.01))
            now, size = next(((value, size) for value, size in trials if value < best), (best, 0.0))
            parameters, gain, best = parameters + step * size, best - now, now
            if gain < 1e-2:
                break
        return parameters

    def _fit_scatter(self, theta: Array, parameters: Array) -> Array:
        linear = self._linearised(parameters)
        rows = slice(None, None, math.ceil(len(linear) / _SCATTER_SPECIMENS))

        def loss(trial: Array) -> float:
            products, log_det = self._normal_equations(trial, linear, rows)
            total = products.sum(axis=0)
            step, information = self._step(total, parameters)
            misfit = total[0, 0] - step @ information @ step + np.linalg.slogdet(information)[1]
            return float(misfit + log_det.sum() + np.sum(((trial - self._prior) / self._prior_sd) ** 2)) / 2

        reach = np.array([5, 5, 5, 4, 6, 6, 1.0, 1.5, 3.0])
        high = np.minimum(self._prior + reach, [0.7, 0.7, 0.7, np.inf, 0.7, np.inf, np.inf, np.inf, np.inf])
        bounds = list(zip(self._prior - reach, high, strict=True))
        # The loss has long, nearly level ridges. Rounding would decide where on one a looser search stops.
        best, options = math.inf, {"ftol": 1e-9, "maxiter": 200, "eps": 1e-6, "maxcor": 30}
        for _ in range(5):  # one poor step can pass for convergence, so it starts again until nothing is gained
            found = minimize(loss, theta, method="L-BFGS-B", bounds=bounds, options=options)
            theta, gain, best = found.x, best - found.fun, found.fun
            if gain < 0.1:
                break
        return theta

    def fit(self) -> Fit:
        parameters = self._fit_law(self._prior, np.array(self._family.start, dtype=float))
        theta = self._fit_scatter(self._prior, parameters)
        parameters = self._fit_law(theta, parameters)
        linear = self._linearised(parameters)
        products, log_det = self._normal_equations(theta, linear)
        total = products.sum(axis=0)
        steps, _ = self._step(total - products, parameters)
        moves = np.column_stack([np.ones(len(steps)), -steps])
        losses = (np.einsum("ni,nij,nj->n", moves, products, moves) + log_det) / 2
        covariance = np.linalg.inv(self._step(total, parameters)[1])
        scatter = self._with_doubt(self._scatter(theta), linear[..., 1:], covariance)
        scatter = replace(scatter, skew=self._skew(linear[..., 0]), specimens=len(linear))
        return Fit(self._family.build(parameters), scatter, math.exp(theta[5]), self.range, losses)

    def _with_doubt(self, s: Scatter, slopes: Array, covariance: Array) -> Scatter:
        """Adds the law's own error: its level to `rate`, its tilt to `exponent`, the rest to `local`."""
        used, pivot = self.x.used, s.pivot_mpa_sqrt_m or 1.0
        design = np.column_stack([np.ones(used.sum()), self._log_k[used] - math.log(pivot)])
        line = np.linalg.lstsq(design, slopes[used], rcond=None)[0]
        level, tilt = np.diag(line @ covariance @ line.T)
        rest = slopes[used] - design @ line
        wiggle = np.mean(np.sum(rest @ covariance * rest, axis=1))
        rate, exponent, local = (
            min(math.sqrt(sd * sd + more), 3.0) for sd, more in ((s.rate, level), (s.exponent, tilt), (s.local, wiggle))
        )
        return replace(s, rate=rate, exponent=exponent, local=local)

    def _skew(self, residuals: Array) -> float:
        """Of the log remaining life, averaged over the life, and shrunk toward zero where specimens are few."""
        spent = self.x.cycles * self.x.used
        left, by_law = (np.cumsum(x[:, ::-1], axis=1)[:, ::-1] for x in (spent, spent * np.exp(residuals)))
        rows, skews = np.arange(len(spent)), []
        for share in (1.0, 0.75, 0.5, 0.25):
            i = (left >= share * left[:, :1]).sum(axis=1) - 1
            errors = np.log(left[rows, i] / by_law[rows, i])
            skews.append(np.mean((errors - errors.mean()) ** 3) / max(errors.std() ** 3, 1e-18))
        # A sample skewness has variance 6/n; the true one is taken to be within ±0.5.
        return float(np.clip(np.mean(skews) * len(rows) / (len(rows) + 6 / 0.5**2), -1.2, 1.2))


def simplest_good(fits: dict[str, Fit]) -> str:
    """The first law whose held-out loss is within one standard error of the best."""
    best = min(fits.values(), key=lambda fit: fit.losses.sum()).losses
    for name, fit in fits.items():
        worse = fit.losses - best
        if len(worse) < 3 or worse.sum() <= worse.std(ddof=1) * math.sqrt(len(worse)) + 1:
            return name
    raise AssertionError("the best law is as good as itself")
