"""The kinds of alarm, as names and as bits."""

ALARM_KINDS = (
    "sensor_silent",
    "sensor_fault",
    "fast_growth",
    "life_warning",
    "life_critical",
    "crack_critical",
    "load_silent",
    "inspection_due",
    "record_doubtful",
)
"""Kind i is bit i of a stored record, so a new kind goes at the end."""
SILENT, FAULT, FAST_GROWTH, LIFE_WARNING, LIFE_CRITICAL, CRACK_CRITICAL, LOAD_SILENT, INSPECTION_DUE, DOUBTFUL = (
    1 << bit for bit in range(len(ALARM_KINDS))
)
SILENCES = SILENT | LOAD_SILENT
"""They depend on when messages arrive, and not on a state."""
_BY_SEVERITY = (
    *(SILENT, LOAD_SILENT, FAULT, INSPECTION_DUE, FAST_GROWTH, DOUBTFUL),
    *(LIFE_WARNING, LIFE_CRITICAL, CRACK_CRITICAL),
)

CRITICAL = ("life_critical", "crack_critical")
assert sorted(_BY_SEVERITY) == [1 << bit for bit in range(len(ALARM_KINDS))], "each kind needs its severity"


def _worst(mask: int) -> int:
    return max((rank for rank, bit in enumerate(_BY_SEVERITY) if mask & bit), default=-1)


_MASKS = range(1 << len(ALARM_KINDS))
WORST = [ALARM_KINDS[_BY_SEVERITY[_worst(mask)].bit_length() - 1] if mask else None for mask in _MASKS]
"""The name of the most severe alarm in each set of bits."""
RANK = [max(_worst(mask & ~SILENCES) - 1, 0) for mask in _MASKS]
"""How far each set moves a part up the list. A silence says nothing about the crack."""
AT_ONCE = [
    bool(mask) and _BY_SEVERITY[_worst(mask)] not in (INSPECTION_DUE, FAST_GROWTH, LIFE_WARNING) for mask in _MASKS
]
"""Whether each set's worst alarm must be seen to now, and not by the date on which the part is due."""
