"""What the reader tells the user."""

from collections.abc import Callable

from crackwatch.monitor.events.events import Place

Complain = Callable[[str], None]
"""Is told of each `Skipped` row, of each file in an archive that cannot be read, and of each `Remark`."""


class Remark(str):
    """Says how the file was read. No row was lost."""


class Remarks:
    """Keeps the first ones, and counts the others."""

    def __init__(self, kept: int) -> None:
        self._first: list[str] = []
        self._kept, self._more = kept, 0

    def add(self, text: str) -> None:
        if len(self._first) < self._kept:
            self._first.append(str(text))
        else:
            self._more += 1

    def told(self) -> list[str]:
        return self._first + [f"{self._more:,} more notes are not shown."] * bool(self._more)


class Skipped(str):
    """A row that cannot be used. It reads as one sentence, and keeps its facts apart for a table."""

    place: Place
    cause: str
    component: str | None

    def __new__(cls, file: object, line: int, cause: object, component: str | None = None) -> "Skipped":
        said = super().__new__(cls, f"{Place(file, line)}: {cause}")
        said.place, said.cause, said.component = Place(file, line), str(cause), component
        return said
