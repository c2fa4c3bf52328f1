"""Users, and their tokens and login sessions. No secret is stored, only its hash. The caller holds the transaction."""

import hashlib
import secrets
import threading
import unicodedata
from functools import cache
from typing import Any, NamedTuple

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from sqlalchemy import Connection, delete, insert, or_, select

from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.schema import tokens, users
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.texts import clean_text

ROLES = ("viewer", "operator", "engineer")
"""Each may do all that the ones before it may."""
SHORTEST_PASSWORD, LONGEST_PASSWORD = 8, 1000
_HASHER = PasswordHasher()
_HASHING = threading.Semaphore(1)
"""A hash takes 64 MiB, so a burst of logins must queue."""


class User(NamedTuple):
    name: str
    role: str
    password: str | None = None


def spelled(name: str) -> str:
    """Names are the same in any letter case."""
    return unicodedata.normalize("NFC", clean_text(name)).strip().lower()


def _bytes(password: str) -> bytes:
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


def hashed(password: str) -> str:
    """Slow on purpose: call it outside a transaction."""
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(f"a password has {SHORTEST_PASSWORD} to {LONGEST_PASSWORD:,} characters")
    with _HASHING:
        return _HASHER.hash(_bytes(password))


@cache
def _nobodys_hash() -> str:
    return _HASHER.hash(secrets.token_bytes())


def has_password(user: User | None, password: str) -> bool:
    """It takes as long for a name that is no user, so that the time does not tell the names."""
    with _HASHING:
        try:
            return _HASHER.verify((user and user.password) or _nobodys_hash(), _bytes(password))
        except (VerificationError, InvalidHashError):
            return False


def any_exist(connection: Connection) -> bool:
    return connection.scalar(select(users.c.name).limit(1)) is not None


def find(connection: Connection, name: str) -> User | None:
    row = connection.execute(select(users).where(users.c.name == spelled(name))).first()
    return User(*row) if row else None


def put(connection: Connection, user: User) -> None:
    bulk.upsert_rows(connection, users, [user._asdict()], User._fields)


def remove(connection: Connection, name: str) -> None:
    connection.execute(delete(tokens).where(tokens.c.owner == name))
    connection.execute(delete(users).where(users.c.name == name))


def labels(connection: Connection) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for row in connection.execute(select(tokens).where(tokens.c.label.is_not(None)).order_by(tokens.c.label)):
        found.setdefault(row.owner, []).append(row.label)
    return found


def listed(connection: Connection) -> list[dict[str, Any]]:
    held = labels(connection)
    return [
        {"name": name, "role": role, "has_password": bool(password), "tokens": held.get(name, [])}
        for name, role, password in connection.execute(select(users).order_by(users.c.name))
    ]


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()  # 256 random bits need no slow hash


def issue(connection: Connection, owner: str, label: str | None, expires: float | None, now: float) -> str:
    """A token with a label is for a program; one without is a login session."""
    connection.execute(delete(tokens).where(tokens.c.expires <= now))
    token = "cw_" + secrets.token_urlsafe(32)
    connection.execute(insert(tokens), {"digest": _digest(token), "owner": owner, "label": label, "expires": expires})
    return token


def holder(connection: Connection, token: str, now: float) -> User | None:
    t = tokens.c
    query = select(users).join(tokens, t.owner == users.c.name)
    row = connection.execute(query.where(t.digest == _digest(token), or_(t.expires.is_(None), t.expires > now))).first()
    return User(*row) if row else None


def revoke(connection: Connection, owner: str, label: str | None) -> int:
    """A label of None ends all of the owner's sessions."""
    return connection.execute(delete(tokens).where(tokens.c.owner == owner, tokens.c.label == label)).rowcount


def end_session(connection: Connection, token: str) -> None:
    connection.execute(delete(tokens).where(tokens.c.digest == _digest(token), tokens.c.label.is_(None)))
