"""Why a person should look again at a size before saving it. It only reads the database."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from crackwatch.adapters.commands import live, records
from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.commands.sheets import rehearsal
from crackwatch.adapters.phrases import counted
from crackwatch.adapters.storage.record import queries
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.plans.prospect import Prospect

_FAR_SDS, _FAR_SHARE = 3.0, 0.25
"""A size is far from the estimate if it differs by more than both."""


def not_compared(names: Sequence[str]) -> str:
    whose = names[0] if len(names) == 1 else f"{names[0]} and {counted(len(names) - 1, 'other part')}"
    return f"the forecast of {whose} is not yet rebuilt, so new records cannot be compared with it"


def _far(call: Call, e: Event, replaces: int | None) -> str | None:
    """Against the estimate for its time. A repair may leave any smaller crack."""
    with suppress(InputError):  # with no forecast there is nothing to compare with
        part, then = live.find_live(call.db, call.config, e.component)
        if replaces is None and not (e.timed and e.time < then.time < call.now - 1):
            estimate = Prospect(part, then._replace(now=e.time)).estimate()
        else:
            earlier = queries.estimate_before(call.db, queries.component(call.db, e.component), e.time, replaces)
            estimate = earlier or Prospect(part, live.unheard(e.time)).estimate()
        for size, key in ((e.crack_mm and e.crack_mm * part.reading_scale, "crack_mm"), (e.length_mm, "length_mm")):
            if size and (known := estimate[key]):
                spread, off = _FAR_SDS * math.hypot(known["sd"], e.sd_mm or 0.0), size - known["mean"]
                room = max(min(spread, 2 * known["mean"]), _FAR_SHARE * known["mean"])
                if off > room or (-off > room and e.kind != ev.REPAIR):
                    return f"{size:.3g} mm is far from the estimate of {known['mean']:.3g} ± {known['sd']:.2g} mm."
    return None


def at_entry(call: Call, name: str, kind: int, body: Mapping[str, Any]) -> str | None:
    e = records.checked(call, name, kind, body)
    if twin := records.same_as(call, e):
        return f"Record {twin.id} says the same for this time, and both would count."
    if (trial := rehearsal.rehearse(call.db, call.config, [e])).unchecked:
        return f"Check the size yourself: {not_compared(trial.unchecked)}."
    return " ".join(filter(None, (_far(call, e, None), trial.doubted.get(0)))) or None


def at_correction(call: Call, new: Event, old: Event, record: int) -> str | None:
    return _far(call, new, record) if (new.crack_mm, new.length_mm) != (old.crack_mm, old.length_mm) else None
