"""The service's lasting connection: it subscribes, proves the subscriptions, and comes back after a loss."""

import json
import logging
import threading
import time
from collections.abc import Callable, Sequence
from secrets import token_hex
from typing import Any, NamedTuple

import paho.mqtt.client as paho

from crackwatch.adapters.mqtt.client import Dialer, Refused, hang_up
from crackwatch.adapters.mqtt.connection import Connection as Connection
from crackwatch.adapters.mqtt.connection import Message as Message
from crackwatch.adapters.mqtt.subscription import Subscription, groups
from crackwatch.monitor.events.messages import MAX_PAYLOAD
from crackwatch.monitor.settings.plant import PROBE

log = logging.getLogger("crackwatch")
_OWN_TOPICS = "If the broker forbids our own topics, set mqtt.own_topics = false."
_PROBE_S = 5.0
_LONGEST_BACKOFF_S = 5.0
_OFFLINE = b'{"online": false, "healthy": false, "causes": ["the service is not connected"]}'


def probe_topic(prefix: str) -> str:
    return f"{prefix}/{PROBE}/crack"


class Host(NamedTuple):
    """What the link asks of the service. `deliver` may block to bound memory, and the others must not."""

    deliver: Callable[[Message], None]
    wake: Callable[[], None]
    causes: Callable[[], list[str]]
    """Why it is not healthy."""
    may_connect: Callable[[], bool]
    """False while a standby may have taken over: two clients with one id throw each other off."""


