"""Reading and acknowledging in bulk, against what paho does on its own."""

import random
import socket
import struct
from collections import deque
from contextlib import suppress

import paho.mqtt.client as paho
import pytest
from paho.mqtt import __version__ as paho_version

from crackwatch.adapters.mqtt import bulk_client
from crackwatch.adapters.mqtt.bulk_client import BulkClient
from crackwatch.monitor.history.messages import MAX_PAYLOAD
from tests.support.wire import packet

VERSIONS = pytest.mark.parametrize("version", [paho.MQTTv5, paho.MQTTv311], ids=["5", "3.1.1"])
USER_PROPERTY, CONTENT_TYPE, EXPIRY, ALIAS = b"\x26\0\1k\0\1v", b"\x03\0\4json", b"\x02\0\0\0\x09", b"\x23\0\1"


@pytest.fixture(autouse=True)
def any_release(monkeypatch):
    """So that these tests also judge a release of paho that is not yet listed."""
    monkeypatch.setattr(bulk_client, "CHECKED", (paho_version,))


class Wire:
    """A socket that gives its pieces one by one. None is a moment with nothing to read."""

    def __init__(self, pieces):
        self.pieces, self.sent, self.writes = deque(pieces), b"", 0

    def recv(self, size):
        if not self.pieces:
            return b""
        if (piece := self.pieces.popleft()) is None:
            raise BlockingIOError
        if len(piece) > size:
            self.pieces.appendleft(piece[size:])
        return piece[:size]

    def send(self, data):
        self.sent, self.writes = self.sent + bytes(data), self.writes + 1
        return len(data)

    def setblocking(self, _):
        pass

    def close(self):
        pass


def connected(kind, version, sock, keepalive=60):
    """A client, and the list of all that it is told."""
    client, told = kind(paho.CallbackAPIVersion.VERSION2, "a", protocol=version, manual_ack=True), []

    def on_message(_client, _data, m):
        topic = None
        with suppress(UnicodeDecodeError):
            topic = m.topic
        told.append((topic, bytes(m.payload[: MAX_PAYLOAD + 1]), m.retain, m.dup, m.mid))

    client.on_arrivals, client.on_message = told.extend, on_message
    client.on_unsubscribe = lambda _c, _d, mid, *_: told.append(mid)
    client._create_socket_connection = lambda: sock
    client.connect("127.0.0.1", keepalive=keepalive)
    return client, told


def heard(kind, version, pieces):
    """All that a client is told and answers, and how its connection ends."""
    client, told = connected(kind, version, wire := Wire(pieces))
    try:
        while not (end := client.loop_read()):
            pass
    except Exception as error:
        end = type(error)
    client.loop_write()
    return told, wire.sent, end


def connack(version):
    return packet(0x20, b"\0\0" + b"\0" * (version == paho.MQTTv5))


def message(version, topic=b"a/b", payload=b"9.1", flags=2, mid=1, properties=b""):
    head = len(topic).to_bytes(2) + topic + (mid.to_bytes(2) if flags & 6 else b"")
    return packet(0x30 | flags, head + (packet(0, properties)[1:] if version == paho.MQTTv5 else b"") + payload)


def any_packet(rng, version):
    five, mid = version == paho.MQTTv5, rng.choice([1, 255, 256, 65535, rng.randint(1, 65535)])
    topic = rng.choice([b"a", b"crackwatch/panel-1/crack", "riß/裂".encode(), b"t" * 300, b"not/\xff"])
    payload = rng.randbytes(rng.choice([0, 1, 60, 60, rng.randint(90, 140), rng.randint(16_350, 16_390)]))
    properties = rng.choice([b"", b"", EXPIRY + CONTENT_TYPE, USER_PROPERTY * 30, ALIAS])
    flags = rng.choice([0, 1, 2, 2, 2, 3, 10, 11])
    others = [
        packet(0xB0, mid.to_bytes(2) + b"\0\x11" * five),
        packet(0xD0, b""),
        message(version, topic, payload, 4, mid, properties) + packet(0x62, mid.to_bytes(2)),  # QoS 2, and its release
        message(version, b"" if five else topic, payload, 2, mid, ALIAS),
    ]
    return rng.choice(others) if rng.random() < 0.2 else message(version, topic, payload, flags, mid, properties)


def cut(rng, stream):
    pieces, at, longest = [], 0, rng.choice([3, 200, 5000, 200_000])
    while at < len(stream):
        size = rng.randint(1, longest if rng.random() < 0.98 else 20_000)
        pieces += [stream[at : at + size], *[None] * rng.randint(0, 1)]
        at += size
    return pieces


@VERSIONS
def test_any_cutting_of_a_stream_gives_what_paho_gives(version):
    count = 0
    for seed in range(60):
        rng = random.Random(seed)
        stream = connack(version) + b"".join(any_packet(rng, version) for _ in range(25))
        stream = stream[: len(stream) - rng.choice([0, 0, 1, 40])]
        expected = heard(paho.Client, version, [stream])
        assert heard(BulkClient, version, cut(rng, stream)) == expected, seed
        count += len(expected[0])
    assert count > 1200


