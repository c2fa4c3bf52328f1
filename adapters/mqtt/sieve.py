"""Stands between paho and its socket, and takes the messages out of the stream, many at a time.

paho makes four system calls and a dozen objects for each message, which costs as much as all the rest of its way.

Invariant: each packet is either taken out whole or passed on unchanged, in the order of arrival. Which of the two
happens does not depend on how the stream is cut into reads.
"""

import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from crackwatch.monitor.history.messages import MAX_PAYLOAD

Arrival = tuple[str, bytes, bool, bool, int]
"""A message's topic and payload, whether it is retained, whether it is resent, and its packet id (0 at QoS 0)."""

KEPT_BYTES = MAX_PAYLOAD + 1
"""Of a payload. It is enough to show that one is too long."""
_READ_BYTES = 64 << 10
# The first byte of a packet: MQTT 5, sections 2.1.2 and 3.3.1.
_PUBLISH, _RESENT, _QOS_1, _RETAINED = 0x30, 0x08, 0x02, 0x01
_KIND = ~(_RESENT | _QOS_1 | _RETAINED)
_PING_ANSWER = b"\xd0\x00"


def _span(data: bytes | bytearray, at: int) -> tuple[int, int]:
    """The start and end of what follows the length at `at` (section 1.5.5).

    IndexError if the length is cut off, and ValueError if it is malformed.
    """
    size = 0
    for shift in (0, 7, 14, 21):
        byte, at = data[at], at + 1
        size |= (byte & 0x7F) << shift
        if byte < 0x80:
            return at, at + size
    raise ValueError("a length of more than four bytes")


def _arrival(first: int, body: bytes, has_properties: bool) -> Arrival | None:
    """None unless it is a well-formed message at QoS 0 or 1.

    Its properties are skipped. None of them matters: we allow the broker no topic aliases.
    """
    if first & _KIND != _PUBLISH:
        return None
    try:
        at = 2 + (body[0] << 8 | body[1])
        topic, mid = body[2:at].decode(), 0
        if first & _QOS_1:
            mid, at = body[at] << 8 | body[at + 1], at + 2
        if has_properties:
            at = _span(body, at)[1] if body[at] else at + 1
    except (IndexError, ValueError):
        return None
    if not topic or at > len(body):
        return None
    return topic, body[at : at + KEPT_BYTES], first & _RETAINED != 0, first & _RESENT != 0, mid


class Sieve:
    """A socket, as paho sees one. `deliver` runs in paho's thread, and may block.

    paho hangs up on a broker that seems silent, and the answer to its ping may wait behind a long backlog. So a read
    that holds nothing for paho gives it such an answer: bytes have come, and the broker is alive.
    """

    def __init__(self, sock: Any, has_properties: bool, deliver: Callable[[list[Arrival]], None]) -> None:
        self._socket, self._has_properties, self._deliver = sock, has_properties, deliver
        self._data, self._at = b"", 0
        self._gathered = bytearray()
        """The start of a packet that `_data` did not hold whole."""
        self._passing = memoryview(b"")
        """What paho has yet to read of its packet."""
        self.may_read = True
        """Each read from the network clears it."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._socket, name)

    def pending(self) -> int:
        """Bytes that can be read although `select` does not show them: ours, and those that TLS has decrypted."""
        decrypted = self._socket.pending() if isinstance(self._socket, ssl.SSLSocket) else 0
        return len(self._passing) + len(self._data) - self._at + decrypted

    def recv(self, size: int) -> bytes:
        if not self._passing:
            if not self._data and not self._fill():
                return b""
            self._passing = memoryview(self._sift() or _PING_ANSWER)
        piece, self._passing = self._passing[:size], self._passing[size:]
        return bytes(piece)

    def _fill(self) -> bool:
        """False at the end of the stream."""
        if not self.may_read:
            raise BlockingIOError
        if not (fresh := self._read()):
            return False
        self.may_read = False
        self._gathered += fresh
        with suppress(IndexError, ValueError):
            if _span(self._gathered, 1)[1] > len(self._gathered):  # a long packet is not copied at each read
                return True
        self._data = bytes(self._gathered)
        self._gathered.clear()
        return True

    def _read(self) -> bytes | bytearray:
        fresh = bytearray(self._socket.recv(_READ_BYTES))
        if isinstance(self._socket, ssl.SSLSocket):
            # TLS gives one record at a time, and a broker may put each message in its own.
            with suppress(OSError):  # a lost connection shows again at the next read
                while 0 < len(fresh) < _READ_BYTES and (record := self._socket.recv(_READ_BYTES)):
                    fresh += record
        return fresh

    def _sift(self) -> bytes:
        """Delivers the messages up to the next packet that is for paho. Returns that packet, if it has come."""
        data, at, arrivals, passed = self._data, self._at, [], b""
        while at < len(data) and not passed:
            try:
                start, end = _span(data, at + 1)
            except IndexError:
                start = end = len(data) + 1
            except ValueError:
                passed, at = data[at:], len(data)  # paho refuses it, and hangs up
                break
            if end > len(data):
                self._gathered += data[at:]
                end = len(data)
            elif arrival := _arrival(data[at], data[start:end], self._has_properties):
                arrivals.append(arrival)
            else:
                passed = data[at:end]
            at = end
        self._data, self._at = (data, at) if at < len(data) else (b"", 0)
        if arrivals:
            self._deliver(arrivals)
        return passed
