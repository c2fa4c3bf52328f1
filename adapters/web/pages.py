"""The pages of forecasts and alarms. They are drawn on the server; a script fetches them again to stay live."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query
from fastapi.responses import HTMLResponse

from crackwatch.adapters.commands import alarm_book, live
from crackwatch.adapters.commands.spans import date_ahead
from crackwatch.adapters.storage.record import queries, stored_alarms
from crackwatch.adapters.storage.running import tasks
from crackwatch.adapters.web import report, views
from crackwatch.adapters.web.access import Visitor
from crackwatch.adapters.web.answers import Search
from crackwatch.adapters.web.context import Context, Ctx, Viewer
from crackwatch.adapters.web.rendering import render
from crackwatch.adapters.web.trends import Framing, window_of
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.plans import planning
from crackwatch.monitor.settings.methods import BUILT_IN

router = APIRouter(default_response_class=HTMLResponse)
PAGE_SIZE = 50
Page = Annotated[int, Query(ge=1, le=1_000_000)]
STANDS_ALONE = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"}


def page_of(ctx: Context, who: Visitor, template: str, **values: Any) -> str:
    problems = {part: problem for part, problem in ctx.health.problems().items() if problem}
    with ctx.database.transaction() as db:
        if pending := tasks.pending(db):
            problems["progress"] = tasks.progress_text(pending)
        new = stored_alarms.count_new(db)
    return render(template, ctx.zone, visitor=who, problems=problems, page_size=PAGE_SIZE, new_alarms=new, **values)


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{quoted(text)} is not a number") from None


def from_percent(text: str) -> str:
    """Pages show and take a risk in per cent. Their addresses, like the routes, also take it as a share."""
    try:
        return f"{number(text) / 100:.10g}"
    except InputError:
        return text  # the page tells of it


class WhatIf:
    """The what-if form, whose empty fields mean the default."""

    def __init__(
        self, risk: str = "", risk_percent: str = "", until: str = "", load_factor: str = "", detectable_mm: str = ""
    ) -> None:
        risk = from_percent(risk_percent) or risk
        self.typed = {"risk": risk, "until": until, "load_factor": load_factor, "detectable_mm": detectable_mm}

    def arguments(self, ctx: Context, now: float) -> dict[str, Any]:
        given = {key: text for key, text in self.typed.items() if text}
        return {key: date_ahead(text, now, ctx.zone) if key == "until" else number(text) for key, text in given.items()}


def _framing(axis: str = "", lives: str = "", crack: str = "", drift: str = "") -> Framing:
    return Framing(axis, lives == "all", window_of(crack), window_of(drift))


@router.get("/")
def fleet(ctx: Ctx, who: Viewer, q: Search = "", page: Page = 1) -> str:
    with ctx.database.transaction() as db:
        estimates = queries.estimates(db, q, PAGE_SIZE, (page - 1) * PAGE_SIZE)
        critical, warned = stored_alarms.alarmed_parts(db)
        if q:
            found = set(queries.matching(db, q))
            critical, warned = critical & found, warned & found
        values = {
            "total": len(found) if q else queries.count(db),
            "critical": len(critical),
            "warned": len(warned),
            "silent": stored_alarms.silent(db),
            "to_dos": views.to_dos(db, ctx.settings(), estimates, ctx.zone),
            "waiting": queries.unheard(db, ctx.settings().components, q),
        }
    return page_of(ctx, who, "fleet.html", estimates=estimates, q=q, page=page, **values)


@router.get("/components/{name}")
def component(
    ctx: Ctx,
    who: Viewer,
    name: str,
    framing: Annotated[Framing, Depends(_framing)],
    what_if: Annotated[WhatIf, Depends()],
    assess: str = "",
    x_refresh: Annotated[str, Header()] = "",
) -> str:
    """The assessment is no live region, so a refresh leaves it out."""
    with ctx.looking() as call:
        view = views.component(call, name, ctx.zone, framing, what_if.arguments(ctx, call.now))
        assessment = None if x_refresh else views.assessment(call, name, current=assess != "initial", upper=not assess)
    forms = {"typed": what_if.typed, "methods": [*call.config.methods, *BUILT_IN]}
    return page_of(ctx, who, "component.html", c=view, assessment=assessment, assess=assess, framing=framing, **forms)


@router.get("/components/{name}/plan")
def plan(ctx: Ctx, name: str, what_if: Annotated[WhatIf, Depends()]) -> str:
    """The answer to the what-if form, by itself."""
    with ctx.looking() as call:
        part, then = live.find_live(call.db, call.config, name)
    try:
        return render("plan.html", ctx.zone, plan=planning.plan(part, then, **what_if.arguments(ctx, call.now)))
    except InputError as error:
        return render("plan.html", ctx.zone, error=str(error))


@router.get("/alarms")
def alarms(ctx: Ctx, who: Viewer, page: Page = 1) -> str:
    with ctx.database.transaction() as db:
        listed = stored_alarms.list_alarms(db, True, None, PAGE_SIZE, (page - 1) * PAGE_SIZE, pressing_first=True)
        listed = alarm_book.as_of_now(db, listed)
    return page_of(ctx, who, "alarms.html", alarms=listed, page=page)


@router.get("/alarms/{id}")
def alarm(ctx: Ctx, who: Viewer, id: str) -> str:
    with ctx.database.transaction() as db:
        listed, trail = alarm_book.as_of_now(db, [stored_alarms.find(db, id)]), stored_alarms.audit_trail(db, id)
    return page_of(ctx, who, "alarm.html", alarms=listed, trail=trail)


@router.get("/report")
def printable(
    ctx: Ctx, what_if: Annotated[WhatIf, Depends()], component: str | None = None, revision: Search = ""
) -> HTMLResponse:
    with ctx.looking() as call:
        page = report.report(call.db, call.config, component, True, what_if.arguments(ctx, call.now), revision)
    return HTMLResponse(page, headers=STANDS_ALONE)
