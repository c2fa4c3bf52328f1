"""The fixture of format 0002 as a `Site`, at the moment when the release stopped."""

import time

import msgspec
from pytest import approx
from sqlalchemy import select, update

from crackwatch.adapters.storage.schema import checkpoints, components, rebuilds
from crackwatch.monitor.times import parse_time
from tests.fixtures.release import surface
from tests.support import release
from tests.support.site import Site

UNREADABLE = b"\xc1"
"""The one byte that MessagePack never uses."""
_PER_HOUR = {"clocked": 20, "girder-1": 20, "girder-2": 20, "roll-2": 1800}
"""Time moves these parts on, from when the release last looked at them."""
SOONER = ("girder-2", "inspection_due"), ("hook", "inspection_due")
"""The upgrade notes tell of it: these weld toes' rates were never measured, so their inspections come sooner."""
_NEAR = 0.05
"""A later engine may forecast a little differently. More than this is a change that users must be told of."""


def assert_near(now, then):
    """An estimate that was derived anew, beside the release's."""
    if per_hour := _PER_HOUR.get(then["component"]):
        hours = (parse_time(now["time"]) - parse_time(then["time"])) / 3600
        then = then | {"time": now["time"], "cycles": then["cycles"] + per_hour * hours}
    for key in ("component", "time", "readings", "alarm", "sensor"):
        assert now[key] == then[key], (then["component"], key)
    assert now["cycles"] == approx(then["cycles"], rel=1e-6), then["component"]
    assert now["crack_mm"]["mean"] == approx(then["crack_mm"]["mean"], rel=_NEAR), then["component"]
    assert_life_is_near(then["component"], now["life_cycles"], then["life_cycles"])


def assert_life_is_near(name, life, earlier):
    """The upgrade notes tell of the one exception: a weld toe's interval is wider, at both ends."""
    is_wider = life and life["p05"] < earlier["p05"] < life["p50"] < earlier["p95"] < life["p95"]
    assert life == approx(earlier, rel=_NEAR) or (name.startswith("girder") and is_wider), (name, life, earlier)


def _of_no_engine(fingerprint):
    return fingerprint and "0:" + fingerprint.partition(":")[2]


class Upgraded(Site):
    """`then` is what the release showed, and `then["finished"]` what it showed after the work that it had left."""

    def __init__(self, folder, url, monkeypatch):
        self.then = release.install(url, release.FOLDER_0002)
        self.now = parse_time(self.then["now"])
        monkeypatch.setattr(time, "time", lambda: self.now)
        super().__init__(folder, url)
        self.configure(release.PARTS_0002)

    def outdate(self):
        """As a later engine finds it: each state has another version, and whatever decodes one fails."""
        with self.database.transaction(writes=True) as db:
            db.execute(update(checkpoints).values(state=UNREADABLE))
            for name, made in db.execute(select(components.c.name, components.c.fingerprint)).all():
                row = update(components).where(components.c.name == name)
                db.execute(row.values(state=UNREADABLE, fingerprint=_of_no_engine(made)))
            for name, packed in db.execute(select(rebuilds.c.component, rebuilds.c.progress)).all():
                progress = msgspec.msgpack.decode(packed)
                progress |= {"state": UNREADABLE, "fingerprint": _of_no_engine(progress["fingerprint"])}
                row = update(rebuilds).where(rebuilds.c.component == name)
                db.execute(row.values(progress=msgspec.msgpack.encode(progress)))

    def served(self):
        return surface.served(self.config, self.then["token"])

    def alarm_steps(self):
        """What has happened to alarms since the release stopped."""
        lines = self.ask("alarms", "--audit")[len(self.then["audit"]) :]
        steps = [(line["component"], line["kind"], line["action"]) for line in lines]
        return [step for step in steps if step[:2] not in SOONER or step[2] != "raised"]

    def assert_alarms_are_untouched(self):
        assert (steps := self.alarm_steps()) == [], steps
        keys = ("id", "state", "raised_at", "acknowledged", "acknowledgement", "shelved_until", "shelving")
        now, then = (
            [[a[key] for key in keys] for a in some if (a["component"], a["kind"]) not in SOONER]
            for some in (self.ask("alarms", "--all"), self.then["alarms"])
        )
        assert now == then

    def assert_finished(self):
        """Every part has the history and the forecast that the release would have reached."""
        finished = self.then["finished"]
        status = {estimate["component"]: estimate for estimate in self.ask("status")}
        assert status.keys() == {estimate["component"] for estimate in finished["status"]}
        for estimate in finished["status"]:
            assert_near(status[estimate["component"]], estimate)
        assert {name: self.run("history", name, "--events") for name in finished["events"]} == finished["events"]
        assert self.ask("rejected") == self.then["rejected"] and self.ask("changes") == self.then["changes"]
        self.assert_alarms_are_untouched()
