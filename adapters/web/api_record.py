"""The routes that correct the record and keep the register, and the trail of both."""

from collections.abc import Callable
from typing import Any

from fastapi import Request, Response
from pydantic import BaseModel, Field

from crackwatch.adapters.commands import amendments, parts
from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.storage.running import tasks
from crackwatch.adapters.web.access import Visitor
from crackwatch.adapters.web.answers import Limit, Offset, as_json, as_page, new_router
from crackwatch.adapters.web.context import Context, Ctx, Engineer
from crackwatch.monitor.texts import MAX_NOTE

router = new_router()
Change = dict[str, Any]


class Reasoned(BaseModel, extra="forbid"):
    reason: str = Field("", max_length=MAX_NOTE)
    by: str | None = Field(None, max_length=100, description="Only where nobody logs in")


UNREASONED = Reasoned(reason="", by=None)


class Voiding(Reasoned):
    undo: bool = False


class Span(Voiding):
    first: str = Field(alias="from", max_length=60)
    last: str = Field(alias="to", max_length=60)


class Correction(Voiding):
    values: dict[str, Any] = Field({}, description="Fields of the message; null takes one out")


class Keys(Reasoned):
    keys: dict[str, Any] = Field({}, description="As in the config, nested or dotted; null hands one back to it")


class NewPart(Keys):
    component: str


def run_command(
    ctx: Context, visitor: Visitor, body: Reasoned, command: Callable[[Call], Change], status: int = 200
) -> Response:
    """`applied` is false while a long rebuild goes on; /api/rebuilds shows how far it is."""
    with ctx.acting(visitor, body.by) as call:
        change = command(call)
    return as_json(change | {"applied": ctx.settled(call)}, status)


@router.post("/api/records/{id}/void", response_model=Change)
def void(ctx: Ctx, who: Engineer, id: str, body: Voiding) -> Response:
    return run_command(ctx, who, body, lambda call: amendments.void(call, id, body.reason, body.undo))


@router.post("/api/records/{id}/correct", response_model=Change)
def correct(ctx: Ctx, who: Engineer, id: str, body: Correction, dry_run: bool = False) -> Response:
    """With `dry_run` nothing is stored, and `doubt` says if a new size is far from what is believed."""
    if dry_run:
        with ctx.looking() as call:
            return as_json({"doubt": amendments.doubt_of(call, id, body.values)})
    return run_command(ctx, who, body, lambda call: amendments.correct(call, id, body.values, body.reason, body.undo))


@router.post("/api/components/{name}/void", response_model=Change)
def void_readings(ctx: Ctx, who: Engineer, name: str, body: Span) -> Response:
    """All crack readings between two times."""
    return run_command(
        ctx, who, body, lambda call: amendments.void_readings(call, name, body.first, body.last, body.reason, body.undo)
    )


@router.get("/api/changes", response_model=list[Change])
def changes(
    ctx: Ctx, request: Request, component: str | None = None, limit: Limit = 1000, offset: Offset = 0
) -> Response:
    """The trail, oldest first."""
    with ctx.database.transaction() as db:
        lines = amendments.trail(db, ctx.settings(), component, limit, offset)
    return as_page(request, lines, limit, offset=offset + limit)


@router.get("/api/rebuilds", response_model=list[dict[str, Any]])
def rebuilds(ctx: Ctx) -> Response:
    """The components whose forecast is not yet up to date."""
    with ctx.database.transaction() as db:
        return as_json([item._asdict() for item in tasks.pending(db)])


@router.get("/api/parts", response_model=list[dict[str, Any]])
def list_parts(ctx: Ctx, request: Request, tag: str | None = None, limit: Limit = 1000, offset: Offset = 0) -> Response:
    with ctx.database.transaction() as db:
        rows = parts.listed(db, ctx.settings(), tag)
    return as_page(request, rows[offset : offset + limit], limit, offset=offset + limit)


@router.post("/api/parts", response_model=Change, status_code=201)
def add_part(ctx: Ctx, who: Engineer, body: NewPart) -> Response:
    return run_command(ctx, who, body, lambda call: parts.add(call, body.component, body.keys, body.reason), 201)


@router.post("/api/parts/{name}/edit", response_model=Change)
def edit_part(ctx: Ctx, who: Engineer, name: str, body: Keys) -> Response:
    return run_command(ctx, who, body, lambda call: parts.edit(call, name, body.keys, body.reason))


@router.post("/api/parts/{name}/retire", response_model=Change)
def retire_part(ctx: Ctx, who: Engineer, name: str, body: Reasoned = UNREASONED) -> Response:
    return run_command(ctx, who, body, lambda call: parts.retire(call, name, body.reason))


@router.post("/api/parts/{name}/restore", response_model=Change)
def restore_part(ctx: Ctx, who: Engineer, name: str, body: Reasoned = UNREASONED) -> Response:
    return run_command(ctx, who, body, lambda call: parts.restore(call, name, body.reason))
