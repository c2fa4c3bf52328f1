"""Users' text, as it is stored and compared."""

import re
import unicodedata

MAX_NOTE = 1000


def whole_text(text: str) -> str:
    """What somebody has written, fit for any database."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()


def clean_text(text: str) -> str:
    """The same for a name, a topic or a cause, which is cut to length."""
    return whole_text(text[:MAX_NOTE])


def folded(text: str) -> str:
    """For comparing what somebody typed with a name."""
    return " ".join((text.lower() if text.isascii() else unicodedata.normalize("NFKC", text).casefold()).split())


def in_order(name: str) -> list[tuple[str, int]]:
    """A key that sorts W-2 before W-10."""
    return [(text.casefold(), int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d{0,18})", name)]
