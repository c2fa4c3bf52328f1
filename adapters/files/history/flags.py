"""Quality columns: which they are, which values they speak of, and what their flags mean."""

import re
from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from crackwatch.adapters.files.tables.numbers import MISSING
from crackwatch.adapters.files.tables.remarks import Complain, Remark
from crackwatch.adapters.files.tables.table import Table
from crackwatch.monitor.errors import quoted
from crackwatch.monitor.events import quality
from crackwatch.monitor.events.names import squeezed

_WORDS = r"quality(?:code|flag|detail)?|qualität|qualitaet|qualité|calidad|qual|statuscode|valid|validity|good"
_INVERTED = r"questionable|bad|invalid"
_MAYBE = r"status|state|flags?|qc|qf|q"
_OPC_CLASSIC = (*range(8, 33, 4), *range(64, 92, 4))
"""Its usual codes for bad and uncertain. Other small numbers are more likely grades."""
_TITLE = re.compile(rf"(.*?)(?:opc(?:ua|da)?|data|is)?(?:({_WORDS})|({_INVERTED})|({_MAYBE}))|(quality)(.+)")


class Flag(NamedTuple):
    column: int
    columns: frozenset[int]
    """Those that it speaks of. Empty: the whole row."""
    passes: Callable[[str], bool]


def _subject(table: Table, index: int, stem: str, alone: bool) -> frozenset[int] | None:
    """None if the title names something that the file does not have."""
    if not stem:
        return frozenset() if alone or index == 0 else frozenset([index - 1])
    others = [(i, t) for i, t in enumerate(table.titles) if i != index]
    exact = [i for i, t in others if stem in (squeezed(t.name), squeezed(t.text))]
    if named := exact or [i for i, t in others if squeezed(t.name).startswith(stem) and len(stem) > 2]:
        return frozenset(named)
    return frozenset() if stem in ("sensor", "signal", "reading", "value", "measurement", "tag") else None


def _zero_is_good(table: Table, index: int, cells: list[str], complain: Complain) -> bool:
    codes = Counter(number for cell in cells if (number := quality.code(cell)) is not None)
    title = squeezed(table.titles[index].text)
    if any(number >= quality.OPC_UA_UNCERTAIN for number in codes):
        return True
    if not codes or codes.keys() - {0, 1} or re.search("valid|good|bad|questionable", title):
        return False
    if "statuscode" in title:
        return True
    usual = max(codes, key=lambda number: (codes[number], number))
    complain(
        Remark(
            f"{table.path}: {quoted(table.titles[index].text)} holds only 0 or 1, and either may mean good. "
            f"{usual} is the more common, and was taken as good."
        )
    )
    return usual == 0


def _understood(cells: list[str]) -> bool:
    words = [cell for cell in cells if quality.code(cell) is None]
    return 2 * sum(quality.is_good(cell) is None for cell in words) <= len(words)


def _judge(zero_is_good: bool, inverted: bool, understood: bool) -> Callable[[str], bool]:
    """Where most flags are words that we do not know, those pass, and only the plainly bad ones fail."""

    @lru_cache(256)
    def passes(cell: str) -> bool:
        if cell.strip().lower() in MISSING:
            return True
        good = quality.is_good(cell, zero_is_good)
        return not understood if good is None else good != inverted

    return passes


def find(table: Table, complain: Complain) -> list[Flag]:
    """A "status" must also hold quality words, and not be an inspector's verdict on the part."""
    inspected = any(t.field in ("kind", "found", "by") for t in table.titles)
    found = []
    for i, title in enumerate(table.titles):
        match = _TITLE.fullmatch(squeezed(title.name))
        chosen = title.field == "quality"
        if not chosen and (title.field or not match):
            continue
        cells = [cell for cell in table.column(i) if cell.strip().lower() not in MISSING]
        if match and not chosen:
            words = [cell for cell in cells if quality.code(cell) is None]
            understood = _understood(cells) or (match[2] and any(cell.lower().startswith("bad") for cell in words))
            telling = words or any(quality.code(cell) in (192, 1 << 31) for cell in cells)
            codes = {number for cell in cells if (number := quality.code(cell)) is not None}
            graded = codes - {0, 1, *_OPC_CLASSIC} and not any(
                n in (100, 192, 216) or n >= quality.OPC_UA_UNCERTAIN for n in codes
            )
            if not understood or graded or (match[4] and (inspected or not telling)):
                continue
        found.append((i, (match[1] or match[6] or "") if match and not chosen else "", bool(match and match[3]), cells))
    # Titles that repeat each speak of the column before them.
    repeats = Counter(table.titles[i].text for i, *_ in found)
    return [
        Flag(i, columns, _judge(_zero_is_good(table, i, cells, complain), inverted, _understood(cells)))
        for i, stem, inverted, cells in found
        if (columns := _subject(table, i, stem, repeats[table.titles[i].text] == 1)) is not None
    ]
