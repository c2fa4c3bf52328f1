"""A Monte Carlo of cracks with a depth and a length, which shares only K and the utilisation with the product.

It steps in depth, draws every error at random, and weighs each draw by the findings. The data is simulated.
"""

import numpy as np
from scipy.ndimage import map_coordinates

from crackwatch.estimators.growth.body import intensity, utilisation
from crackwatch.estimators.tables import pool

STEPS = 90
SHIFT = 1.0
"""Half of the draws have their stress, rate and flaw raised by so many deviations, and are weighted back."""


class Cracks:
    """`law` gives mm a cycle from ΔK. The sds are those of logarithms. Lives and ages are in years."""

    def __init__(self, part, law, threshold, sds, count=100_000, seed=0):
        self.body, spec, rng = part.growth.plain, part.spec, np.random.default_rng(seed)
        z = rng.standard_normal((7, count))
        z[:3, ::2] += SHIFT
        self.weight = 1 / (0.5 + 0.5 * np.exp(SHIFT * z[:3].sum(axis=0) - 1.5 * SHIFT**2))
        spread = np.sqrt(np.log1p((part.initial_sd_mm / spec.initial_crack_mm) ** 2))
        deeper = np.exp(spread * z[0] - spread**2 / 2)
        a = spec.initial_crack_mm * deeper
        length_sd = part.initial_length_sd_mm / (2 * part.initial_half_length_mm)
        c = part.initial_half_length_mm * np.exp(length_sd * z[3]) * (1 if spec.initial_length_mm else deeper)
        self.stress, pace = np.exp(sds["stress"] * z[1]), np.exp(sds["rate"] * z[2]) * 8766 * part.cycles_per_hour
        limit, self.toughness = threshold * np.exp(sds["threshold"] * z[4]), np.exp(sds["toughness"] * z[5])
        surface, k = np.exp(sds["surface"] * z[6]), self._table(lambda a, c: intensity(self.body, pool(), a, c, 0.0))

        def slopes(a, c):
            """Of a = ln(depth), c = ln(half length) and the years, along a + c."""
            delta_k = np.exp(k(a, c)) * part.load * self.stress
            down, along = np.where(delta_k > limit, law(delta_k), 1e-25) * pace / [np.exp(a), np.exp(c) / surface]
            return np.array([down, along, np.ones(count)]) / (down + along)

        step = 2.6 * np.log(self.body.longest_mm / a).clip(0.1) / STEPS
        self.path = [state := np.array([np.log(a), np.log(c), np.zeros(count)])]
        for _ in range(STEPS):
            middle = state + 0.5 * step * slopes(*state[:2])
            self.path.append(state := state + step * slopes(*middle[:2]))
        self.path = np.array(self.path, dtype=np.float32).transpose(1, 0, 2)
        self.life = self.age_at_failure(part.peak[0])

    def _table(self, function):
        """Its logarithms, from those of the depth and the half length."""
        depths, shapes = np.linspace(-5, 3.3, 120), np.linspace(-1.5, 6, 50)
        values = [[function(min(np.exp(x), self.body.last_mm), np.exp(x + y)) for y in shapes] for x in depths]
        grids = np.moveaxis(np.log(np.atleast_3d(values)), 2, 0).copy()

        def look_up(a, c):
            at = np.array([(x - axis[0]) / (axis[1] - axis[0]) for x, axis in ((a, depths), (c - a, shapes))])
            return [map_coordinates(grid, at, order=1, mode="nearest") for grid in grids]

        return look_up

    def age_at_failure(self, peak):
        """For a material with a toughness alone, and no residual stress."""
        use = self._table(lambda a, c: utilisation(self.body, pool(), a, c, peak, 0.0, 1.0)[0] + 1e-9)
        margin = np.log(self.stress / self.toughness)
        near = [
            np.maximum(use(a, c)[0] + margin, a - np.log(self.body.longest_mm))
            for a, c in zip(*self.path[:2], strict=True)
        ]
        return self._where(np.maximum.accumulate(near), 0.0, self.path[2])

    @staticmethod
    def _where(rising, value, of):
        after = (rising < value).sum(axis=0).clip(1, STEPS)[None]
        x0, x1, y0, y1 = (np.take_along_axis(v, i, 0)[0] for v in (rising, of) for i in (after - 1, after))
        return y0 + ((value - x0) / (x1 - x0 + 1e-30)).clip(0, 1) * (y1 - y0)

    def size(self, age, of_length=False):
        return np.exp(self._where(self.path[2], age, self.path[int(of_length)])) * (1 + of_length)

    def missed(self, age, half_mm, slope, of_length=False):
        return 1 / (1 + (self.size(age, of_length) / half_mm) ** slope)

    def measured(self, age, size_mm, sd_mm, of_length=False):
        return np.exp(-0.5 * ((self.size(age, of_length) - size_mm) / sd_mm) ** 2)

    def chance(self, age, years, likelihood=1.0):
        """Of failing within so many years, if it stands at this age. With its own standard error."""
        weight = self.weight * likelihood * (self.life > age)
        failing = weight[self.life <= age + years] / weight.sum()
        return failing.sum(), np.linalg.norm(failing)
