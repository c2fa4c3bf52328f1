"""What each load source has last said, for the parts that begin to follow it later."""

from typing import Any

from crackwatch.monitor.events.events import LOAD, Event
from crackwatch.monitor.ordering.revisions import LOAD_KEYS

_KEPT = (*LOAD_KEYS, "rpm", "cycles")
UNFOLLOWED = (
    "no part follows this load source yet, so its cycles count for none. "
    "A part that is enrolled later starts with the load that was last declared here"
)


class Sources:
    def __init__(self) -> None:
        self.loads: dict[str, dict[str, Any]] = {}
        self.changed = False

    def hear(self, e: Event) -> None:
        if e.kind != LOAD or (e.timed and e.time < self.loads.get(e.component, {}).get("time", 0.0)):
            return
        if said := {key: value for key in _KEPT if (value := getattr(e, key)) is not None}:
            self.loads[e.component] = (
                self.loads.get(e.component, {}) | said | {"time": min(e.time, e.received or e.time)}
            )
            self.changed = True

    def opening(self, source: str, first: Event) -> list[Event]:
        """What goes before a follower's first event: the load that holds. Earlier cycles are in its initial crack."""
        said = dict(self.loads.get(source, {}))
        if said.pop("time", 0.0) > first.time:
            return []
        said = {key: value for key, value in said.items() if getattr(first, key) is None}
        return [Event(first.component, first.received, LOAD, first.time, **said)] if said else []
