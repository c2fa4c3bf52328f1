"""Stands between paho and its socket, and takes the ordinary messages out of the stream, many at a time.

paho makes four system calls and a dozen objects for each message, which costs as much as all the rest of its way.

Invariant: each packet is either taken out whole or passed on unchanged, and in the order of arrival.
"""

import time
from collections.abc import Callable
from typing import Any

Arrival = tuple[str, bytes, bool, bool, int]
"""A message's topic and payload, whether it is retained, whether it is resent, and its packet id (0 at QoS 0)."""

_READ_BYTES = 64 << 10
_SHOWN_EVERY_S = 0.5
"""paho gets a message this often. Else it would ping a busy broker, and hang up while the answer waits in a backlog."""
# The first byte of a packet: MQTT 5, sections 2.1.2 and 3.3.1.
_PUBLISH, _RESENT, _QOS_1, _RETAINED = 0x30, 0x08, 0x02, 0x01
_FLAGS = _RESENT | _QOS_1 | _RETAINED


def _span(data: bytes, at: int) -> tuple[int, int]:
    """The start and end of what follows the length at `at` (section 1.5.5). IndexError if the length is cut off."""
    size = 0
    for shift in (0, 7, 14, 21):
        byte, at = data[at], at + 1
        size |= (byte & 0x7F) << shift
        if byte < 0x80:
            return at, at + size
    return at, len(data) + 1  # malformed, and so never whole


def _arrival(first: int, body: bytes, has_properties: bool) -> Arrival | None:
    """None unless it is a well-formed message at QoS 0 or 1. Its properties are skipped."""
    if first & ~_FLAGS != _PUBLISH:
        return None
    try:
        at = 2 + (body[0] << 8 | body[1])
        topic, mid = body[2:at].decode(), 0
        if first & _QOS_1:
            mid, at = body[at] << 8 | body[at + 1], at + 2
        if has_properties:
            at = _span(body, at)[1] if body[at] else at + 1
    except (IndexError, UnicodeDecodeError):
        return None
    if not topic or at > len(body):
        return None
    return topic, body[at:], first & _RETAINED != 0, first & _RESENT != 0, mid


class Sieve:
    """A socket, as paho sees one. `deliver` runs in paho's thread, and may block.

    paho still gets whatever is unusual, and any message that one read does not hold whole.
    """

    def __init__(self, sock: Any, has_properties: bool, deliver: Callable[[list[Arrival]], None]) -> None:
        self._socket, self._has_properties, self._deliver = sock, has_properties, deliver
        self._data, self._at = b"", 0
        self._owed = 0
        """What is left of the packet that paho is reading, in bytes."""
        self._starved = True
        """Whether what is left of `_data` is less than a packet's header."""
        self._shown = time.monotonic()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._socket, name)

    def pending(self) -> int:
        """Bytes that can be read although `select` does not show them: ours, and those that TLS has decrypted."""
        ours = 0 if self._starved else len(self._data) - self._at
        return ours + (self._socket.pending() if hasattr(self._socket, "pending") else 0)

    def recv(self, size: int) -> bytes:
        if not self._owed:
            if self._starved:
                if not (fresh := self._socket.recv(_READ_BYTES)):
                    return b""
                self._data, self._at = self._data[self._at :] + fresh, 0
            self._sift()
            if not self._owed:
                raise BlockingIOError
        size = min(size, self._owed)
        piece = self._data[self._at : self._at + size]
        self._at += len(piece)
        self._starved = self._at == len(self._data)
        piece = piece or self._socket.recv(size)
        self._owed -= len(piece)
        self._shown = time.monotonic()
        return piece

    def _sift(self) -> None:
        """Delivers the messages up to the next packet that is for paho."""
        data, at, arrivals = self._data, self._at, []
        due = time.monotonic() > self._shown + _SHOWN_EVERY_S
        while True:
            try:
                start, end = _span(data, at + 1)
            except IndexError:
                break
            if due or end > len(data) or not (arrival := _arrival(data[at], data[start:end], self._has_properties)):
                self._owed = end - at
                break
            arrivals.append(arrival)
            at = end
        self._at, self._starved = at, not self._owed
        if arrivals:
            self._deliver(arrivals)
