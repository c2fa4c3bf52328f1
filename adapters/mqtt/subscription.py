"""Subscribing, and what the broker makes of it."""

from collections.abc import Sequence
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.subscribeoptions import SubscribeOptions

GROUP = 8
"""Filters in one packet. AWS IoT takes no more."""
_OPTIONAL = ("/+/proof", "/+/failure")
"""An ACL that was written for an earlier release does not have them, and must go on working."""


def groups(filters: Sequence[str]) -> list[list[str]]:
    return [list(filters[i : i + GROUP]) for i in range(0, len(filters), GROUP)]


class Subscription:
    """The answers may come at any time, since a resumed session's backlog can stand before them."""

    def __init__(self, client: paho.Client, filters: Sequence[str], retained: bool = False) -> None:
        self._answers: dict[int, Any] = {}
        client.on_subscribe = lambda _c, _d, mid, reasons, _p: self._answers.update({mid: reasons})
        options: Any = 1
        if client.protocol == paho.MQTTv5 and not retained:
            options = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND)
        self._asked = [(client.subscribe([(f, options) for f in group])[1], group) for group in groups(filters)]

    @property
    def answered(self) -> bool:
        return all(mid in self._answers for mid, _ in self._asked)

    def _grants(self) -> list[tuple[str, Any]]:
        return [
            pair for mid, group in self._asked for pair in zip(group, self._answers.get(mid or 0, ()), strict=False)
        ]

    def refusal(self) -> str | None:
        if refused := [
            topic for topic, reason in self._grants() if reason.is_failure and not topic.endswith(_OPTIONAL)
        ]:
            return f"the broker refused the subscription to {', '.join(refused[:3])}. Allow it in the broker's ACL."
        return None

    def cautions(self) -> list[str]:
        lowered = [topic for topic, reason in self._grants() if reason.value == 0]
        said = (
            f"the broker grants only QoS 0 for {', '.join(lowered[:3])}{' and others' * (len(lowered) > 3)}: "
            "what is sent while crackwatch is away is lost. Send running counters."
        )
        unheard = [topic for topic, reason in self._grants() if reason.is_failure and topic.endswith(_OPTIONAL)]
        refused = f"the broker's ACL does not allow {', '.join(unheard)}, so nothing sent there is heard."
        return [said] * bool(lowered) + [refused] * bool(unheard)
