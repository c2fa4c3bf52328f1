"""Mistakes that the user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice


class InputError(ValueError):
    """Its text is one line that says where, what, and what to do."""


class NotFound(InputError):
    """No such component or alarm."""


def quoted(value: object, limit: int = 60) -> str:
    """Somebody's value for a message: short, and with no control characters."""
    text = repr(value[:limit] if isinstance(value, str | bytes) else value)
    return text if len(text) <= limit else text[: limit - 1] + "…"


def suggestion(name: str, known: Iterable[str]) -> str:
    choices = list(islice(known, 2000))
    if near := get_close_matches(name, choices, n=1):
        return f"Did you mean {near[0]!r}?"
    if not choices:
        return "None is defined."
    return f"Known: {', '.join(choices[:14])}{', …' if len(choices) > 14 else ''}."
