"""Quality flags, as historians and gateways write them: words, OPC Classic's numbers and OPC UA's status codes."""

import re
from typing import Any

_GOOD = re.compile(r"good.*|ok|okay|true|yes|y|g|valid|normal|gut|gültig|bon|bueno|noerror")
_NOT_GOOD = re.compile(
    r"(bad|uncertain|invalid|error|fault|comm|sensorfail|devicefail|notconnected|outof|stale|questionable|suspect"
    r"|doubtful|substituted|timeout|iotimeout|nodata|offline|configerror|lastknown|schlecht|unsicher|ungültig).*"
    r"|false|no|n|b|u|err|nok|notok|notgood|poor"
)
OPC_UA_UNCERTAIN = 1 << 30
"""An OPC UA status code is good if its two highest bits are clear."""


def code(flag: Any) -> int | None:
    """The flag as a whole number, if it is one."""
    text = str(flag).strip().lower()
    if re.fullmatch(r"0x[0-9a-f]{1,8}", text):
        return int(text, 16)
    match = re.fullmatch(r"(-?\d{1,10})(?:[.,]0*)?", text)
    return int(match[1]) % 2**32 if match else None


def is_good(flag: Any, zero_is_good: bool = False) -> bool | None:
    """None if the flag is not understood. 0 is bad in OPC Classic and as a truth value, but good in OPC UA."""
    if (number := code(flag)) is None:
        word = re.sub(r"[\W\d_]+", "", str(flag)[:100].casefold()).removeprefix("opc").removeprefix("quality")
        return True if _GOOD.fullmatch(word) else False if _NOT_GOOD.fullmatch(word) else None
    if number in (0, 1):
        return (number == 0) == zero_is_good
    if number >= OPC_UA_UNCERTAIN:
        return False
    # In OPC Classic, bits 6 and 7 are both set in a good value. Some historians give a percentage instead.
    return number == 100 or number & 0xC0 == 0xC0 or (zero_is_good and number > 255)
