"""A paho client that reads and acknowledges many messages at a time.

paho has no public way to do either, so this file, and no other, uses two of its private methods. It does so only with
the releases whose source was checked. With any other, every message takes paho's own way, which is only slower.
"""

import logging
import struct
from collections.abc import Callable, Sequence
from typing import Any, cast

import paho.mqtt.client as paho
from paho.mqtt import __version__ as paho_version

from crackwatch.adapters.mqtt.sieve import Arrival, Sieve

log = logging.getLogger("crackwatch")
CHECKED = ("2.1.0", "2.2.0")
_PUBACK = struct.Struct("!BBH")


class BulkClient(paho.Client):
    on_arrivals: Callable[[list[Arrival]], None] | None = None
    """If set before connecting, it gets most messages. `on_message` gets the others, and the order is kept."""

    def _create_socket(self) -> Any:
        sock = super()._create_socket()
        if self.on_arrivals and paho_version in CHECKED:
            return Sieve(sock, self.protocol == paho.MQTTv5, self.on_arrivals)
        return sock

    def loop_read(self, max_packets: int = 1) -> paho.MQTTErrorCode:
        """One read a turn. paho would go on for hundreds, while alarms and acknowledgements wait to be written."""
        if isinstance(sock := self.socket(), Sieve):
            sock.may_read = True
        return super().loop_read(max_packets)

    def loop_forever(self, *arguments: Any, **options: Any) -> paho.MQTTErrorCode:
        """paho's thread ends at a packet that it cannot parse, and tells nobody. Here that is a lost connection."""
        try:
            return super().loop_forever(*arguments, **options)
        except Exception as error:
            log.error("the connection to the broker is given up, after a fault in reading from it: %.200r", error)
            if sock := self.socket():
                sock.close()
            if on_disconnect := cast("Callable[..., None] | None", self.on_disconnect):
                on_disconnect(self, None, None, None, None)
            return paho.MQTT_ERR_PROTOCOL

    def ack_all(self, mids: Sequence[int]) -> None:
        """At QoS 1. They go through paho's queue, so they keep their place among the other packets."""
        if paho_version not in CHECKED:
            for mid in mids:
                self.ack(mid, 1)
        elif mids:
            packets = b"".join([_PUBACK.pack(paho.PUBACK, 2, mid) for mid in mids])
            self._packet_queue(paho.PUBACK, packets, mids[-1], 1)
