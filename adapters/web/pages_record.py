"""The pages of the register, its imports, a part's records and the trail."""

from contextlib import suppress
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse

from crackwatch.adapters.commands import assessments, parts
from crackwatch.adapters.commands.sheets import register_import
from crackwatch.adapters.files.register.register_keys import applies, key_types
from crackwatch.adapters.phrases import alarm_name
from crackwatch.adapters.storage import accounts
from crackwatch.adapters.storage.record import change_trail, queries, stored_alarms
from crackwatch.adapters.web.answers import Search
from crackwatch.adapters.web.context import Ctx, Engineer, Viewer
from crackwatch.adapters.web.pages import PAGE_SIZE, Page, page_of
from crackwatch.estimators.fracture.geometries import GEOMETRIES
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.ordering import revisions
from crackwatch.monitor.settings.dotted import nested
from crackwatch.monitor.settings.library import LIBRARY
from crackwatch.monitor.texts import folded
from crackwatch.monitor.times import parse_time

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
def changes(ctx: Ctx, who: Viewer, q: Search = "", page: Page = 1) -> str:
    end, search = page * PAGE_SIZE, q.strip()
    with ctx.database.transaction() as db:
        lines = change_trail.read(db, limit=end, newest_first=True, search=search)
        for line in stored_alarms.done_by_people(db, search, end):
            what = {"action": f"{line['action']}: {alarm_name(line['kind'])}", "reason": line["note"], "id": None}
            lines.append(line | what | {"before": None, "after": None})
    lines.sort(key=lambda line: parse_time(line["time"]), reverse=True)
    return page_of(ctx, who, "changes.html", lines=lines[end - PAGE_SIZE : end], page=page, q=q)


@router.get("/users")
def users(ctx: Ctx, who: Engineer) -> str:
    with ctx.database.transaction() as db:
        listed = accounts.listed(db)
    return page_of(ctx, who, "users.html", users=listed, roles=accounts.ROLES)


@router.get("/components/{name}/records")
def records(
    ctx: Ctx,
    who: Viewer,
    name: str,
    before: Annotated[int, Query(ge=0, le=_LAST)] = _LAST,
    loads: bool = False,
    show: Literal["marks", "readings", "loads"] = "readings",
) -> str:
    show = "loads" if loads else show
    kinds = list(ev.MARKS) if show == "marks" else queries.kinds(show == "loads")
    with ctx.looking() as call:
        call.find(name)
        stored = queries.find(call.db, name)
        rows = queries.newest(call.db, stored, kinds, before, PAGE_SIZE) if stored else []
        voided = queries.voided(call.db, stored, limit=PAGE_SIZE, newest_first=True) if stored else []
        lines = change_trail.read(call.db, name, PAGE_SIZE * 4, newest_first=True)
    listed = {"rows": [e.as_json() for e in rows], "voided": [e.as_json() for e in voided]}
    return page_of(ctx, who, "records.html", name=name, lines=lines, show=show, **listed)


@router.get("/components/{name}/settings")
def settings(ctx: Ctx, who: Viewer, name: str) -> str:
    """The part's own keys, with its template's greyed beside them. The other keys that suit it are offered."""
    types, lent = key_types(), {}
    with ctx.looking() as call:
        entry = call.find(name).entry
        with suppress(InputError):  # settings that cannot be read must still be shown, to be mended
            part = assessments.declared_part(call, name)
            types = {key: kind for key, kind in types.items() if applies(key, part)}
            given = revisions.flattened(call.config.given(name, nested(entry.keys if entry else {})))
            lent = {key: given[key] for key in types if key in given}
    own = register_import.own_keys(call.config, name, entry)
    keys = dict.fromkeys([*_LABELS, "tags", *lent]) | own
    others = [key for key in types if key not in keys]
    values = {"keys": keys, "lent": lent, "others": others, "types": key_types()}
    return page_of(ctx, who, "settings.html", name=name, entry=entry, **values)
