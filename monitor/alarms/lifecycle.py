"""An alarm's life after ISA-18.2: raised, acknowledged, shelved, reminded, cleared.

Each step gives the new alarm, and the line for the audit trail.
"""

import hashlib
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from crackwatch.monitor.alarm_kinds import CRITICAL
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.times import iso
from crackwatch.monitor.units import whole

MAX_SHELF_S = 30 * 86400.0


class Change(NamedTuple):
    """The engine's word that a condition has begun or ended."""

    component: str
    kind: str
    active: bool
    time: float
    cycles: float
    message: str
    dispute: str = ""
    """Which two measurements disagree, if any do."""


class Alarm(Struct, frozen=True):
    id: str
    component: str
    kind: str
    active: bool
    raised_at: float
    time: float
    cycles: float
    message: str
    told_at: float
    """By the service's clock: when people were last told."""
    acknowledged: bool = False
    shelved_until: float | None = None

    def as_json(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "component": self.component,
            "kind": self.kind,
            "severity": "critical" if self.kind in CRITICAL else "warning",
            "state": "active" if self.active else "cleared",
            "acknowledged": self.acknowledged,
            "shelved_until": iso(self.shelved_until),
            "raised_at": iso(self.raised_at),
            "time": iso(self.time),
            "cycles": whole(self.cycles),
            "message": self.message,
        }


class Step(NamedTuple):
    alarm: Alarm
    action: str
    by: str = "crackwatch"
    note: str = ""

    @property
    def tells_people(self) -> bool:
        """Whether it goes to mail and chat. MQTT gets every step."""
        return self.action in ("raised", "cleared", "reminded", "unshelved") and not self.alarm.shelved_until


def raised(change: Change, earlier: int, now: float, shelved_until: float | None = None) -> Step:
    """`earlier` counts the component's past alarms. A shelf outlasts the alarm that it was set on."""
    name = f"{change.component}/{change.kind}/{change.time!r}/{earlier}"
    alarm_id = hashlib.sha256(name.encode()).hexdigest()[:12]
    shelf = shelved_until if shelved_until and shelved_until > now else None
    fields = (change.time, change.time, change.cycles, change.message, now)
    return Step(Alarm(alarm_id, change.component, change.kind, True, *fields, shelved_until=shelf), "raised")


def cleared(alarm: Alarm, change: Change) -> Step:
    return Step(replace(alarm, active=False, time=change.time, cycles=change.cycles, message=change.message), "cleared")


def acknowledged(alarm: Alarm, by: str, note: str) -> Step:
    return Step(replace(alarm, acknowledged=True), "acknowledged", by, note)


def shelved(alarm: Alarm, until: float | None, now: float, by: str, note: str) -> Step:
    """`until` None takes the alarm off the shelf."""
    if until is None:
        return Step(replace(alarm, shelved_until=None, told_at=now), "unshelved", by, note)
    if not alarm.active:
        raise InputError(f"alarm {alarm.id} has cleared, so there is nothing to shelve")
    if not now < until <= now + MAX_SHELF_S:
        raise InputError("an alarm is shelved until a time in the next 30 days, so that it cannot be forgotten")
    return Step(replace(alarm, shelved_until=until), "shelved", by, f"until {iso(until)}. {note}".strip())


def due(alarm: Alarm, now: float, remind_after_s: float) -> Step | None:
    """What time alone does to an active alarm."""
    if alarm.shelved_until:
        return shelved(alarm, None, now, "crackwatch", "") if now >= alarm.shelved_until else None
    if remind_after_s and not alarm.acknowledged and now >= alarm.told_at + remind_after_s:
        return Step(replace(alarm, told_at=now), "reminded")
    return None
