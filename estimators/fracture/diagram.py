"""The failure assessment diagram of BS 7910, option 1, for a material that yields smoothly.

Kr is K over the toughness, and Lr the reference stress over the yield stress. A crack is safe under the line.
"""

import math
from dataclasses import dataclass

from crackwatch.estimators.compiled import Row, kernel
from crackwatch.estimators.fracture.modes import COLLAPSE, FRACTURE

_STEEPEST = -200.0
"""The line's power beyond Lr = 1, for a material that does not harden."""


@dataclass(unsafe_hash=True)
class Strength(Row):
    """With an infinite yield stress Lr is 0, and a crack fails where K is the toughness."""

    toughness: float = math.inf
    yield_mpa: float = math.inf
    mu: float = 0.0
    power: float = 0.0
    """(N − 1)/(2N)."""
    cut_off: float = 1.0
    """The Lr of plastic collapse."""


def strength(toughness: float | None, yield_mpa: float | None, tensile_mpa: float | None, young_mpa: float) -> Strength:
    if yield_mpa is None or tensile_mpa is None:
        return Strength(toughness or math.inf)
    n = 0.3 * (1 - yield_mpa / tensile_mpa) + 1e-12
    mu, cut_off = min(0.001 * young_mpa / yield_mpa, 0.6), (yield_mpa + tensile_mpa) / (2 * yield_mpa)
    return Strength(toughness or math.inf, yield_mpa, mu, max((n - 1) / (2 * n), _STEEPEST), cut_off)


@kernel
def line(s: Strength, lr: float) -> float:
    """f(Lr): the highest safe Kr. Past the cut-off it keeps the value that it had there."""
    square = min(lr * lr, 1.0)
    f = (0.3 + 0.7 * math.exp(-s.mu * square * square * square)) / math.sqrt(1 + square / 2)
    return f * math.pow(min(lr, s.cut_off), s.power) if lr > 1 else f


@kernel
def fracture_ratio(applied_k: float, residual_k: float, lr: float, toughness: float) -> float:
    """Kr, with Ainsworth's ρ for the plasticity that residual and applied stress cause together."""
    kr = (applied_k + residual_k) / toughness
    if residual_k > 0 and applied_k > 0 and lr < 1.05 and toughness < math.inf:
        chi = min(residual_k * lr / applied_k, 6.0)
        rho = min(0.1 * math.pow(chi, 0.714) + chi * chi * (0.00003 * chi * chi * chi - 0.007), 0.25)
        kr += rho * min(4 * (1.05 - lr), 1.0)
    return kr


@kernel
def nearness(s: Strength, kr: float, lr: float) -> tuple[float, int]:
    """1 on the line or its cut-off, and which of the two is nearer."""
    by_fracture, by_collapse = kr / line(s, lr), lr / s.cut_off
    return max(by_fracture, by_collapse), FRACTURE if by_fracture >= by_collapse else COLLAPSE
