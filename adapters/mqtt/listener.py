"""Hears topics under a client id of its own, with no session, so that a running service loses nothing to it."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import paho.mqtt.client as paho

from crackwatch.adapters.mqtt.client import Dialer, Refused, hang_up
from crackwatch.adapters.mqtt.filters import check_filter, disjoint, overlap
from crackwatch.adapters.mqtt.subscription import Subscription
from crackwatch.monitor.events.messages import MAX_PAYLOAD

_WAITING, _WAITING_BYTES = 10_000, 32 << 20
_ANSWER_S = 10.0
Heard = tuple[str, bytes, float, bool]
"""The topic, the payload, the time of arrival, and whether the broker had retained it."""


class _Queue:
    """What cannot be shown fast enough is counted, and left out."""

    def __init__(self, filters: Sequence[str]) -> None:
        self._filters = filters
        self._heard: queue.SimpleQueue[Heard] = queue.SimpleQueue()
        self._bytes_in = self._bytes_out = self.missed = 0

    def put(self, _client: Any, _data: Any, message: paho.MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            return
        if self._heard.qsize() >= _WAITING or self._bytes_in - self._bytes_out > _WAITING_BYTES:
            self.missed += 1
        elif any(overlap(f, topic) for f in self._filters):
            self._bytes_in += len(payload := bytes(message.payload[: MAX_PAYLOAD + 1]))
            self._heard.put((topic, payload, time.time(), bool(message.retain)))

    def take(self) -> Heard | None:
        try:
            heard = self._heard.get(timeout=0.1)
        except queue.Empty:
            return None
        self._bytes_out += len(heard[1])
        return heard


def listen(
    dialer: Dialer, filters: Sequence[str], seconds: float | None, say: Callable[[str], None]
) -> Iterator[Heard]:
    for topic_filter in filters:
        check_filter(topic_filter)
    waiting, lost = _Queue(filters), threading.Event()

    def prepare(client: paho.Client) -> None:
        lost.clear()
        client.on_message, client.on_disconnect = waiting.put, lambda *_: lost.set()

    try:
        client, _ = dialer.dial(prepare)
    except OSError as error:
        raise ConnectionError(f"the broker {dialer.address} cannot be reached: {error}") from None
    try:
        subscription, deadline = Subscription(client, disjoint(filters), retained=True), time.monotonic() + _ANSWER_S
        while not subscription.answered:
            if lost.wait(0.01) or time.monotonic() > deadline:
                raise ConnectionError(f"the broker {dialer.address} did not answer the subscription")
        if refusal := subscription.refusal():
            raise Refused(refusal)
        for caution in subscription.cautions():
            say(f"warning: {caution}")
        say(f"listening to {', '.join(filters)} on {dialer.address}. Ctrl-C stops.")
        deadline = time.monotonic() + (seconds or math.inf)
        while time.monotonic() < deadline:
            if heard := waiting.take():
                yield heard
            elif lost.is_set():
                raise ConnectionError(f"the broker {dialer.address} went away")
    finally:
        hang_up(client)
        if waiting.missed:
            say(f"{waiting.missed} messages came too fast to be shown. Give a narrower filter.")
