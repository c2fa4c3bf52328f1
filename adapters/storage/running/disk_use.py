"""How fast the database will grow, from what the last day has brought. The caller holds the transaction."""

from typing import Any

from sqlalchemy import Connection, func, select

from crackwatch.adapters.storage.record.event_log import MQTT
from crackwatch.adapters.storage.schema import log
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.ordering.folding import SPAN_S
from crackwatch.monitor.ordering.merge import MAX_REWIND
from crackwatch.monitor.settings.service import Database

_NEWEST, _DAY_S, _YEAR_S, _SHORTEST_S = 200_000, 86400.0, 365 * 86400.0, 10.0
_ROW_BYTES = 250
"""An event's rows with its estimate and its share of a checkpoint, apart from what was sent."""
_FOLDED_BYTES = {ev.LOAD: 18 * _ROW_BYTES, ev.STRESS: 10_000}
"""For one part and one span; that of samples was measured on simulated noise at 100 Hz."""


def projected(connection: Connection, rules: Database, now: float) -> dict[str, Any] | None:
    """None until messages have come for a while."""
    c = log.c
    newest = connection.scalar(select(func.max(c.id))) or 0
    recent = (c.id > newest - _NEWEST, c.received > now - _DAY_S, c.source == MQTT)
    first = connection.scalar(select(func.min(c.received)).where(*recent))
    if first is None or (seconds := now - first) < _SHORTEST_S:
        return None
    sums = select(c.kind, func.count(), func.sum(func.length(c.data))).where(*recent).group_by(c.component, c.kind)
    whole = year = 0.0
    for kind, count, sent in connection.execute(sums):
        per_s = (count * _ROW_BYTES + sent) / seconds
        whole += per_s * _YEAR_S
        raw_s = min(max(rules.keep_samples_days * _DAY_S, MAX_REWIND * seconds / count), _YEAR_S)
        folded = per_s if rules.keep_everything else min(per_s, _FOLDED_BYTES.get(kind, float("inf")) / SPAN_S)
        year += per_s * raw_s + folded * (_YEAR_S - raw_s)
    return {"gb_per_year": year / 1e9, "gb_per_year_unfolded": whole / 1e9, "measured_hours": seconds / 3600}
