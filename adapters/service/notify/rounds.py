"""What one recipient is sent next. No I/O, and time comes in as an argument.

Invariant: an alarm that has not been tried yet never waits for one that has failed.
"""

from collections import Counter, deque
from dataclasses import dataclass
from typing import Any

from crackwatch.adapters.service.notify.recipients import Letter

FLOOD = 10
"""More waiting alarms of one urgency than this go out as one summary."""
_BUSY_LETTERS, _BUSY_S, _GATHER_S = 30, 60.0, 10.0
"""After so many letters in this time, all but critical alarms are gathered for a while."""
_LONGEST_PAUSE_S = 60.0
_QUOTED, _NAMED = 20, 200


@dataclass
class Notice:
    number: int
    alarm: dict[str, Any]
    posted: float
    failures: int = 0
    overtaken_by: str = ""
    """A later step of the same alarm that has been delivered."""

    @property
    def is_critical(self) -> bool:
        return bool(self.alarm["severity"] == "critical" and self.alarm["state"] != "cleared")

    @property
    def subject(self) -> tuple[str, str]:
        return self.alarm["component"], self.alarm["kind"]

    def text(self) -> str:
        late = f" This message is late: the alarm has since been {self.overtaken_by}." * bool(self.overtaken_by)
        return str(self.alarm["message"]) + f" (alarm {self.alarm['id']})" * bool(self.alarm["id"]) + late


def letter(notices: list[Notice]) -> Letter:
    first = notices[0].alarm
    cleared = all(notice.alarm["state"] == "cleared" for notice in notices)
    tone = "success" if cleared else "failure" if notices[0].is_critical else "warning"
    if len(notices) == 1:
        return Letter(f"{first['component']}: {first['kind']} {first['event']}", notices[0].text(), tone)
    counts = Counter(f"{notice.alarm['kind']} {notice.alarm['event']}" for notice in notices)
    lines = [notice.text() for notice in notices[:_QUOTED]]
    if rest := list(dict.fromkeys(notice.alarm["component"] for notice in notices[_QUOTED:])):
        more = f" and {len(rest) - _NAMED:,} more" * (len(rest) > _NAMED)
        lines.append(f"Also: {', '.join(rest[:_NAMED])}{more}.")
    lines.append("`crackwatch alarms` and the dashboard list them all.")
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in counts.most_common())
    return Letter(f"{len(notices):,} alarms: {kinds}", "\n".join(lines), tone)


class Round:
    def __init__(self) -> None:
        self.waiting: dict[int, Notice] = {}
        self._sent: deque[float] = deque(maxlen=_BUSY_LETTERS)
        self._pause = self._retry_at = 0.0
        self._summary_failed = False

    def next(self, now: float) -> list[Notice]:
        """The notices for one letter, or none."""
        busy = len(self._sent) == _BUSY_LETTERS and now - self._sent[0] < _BUSY_S
        # A retry comes after every new alarm, since it may take the whole time limit and fail again.
        for failed in (False, True) if now >= self._retry_at else (False,):
            for critical in (True, False):
                due = [n for n in self.waiting.values() if (n.failures > 0, n.is_critical) == (failed, critical)]
                if failed:  # one that can never be delivered must not hide the others
                    fewest = min((n.failures for n in self.waiting.values() if n.failures), default=0)
                    due = [n for n in due if n.failures == fewest]
                if not due or (busy and not critical and now - self._sent[-1] < _GATHER_S):
                    continue
                folds = (len(due) > FLOOD or (busy and not critical)) and not (failed and self._summary_failed)
                return due if folds else due[:1]
        return []

    def delivered(self, notices: list[Notice], now: float) -> None:
        self._sent.append(now)
        self._pause, self._retry_at, self._summary_failed = 0.0, 0.0, False
        newest = {notice.subject: self.waiting.pop(notice.number) for notice in notices}
        for notice in self.waiting.values():
            later = newest.get(notice.subject)
            if later and later.number > notice.number and later.alarm["state"] != notice.alarm["state"]:
                notice.overtaken_by = later.alarm["event"]

    def failed(self, notices: list[Notice], now: float) -> None:
        for notice in notices:
            notice.failures += 1
        self._pause = min(max(2 * self._pause, 1.0), _LONGEST_PAUSE_S)
        self._retry_at, self._summary_failed = now + self._pause, len(notices) > 1
