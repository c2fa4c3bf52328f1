"""Estimates as rows of a table."""

from typing import Any

from crackwatch.adapters.cli.output import print_table, say
from crackwatch.adapters.phrases import chance, figure, unseen
from crackwatch.monitor.times import duration

ESTIMATE_HEADER = [
    "component",
    "alarm",
    "crack mm",
    "cycles",
    "cycles left (p05 – p50 – p95)",
    "time left (p05 – p95)",
    "readings",
    "length mm",
    "fails by",
    "remarks",
]


def interval(quantiles: dict[str, float] | None) -> str:

    return " – ".join(figure(quantiles[q]) for q in ("p05", "p50", "p95")) if quantiles else "unknown"


def time_left(hours: dict[str, float] | None) -> str:

    if not hours:
        return "no rate yet"
    return " – ".join(dict.fromkeys(duration(hours[q]) for q in ("p05", "p95"))) if hours["p95"] else "none"


def _remarks(e: dict[str, Any]) -> str:

    said = ["a reading is in doubt"] * (e["sensor"] == "suspect")
    said += [f"chance of growing {chance(e['growth']['probability'])}"] if e["growth"] else []
    return "; ".join(said + ([f"counts in {gap} with no message"] if (gap := unseen(e)) else []))


def estimate_row(e: dict[str, Any]) -> list[Any]:
    crack = f"{e['crack_mm']['mean']:.2f} ± {e['crack_mm']['sd']:.2f}"
    lives = interval(e["life_cycles"]), time_left(e["life_hours"])
    more = e["length_mm"] and f"{e['length_mm']['mean']:.1f}", e["failure_mode"], _remarks(e)
    return [e["component"], e["alarm"], crack, f"{e['cycles']:,.0f}", *lives, e["readings"], *more]


def print_estimates(estimates: list[dict[str, Any]]) -> None:
    print_table(ESTIMATE_HEADER, map(estimate_row, estimates))
    say_warnings(estimates)


def say_warnings(estimates: list[dict[str, Any]]) -> None:
    warned: dict[str, list[str]] = {}
    for e in estimates:
        for warning in e["warnings"]:
            warned.setdefault(warning, []).append(e["component"])
    for warning, names in warned.items():
        say(f"warning: {', '.join(names[:3])}{' and others' * (len(names) > 3)}: {warning}")
