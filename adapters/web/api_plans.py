"""The routes for a whole fleet: the shutdown plan, the programme and the score."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeVar

from fastapi import Depends, Response

from crackwatch.adapters import clock
from crackwatch.adapters.commands import programme, score, shutdown
from crackwatch.adapters.commands.fleet import Choice, Survey
from crackwatch.adapters.web.answers import as_json, new_router
from crackwatch.adapters.web.api_sheets import SHEETS, Many, download
from crackwatch.adapters.web.context import Context, Ctx

router = new_router()
T = TypeVar("T")
Format = Literal["json", "xlsx", "csv"]


def filled(values: list[str] | None) -> list[str]:
    return [value for value in values or () if value.strip()]


def _choice(tag: Many = None, family: Many = None, location: Many = None) -> Choice:
    return Choice(*map(filled, (tag, family, location)))


Chosen = Annotated[Choice, Depends(_choice)]


def surveyed(ctx: Context, choice: Choice, work: Callable[..., T], *asked: Any) -> T:
    with ctx.database.transaction() as db:
        return work(Survey(db, ctx.settings(), clock.now(), choice), *asked)


@router.get("/api/shutdown", response_model=list[dict[str, Any]], responses=SHEETS)
def shutdown_plan(
    ctx: Ctx,
    date: str,
    next_date: str,
    choice: Chosen,
    risk: float | None = None,
    format: Format = "json",
) -> Response:
    """Every chosen part, most urgent first. A date may be a span such as "7 months"."""
    plan = surveyed(ctx, choice, shutdown.plan, date, next_date, risk)
    return as_json(plan.rows) if format == "json" else download(shutdown.sheet_bytes(plan, format), "shutdown", format)


def _request(
    years: float,
    every: str = "",
    on: Many = None,
    method: Many = None,
    annual_risk: float | None = None,
) -> programme.Request:
    return programme.Request(years, every, filled(on), filled(method), annual_risk)


Requested = Annotated[programme.Request, Depends(_request)]


@router.get("/api/programme", response_model=list[dict[str, Any]], responses=SHEETS)
def inspections(ctx: Ctx, choice: Chosen, asked: Requested, format: Format = "json") -> Response:
    """The inspections by date. `on` and `method` may be repeated."""
    found = surveyed(ctx, choice, programme.plan, asked)
    if format == "json":
        return as_json(found.inspections)
    return download(programme.sheet_bytes(found, format), "programme", format)


@router.get("/api/programme/parts", response_model=list[dict[str, Any]])
def programme_parts(ctx: Ctx, choice: Chosen, asked: Requested) -> Response:
    """Each part with its verdict, its inspections and its annual failure probabilities."""
    return as_json(programme.parts_json(surveyed(ctx, choice, programme.plan, asked)))


@router.get("/api/programme/sheet", response_class=Response, responses=SHEETS)
def campaign(
    ctx: Ctx, choice: Chosen, asked: Requested, campaign: str = "next", format: Literal["xlsx", "csv"] = "xlsx"
) -> Response:
    """The sheet that the inspectors fill in."""
    return download(
        programme.campaign_bytes(surveyed(ctx, choice, programme.plan, asked), campaign, format), "inspections", format
    )


@router.get("/api/score", response_model=dict[str, Any], responses=SHEETS)
def track_record(ctx: Ctx, choice: Chosen, format: Format = "json") -> Response:
    """The plant's inspections and failures, against the forecasts made just before them."""
    found = surveyed(ctx, choice, score.scored)
    return as_json(found.as_json()) if format == "json" else download(score.sheet_bytes(found, format), "score", format)
