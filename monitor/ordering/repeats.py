"""Tells a retry from a new inspection or repair, where it has no time. The same finding may well be made twice."""

import hashlib

from msgspec import Struct

from crackwatch.monitor.events.events import Event, pack

RETRY_S = 60.0
"""With no `id`, the same content is a repeat only for so long."""
_KEPT = 256


class Submission(Struct, array_like=True, gc=False):
    digest: bytes
    kind: int
    received: float | None
    """None if it has an id, which makes a repeat certain at any time."""


def _digest(e: Event) -> bytes:
    return hashlib.blake2b(bytes([e.kind]) + pack(e), digest_size=8).digest()


def _is_recent(earlier: Submission, e: Event) -> bool:
    return earlier.received is None or (e.received is not None and abs(e.received - earlier.received) <= RETRY_S)


def is_retry(earlier: list[Submission], e: Event) -> bool:
    digest = _digest(e)
    return any(one.digest == digest and _is_recent(one, e) for one in earlier)


def with_new(earlier: list[Submission], e: Event) -> list[Submission]:
    """An inspection after a repair is of a new life, so with no id it repeats none before. Nor does a second repair."""
    kept = [one for one in earlier if one.received is None or (one.kind == e.kind and _is_recent(one, e))]
    if not e.timed and (e.id or e.received is not None):
        kept.append(Submission(_digest(e), e.kind, None if e.id else e.received))
    return kept[-_KEPT:]
