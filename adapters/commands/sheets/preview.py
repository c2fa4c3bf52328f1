"""What a sheet would do, row by row."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from crackwatch.adapters.files.tables.remarks import Skipped
from crackwatch.monitor.errors import InputError

REFUSE, DOUBT, CHANGE, ADD, SAME = ACTIONS = ("refuse", "doubt", "change", "add", "same")
"""What needs a look comes first. A doubted record is stored too."""
Progress = Callable[[str, int, int], None]
"""Is told the step, and how many rows are done of how many; of 0 while that is not known."""


def silently(step: str, done: int, total: int) -> None:
    """A `Progress` that shows nothing."""


class Row(NamedTuple):
    file: str
    line: int | None
    component: str | None
    action: str
    detail: str


@dataclass
class Preview:
    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    id: int | None = None
    """What an undo takes. None while nothing is stored."""
    changes: bool = False
    """Whether storing it would change anything."""
    unchecked: list[str] = field(default_factory=list)
    """The parts whose rows could not be compared with their forecast."""

    def refuse(self, text: str, file: str = "", component: str | None = None) -> None:
        if isinstance(text, Skipped):
            self.rows.append(Row(str(text.place.file), text.place.line, text.component, REFUSE, text.cause))
        else:
            self.rows.append(Row(file, None, component, REFUSE, text))

    def counts(self) -> dict[str, int]:
        counted = Counter(row.action for row in self.rows)
        return {action: counted[action] for action in ACTIONS}

    def refusal(self) -> str | None:
        if not (bad := sorted((row for row in self.rows if row.action == REFUSE), key=lambda row: row.line or 0)):
            return None
        place = bad[0].file + f", line {bad[0].line}" * bool(bad[0].line)
        more = f" {len(bad) - 1:,} more cannot be used." * (len(bad) > 1)
        return f"{place}: {bad[0].detail.removesuffix('.')}.{more} Nothing was stored."

    def check(self) -> None:
        if refusal := self.refusal():
            raise InputError(refusal)

    def as_json(self, limit: int | None = None) -> dict[str, Any]:
        rows = sorted(self.rows, key=lambda row: (ACTIONS.index(row.action), row.file, row.line or 0))[:limit]
        head = {"stored": self.id is not None, "id": self.id, "counts": self.counts(), "notes": self.notes}
        head["changes"] = self.changes
        return head | {"rows": [row._asdict() for row in rows]}
