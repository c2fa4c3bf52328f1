"""Tells people of the service's own trouble, and an outside watcher that all is well. It needs no database."""

import http.client
import logging
import socket
import threading
import time
import urllib.request
from collections.abc import Callable

from crackwatch.adapters.health import Health
from crackwatch.adapters.service.faults import notice
from crackwatch.adapters.service.notify.notifier import Notifier
from crackwatch.monitor.settings import Settings

log = logging.getLogger("crackwatch")
_LOOK_S = 0.25
_CALM_S = 3.0
"""Trouble is over when it has stayed away so long."""
_HEARTBEAT_LIMIT_S = 10.0


class Sentinel:
    def __init__(self, settings: Callable[[], Settings], health: Health, people: Notifier) -> None:
        self._settings, self._health, self._people = settings, health, people
        self._since: dict[str, float] = {}
        self._seen: dict[str, float] = {}
        self._told: dict[str, float] = {}
        self._stopping = threading.Event()

    def start(self) -> None:
        for target in (self._watch, self._beat):
            threading.Thread(target=target, name="sentinel", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _watch(self) -> None:
        while not self._stopping.wait(_LOOK_S):
            self.look(time.monotonic())

    def look(self, now: float) -> None:
        rules, troubles = self._settings().notify, self._health.troubles()
        for part, cause in troubles.items():
            self._seen[part] = now
            if now - self._since.setdefault(part, now) < rules.trouble_after_s:
                continue
            if part not in self._told or 0 < rules.remind_after_s < now - self._told[part]:
                effect = "" if part == "notify" else " Alarms may be late until this is put right."
                event = "reminded" if part in self._told else "raised"
                self._tell(part, event, f"is in trouble: {cause.rstrip('.')}.{effect}")
                self._told[part] = now
        for part in [part for part, seen in self._seen.items() if now - seen > _CALM_S]:
            lasted = self._seen.pop(part) - self._since.pop(part)
            if self._told.pop(part, None) is not None:
                what = "[notify]" if part == "notify" else f"the {part}"
                self._tell(part, "cleared", f"works again: the trouble with {what} is over, after {lasted:,.0f} s.")

    def _tell(self, part: str, event: str, text: str) -> None:
        name = self._settings().mqtt.prefix
        message = f"crackwatch on {socket.gethostname()} {text}"
        self._people.tell(notice(name, f"{part}_trouble", message, event), only_working=part == "notify")

    def _beat(self) -> None:
        last, failure = -float("inf"), None
        while not self._stopping.wait(_LOOK_S):
            rules = self._settings().notify
            if not rules.heartbeat_url or time.monotonic() < last + rules.heartbeat_s or self._health.causes():
                continue
            last = time.monotonic()
            try:
                urllib.request.urlopen(rules.heartbeat_url, timeout=_HEARTBEAT_LIMIT_S).close()
                failure = None
            except (OSError, ValueError, http.client.HTTPException) as error:
                cause = str(error) if isinstance(error, OSError) else type(error).__name__  # those quote the address
                if cause != failure:
                    log.warning("notify.heartbeat_url does not answer: %s", cause)
                failure = cause
