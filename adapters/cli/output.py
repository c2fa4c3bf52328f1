"""Tables for people, JSON for programs, and remarks on standard error."""

import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

import msgspec

from crackwatch.adapters.files.tables.remarks import Remark, Remarks
from crackwatch.monitor.errors import InputError

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_MEASURED_ROWS = 2000
_SHOWN_COMPLAINTS = 20


def printable(value: Any) -> str:
    """Somebody's text must not steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], "–" if value is None else str(value))


def say(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_json(value: Any) -> None:
    print_json_lines([value])


def done(as_json: bool, text: str, **facts: object) -> None:
    """What a command did: a sentence, or the facts."""
    if as_json:
        print_json(facts)
    else:
        print(printable(text))


def print_json_lines(values: Iterable[Any]) -> None:

    sys.stdout.flush()
    sys.stdout.buffer.write(msgspec.json.Encoder().encode_lines(values))


def print_json_list(values: Iterable[Any]) -> None:
    """One array, without holding it in memory."""

    write = sys.stdout.buffer.write
    write(b"[")
    for i, value in enumerate(values):
        write(b",\n" * bool(i) + msgspec.json.encode(value))
    write(b"]\n")


def table_lines(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    """Streams: the first rows set the widths."""
    texts = ([printable(cell) for cell in row] for row in chain([header], rows))
    first = list(islice(texts, _MEASURED_ROWS))
    widths = [max(map(len, column)) for column in zip(*first, strict=True)]
    for row in chain(first, texts):
        yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    for line in table_lines(header, rows):
        print(line)


class Complaints:
    """Rows that could not be used. The first are shown, and all are counted. Remarks are kept apart."""

    def __init__(self) -> None:
        self.count = 0
        self._held: list[str] = []
        self._remarks = Remarks(5 * _SHOWN_COMPLAINTS)

    def __call__(self, text: str) -> None:
        if isinstance(text, Remark):
            self._remarks.add(text)
            return
        self.count += 1
        if self.count <= _SHOWN_COMPLAINTS:
            self._held.append(text)

    def close(self, usable: bool = True) -> None:

        for text in self._remarks.told():
            say(f"note: {text}")
        if not usable:
            raise InputError(self._held[0] if self._held else "the file holds no readings")
        for text in self._held:
            say(f"skipped: {text}")
        if self.count > _SHOWN_COMPLAINTS:
            say(f"skipped: {self.count - _SHOWN_COMPLAINTS} more, {self.count} in all")


@contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal; elsewhere a line every few seconds."""

    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status(title) as status:
            yield lambda step: status.update(Text(f"{title}: {step}"))
        return
    last = time.monotonic()

    def report(step: str) -> None:
        nonlocal last
        if time.monotonic() > last + 2:
            last = time.monotonic()
            say(f"{title}: {step}")

    yield report


def bar(done: int, total: int) -> str:
    filled = 24 * min(done, total) // total
    return f"[{'#' * filled}{'·' * (24 - filled)}] {100 * min(done, total) // total} %"


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[str, int, int], None]]:
    """Takes the step, and how much is done of how much; of 0 while that is not known."""
    with progress(title) as show:
        yield lambda step, done, total: show(f"{step} {bar(done, total) if total else f'{done:,}' if done else ''}")


def form_of(target: Path, forms: Sequence[str]) -> str:

    if (form := target.suffix.lower()[1:]) not in forms:
        raise InputError(f"{target}: the name must end in {' or '.join(f'.{form}' for form in forms)}")
    return form
