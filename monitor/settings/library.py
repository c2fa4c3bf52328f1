"""The built-in materials. An entry gives growth alone: strength and toughness belong to the user's own steel."""

import math
from typing import Any, NamedTuple

from crackwatch.monitor.units import UNITS


class Entry(NamedTuple):
    what: str
    source: str
    use: str
    """The range of use."""
    scatter: str
    """Where the scatter comes from."""
    table: dict[str, Any]
    """As a config spells it."""

    @property
    def is_upper(self) -> bool:
        """Whether it is an upper line, and not a mean."""
        return _UPPER in self.use


class _Line(NamedTuple):
    """In mm/cycle and N/mm^1.5, as the standard prints it."""

    mean: float
    upper: float
    """The mean plus two standard deviations."""
    m: float
    jcss_cov: float = 0.0
    """The coefficient of variation in the JCSS Probabilistic Model Code, where it has the line."""


# Stage A and stage B, for R < 0.5 and for R ≥ 0.5.
_AIR_LOW = _Line(1.21e-26, 4.37e-26, 8.16, 1.70), _Line(3.98e-13, 6.77e-13, 2.88, 0.60)
_AIR_HIGH = _Line(4.80e-18, 2.10e-17, 5.10, 1.70), _Line(5.86e-13, 1.29e-12, 2.88, 0.60)
_SEA_LOW = _Line(3.0e-14, 8.55e-14, 3.42, 1.10), _Line(1.27e-7, 1.93e-7, 1.30, 0.16)
_SEA_HIGH = _Line(5.37e-14, 1.72e-13, 3.42, 1.10), _Line(5.67e-7, 7.48e-7, 1.11, 0.16)
_PROTECTED_HIGH = _AIR_HIGH[0], _Line(6.00e-12, 2.02e-11, 2.67)
_THRESHOLD = 63 * UNITS["intensity"]["n/mm1.5"]
"""Of welds, and of any steel at a high R or with a flaw under 1 mm deep."""
_STEEL_OVER_ALUMINIUM = 207 / 70
"""Young's moduli."""

_BS_7910 = "BS 7910, clause 8"
_IN_AIR = "Steels with a yield stress up to 700 MPa, in air or another mild environment, up to 100 °C"
_IN_THE_SEA = "Ferritic steels with a yield stress up to 600 MPa, in sea water up to 20 °C, at about 0.2 to 0.5 Hz"
_GAP = (
    "`rate` is half of the gap from the mean to the upper line, as the root mean square of the two stages; "
    "`stages` are those of the JCSS Probabilistic Model Code, or else each half gap"
)
_WIDE = "the default for handbook constants, since the source gives none between batches"
_UPPER = "It is an upper line, so lives come out short"
_BARSOM = "Barsom and Rolfe, Fracture and Fatigue Control in Structures"


def _stages(lines: tuple[_Line, _Line], which: str) -> dict[str, float]:
    a, b = lines
    return {"c_a": getattr(a, which), "m_a": a.m, "c_b": getattr(b, which), "m_b": b.m}


def _two_stage(
    lines: tuple[_Line, _Line], threshold: float, high: tuple[_Line, _Line] | None = None, which: str = "mean"
) -> dict[str, Any]:
    gaps = [math.log(line.upper / line.mean) / 2 for line in lines]
    stages = [round(math.sqrt(math.log1p(line.jcss_cov**2)) or gap, 2) for line, gap in zip(lines, gaps, strict=True)]
    scatter = {"rate": round(math.hypot(*gaps) / math.sqrt(2), 2), "stages": stages}
    table = {"law": "two_stage", "k_unit": "N/mm^1.5", **_stages(lines, which), "threshold_mpa_sqrt_m": threshold}
    return table | ({"high_ratio": _stages(high, which)} if high else {}) | {"scatter": scatter}


def _paris(c: float, m: float, **more: Any) -> dict[str, Any]:
    return {"law": "paris", "c": c, "m": m, "scatter": {"rate": 0.5}, **more}


