"""What the reader tells the user."""

from collections.abc import Callable

Complain = Callable[[str], None]
"""Is told of each row that cannot be used, with its file, line and cause, and of each `Remark`."""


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


class OfPart(str):
    """A complaint about a row whose part is known."""

    component: str


def of_part(component: str, text: str) -> OfPart:
    complaint = OfPart(text)
    complaint.component = component
    return complaint
