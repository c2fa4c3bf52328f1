"""Text as people's programs save it."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import chardet

from crackwatch.adapters.files.tables.archives import Source, open_binary
from crackwatch.monitor.errors import InputError

MAX_LINE = 1 << 22
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_SAMPLED = 16 << 20
_PADDING = b"\0\x1a"
"""A logger that loses its power leaves zeros at the end of its file, and DOS ends one with Ctrl-Z."""


def head(path: Source, size: int = 4096) -> bytes:
    try:
        if isinstance(path, Path) and path.is_fifo():  # it is read more than once, so its start would be lost
            raise InputError(f"{path} is a pipe. Save it to a file first.")
        with open_binary(path) as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


@contextmanager
def open_text(path: Source) -> Iterator[TextIO]:
    start = head(path, _SAMPLED)
    start = start[: 4 * math.ceil(len(start.rstrip(_PADDING)) / 4)]  # a character of UTF-32 may end in zeros
    if not (encoding := chardet.detect(start, max_bytes=_SAMPLED, include_encodings=_ENCODINGS)["encoding"]):
        raise InputError(f"{path} is not a text file. Save it as CSV or xlsx.")
    with io.TextIOWrapper(open_binary(path), "utf-8" if encoding == "ascii" else encoding, errors="replace") as file:
        yield file


def lines(path: Source) -> Iterator[str]:
    with open_text(path) as file:
        while line := file.readline(MAX_LINE):
            if len(line) == MAX_LINE:
                raise InputError(f"{path} has a line over the limit of {MAX_LINE >> 20} MiB")
            yield line
