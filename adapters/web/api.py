"""The JSON routes, health and metrics."""

from contextlib import suppress
from typing import Annotated, Any

from fastapi import Query, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel, Field
from sqlalchemy.exc import SQLAlchemyError

from crackwatch.adapters import clock
from crackwatch.adapters.commands import alarm_book, assessments, live
from crackwatch.adapters.commands import alarms as alarm_commands
from crackwatch.adapters.commands import records as record_commands
from crackwatch.adapters.commands.sheets import second_look
from crackwatch.adapters.commands.spans import until_of
from crackwatch.adapters.storage.record import queries, stored_alarms
from crackwatch.adapters.web.access import Visitor
from crackwatch.adapters.web.answers import Limit, Offset, Search, as_json, as_page, new_router
from crackwatch.adapters.web.context import Context, Ctx, Operator
from crackwatch.monitor.errors import InputError, NotFound, quoted
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.plans import planning
from crackwatch.monitor.settings import methods
from crackwatch.monitor.settings.spelling import library_entries
from crackwatch.monitor.texts import MAX_NOTE
from crackwatch.monitor.times import parse_time

router = new_router()


class Signed(BaseModel):
    by: str = Field("dashboard", max_length=100)
    note: str = Field("", max_length=MAX_NOTE)


class Shelving(Signed):
    until: str | None = Field(None, description="ISO 8601, within 30 days; null takes the alarm off the shelf")
    hours: float | None = Field(None, gt=0, description="From now, by the service's clock. It serves if until is null")


class Mark(BaseModel):
    time: str | None = None
    note: str | None = Field(None, max_length=MAX_NOTE)
    by: str | None = Field(None, max_length=100, description="Who did the work")
    id: str | int | None = Field(None, description="The sender's own. A retry with the same id counts once")


class Sized(Mark):
    crack_mm: float | None = None
    sd_mm: float | None = None
    length_mm: float | None = None


class Repair(Sized):
    how: str | None = Field(None, description="welded, replaced, ground or drilled")
    removed_mm: float | None = None


class Proof(Mark, extra="allow"):
    """The load has the keys of a part's `peak`, such as pressure_bar or stress_mpa."""


class Inspection(Sized):
    method: str | None = Field(None, max_length=100)
    length_sd_mm: float | None = None
    found: bool = True
    detectable_mm: float | None = None


@router.get("/api/components", response_model=list[dict[str, Any]])
def components(ctx: Ctx, request: Request, q: Search = "", limit: Limit = 1000, offset: Offset = 0) -> Response:
    """The latest estimates, most urgent first. `q` is part of a name; X-Total-Count counts all matches."""
    with ctx.database.transaction() as db:
        response = as_page(request, queries.estimates(db, q, limit, offset), limit, offset=offset + limit)
        response.headers["X-Total-Count"] = str(queries.count(db, q))
    return response


@router.get("/api/components/{name}", response_model=dict[str, Any])
def component(ctx: Ctx, name: str) -> Response:
    with ctx.database.transaction() as db:
        return as_json(queries.component(db, name).as_json())


@router.get("/api/components/{name}/history", response_model=list[dict[str, Any]])
def history(
    ctx: Ctx,
    request: Request,
    name: str,
    limit: Limit = 1000,
    offset: Offset = 0,
    after: Annotated[int, Query(ge=-1, lt=2**63)] = -1,
    loads: bool = False,
    voided: bool = False,
) -> Response:
    """Readings, inspections and repairs, oldest first, from the `position` past `after`.

    With `voided`, the voided records instead, from the `id` past `after`.
    """
    with ctx.database.transaction() as db:
        if voided:
            entries = queries.voided(db, queries.component(db, name), after, limit)
            return as_page(
                request, [e.as_json() for e in entries], limit, after=entries[-1].record.id if entries else 0
            )
        entries = queries.page(
            db, queries.component(db, name), queries.kinds(loads), min(after, 2**31 - 1), limit, offset
        )
    return as_page(
        request, [e.as_json() for e in entries], limit, after=(entries[-1].position or 0) if entries else 0, offset=0
    )


@router.get("/api/components/{name}/plan", response_model=dict[str, Any])
def plan(
    ctx: Ctx,
    name: str,
    risk: float | None = None,
    until: str | None = None,
    load_factor: float = 1.0,
    detectable_mm: float | None = None,
) -> Response:
    with ctx.database.transaction() as db:
        part, row = live.find_live(db, ctx.settings(), name)
    result = planning.plan(part, row, risk, until_of(until, clock.now()) if until else None, load_factor, detectable_mm)
    return as_json({"component": name, **result})


@router.get("/api/components/{name}/assess", response_model=dict[str, Any])
def assess(ctx: Ctx, name: str, current: bool = False, upper: bool = False) -> Response:
    """One life step by step: from the initial crack, or with `current` from the estimate. `upper` is cautious."""
    with ctx.looking() as call:
        return as_json({"component": name, **assessments.assessed(call, name, current, upper)[1]})