class Link:
    """Callbacks only queue.

    A refusal of the `first` connection is `fatal`. A later one is reported, and tried again.
    """

    def __init__(
        self,
        dialer: Dialer,
        filters: Sequence[str],
        stale: Sequence[str],
        host: Host,
        first: bool,
    ) -> None:
        self.dialer, self._filters, self._stale, self._host = dialer, filters, stale, host
        self._deliver, self._wake = host.deliver, host.wake
        self._prefix, self._own_topics = dialer.settings.prefix, dialer.settings.own_topics
        self._cautioned: set[str] = set()
        self.connection: Connection | None = None
        """Set while subscribed."""
        self.problem: str | None = "not yet connected"
        self.tried = False
        self.fatal: Refused | None = None
        self._worked = not first
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_up, name="link", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(timeout=4)

    def _report(self, problem: str, level: int = logging.WARNING) -> None:
        if problem != self.problem:
            log.log(level, "%s", problem)
        self.problem, self.tried = problem, True
        self._wake()

    def _caution(self, cautions: list[str]) -> None:
        """Each once, since the broker's terms will be the same at every connection."""
        for caution in set(cautions) - self._cautioned:
            self._cautioned.add(caution)
            log.warning("%s", caution)

    def _keep_up(self) -> None:
        backoff = 0.1
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                if self._host.may_connect():
                    self._connect_once()
                else:
                    self.problem, backoff = self.problem or "not connected", 0.1
            except Refused as refusal:
                if not self._worked:
                    self.fatal = refusal
                    self._wake()
                    return
                self._report(str(refusal), logging.ERROR)
            except (OSError, ValueError) as error:
                self._report(f"waiting for the broker {self.dialer.address}: {error}")
            backoff = 0.1 if time.monotonic() - began > _LONGEST_BACKOFF_S else min(2 * backoff, _LONGEST_BACKOFF_S)
            self._stopping.wait(backoff)

    def _connect_once(self) -> None:
        made: list[Connection] = []

        def prepare(client: paho.Client) -> None:
            connection = Connection(client, self._filters[0], self._wake, muted=not self._own_topics)
            made.append(connection)
            client.on_message = lambda _c, _d, message: self._on_message(connection, message)
            client.on_publish = lambda _c, _d, mid, reason, _p: connection.confirmed.append((mid, reason))
            client.on_disconnect = lambda *_: connection.lost.set()

        will = (f"{self._prefix}/status", _OFFLINE) if self._own_topics else None
        client, terms = self.dialer.dial(prepare, session=True, will=will)
        connection = made[-1]
        connection.terms = terms
        self._caution(terms.cautions())
        try:
            self._stay(connection, self._subscribe(connection))
        finally:
            self.connection = None
            if not connection.lost.is_set():  # a clean disconnect sends no last will
                mid = connection.publish(f"{self._prefix}/status", _OFFLINE)
                self._wait(connection, lambda: any(done == mid for done, _ in tuple(connection.confirmed)), 1.5, True)
            hang_up(client)
        if not self._stopping.is_set():
            brief = time.monotonic() - connection.since < 2
            hint = " at once; does another client use the same mqtt.client_id?" if brief else ""
            hint += f" {_OWN_TOPICS}" * (brief and self._own_topics and not self._worked)
            raise ConnectionError(f"the connection was lost{hint}")

    def _wait(
        self, connection: Connection, done: Callable[[], Any], seconds: float, even_if_stopping: bool = False
    ) -> bool:
        deadline = time.monotonic() + seconds
        while not done():
            stopping = self._stopping.is_set() and not even_if_stopping
            if connection.lost.wait(0.005) or stopping or time.monotonic() > deadline:
                return False
        return True

    def _subscribe(self, connection: Connection) -> Subscription:
        for group in groups(self._stale):
            connection.client.unsubscribe(group)
        subscription = Subscription(connection.client, self._filters)
        # The answer may stand behind a backlog, which must be stored first. `_stay` looks for it again.
        self._wait(connection, lambda: subscription.answered or connection.heard, 30)
        if not (self._wait(connection, lambda: subscription.answered, 0.5) or connection.heard):
            hint = f" {_OWN_TOPICS}" * (self._own_topics and connection.lost.is_set())
            raise ConnectionError(f"the broker did not answer the subscription.{hint}")
        if (refusal := self._refusal(subscription)) and not self._worked:
            raise Refused(refusal)
        return subscription

    def _refusal(self, subscription: Subscription) -> str | None:
        refusal = subscription.refusal()
        return f"{refusal} {_OWN_TOPICS}" if refusal and f" {self._prefix}/" in refusal else refusal

    def _probe(self, connection: Connection) -> str | None:
        """Mosquitto grants a subscription that its ACL forbids, so a probe must come back through it."""
        topic = probe_topic(self._prefix)
        probe = connection.publish(topic, f'{{"probe": "{token_hex(4)}"}}'.encode(), retain=False)
        self._wait(
            connection,
            lambda: connection.heard or (connection.confirmed and connection.confirmed[0][1].is_failure),
            _PROBE_S,
        )
        if connection.heard or connection.lost.is_set() or self._stopping.is_set():
            return None
        doubt = (
            f"the subscription is not proved: a probe on {topic} did not come back. The broker's ACL must allow "
            f"this user to read {self._prefix}/+/crack and the other inputs, and to write {topic}. {_OWN_TOPICS}"
        )
        answers = [reason for mid, reason in tuple(connection.confirmed) if mid == probe]
        if connection.client.protocol == paho.MQTTv5 and answers and not answers[0].is_failure:
            raise Refused(doubt)
        return doubt

    def _stay(self, connection: Connection, subscription: Subscription) -> None:
        """A refused filter is reported for as long as it lasts, and the others go on working."""
        doubt = self._probe(connection) if self._own_topics and not subscription.refusal() else None

        def review() -> None:
            self._caution(subscription.cautions())
            if not (problem := self._refusal(subscription) or (None if connection.heard else doubt)):
                self.problem = None
            elif problem != self.problem:
                self._report(problem, logging.ERROR)

        if connection.lost.is_set() or self._stopping.is_set():
            return
        review()
        said = self._announce(connection, None)
        heard = f"{self._prefix}/+/…" if self._own_topics else ", ".join(self._filters[:3])
        log.info("listening to %s on %s", heard, self.dialer.address)
        self.connection, self._worked, self.tried = connection, True, True
        self._wake()
        while not (connection.lost.wait(0.25) or self._stopping.is_set()):
            review()
            said = self._announce(connection, said)

    def _announce(self, connection: Connection, said: list[str] | None) -> list[str]:
        if (causes := self._host.causes()) != said:
            status = {"online": True, "healthy": not causes, "causes": causes}
            connection.publish(f"{self._prefix}/status", json.dumps(status).encode())
        return causes

    def _on_message(self, connection: Connection, message: paho.MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = "\ufffd"
        payload = bytes(message.payload[: MAX_PAYLOAD + 1])  # enough to show that it is too long
        connection.heard, mid, resent = True, message.mid if message.qos else 0, bool(message.dup)
        serial = connection.count(mid, resent)
        self._deliver(Message(topic, payload, time.time(), bool(message.retain), resent, mid, connection, serial))
