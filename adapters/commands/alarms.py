"""Acknowledging and shelving."""

from crackwatch.adapters.commands.alarm_book import AlarmBook
from crackwatch.adapters.commands.call import Call
from crackwatch.monitor.alarms.lifecycle import Alarm


def _book(call: Call) -> AlarmBook:
    return AlarmBook(call.db, call.now, source=call.actor.source)


def of_part(call: Call, component: str, alarm_id: object, kind: object) -> str:
    """The id of one of this component's alarms, given by its id or else by its kind."""
    if alarm_id is None:
        return _book(call).id_of(component, str(kind))
    _book(call).check_part(str(alarm_id), component)
    return str(alarm_id)


def acknowledge(call: Call, alarm_id: str, note: str = "") -> Alarm:
    return _book(call).acknowledge(alarm_id, call.actor.name, note)


def shelve(call: Call, alarm_id: str, until: float | None, note: str = "") -> Alarm:
    """`until` None takes the alarm off the shelf."""
    return _book(call).shelve(alarm_id, until, call.actor.name, note)