@VERSIONS
def test_a_cut_at_any_byte_changes_nothing(version):
    long = message(version, payload=b"x" * 130, mid=2, properties=USER_PROPERTY)
    stream = connack(version) + message(version) + long + packet(0xD0, b"") + message(version, flags=1)
    expected = [("a/b", b"9.1", False, False, 1), ("a/b", b"x" * 130, False, False, 2), ("a/b", b"9.1", True, False, 0)]
    for at in range(1, len(stream)):
        assert heard(BulkClient, version, [stream[:at], None, stream[at:]])[0] == expected


@VERSIONS
@pytest.mark.parametrize(
    "bad",
    [
        b"\x32\xff\xff\xff\xff\x01",
        packet(0x32, b""),
        packet(0x32, b"\0\x09a"),
        packet(0x32, b"\0\1a\0"),
        packet(0x36, b"\0\1a\0\1\0"),
        packet(0xF0, b"\0\0\0"),
    ],
    ids=["long length", "empty", "short topic", "short id", "QoS 3", "unknown kind"],
)
def test_a_malformed_packet_ends_the_connection_as_in_paho_and_what_came_before_is_kept(version, bad):
    stream = connack(version) + message(version) + bad + message(version, mid=2)
    expected = heard(paho.Client, version, [stream])
    assert expected[0] == [("a/b", b"9.1", False, False, 1)]
    for at in range(1, len(stream)):
        assert heard(BulkClient, version, [stream[:at], stream[at:]]) == expected


def test_a_payload_over_the_limit_is_cut_just_above_it():
    sizes = [MAX_PAYLOAD, MAX_PAYLOAD + 1, 3 * MAX_PAYLOAD, 3]
    stream = b"".join(message(paho.MQTTv5, payload=b"x" * size) for size in sizes)
    told = heard(BulkClient, paho.MQTTv5, [connack(paho.MQTTv5) + stream])[0]
    assert [len(arrival[1]) for arrival in told] == [MAX_PAYLOAD, MAX_PAYLOAD + 1, MAX_PAYLOAD + 1, 3]


def test_a_burst_is_delivered_in_one_call_and_leaves_nothing_for_select_to_miss():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        client, told = connected(BulkClient, paho.MQTTv5, ours)
        burst = b"".join(message(paho.MQTTv5, mid=mid) for mid in range(1, 101))
        theirs.sendall(connack(paho.MQTTv5) + burst + packet(0xB0, b"\0\7\0\x11") + message(paho.MQTTv5)[:-1])
        sizes = []
        for _ in range(5):
            client.loop(0)
            sizes.append(len(told))
        assert sizes == [0, 101, 101, 101, 101] and told[-1] == 7
        assert not client.socket().pending()  # else paho would spin until the rest comes
        theirs.sendall(b"1")
        client.loop(0)
        assert told[-1] == ("a/b", b"9.1", False, False, 1)


def test_a_backlog_does_not_keep_paho_from_writing():
    pieces = [connack(paho.MQTTv5), *[message(paho.MQTTv5)] * 50]
    client, told = connected(BulkClient, paho.MQTTv5, Wire(pieces))
    client.loop_read()
    for _ in range(100):  # paho reads as many packets in a row as it has messages in flight
        client.publish("a/alarm", b"", qos=1)
    client.loop_read()
    assert len(told) == 1


def test_a_broker_that_sends_is_alive_though_its_answer_to_a_ping_waits_and_a_silent_one_is_not(monkeypatch):
    now = [1000.0]
    monkeypatch.setattr(paho, "time_func", lambda: now[0])
    pieces = [connack(paho.MQTTv5), *[message(paho.MQTTv5, flags=0)] * 100, *[None] * 100]
    client, told = connected(BulkClient, paho.MQTTv5, wire := Wire(pieces), keepalive=10)
    while client.socket():
        now[0] += 1
        client.loop_read()
        client.loop_misc()
    assert len(told) == 100 and wire.sent.count(b"\xc0\0") > 10
    assert len(wire.pieces) > 70


@pytest.mark.parametrize("checked", [True, False])
def test_acknowledgements_are_pahos_bytes_and_an_unchecked_release_goes_its_own_way(monkeypatch, checked):
    monkeypatch.setattr(bulk_client, "CHECKED", (paho_version,) * checked)
    client, _ = connected(BulkClient, paho.MQTTv5, wire := Wire([]))
    wire.sent, wire.writes = b"", 0
    client.ack_all([])
    client.ack_all([1, 256, 65535])
    assert wire.sent == b"".join(b"\x40\x02" + struct.pack("!H", mid) for mid in (1, 256, 65535))
    assert (wire.writes, client.socket() is wire) == ((1, False) if checked else (3, True))
