"""Parts of one family share the error of their stress and of their law, so each one's growth teaches the others.

A member's state holds only its own events. What it says about the rate is a measurement, and each member's
forecast gets the sum of the others' measurements. So nothing counts twice, and the order of arrival does not matter.
"""

import math
from heapq import nsmallest

Evidence = tuple[float, float]
"""A precision, and the log rate that was measured with it."""
NOTHING: Evidence = (0.0, 0.0)
_USUAL_PRECISION = 1 / 0.15
"""Of a plant's prior for the log rate. It serves only to tell whether a witness would lengthen the lives."""
_SHARES = (1.0, 0.5, 0.25, 0.1, 0.0)


def rounded(precision: float, rate: float) -> Evidence:
    """To 5 % and to 0.01, so that a family is forecast anew only when there is news."""
    return (math.exp(round(20 * math.log(precision)) / 20), round(float(rate), 2)) if precision > 1e-3 else NOTHING


def _belief(precision: float, pull: float) -> tuple[float, float]:
    """The mean log rate, and its 95 % bound."""
    total = precision + _USUAL_PRECISION
    return pull / total, pull / total + 1.645 / math.sqrt(total)


class Family:
    def __init__(self) -> None:
        self.witnesses: dict[str, Evidence] = {}
        """Every member, also those with nothing to say."""
        self._summary: tuple[float, float, list[tuple[float, float, str]]] | None = None

    def set(self, name: str, evidence: Evidence) -> bool:
        """Returns whether it is news to the others."""
        changed, self.witnesses[name] = self.witnesses.pop(name, NOTHING) != evidence, evidence
        if changed:
            self._summary = None
        return changed

    def told_to(self, name: str) -> Evidence:
        """What the others say. Any one sensor may be bad, so the slowest counts only as far as it shortens the life."""
        if self._summary is None:
            heard = [(rate, precision, who) for who, (precision, rate) in self.witnesses.items() if precision]
            self._summary = math.fsum(w[1] for w in heard), math.fsum(w[0] * w[1] for w in heard), nsmallest(2, heard)
        precision, pull, slowest = self._summary
        own = self.witnesses.get(name, NOTHING)
        if (least := next((w for w in slowest if w[2] != name), None)) is None:
            return NOTHING
        rate, weight, _ = least
        precision, pull = precision - own[0] - weight, pull - own[0] * own[1] - weight * rate
        mean, bound = _belief(precision, pull)
        for share in _SHARES:
            with_it = _belief(precision + share * weight, pull + share * weight * rate)
            if with_it[0] >= mean and with_it[1] >= bound:
                precision, pull = precision + share * weight, pull + share * weight * rate
                break
        return rounded(precision, pull / precision) if precision > 1e-3 else NOTHING
