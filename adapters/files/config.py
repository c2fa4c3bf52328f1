"""The config file, and the secrets that it points to."""

import os
import re
import time
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import tomli_w

from crackwatch.adapters.files.tables.text import open_text
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.ordering.revisions import check_since
from crackwatch.monitor.settings import Settings, read_settings

S = TypeVar("S", bound=msgspec.Struct)
_TYPED_BY_A_WORD_PROCESSOR = str.maketrans({"“": '"', "”": '"', "\u00a0": " ", "−": "-", "\x1a": None})


def shipped(name: str) -> Path:
    """A file of `config/`, in a checkout or in an installed wheel."""
    return Path(__file__).parents[2] / "config" / name


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("tables or lists are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        if (mended := text.translate(_TYPED_BY_A_WORD_PROCESSOR)) != text:
            return _parse(mended)
        # tomllib gives its line and its cause only as text. They choose the hint, and nothing else.
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        hint = 'Write key = value, with text in "quotes".'
        if re.search(r"=\s*-?\d+,\d", line):
            hint = "Write numbers with a decimal point and no thousands separator."
        elif "\\" in line:
            hint = "Write a path with / or in 'single quotes'."
        elif "twice" in str(error) or "overwrite" in str(error):
            hint = "Keep one of the two, or give one another name."
        raise InputError(f"not valid TOML: {error}. {hint}") from None


def _with_paths(section: S, folder: Path) -> S:
    paths = {
        key: str(folder / os.path.expanduser(os.path.expandvars(value)))
        for key, value in msgspec.structs.asdict(section).items()
        if key.endswith("_file") and value
    }
    return msgspec.structs.replace(section, **paths)


def load_config(path: str | os.PathLike[str]) -> Settings:
    """Reads and checks a TOML config. Raises `InputError` with the key and the fix."""
    file = Path(path)
    if not file.exists():
        raise InputError(f"{file}: no such config. Give one with -c FILE, or write one with `crackwatch init`.")
    with open_text(file) as stream:
        text = stream.read()
    try:
        settings = read_settings(_parse(text))
        for section, parts in (("templates", settings.templates), ("components", settings.components)):
            for name, part in parts.items():
                check_since(part.spec.load.since, time.time(), f"{section}.{name}")
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    folder = file.absolute().parent
    database = _with_paths(settings.database, folder)
    if relative := re.fullmatch(r"(sqlite[^:]*:///)(?!/|:memory:)(.+)", database.url):
        database = msgspec.structs.replace(database, url=f"{relative[1]}{folder / relative[2]}")
    mqtt, http, notify = (_with_paths(s, folder) for s in (settings.mqtt, settings.http, settings.notify))
    return replace(settings, mqtt=mqtt, http=http, notify=notify, database=database)  # type: ignore[arg-type]


def secret(key: str, file: str | None, variable: str | None, usual_variable: str) -> str | None:
    """From the named file or variable, or else from crackwatch's own variable."""
    if file:
        try:
            with open_text(Path(file)) as stream:
                return stream.read().rstrip("\n")
        except InputError as error:
            raise InputError(f"{key}_file: {error}") from None
    if variable and variable not in os.environ:
        raise InputError(f"{key}_env names the variable {variable}, which is not set")
    return os.environ.get(variable or usual_variable)


def _rounded(value: Any, digits: int) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item, digits) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item, digits) for item in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def table_toml(section: str, name: str, table: dict[str, Any], digits: int = 17) -> str:
    return tomli_w.dumps({section: {name: _rounded(table, digits)}})
