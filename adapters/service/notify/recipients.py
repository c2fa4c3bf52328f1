"""The people and programs under [notify], each reached on its own through Apprise."""

import copy
import hashlib
import logging
import re
import sys
import threading
from typing import Any, NamedTuple
from urllib.parse import unquote

from crackwatch.adapters.files.config import secret
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.settings.service import Notify

_SOCKET_CAUSES = ("timed out", "connection refused", "certificate", "name or service not known", "unreachable")
_heard = threading.local()


class _Listener(logging.Handler):
    """Apprise gives a cause only to its log. Its debug lines hold whole addresses, so only known words are taken."""

    def emit(self, record: logging.LogRecord) -> None:
        if (causes := getattr(_heard, "causes", None)) is None:
            return
        text = record.getMessage()
        if record.levelno >= logging.WARNING:
            causes.append(text.rstrip("."))
        elif "Exception" in text[:30]:
            causes += [cause for cause in _SOCKET_CAUSES if cause in text.lower()]


_LISTENER = _Listener()


class Letter(NamedTuple):
    title: str
    body: str
    tone: str
    """Apprise's type: info, success, warning or failure."""


class Recipient(NamedTuple):
    label: str
    plugin: Any
    secrets: tuple[str, ...]

    @property
    def room(self) -> int:
        """The characters that the service takes in one message. Some count the title in."""
        return sys.maxsize if self.plugin.overflow_mode == "split" else int(self.plugin.body_maxlen)

    def send(self, letter: Letter) -> str | None:
        """Returns the cause if it fails."""
        import apprise

        _heard.causes = causes = []
        try:
            sender = apprise.Apprise()
            sender.add(self.plugin)
            if sender.notify(body=letter.body, title=letter.title, notify_type=letter.tone, body_format="text"):
                return None
        except Exception as error:  # a plugin's fault must not end the deliveries
            causes.append(type(error).__name__)
        finally:
            _heard.causes = None
        cause = "; ".join(dict.fromkeys(causes)) or "no cause was given"
        for word in self.secrets:
            cause = cause.replace(word, "…")
        return cause[:300]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _split(plugin: Any) -> dict[str, Any]:
    """A plugin for each of its targets, since Apprise fails a whole call if one of them fails."""
    listed = getattr(plugin, "targets", None)
    if not isinstance(listed, list) or len(listed) != len(plugin):
        return {}
    is_mail = hasattr(plugin, "smtp_host")
    copies = [(False, address) for address in sorted({*plugin.cc, *plugin.bcc})] if is_mail else []
    found: dict[str, Any] = {}
    for target in (*listed, *copies):
        one = copy.copy(plugin)
        one.targets = [target]
        if is_mail:
            one.cc, one.bcc = set(), set()
        found.setdefault(target[1] if is_mail else repr(target), one)
    return found if len(found) > 1 else {}


def _plugin(url: str, number: int, timeout_s: float) -> Any:
    import apprise

    logger = logging.getLogger("apprise")
    logger.propagate, logger.handlers = False, [_LISTENER]
    logger.setLevel(logging.DEBUG)
    # With a time limit of its own, Apprise sends from a shared pool of threads, which hanging recipients use up.
    asset = apprise.AppriseAsset(async_mode=False, service_timeout=0)
    plugin: Any = apprise.Apprise.instantiate(url, asset)
    if plugin is None:
        raise InputError(f"notify address {number} is not one that Apprise knows. Try json://host/path or mailto://….")
    plugin.retry, plugin.optional = 0, False  # the queue tries again, and must hear of each failure
    if not re.search(r"[?&]rto=", url):
        plugin.socket_read_timeout = timeout_s
    if not re.search(r"[?&]cto=", url):  # for mail, this is the limit for every answer
        plugin.socket_connect_timeout = timeout_s
    return plugin


def recipients(settings: Notify) -> dict[str, Recipient]:
    """By outbox channel. An address may hold a password, so neither the channel nor an error shows it."""
    listed = secret("notify.urls", settings.urls_file, None, "CRACKWATCH_NOTIFY_URLS") or ""
    urls = [*settings.urls, *(line for line in map(str.strip, listed.splitlines()) if line and line[0] != "#")]
    found = {}
    for number, url in enumerate(urls, 1):
        plugin, label = _plugin(url, number, settings.timeout_s), f"notify address {number}"
        is_mail = hasattr(plugin, "smtp_host")
        words = [] if is_mail else re.split(r"[/?&=:@]", unquote(url.partition("://")[2]))
        hidden = tuple(filter(None, [plugin.password, *(w for w in words if len(w) > 5 and "." not in w)]))
        each = _split(plugin)
        for place, (target, one) in enumerate(each.items(), 1):
            name = f"{label} ({target if is_mail else f'recipient {place}'})"
            found[f"{_digest(url)}-{_digest(target)}"] = Recipient(name, one, hidden)
        if not each:
            found[_digest(url)] = Recipient(label, plugin, hidden)
    return found
