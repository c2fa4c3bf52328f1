"""The login page, and the session's cookie."""

import re
from typing import Annotated
from urllib.parse import parse_qsl

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from crackwatch.adapters import clock
from crackwatch.adapters.storage import accounts
from crackwatch.adapters.web import proxies
from crackwatch.adapters.web.access import COOKIE
from crackwatch.adapters.web.context import Ctx
from crackwatch.adapters.web.rendering import render

router = APIRouter()


async def _form(request: Request) -> dict[str, str]:
    return dict(parse_qsl((await request.body()).decode(errors="replace")))


def _own_page(target: str) -> str:
    """A link must not send the user to another site after the login."""
    return target if re.fullmatch(r"/(?![/\\])[!-~]*", target) else "/"


def _go_to(target: str) -> Response:
    return RedirectResponse(proxies.root.get() + _own_page(target), 303)


def _page(target: str, name: str = "", error: str = "", status: int = 200) -> HTMLResponse:
    return HTMLResponse(render("login.html", next=_own_page(target), name=name, error=error), status)


@router.get("/login")
def login_page(request: Request, next: str = "/") -> Response:
    return _go_to(next) if request.state.visitor else _page(next)


@router.post("/login")
def log_in(ctx: Ctx, request: Request, form: Annotated[dict[str, str], Depends(_form)]) -> Response:
    name, target = form.get("username", ""), form.get("next", "/")
    try:
        user = ctx.access.check_password(request, name, form.get("password", ""))
    except HTTPException as refusal:
        page = _page(target, name, refusal.detail, refusal.status_code)
        page.headers.update(refusal.headers or {})
        return page
    if user is None:
        return _page(target, name, "the name or the password is wrong", 401)
    lifetime = ctx.access.http.session_hours * 3600
    with ctx.database.transaction(writes=True) as db:
        session = accounts.issue(db, user.name, None, clock.now() + lifetime, clock.now())
    response = _go_to(target)
    secure = "https" in (request.url.scheme, request.headers.get("x-forwarded-proto"))
    # With no path, it holds for the folder of the login page, so areas under two paths of one proxy have one each.
    response.set_cookie(COOKIE, session, int(lifetime) + 1, path=None, httponly=True, samesite="lax", secure=secure)
    return response


@router.post("/logout")
def log_out(ctx: Ctx, request: Request) -> Response:
    if request.state.visitor:
        with ctx.database.transaction(writes=True) as db:
            accounts.end_session(db, request.cookies.get(COOKIE, ""))
    response = _go_to("/login")
    response.set_cookie(COOKIE, max_age=0, path=None)
    return response
