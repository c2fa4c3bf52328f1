"""The routes that take and give sheets: the register and its history."""

import os
import re
import tempfile
from collections.abc import AsyncIterator, Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request, Response

from crackwatch.adapters.commands import records
from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.commands.sheets import history_import, register_import
from crackwatch.adapters.commands.sheets.preview import Preview
from crackwatch.adapters.files.tables.export import MEDIA_TYPES
from crackwatch.adapters.files.tables.table import Options, named_columns
from crackwatch.adapters.web.access import Visitor
from crackwatch.adapters.web.answers import Limit, as_json, new_router
from crackwatch.adapters.web.api_record import UNREASONED, Change, Reasoned, run_command
from crackwatch.adapters.web.context import Context, Ctx, Engineer
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events.events import RowKind
from crackwatch.monitor.texts import MAX_NOTE
from crackwatch.monitor.times import zone_named

router = new_router()
Many = Annotated[list[str] | None, Query(max_length=100)]
Short = Annotated[str | None, Query(max_length=200)]
_FILE = {"requestBody": {"content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}}}


async def _upload(_: Engineer, request: Request, filename: Short = None) -> AsyncIterator[Path]:
    """The body is the file. The readers need to go through it more than once."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / (re.sub(r"[^\w .()-]", "_", filename or "")[-60:].strip(". ") or "upload")
        with path.open("wb") as file:
            async for piece in request.stream():
                file.write(piece)
        yield path


class Importing:
    """The options of both imports, as on the command line."""

    def __init__(
        self,
        ctx: Ctx,
        dry_run: bool = False,
        reason: Annotated[str, Query(max_length=MAX_NOTE)] = "",
        by: Annotated[str | None, Query(max_length=100)] = None,
        column: Many = None,
        decimal: Literal[".", ","] | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
        time_zone: Short = None,
        sheet: Short = None,
        detectable_mm: Annotated[float | None, Query(gt=0, le=1e5)] = None,
        limit: Limit = 1000,
    ) -> None:
        zone = zone_named(time_zone) if time_zone else ctx.zone
        self.options = Options(named_columns(column or ()), decimal, date_order, zone, sheet, detectable_mm)
        self.dry_run, self.reason, self.by, self.limit = dry_run, reason, by, limit


Upload = Annotated[Path, Depends(_upload)]
Asked = Annotated[Importing, Depends()]


def _import(
    ctx: Context, who: Visitor, path: Path, asked: Importing, preview: Callable[[Call], Any], store: Callable[..., None]
) -> Response:
    def local(text: str) -> str:
        return text.replace(f"{path.parent}{os.sep}", "")

    try:
        with ctx.looking() as call:
            found: Preview = preview(call)
    except InputError as error:
        raise InputError(local(str(error))) from None
    found.rows = [row._replace(file=local(row.file), detail=local(row.detail)) for row in found.rows]
    found.notes = [local(note) for note in found.notes]
    if refusal := found.refusal():
        return as_json({"detail": refusal} | found.as_json(asked.limit), 400)
    if asked.dry_run:
        return as_json(found.as_json(asked.limit))
    with ctx.acting(who, asked.by) as call:
        store(call, found, asked.reason)
    return as_json(found.as_json(asked.limit) | {"applied": ctx.settled(call)})


@router.post("/api/parts/import", response_model=dict[str, Any], openapi_extra=_FILE)
def import_parts(ctx: Ctx, who: Engineer, path: Upload, asked: Asked, load_since: Short = None) -> Response:
    """The register, as xlsx or CSV. `rows` has the first `limit` rows, those that need a look first."""
    return _import(
        ctx,
        who,
        path,
        asked,
        lambda c: register_import.preview(c, path, asked.options, since=load_since),
        register_import.store,
    )


@router.post("/api/import", response_model=dict[str, Any], openapi_extra=_FILE)
def import_history(
    ctx: Ctx,
    who: Engineer,
    path: Upload,
    asked: Asked,
    kind: RowKind | None = None,
    component: Short = None,
    date: Short = None,
) -> Response:
    """Inspections, repairs or readings, as xlsx or CSV."""
    options = replace(asked.options, kind=kind)
    return _import(
        ctx,
        who,
        path,
        asked,
        lambda c: history_import.preview(c, [path], options, component, date=date),
        history_import.store,
    )


@router.post("/api/parts/imports/{id}/undo", response_model=Change)
def undo_parts(ctx: Ctx, who: Engineer, id: int, body: Reasoned = UNREASONED) -> Response:
    return run_command(ctx, who, body, lambda call: register_import.undo(call, id, body.reason))


@router.post("/api/imports/{id}/undo", response_model=Change)
def undo_history(ctx: Ctx, who: Engineer, id: int, body: Reasoned = UNREASONED) -> Response:
    return run_command(ctx, who, body, lambda call: records.undo_import(call, id, body.reason))


def download(content: bytes, name: str, form: str) -> Response:
    return Response(content, 200, {"Content-Disposition": f'attachment; filename="{name}.{form}"'}, MEDIA_TYPES[form])


SHEETS: dict[int | str, dict[str, Any]] = {200: {"content": {media: {} for media in MEDIA_TYPES.values()}}}


@router.get("/api/parts/export", response_class=Response, responses=SHEETS)
def export_parts(ctx: Ctx, format: Literal["xlsx", "csv"] = "xlsx") -> Response:
    with ctx.database.transaction() as db:
        return download(register_import.exported(db, ctx.settings(), format)[1], "register", format)
