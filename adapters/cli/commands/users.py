"""Who may use the dashboard and the API. With no users, nobody is asked to log in."""

import secrets
import sys
from datetime import UTC
from pathlib import Path

import click

from crackwatch.adapters.cli import output
from crackwatch.adapters.cli.acting import acting
from crackwatch.adapters.cli.database import listed
from crackwatch.adapters.cli.listing import show
from crackwatch.adapters.cli.options import Number, command, group
from crackwatch.adapters.commands import users
from crackwatch.adapters.files.config import load_config
from crackwatch.adapters.storage import accounts

main = group()
_name = click.argument("name")
_ROLE = click.Choice(["viewer", "operator", "engineer"], case_sensitive=False)
_label = click.option("--label", default="default", show_default=True, help="Tells a user's tokens apart.")


def _new_password() -> tuple[str, str | None]:
    """Its hash, and the password itself if it was made up here. An argument would show in the list of processes."""

    if sys.stdin and sys.stdin.isatty():
        given = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        given = sys.stdin.readline().rstrip("\r\n") if sys.stdin else ""
    made = None if given else secrets.token_urlsafe(12)
    return accounts.hashed(given or made or ""), made


def _with_password(text: str, made: str | None) -> str:
    return f"{text} The password is {made} and is not shown again." if made else text


@command("add", main)
@_name
@click.option("--role", type=_ROLE, required=True)
@click.option("--no-password", is_flag=True, help="For a program, or a person who comes through the proxy.")
def add(config: Path, as_json: bool, name: str, role: str, no_password: bool) -> None:
    """Add a user. The password is asked for, or read from standard input; if that is empty, one is made up."""

    hashed, made = (None, None) if no_password else _new_password()
    with acting(config, create=True) as call:
        user = users.add(call, name, role, hashed)["after"]
    output.done(as_json, _with_password(f"Added {user['name']} as {role}.", made), **user, password=made)


@command("list", main)
def list_(config: Path, as_json: bool) -> None:
    """List the users, with their roles and the labels of their tokens."""
    columns, found = ["name", "role", "password", "tokens"], listed(load_config(config), accounts.listed)
    worded = {"password": lambda u: "yes" if u["has_password"] else "no", "tokens": lambda u: ", ".join(u["tokens"])}
    show(found, as_json, columns, "There are no users.", UTC, **worded)


@command("edit", main)
@_name
@click.option("--role", type=_ROLE)
@click.option(
    "--password", "new_password", is_flag=True, help="Set a new one, as `add` does. It ends the user's sessions."
)
def edit(config: Path, as_json: bool, name: str, role: str | None, new_password: bool) -> None:
    """Change a user's role or password."""

    hashed, made = _new_password() if new_password else (None, None)
    with acting(config) as call:
        user = users.change(call, name, role, hashed)["after"]
    output.done(as_json, _with_password(f"Changed {user['name']}.", made), **(user | {"password": made}))


@command("remove", main)
@_name
def remove(config: Path, as_json: bool, name: str) -> None:
    """Remove a user, with their sessions and tokens. Their name stays in the trail."""

    with acting(config) as call:
        user = users.remove(call, name)["before"]
        last = not accounts.any_exist(call.db)
    output.done(as_json, f"Removed {user['name']}." + " No user is left, so nobody is asked to log in." * last, **user)


@command("token", main)
@_name
@_label
@click.option("--days", type=Number(0, 36500, min_open=True), help="Its lifetime. Default: until it is revoked.")
@click.option("--revoke", is_flag=True, help="End the token with this label.")
def token(config: Path, as_json: bool, name: str, label: str, days: float | None, revoke: bool) -> None:
    """Print a new token, with which a program acts as this user. It is not shown again."""

    with acting(config) as call:
        facts = users.revoke_token(call, name, label)["before"] if revoke else users.make_token(call, name, label, days)
    output.done(as_json, f"Revoked the token {label!r}." if revoke else facts["token"], **facts)
