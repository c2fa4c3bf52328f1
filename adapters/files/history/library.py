"""The file reader for Python programs, which have no standard error to be told of skipped rows on."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path

from crackwatch.adapters.files.history.readings import read_specimens
from crackwatch.adapters.files.tables.remarks import Remark
from crackwatch.adapters.files.tables.table import Options
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.settings import Part
from crackwatch.monitor.studies.specimen import Specimen


def _refuse(complaint: str) -> None:
    if not isinstance(complaint, Remark):
        raise InputError(complaint)
    warnings.warn(complaint, stacklevel=2)


def read_curves(path: str | os.PathLike[str], part: Part, columns: Mapping[str, str] | None = None) -> list[Specimen]:
    """Test curves from any file that `calibrate` takes. A row that cannot be used raises `InputError`; a note warns."""
    return read_specimens([Path(path)], Options(columns or {}), part.load_key, _refuse)
