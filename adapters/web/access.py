"""Who is asking: by the single token, a user's token or password, a login session, or a trusted proxy's header."""

import base64
import hmac
import logging
import threading
import time
from collections import deque
from ipaddress import ip_network
from typing import NamedTuple

from fastapi import HTTPException, Request

from crackwatch.adapters import clock
from crackwatch.adapters.storage import accounts
from crackwatch.adapters.storage.accounts import ROLES, User
from crackwatch.adapters.storage.database import Database
from crackwatch.adapters.web import proxies
from crackwatch.adapters.web.address import is_loopback
from crackwatch.monitor.settings.service import Http

log = logging.getLogger("crackwatch")
COOKIE = "crackwatch_session"
GUESSES_FOR_A_NAME, GUESSES_FROM_AN_ADDRESS, GUESSES_WITHIN_S = 5, 50, 300.0


class Visitor(NamedTuple):
    name: str | None
    """None with the single token, or where nobody is asked to log in."""
    role: str
    has_session: bool = False
    signed: str = ""
    """The name that was typed in the browser, where nobody logs in."""

    def may(self, role: str) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


ANYONE = Visitor(None, "engineer")


class Guesses:
    """Recent wrong passwords, by name and by address. A try is counted before it is checked, so parallel ones count."""

    def __init__(self) -> None:
        self._times: dict[tuple[str, str], deque[float]] = {}
        self._lock = threading.Lock()

    def count(self, name: str, address: str | None, now: float) -> None:
        """With no address, only the name counts: everybody behind a proxy must not be locked out together."""
        limits = {("name", name): GUESSES_FOR_A_NAME}
        limits |= {("address", address): GUESSES_FROM_AN_ADDRESS} if address else {}
        with self._lock:
            self._times = {
                key: times for key, times in self._times.items() if times and times[-1] > now - GUESSES_WITHIN_S
            }
            for key, limit in limits.items():
                times = self._times.get(key, deque())
                if len(times) == limit and (wait := int(times[0] + GUESSES_WITHIN_S - now) + 1) > 0:
                    raise HTTPException(
                        429, f"too many wrong passwords. Try again in {wait} seconds", {"Retry-After": str(wait)}
                    )
            for key, limit in limits.items():
                self._times.setdefault(key, deque(maxlen=limit)).append(now)

    def forgive(self, name: str, address: str | None) -> None:
        with self._lock:
            self._times.pop(("name", name), None)
            if address and (times := self._times.get(("address", address))):
                times.pop()


def _credentials(request: Request) -> tuple[str, bytes]:
    """A name and its password from a browser's login box; or no name, and a bearer token."""
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "basic":
        return "", given.encode("latin-1")
    try:
        name, _, password = base64.b64decode(given).partition(b":")
    except ValueError:
        return "", b""
    return name.decode(errors="replace"), password


class Access:
    def __init__(self, http: Http, database: Database, token: str | None) -> None:
        self.http, self._database, self.token = http, database, token
        self._proxies = [ip_network(address, strict=False) for address in http.proxy_addresses]
        self._guesses = Guesses()
        self.has_accounts = bool(http.proxy_header)
        """As last read from the database."""

    def has_single_token(self, request: Request) -> bool:
        return self.token is not None and hmac.compare_digest(_credentials(request)[1], self.token.encode())

    @property
    def is_open(self) -> bool:
        return self.token is None and not self.has_accounts and is_loopback(self.http.host)

    def visitor(self, request: Request) -> Visitor | None:
        """It reads the database, so a change of the users holds at once."""
        if self.has_single_token(request):
            return ANYONE
        name, secret = _credentials(request)
        offered, session = secret.decode(errors="replace"), request.cookies.get(COOKIE)
        with self._database.transaction() as db:
            self.has_accounts = bool(self.http.proxy_header) or accounts.any_exist(db)
            if not self.has_accounts:
                return ANYONE if self.is_open else None
            if vouched := self._vouched_for(request):
                if user := accounts.find(db, vouched):
                    return Visitor(user.name, user.role)
                if self.http.proxy_role:
                    return Visitor(accounts.spelled(vouched), self.http.proxy_role)
                raise HTTPException(403, "the proxy knows you, but you are no user here. Ask an engineer to add you")
            if offered and (user := accounts.holder(db, offered, clock.now())):
                return Visitor(user.name, user.role)
            if session and (user := accounts.holder(db, session, clock.now())):
                return Visitor(user.name, user.role, True)
        user = self.check_password(request, name, offered) if name and offered else None
        return Visitor(user.name, user.role) if user else None

    def _vouched_for(self, request: Request) -> str | None:
        """The header counts only on a connection from the proxy itself, and only if it comes once."""
        if not self.http.proxy_header or not proxies.comes_from(request, self._proxies):
            return None
        names = request.headers.getlist(self.http.proxy_header)
        return names[0].encode("latin-1").decode(errors="replace").strip() if len(names) == 1 else None

    def check_password(self, request: Request, name: str, password: str) -> User | None:
        who = accounts.spelled(name), proxies.sender(request, self._proxies)
        self._guesses.count(*who, time.monotonic())
        with self._database.transaction() as db:
            user = accounts.find(db, name)
        if not accounts.has_password(user, password):
            named = repr(user.name) if user else "an unknown name"
            log.warning("a wrong password for %s, from %s", named, who[1] or "behind a proxy")
            return None
        self._guesses.forgive(*who)
        return user
