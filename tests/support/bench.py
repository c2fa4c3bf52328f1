"""The engine, fed with messages as the service would feed it."""

import json

from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.replay import Replay
from tests.support.curves import START, settings

NOW = START + 365 * 86400.0


def event(kind, name="panel-1", received=NOW, **body):
    (made,), causes = messages.parse(name, ev.KINDS[kind], json.dumps(body).encode(), received)
    assert not causes
    return made


class Bench:
    def __init__(self, material=None, **template):
        self.engine = Replay(settings(material, **template))
        self.latest, self.changes, self.rejected = {}, [], []

    def take(self, outcome):
        self.latest |= outcome.latest
        self.changes += outcome.changes
        self.rejected += [cause for _, cause in outcome.rejected]
        return self.estimate() if "panel-1" in self.latest else None

    def apply(self, events):
        return self.take(self.engine.apply(events))

    def send(self, kind, **body):
        return self.apply([event(kind, **body)])

    def read(self, bodies):
        return self.apply([event("crack", **body) for body in bodies])

    def wait_until(self, now):
        return self.take(self.engine.pass_time(now))

    def estimate(self, name="panel-1"):
        return next(records.as_json([name], records.from_bytes([self.latest[name]])))

    def alarms(self, *kinds):
        return [(c.kind, c.active) for c in self.changes if not kinds or c.kind in kinds]
