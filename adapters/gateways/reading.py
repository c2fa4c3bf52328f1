"""All that one message gives."""

from dataclasses import dataclass, field

from crackwatch.monitor.events.events import Event


@dataclass(slots=True)
class Reading:
    events: list[Event] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)
    """For what was refused."""
    doubts: list[tuple[str, str]] = field(default_factory=list)
    """A part, and a warning about a message that was accepted for it."""
    silent: list[str] = field(default_factory=list)
    """The parts of a gateway that has gone offline."""
    requests: list[tuple[str, bytes]] = field(default_factory=list)
    """To be published to the gateway."""

    def add(self, later: "Reading") -> None:
        """All but the causes. A part that is heard again is no longer silent."""
        if self.silent and later.events:
            self.silent = list(set(self.silent).difference(e.component for e in later.events))
        self.events += later.events
        self.doubts += later.doubts
        self.silent += later.silent
        self.requests += later.requests
