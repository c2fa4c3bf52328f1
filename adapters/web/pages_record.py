"""The pages of the register, its imports, a part's records and the trail."""

from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse

from crackwatch.adapters.commands import parts
from crackwatch.adapters.commands.sheets import register_import
from crackwatch.adapters.files.register.register_keys import key_types
from crackwatch.adapters.storage.record import change_trail, queries
from crackwatch.adapters.web.answers import Search
from crackwatch.adapters.web.context import Ctx, Viewer
from crackwatch.adapters.web.pages import PAGE_SIZE, Page, page_of
from crackwatch.estimators.fracture.geometries import GEOMETRIES
from crackwatch.monitor.settings.library import LIBRARY
from crackwatch.monitor.texts import folded

router = APIRouter(default_response_class=HTMLResponse)
_LABELS = ("description", "location", "family")
_LAST = 2**31 - 1


def _mentions(row: dict[str, Any], wanted: str) -> bool:
    return any(wanted in folded(text) for text in (row["component"], *map(row.get, _LABELS), *row["tags"]) if text)


@router.get("/parts")
def register(ctx: Ctx, who: Viewer, q: Search = "", page: Page = 1) -> str:
    with ctx.looking() as call:
        rows = parts.listed(call.db, call.config)
    rows = [row for row in rows if _mentions(row, folded(q))] if q else rows
    choices = {
        "template": list(call.config.written.templates),
        "material": [*call.config.materials, *LIBRARY],
        "geometry.kind": list(GEOMETRIES),
    }
    shown = rows[(page - 1) * PAGE_SIZE :][:PAGE_SIZE]
    return page_of(ctx, who, "register.html", rows=shown, total=len(rows), q=q, page=page, choices=choices)


@router.get("/import")
def imports(ctx: Ctx, who: Viewer) -> str:
    actions = [prefix + action for action in ("import", "import_parts") for prefix in ("", "undo_")]
    with ctx.database.transaction() as db:
        lines = change_trail.read(db, limit=PAGE_SIZE, newest_first=True, actions=actions)
    undone = {(line["action"].removeprefix("undo_"), line["id"]) for line in lines if line["after"] is None}
    done = [line | {"undone": (line["action"], line["id"]) in undone} for line in lines if line["after"]]
    return page_of(ctx, who, "import.html", imports=done)


@router.get("/changes")
def changes(ctx: Ctx, who: Viewer, page: Page = 1) -> str:
    with ctx.database.transaction() as db:
        lines = change_trail.read(db, None, PAGE_SIZE, (page - 1) * PAGE_SIZE, newest_first=True)
    return page_of(ctx, who, "changes.html", lines=lines, page=page)


@router.get("/components/{name}/records")
def records(
    ctx: Ctx, who: Viewer, name: str, before: Annotated[int, Query(ge=0, le=_LAST)] = _LAST, loads: bool = False
) -> str:
    with ctx.looking() as call:
        call.find(name)
        stored = queries.find(call.db, name)
        rows = queries.newest(call.db, stored, queries.kinds(loads), before, PAGE_SIZE) if stored else []
        voided = queries.voided(call.db, stored, limit=PAGE_SIZE, newest_first=True) if stored else []
        lines = change_trail.read(call.db, name, PAGE_SIZE * 4, newest_first=True)
    listed = {"rows": [e.as_json() for e in rows], "voided": [e.as_json() for e in voided]}
    return page_of(ctx, who, "records.html", name=name, lines=lines, loads=loads, **listed)


@router.get("/components/{name}/settings")
def settings(ctx: Ctx, who: Viewer, name: str) -> str:
    with ctx.looking() as call:
        entry = call.find(name).entry
    keys = dict.fromkeys([*_LABELS, "tags"]) | register_import.own_keys(call.config, name, entry)
    return page_of(ctx, who, "settings.html", name=name, keys=keys, types=key_types(), entry=entry)
