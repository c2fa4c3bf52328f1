"""The pages for a whole fleet: the shutdown plan, the programme and the score."""

from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from crackwatch.adapters.commands import programme, score, shutdown
from crackwatch.adapters.web import plan_views, report
from crackwatch.adapters.web.api_plans import Chosen, Requested, filled, surveyed
from crackwatch.adapters.web.context import Ctx, Viewer
from crackwatch.adapters.web.pages import STANDS_ALONE, Page, from_percent, number, page_of
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.settings.methods import BUILT_IN

router = APIRouter(default_response_class=HTMLResponse)


def _asked(request: Request) -> list[tuple[str, str]]:
    """What was typed in a page's form, as its links and the routes take it."""
    typed = [(key, value) for key, value in request.query_params.multi_items() if key != "page" and value.strip()]
    return [(k.removesuffix("_percent"), from_percent(v) if k.endswith("_percent") else v) for k, v in typed]


@router.get("/shutdown")
def shutdown_page(
    ctx: Ctx,
    who: Viewer,
    request: Request,
    choice: Chosen,
    date: str = "",
    next_date: str = "",
    page: Page = 1,
) -> str:
    values: dict[str, Any] = {"asked": _asked(request), "page": page}
    try:
        if date or next_date:
            risk = dict(values["asked"]).get("risk")
            found = surveyed(ctx, choice, shutdown.plan, date, next_date, number(risk) if risk else None)
            values |= plan_views.shutdown(found)
    except InputError as error:
        values["error"] = str(error)
    return page_of(ctx, who, "shutdown.html", **values)


@router.get("/shutdown/print")
def printable_shutdown(ctx: Ctx, choice: Chosen, date: str, next_date: str, risk: float | None = None) -> HTMLResponse:
    return HTMLResponse(
        report.shutdown_page(surveyed(ctx, choice, shutdown.plan, date, next_date, risk)), headers=STANDS_ALONE
    )


@router.get("/programme")
def programme_page(ctx: Ctx, who: Viewer, request: Request, choice: Chosen, page: Page = 1) -> str:
    """It takes seconds to make, so it is not kept live."""
    pairs = _asked(request)
    typed = dict(pairs)
    on, method = (
        filled([word.strip() for text in request.query_params.getlist(key) for word in text.split(",")])
        for key in ("on", "method")
    )
    asked = [pair for pair in pairs if pair[0] not in ("on", "method")]
    values: dict[str, Any] = {"asked": asked + [("on", day) for day in on] + [("method", name) for name in method]}
    try:
        if "years" in typed:
            risk = number(typed["annual_risk"]) if "annual_risk" in typed else None
            wanted = programme.Request(number(typed["years"]), typed.get("every"), on, method, risk)
            values |= plan_views.programme(surveyed(ctx, choice, programme.plan, wanted))
    except InputError as error:
        values["error"] = str(error)
    typed |= {"on": ", ".join(on), "method": ", ".join(method)}
    methods = [*ctx.settings().methods, *BUILT_IN]
    return page_of(ctx, who, "programme.html", still=True, typed=typed, methods=methods, page=page, **values)


@router.get("/programme/print")
def printable_programme(ctx: Ctx, choice: Chosen, asked: Requested) -> HTMLResponse:
    return HTMLResponse(report.programme_page(surveyed(ctx, choice, programme.plan, asked)), headers=STANDS_ALONE)


@router.get("/score")
def score_page(ctx: Ctx, who: Viewer, request: Request, choice: Chosen) -> str:
    values: dict[str, Any] = {"asked": _asked(request)}
    try:
        values |= plan_views.score(surveyed(ctx, choice, score.scored))
    except InputError as error:
        values["error"] = str(error)
    return page_of(ctx, who, "score.html", still=True, **values)


@router.get("/score/print")
def printable_score(ctx: Ctx, choice: Chosen) -> HTMLResponse:
    return HTMLResponse(report.score_page(surveyed(ctx, choice, score.scored)), headers=STANDS_ALONE)
