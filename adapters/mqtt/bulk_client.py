"""A paho client that reads and acknowledges many messages at a time.

paho has no public way to do either, so this file, and no other, uses two of its private methods. It does so only with
the releases whose source was checked. With any other, every message takes paho's own way, which is only slower.
"""

import struct
from collections.abc import Callable, Sequence
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt import __version__ as paho_version

from crackwatch.adapters.mqtt.sieve import Arrival, Sieve

CHECKED = ("2.1.", "2.2.")
_PUBACK = struct.Struct("!BBH")


class BulkClient(paho.Client):
    on_arrivals: Callable[[list[Arrival]], None] | None = None
    """If set before connecting, it gets most messages. `on_message` gets the others, and the order is kept."""

    def _create_socket(self) -> Any:
        sock = super()._create_socket()
        if self.on_arrivals and paho_version.startswith(CHECKED):
            return Sieve(sock, self.protocol == paho.MQTTv5, self.on_arrivals)
        return sock

    def ack_all(self, mids: Sequence[int]) -> None:
        """At QoS 1. They go through paho's queue, so they keep their place among the other packets."""
        if not paho_version.startswith(CHECKED):
            for mid in mids:
                self.ack(mid, 1)
        elif mids:
            packets = b"".join([_PUBACK.pack(paho.PUBACK, 2, mid) for mid in mids])
            self._packet_queue(paho.PUBACK, packets, mids[-1], 1)
