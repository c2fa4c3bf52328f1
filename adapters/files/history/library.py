"""The file reader for Python programs, which have no standard error to be told of skipped rows on."""

import os
from collections.abc import Mapping
from pathlib import Path

from crackwatch.adapters.files.history.readings import read_specimens
from crackwatch.adapters.files.tables.table import Options
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.settings import Part
from crackwatch.monitor.studies.specimen import Specimen


def _refuse(complaint: str) -> None:
    raise InputError(complaint)


def read_curves(path: str | os.PathLike[str], part: Part, columns: Mapping[str, str] | None = None) -> list[Specimen]:
    """Test curves from any file that `calibrate` takes. A row that cannot be used raises `InputError`."""
    return read_specimens([Path(path)], Options(columns or {}), part.load_key, _refuse)