LIBRARY = {
    "steel-air": Entry(
        "steel in air, welded or not",
        f"{_BS_7910}: the mean lines for R ≥ 0.5, which it recommends for all welds",
        f"{_IN_AIR}. Any R",
        _GAP,
        _two_stage(_AIR_HIGH, _THRESHOLD),
    ),
    "steel-air-unwelded": Entry(
        "steel in air, away from welds",
        f"{_BS_7910}: the mean lines for R < 0.5, and from there on those for R ≥ 0.5",
        f"{_IN_AIR}. No residual stress but the one that the config gives",
        _GAP,
        _two_stage(_AIR_LOW, _THRESHOLD, _AIR_HIGH),
    ),
    "steel-air-upper": Entry(
        "steel in air, the upper line for an assessment",
        f"{_BS_7910}: the mean plus two standard deviations, for R ≥ 0.5",
        f"{_IN_AIR}. {_UPPER}",
        _GAP,
        _two_stage(_AIR_HIGH, _THRESHOLD, which="upper"),
    ),
    "steel-seawater": Entry(
        "steel that corrodes freely in sea water, welded or not",
        f"{_BS_7910}: the mean lines for R ≥ 0.5, with no threshold",
        f"{_IN_THE_SEA}. Any R",
        _GAP,
        _two_stage(_SEA_HIGH, 0.0),
    ),
    "steel-seawater-unwelded": Entry(
        "steel that corrodes freely in sea water, away from welds",
        f"{_BS_7910}: the mean lines for R < 0.5, and from there on those for R ≥ 0.5, with no threshold",
        f"{_IN_THE_SEA}. No residual stress but the one that the config gives",
        _GAP,
        _two_stage(_SEA_LOW, 0.0, _SEA_HIGH),
    ),
    "steel-seawater-upper": Entry(
        "steel in sea water, the upper line for an assessment",
        f"{_BS_7910}: the mean plus two standard deviations, for free corrosion and R ≥ 0.5",
        f"{_IN_THE_SEA}. {_UPPER}",
        _GAP,
        _two_stage(_SEA_HIGH, 0.0, which="upper"),
    ),
    "steel-seawater-protected": Entry(
        "steel in sea water with cathodic protection, welded or not",
        f"{_BS_7910}: the mean lines for −850 mV (Ag/AgCl) and R ≥ 0.5",
        f"{_IN_THE_SEA}. Any R",
        _GAP,
        _two_stage(_PROTECTED_HIGH, _THRESHOLD),
    ),
    "steel-ferritic": Entry(
        "ferrite-pearlite steel",
        _BARSOM,
        f"In air at room temperature, at a low R. {_UPPER}",
        _WIDE,
        _paris(6.9e-12, 3.0, rate_unit="m/cycle"),
    ),
    "steel-martensitic": Entry(
        "quenched and tempered steel",
        _BARSOM,
        f"In air at room temperature, at a low R. {_UPPER}",
        _WIDE,
        _paris(1.36e-10, 2.25, rate_unit="m/cycle"),
    ),
    "stainless-air": Entry(
        "austenitic stainless steel",
        _BARSOM,
        f"In air at room temperature, at a low R. {_UPPER}",
        _WIDE,
        _paris(5.6e-12, 3.25, rate_unit="m/cycle"),
    ),
    "aluminium-air": Entry(
        "aluminium alloys in air, welded or not",
        f"{_BS_7910}: steel's simple upper line and threshold, scaled by Young's modulus",
        f"In air up to 20 °C. Any R. {_UPPER}",
        _WIDE,
        _paris(
            5.21e-13 * _STEEL_OVER_ALUMINIUM**3,
            3.0,
            k_unit="N/mm^1.5",
            threshold_mpa_sqrt_m=_THRESHOLD / _STEEL_OVER_ALUMINIUM,
            young_mpa=70_000,
        ),
    ),
    "aluminium-2024-t3": Entry(
        "2024-T3 sheet",
        "fitted by `calibrate` to the 68 panels of Virkler, Hillberry and Goel (1979)",
        "Sheet 2.54 mm thick, in air, at R = 0.2, for ΔK from 8 to 27 MPa·√m",
        _WIDE,
        _paris(8.96e-8, 2.874, fitted_range_mpa_sqrt_m=[8.0, 27.0], young_mpa=73_000),
    ),
}