@router.get("/api/materials", response_model=list[dict[str, Any]])
def materials() -> Response:
    return as_json(library_entries())


@router.get("/api/materials/{name}", response_model=dict[str, Any])
def material(name: str) -> Response:
    return as_json(library_entries(name)[0])


@router.get("/api/methods", response_model=list[dict[str, Any]])
def list_methods(ctx: Ctx) -> Response:
    return as_json(methods.entries(ctx.settings().methods))


@router.get("/api/methods/{name}", response_model=dict[str, Any])
def method(ctx: Ctx, name: str) -> Response:
    return as_json(methods.entries(ctx.settings().methods, name)[0])


def _enter(ctx: Context, who: Visitor, name: str, kind: int, body: Mark, dry_run: bool = False) -> Response:
    if dry_run:
        with ctx.looking() as call:
            return as_json({"stored": False, "doubt": second_look.at_entry(call, name, kind, body.model_dump())}, 202)
    with ctx.acting(who, body.by) as call:
        record, repeat = record_commands.enter(call, name, kind, body.model_dump())
    return as_json({"stored": True, "id": record, "repeat": repeat}, 202)


@router.post("/api/components/{name}/inspection", status_code=202)
def inspection(ctx: Ctx, who: Operator, name: str, body: Inspection, dry_run: bool = False) -> Response:
    """With `dry_run` nothing is stored, and `doubt` says if the finding is far from what is believed."""
    return _enter(ctx, who, name, ev.INSPECTION, body, dry_run)


@router.post("/api/components/{name}/repair", status_code=202)
def repair(ctx: Ctx, who: Operator, name: str, body: Repair, dry_run: bool = False) -> Response:
    return _enter(ctx, who, name, ev.REPAIR, body, dry_run)


@router.post("/api/components/{name}/proof", status_code=202)
def proof(ctx: Ctx, who: Operator, name: str, body: Proof) -> Response:
    return _enter(ctx, who, name, ev.PROOF, body)


@router.post("/api/components/{name}/failure", status_code=202)
def failure(ctx: Ctx, who: Operator, name: str, body: Mark) -> Response:
    return _enter(ctx, who, name, ev.FAILURE, body)


@router.get("/api/alarms", response_model=list[dict[str, Any]])
def alarms(
    ctx: Ctx, request: Request, all: bool = False, component: str | None = None, limit: Limit = 1000, offset: Offset = 0
) -> Response:
    """Active alarms, oldest first; with `all`, cleared ones too."""
    with ctx.database.transaction() as db:
        listed = alarm_book.as_of_now(db, stored_alarms.list_alarms(db, all, component, limit, offset))
    return as_page(request, listed, limit, offset=offset + limit)


@router.get("/api/alarms/{id}/audit", response_model=list[dict[str, Any]])
def audit(ctx: Ctx, id: str) -> Response:
    with ctx.database.transaction() as db:
        if trail := stored_alarms.audit_trail(db, id):
            return as_json(trail)
    raise NotFound(f"there is no alarm {quoted(id)}")


@router.post("/api/alarms/{id}/ack", response_model=dict[str, Any])
def acknowledge(ctx: Ctx, who: Operator, id: str, body: Signed | None = None) -> Response:
    signed = body or Signed(by="API", note="")
    with ctx.acting(who, signed.by) as call:
        alarm = alarm_commands.acknowledge(call, id, signed.note)
    return as_json(alarm.as_json())


@router.post("/api/alarms/{id}/shelve", response_model=dict[str, Any])
def shelve(ctx: Ctx, who: Operator, id: str, body: Shelving) -> Response:
    if body.hours is None and "until" not in body.model_fields_set:
        raise InputError("give until, or hours")
    with ctx.acting(who, body.by) as call:
        until = None if body.hours is None else call.now + 3600 * body.hours
        if body.until is not None:
            until = parse_time(body.until)
        alarm = alarm_commands.shelve(call, id, until, body.note)
    return as_json(alarm.as_json())


@router.get("/healthz", response_model=dict[str, Any])
async def healthz(ctx: Ctx, request: Request) -> Response:
    """503 while the broker, the database or the engine fails. The causes are shown only to those who may log in."""
    problems, trusted = ctx.health.problems(), request.state.visitor is not None
    healthy = not any(problems.values())
    parts = {part: "ok" if not problem else problem if trusted else "failing" for part, problem in problems.items()}
    return as_json({"ok": healthy, **parts}, 200 if healthy else 503)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def metrics(ctx: Ctx) -> Response:
    with suppress(SQLAlchemyError), ctx.database.transaction() as db:
        active = stored_alarms.count_active(db)
        for kind in records.ALARM_KINDS:
            ctx.health.alarms.labels(kind).set(active.get(kind, 0))
    for part, problem in ctx.health.problems().items():
        ctx.health.up.labels(part).set(not problem)
    return Response(generate_latest(ctx.health.registry), media_type=CONTENT_TYPE_LATEST)
