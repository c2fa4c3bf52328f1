"""Kills, late and repeated messages, corrections and reloads, in seeded mixtures, against a clean replay."""

import random

import pytest
from msgspec.structs import replace
from pytest import approx

from crackwatch import load_config
from crackwatch.adapters.commands import amendments
from crackwatch.adapters.commands.alarm_book import AlarmBook
from crackwatch.adapters.service.area import backlog, upkeep
from crackwatch.monitor.replay import Replay
from tests.support.bench import event
from tests.support.curves import START
from tests.support.plant import PARTS
from tests.support.site import readings

NAMES = ("weld-1", "weld-2", "weld-3")


def config(critical):
    welds = "".join(f'[components.{name}]\ntemplate = "panel"\nload_source = "line"\n' for name in NAMES)
    return PARTS.replace("49.8", str(critical)) + welds


class Service:
    """Each piece of work is one transaction. A kill takes back the one under way, and all that is in memory."""

    def __init__(self, site, rng):
        self.site, self.rng, self.db = site, rng, site.database.connect(writes=True)
        self.start()

    def start(self):
        with self.db.begin():
            self.upkeep = upkeep.Upkeep(self.db, load_config(self.site.config))
            self.upkeep.open()

    def do(self, work):
        while True:
            with self.db.begin() as transaction:
                work()
                if self.rng.random() > 0.15:
                    return
                transaction.rollback()
            self.start()

    def hear(self, events):
        self.upkeep.stored.save(outcome := self.upkeep.stored.apply(events, bounded=True))
        AlarmBook(self.db, START).record(outcome.changes, "crackwatch")

    def step(self):
        self.upkeep.look()
        self.upkeep.step()

    def finish(self):
        self.do(self.step)
        while self.upkeep.busy:
            self.do(self.step)


@pytest.mark.parametrize("seed", range(3))
def test_any_mixture_of_mishaps_ends_as_a_clean_replay(site, monkeypatch, seed):
    for name, limit in (("_OWN_AT_ONCE", 40), ("_SHARED_AT_ONCE", 10), ("_STEP", 12)):
        monkeypatch.setattr(backlog, name, limit)
    monkeypatch.setattr(upkeep, "STEP_S", 0.0)
    rng = random.Random(seed)
    clean = [e for name in NAMES for e in readings(name, 0, 200_000, 8000)]
    clean += [event("load", "line", START + 36 * n, time=START + 36 * n, cycles=n) for n in range(1000, 200_000, 4000)]
    clean.sort(key=lambda e: e.time)
    slips = rng.sample([e for e in clean if e.crack_mm], 3)
    sent = [replace(e, crack_mm=45.0) if e in slips else e for e in clean]
    sent = sorted(sent + rng.sample(sent, 30), key=lambda e: e.time + (rng.random() < 0.2) * rng.uniform(0, 2e6))
    site.configure(config(49.8))
    service = Service(site, rng)
    while sent:
        size = rng.randint(1, 15)
        batch, sent = sent[:size], sent[size:]
        service.do(lambda batch=batch: service.hear(batch))
        if rng.random() < 0.2:
            site.configure(config(rng.choice([45, 49.8])))
            service.start()
        for _ in range(rng.randint(0, 4)):
            service.do(service.step)
        if slips and (not sent or rng.random() < 0.2):
            service.finish()
            for slip in list(slips):
                for row in site.ask("history", slip.component):
                    if row["reading"]["cycles"] == slip.cycles:
                        with site.call() as call:
                            amendments.correct(call, row["id"], {"crack_mm": slip.crack_mm}, "a typing error")
                        slips.remove(slip)
    service.finish()
    service.db.close()

    twin = Replay(load_config(site.config))
    for expected in twin.apply(clean).estimates():
        found = site.forecast(expected["component"])
        assert (found["cycles"], found["readings"]) == (expected["cycles"], 25) and not slips
        assert (found["crack_mm"], found["life_cycles"]) == (
            approx(expected["crack_mm"]),
            approx(expected["life_cycles"]),
        )
        assert found["alarm"] == expected["alarm"]
