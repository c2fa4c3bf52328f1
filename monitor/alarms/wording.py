"""An alarm's text: what happened, the numbers, what to do."""

from typing import Any

from crackwatch.estimators.inspection.hypotheses import Dispute
from crackwatch.monitor.alarm_kinds import ALARM_KINDS
from crackwatch.monitor.parts import cautions
from crackwatch.monitor.times import CENTURY_HOURS, ENDLESS_CYCLES, calendar_day, duration, parse_time

_FAULTS = {
    "stuck": "has stood still under running load",
    "backwards": "keeps reading shorter than before",
    "erratic": "gives readings that do not agree",
}
_CHECK_SENSOR = "The forecast goes on from the load: {crack}. Check the sensor and its gateway."
_TEXTS = {
    "sensor_silent": ("the sensor {silence}. " + _CHECK_SENSOR, "the sensor is heard again"),
    "sensor_fault": ("the sensor {fault}. " + _CHECK_SENSOR, "the sensor reads sensibly again"),
    "fast_growth": (
        "{crack}, where the law expects {expected:.3g} mm. It has grown faster than it should. {life} "
        "Check the load and the initial crack, and inspect.",
        "the crack is back within the expected range",
    ),
    "life_warning": (
        "{crack}. {life} Inspect {when}, and plan the repair.",
        "the remaining life is back above the warning limit",
    ),
    "life_critical": (
        "{crack}. {life} Inspect now; repair, or reduce the load.",
        "the remaining life is back above the critical limit",
    ),
    "crack_critical": (
        "{crack}: it may have reached the critical length. Take the part out of service and inspect it.",
        "the crack is below the critical length again",
    ),
    "load_silent": (
        "the load has gone silent while the readings go on: {crack}. Check the counter and its gateway.",
        "the load is heard again",
    ),
    "inspection_due": (
        "{crack}. Inspect {when}, or the chance of failure will pass the accepted risk. {life}",
        "no inspection is due any more",
    ),
    "record_doubtful": ("{doubt} {life}", "the record is no longer in doubt"),
}
"""For each kind: when it is raised, and when it clears."""
if _TEXTS.keys() != set(ALARM_KINDS):
    raise NotImplementedError(f"an alarm has no text: {_TEXTS.keys() ^ set(ALARM_KINDS)}")
_ENDS = {
    "fracture": ", where it fractures",
    "collapse": ", where the section collapses",
    "leak": ", where the pipe leaks",
    "break": ", where the pipe breaks",
}
ADVICE = {
    "stress": "measure the stress at the crack, or the crack again once it has grown",
    "material": "calibrate the material, or measure the crack again once it has grown",
    "size": "measure the crack's depth and length more exactly",
    "use": "report the cycles and the loads, with their times",
}
"""What narrows each source of doubt."""


def _rounded(cycles: float) -> str:
    return f"{float(format(cycles, '.2g')):,.0f}" if cycles < ENDLESS_CYCLES else "unlimited"


def life_if_it_grows(growth: dict[str, Any]) -> str:
    """The two ends of that life, as a clause."""
    life = growth["life_hours"] or growth["life_cycles"]
    low, high = (duration(life[q]) if growth["life_hours"] else f"{_rounded(life[q])} cycles" for q in ("p05", "p95"))
    if not life["p95"]:
        return "no life is left"
    if low == high:
        return f"{low} are left"
    return f"{low} to {high} are left" if life["p05"] else f"at most {high} are left"


def life_in_words(estimate: dict[str, Any]) -> str:
    hours, cycles = estimate["life_hours"], estimate["life_cycles"]
    if cycles is None:
        return "The life is unknown until a load is heard."
    if (growth := estimate["growth"]) and growth["probability"] < 0.95:
        dormant = f"{min(100 * (1 - growth['probability']), 99):.0f} %" + " or more" * (growth["probability"] < 0.005)
        return f"The chance is {dormant} that it does not grow; if it does, {life_if_it_grows(growth)}."
    if not cycles["p95"] or (hours and not hours["p95"]):
        return "No life is left."
    if hours and not hours["p05"]:
        best = (
            "it may also last for decades"
            if hours["p95"] >= CENTURY_HOURS
            else f"at best {duration(hours['p95'])} are left"
        )
        return f"It may have failed already; {best}."
    if hours:
        return f"Probably {duration(hours['p50'])} left, perhaps only {duration(hours['p05'])}."
    return f"Probably {_rounded(cycles['p50'])} cycles left, perhaps only {_rounded(cycles['p05'])}."


def dispute_in_words(dispute: Dispute) -> str:
    """Empty if there is none."""
    if not dispute.is_open:
        return ""
    new = f"{'a length' if dispute.of_length else 'a crack'} of {dispute.new_mm:.3g} mm was measured"
    if dispute.found_nothing:
        new = f"an inspection that finds {dispute.new_mm:.3g} mm found nothing"
    return f"{new}, but the earlier records lead to {dispute.believed_mm:.3g} mm. The forecast follows the larger"


def _doubt(estimate: dict[str, Any], dispute: str) -> str:
    if dispute:
        return f"{dispute}. Check their sizes and dates, and correct or void the wrong one; or measure again."
    about = (cautions.WARNINGS[cautions.COUNT_DOUBTED], cautions.WARNINGS[cautions.LOAD_DOUBTED])
    return f"{next((text for text in about if text in estimate['warnings']), about[0])}. Check the gateway."


def describe(kind: str, active: bool, estimate: dict[str, Any], time: float, dispute: str = "") -> str:
    crack = f"crack {estimate['crack_mm']['mean']:.3g} mm of {estimate['critical_crack_mm']:.3g}"
    life, due = life_in_words(estimate), parse_time(estimate["inspect_by"] or 0)
    if estimate["as_of"] != estimate["time"]:
        life += " The time since its last message is taken off."
    raised, cleared = _TEXTS[kind]
    text = (raised if active else cleared + "; {crack}. {life}").format(
        crack=crack + _ENDS.get(estimate["failure_mode"], ""),
        life=life,
        when="soon" if not due else f"by {calendar_day(due)}" if due > time + 86400 else "now",
        expected=estimate["ldcl"]["mean_mm"],
        doubt=_doubt(estimate, dispute),
        fault=_FAULTS.get(estimate["sensor"], "is at fault"),
        silence="has gone silent" if estimate["time"] else "has never been heard",
    )
    return f"{estimate['component']}: {text}"


def as_of_now(alarm: dict[str, Any], estimate: dict[str, Any] | None) -> str:
    """An active alarm's message with the figures of this estimate."""
    if alarm["state"] != "active" or not estimate or estimate["critical_crack_mm"] is None:
        return alarm["message"]
    if alarm["kind"] == "record_doubtful":  # only its first message has the two sizes
        life = life_in_words(estimate)
        return alarm["message"] if alarm["message"].endswith(life) else f"{alarm['message']} Today: {life}"
    return describe(alarm["kind"], True, estimate, parse_time(estimate["as_of"] or 0))
