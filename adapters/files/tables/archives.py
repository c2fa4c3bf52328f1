"""Packed files (gzip, bzip2, xz and zip), read as if they were not."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from crackwatch.monitor.errors import InputError

MAX_UNPACKED = 2 << 30
_MAX_MEMBERS = 10_000
ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)


@dataclass(frozen=True)
class Member:
    """One file in a zip archive."""

    archive: Path
    name: str

    def __str__(self) -> str:
        return f"{self.archive}/{self.name}"

    @property
    def stem(self) -> str:
        return Path(self.name).stem


Source = Path | Member


class _Unpacked(io.RawIOBase):
    """Keeps to the limit, and turns damage into a message that names the file."""

    def __init__(self, source: Source, stream: IO[bytes], opened: ExitStack) -> None:
        self._source, self._stream, self._opened, self._size = source, stream, opened, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._stream.read(len(buffer))
        except _DAMAGE as error:
            raise InputError(f"{self._source} is damaged or cut short: {error}") from None
        self._size += len(data)
        if self._size > MAX_UNPACKED:
            raise InputError(f"{self._source} unpacks to over the limit of 2 GiB. Unpack it first.")
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._opened.close()
        super().close()


def open_binary(source: Source) -> IO[bytes]:
    with ExitStack() as opened:
        file: Any
        if isinstance(source, Member):
            try:
                file = opened.enter_context(opened.enter_context(zipfile.ZipFile(source.archive)).open(source.name))
                start = file.peek(6)
            except RuntimeError:
                raise InputError(f"{source} has a password or an unusual packing. Unpack it first.") from None
            except _DAMAGE as error:
                raise InputError(f"{source} is damaged: {error}") from None
        else:
            file = opened.enter_context(source.open("rb"))
            start = file.peek(6)
        if unpack := next((opener for magic, opener in _STREAMS.items() if start.startswith(magic)), None):
            file = opened.enter_context(unpack(file))
        elif isinstance(source, Path):
            opened.pop_all()
            return file
        return io.BufferedReader(_Unpacked(source, file, opened.pop_all()), 1 << 16)


def members(source: Source) -> list[Source]:
    """The files in a zip archive, by name. Anything else, a workbook too, stands for itself."""
    if isinstance(source, Member) or not source.is_file() or not zipfile.is_zipfile(source):
        return [source]
    try:
        with zipfile.ZipFile(source) as archive:
            entries = archive.infolist()
    except _DAMAGE as error:
        raise InputError(f"{source} is damaged: {error}") from None
    if any(entry.filename in ("[Content_Types].xml", "mimetype") for entry in entries):
        return [source]
    if len(entries) > _MAX_MEMBERS or sum(entry.file_size for entry in entries) > MAX_UNPACKED:
        raise InputError(f"{source} is over the limit of {_MAX_MEMBERS:,} files or 2 GiB. Unpack it first.")
    names = sorted(
        entry.filename
        for entry in entries
        if not (entry.is_dir() or entry.filename.startswith("__MACOSX/") or Path(entry.filename).name.startswith("."))
    )
    if not names:
        raise InputError(f"{source} holds no files")
    return [Member(source, name) for name in names]
