"""A crack's size as inspectors write it: "<2", "NDF", "10.5±0.5", "~10", ">50", "10-12", "3 x 30"."""

import re
from collections.abc import Callable
from typing import Any

from crackwatch.adapters.files.tables.cell_formats import as_text
from crackwatch.monitor.errors import InputError, quoted

_NOTHING = (
    r"n\.?[dcf]\.?f\.?|n\.?[rs]\.?i\.?|n\.?[ad]\.?d\.?|n\.?[di]\.?|n/d|nil|clear"
    r"|o\.? ?b\.?|ohne befund|kein(?:e anzeigen?| riss| befund)|(?:not|none|nothing) (?:found|detected|seen)|undetected"
    r"|no (?:(?:relevant|recordable|reportable|significant|visible) )?"
    r"(?:crack|cracking|defect|indication|flaw|finding)s?"
    r"(?: (?:found|detected|seen))?|< ?(?:lod|dl)|bdl"
)
_SIZE = r'(?:(?:\d+ )?\d+/\d+|[.,]?\d[\d.,]*)(?: ?(?:[mcµμu]?m|inch(?:es)?|in\.?|mil|"|%))?'
_BELOW = r"(?:<=?|≤|＜|less than|below|under) ?"
_FORMS = {
    "nothing": rf"(?:{_NOTHING})(?:[ ,;:]*\(?(?:{_BELOW})?({_SIZE})\)?)?",
    "below": rf"{_BELOW}({_SIZE})(?:[ ,;]*\(?(?:{_NOTHING})\)?)?",
    "spread": rf"\(?({_SIZE}) ?\(?(?:±|\+ ?/? ?[-−]) ?({_SIZE}|[\d.,]+ ?%)\)?( ?[a-zµ]+)?",
    "about": rf"(?:~|≈|ca?\.?|approx\.?|about) ?({_SIZE})",
    "above": rf"(?:>=?|≥|over|at least) ?({_SIZE})",
    "between": rf"({_SIZE}) ?(?:-|–|to|\.\.+|…) ?({_SIZE})",
    "both": rf"({_SIZE}) ?[x×] ?({_SIZE})",
}
_PATTERNS = {name: re.compile(form) for name, form in _FORMS.items()}
_NOT_INSPECTED = re.compile(
    r"(?:not|un) ?(?:inspected|tested|examined|done|accessible)|no access|inaccessible|nicht geprüft", re.IGNORECASE
)
_METHOD_BESIDE = re.compile(r"([A-Z]{2,5})(?: ?:| [-–]) ?(.+)|(.+?) ?\(([A-Z]{2,5})\)")
NO_LIMIT = (
    "nothing was found, but the file does not say how small a crack the method finds. "
    "Write it as <2, add a column method or detectable_mm, or give --detectable-mm"
)


class Noted(dict[str, Any]):
    """The fields that one cell gives. `size` stands for the column's own, and `remark` is for the user."""


class OfWall(float):
    """A depth as a share of the wall. Only the part can turn it into mm."""

    def __repr__(self) -> str:
        return f"{100 * float(self):g} % of the wall"


def _form(cell: str) -> tuple[str, list[str]]:
    text = " ".join(as_text(cell[:200]).lower().split())
    for name, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            return name, [group for group in match.groups() if group]
    return "", []


def is_noted(cell: str) -> bool:
    return _form(cell)[0] not in ("", "between") or is_not_inspected(cell)


def is_size(value: Any) -> bool:
    """Of what `parser` gives."""
    return "found" not in value if isinstance(value, Noted) else bool(value)


def is_not_inspected(cell: str) -> bool:
    return bool(_NOT_INSPECTED.match(cell.strip()))


def means_nothing_found(cell: str) -> bool:
    return _form(cell)[0] == "nothing"


def method_beside(cell: str) -> tuple[str, str] | None:
    """The method and the result of "MT: NRI" or "NRI (MT)"."""
    found = _METHOD_BESIDE.fullmatch(cell.strip()[:200])
    if not found or _form(cell)[0]:
        return None
    method, result = found[1] or found[4], found[2] or found[3]
    return (method, result) if is_noted(result) or re.fullmatch(_SIZE, result) else None


def parser(number: Callable[[str], float | None]) -> Callable[[str], float | Noted | None]:
    """`number` reads a plain size in this column."""

    def sizes(texts: list[str]) -> list[float]:
        """A unit that is written once serves both numbers."""
        unit = next((unit for text in reversed(texts) if (unit := text.lstrip("0123456789.,/ "))), "")
        return [number(t + unit * (t[-1] in "0123456789.,")) or 0.0 for t in texts if re.search(r"\d", t)]

    def noted(cell: str, form: str, texts: list[str]) -> Noted:
        if form == "spread" and texts[1].endswith("%") and type(size := sizes(texts[:1])[0]) is not OfWall:
            return Noted(size=size, sd_mm=size * float(texts[1].rstrip("% ").replace(",", ".")) / 100)
        values = sizes(texts)
        if form in ("nothing", "below"):
            return Noted(found=False, detectable_mm=values[0]) if values else Noted(found=False)
        if form == "spread":
            return Noted(size=values[0], sd_mm=values[1])
        if form == "both":
            return Noted(
                crack_mm=min(values), length_mm=max(values), remark=f"{quoted(cell)} is read as depth × length"
            )
        told = {"above": "; the crack may be larger", "between": ", the larger size"}.get(form)
        size = max(values)
        remark = told and f"{quoted(cell)} is read as {repr(size) if type(size) is OfWall else f'{size:g} mm'}{told}"
        return Noted(size=size, remark=remark)

    def parse(cell: str) -> float | Noted | None:
        try:
            return number(cell)
        except InputError as error:
            form, texts = _form(cell)
            try:
                if form:
                    return noted(cell, form, texts)
            except ValueError:
                pass
            raise error from None

    return parse


def settle(record: dict[str, Any], detectable_mm: float | None) -> str | None:
    """Puts what the record's `Noted` cells say into its fields. Returns a remark, if there is one."""
    remark = None
    unfound: dict[str, Any] = {}
    for field in ("length_mm", "crack_mm"):
        if isinstance(noted := record.get(field), Noted):
            del record[field]
            remark = noted.pop("remark", None) or remark
            if "found" in noted:
                unfound |= noted
                continue
            if "size" in noted:
                record[field] = noted.pop("size")
            record |= noted
    if unfound and not (record.get("crack_mm") or record.get("length_mm")):
        kind = str(record.get("kind", "")).lower()
        if kind == "repair":  # what a repair may have left
            record |= {"crack_mm": unfound["detectable_mm"]} if "detectable_mm" in unfound else {}
            return remark
        if record.get("found"):
            raise InputError("the row says that a crack was found, but gives no size for it")
        record |= unfound | ({"kind": "inspection"} if kind == "crack" else {})
    if record.get("found") is False and detectable_mm:
        record.setdefault("detectable_mm", detectable_mm)
    return remark
