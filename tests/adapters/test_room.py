"""The gate, compaction, the backlog's bound, and a load source that is heard before its followers."""

import time

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx
from sqlalchemy import update

from crackwatch import load_config
from crackwatch.adapters.service.area import backlog, compaction
from crackwatch.adapters.storage import schema
from crackwatch.adapters.storage.record import ordered_events
from crackwatch.estimators import rainflow
from crackwatch.monitor.engine.gate import without_noise
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.ordering import folding, merge
from tests.support.bench import event
from tests.support.curves import START, settings
from tests.support.plant import PARTS
from tests.support.site import on_sqlite

GATED = PARTS.replace("sensor_sd_mm = 0.1", "sensor_sd_mm = 0.1\nsamples = { gate_mpa = 5 }")
DRIVEN = PARTS.partition("[components")[0].replace("sensor_sd_mm = 0.1", 'sensor_sd_mm = 0.1\nload_source = "line"')


def at(second, kind, name="panel-1", **body):
    return event(kind, name, START + second, time=START + second, **body)


def growth(site, name="panel-1"):
    return site.forecast(name)["ldcl"]["mean_mm"] - 9


def stored(site):
    return sum(len(row.data) + 200 for row in site.everything()["log"])


@pytest.mark.parametrize("seed", range(20))
def test_the_gate_changes_no_cycle_above_it(seed):
    signal = np.random.default_rng(seed).normal(0, 1 + seed / 4, 500).cumsum().round(seed % 2)
    counted = [rainflow.added(s, np.empty(0), 5.5)[0] for s in (signal, without_noise(signal, 5.5))]
    for power in (0, 3):
        assert counted[1].counts @ counted[1].ranges ** power == approx(counted[0].counts @ counted[0].ranges ** power)


@on_sqlite
@pytest.mark.parametrize("numbered", [False, True])
def test_an_idle_signal_stores_next_to_nothing_and_the_damage_is_the_same(site, numbered):
    rng = np.random.default_rng(0)
    pieces = [30 + rng.normal(0, 12 if n % 600 < 5 else 0.4, 100) for n in range(1805)]
    found = []
    for name, rule in (("panel-1", ""), ("panel-2", "keep_everything = true\n")):
        site.configure(rule + GATED)
        sent = [at(n, "stress", name, samples=p.tolist(), seq=n if numbered else None) for n, p in enumerate(pieces)]
        site.hear(sent[:700], sent[700:])
        found.append((site.forecast(name)["cycles"], growth(site, name), len(site.ask("history", name, "--loads"))))
    assert found[0][:2] == approx(found[1][:2], rel=1e-4) and found[0][2] < 100 and found[1][2] == 1805


def compact(site):
    config = load_config(site.config)
    with site.database.transaction(writes=True) as db:
        compaction.adopt(db, "crackwatch", config.database)
        while compaction.step(db, "crackwatch", config.database, config.enrolled, time.time()):
            pass
        while ordered_events.thin(db, "crackwatch", time.time()):
            pass


@pytest.fixture
def small_pages(monkeypatch):
    monkeypatch.setattr(merge, "MAX_REWIND", 50)
    monkeypatch.setattr(compaction, "_PAGE", 200)


def loads(way, rng):
    for n in range(2000):
        if way == "signal":
            samples = 40 + 25 * np.sin(n / 150) + rng.normal(0, 9, 100)
            samples[50] = -9999 if n % 97 == 0 else samples[50]
            yield at(10 * n, "stress", samples=samples.tolist(), seq=n)
        elif way == "counter":
            yield at(10 * n, "load", cycles=50 * (n % 1300), stress_range_mpa=48 if n < 900 else 55)
        elif not 600 < n < 640:
            yield event("load", received=START + 10 * n, count=50, seq=n % 256)


@pytest.mark.parametrize("way", ["signal", "counter", "increment"])
def test_compaction_keeps_the_damage_and_every_other_record(site, small_pages, way):
    site.configure(GATED)
    sent = list(loads(way, np.random.default_rng(1)))
    site.hear(sent[:500], [replace(at(4995, "repair"), timed=way != "increment")], sent[500:])
    before, size, marks = (
        (site.forecast("panel-1")["cycles"], growth(site)),
        stored(site),
        site.ask("history", "panel-1"),
    )
    compact(site)
    assert stored(site) < 0.3 * size and [m["id"] for m in site.ask("history", "panel-1")] == [m["id"] for m in marks]
    site.configure(GATED.replace("sensor_sd_mm = 0.1", "sensor_sd_mm = 0.11"))
    site.hear()
    assert (site.forecast("panel-1")["cycles"], growth(site)) == approx(before, rel=0.005) and before[1] > 0.05


def test_a_folded_hour_at_100_hz_is_small_and_keeps_the_damage_of_any_exponent():
    signal = 30 + np.random.default_rng(0).normal(0, 9, 360_000)
    hour = [at(n, "stress", samples=piece) for n, piece in enumerate(signal.reshape(36, -1).tolist())]
    histogram, rest = filter(None, folding.folded(settings().enrolled("panel-1"), hour, set(), 1e12).values())
    (exact, _), ranges, counts = (
        rainflow.count(signal),
        np.frombuffer(histogram.ranges),
        np.frombuffer(histogram.counts),
    )
    for power in (2, 3, 5, 8):
        assert counts @ ranges**power == approx(exact.counts @ exact.ranges**power, rel=0.005)
    assert len(ev.pack(histogram)) + len(ev.pack(rest)) < 10_000


@on_sqlite
def test_nothing_is_folded_if_everything_is_kept_nor_from_before_an_upgrade_unless_asked(site, small_pages):
    site.configure("keep_everything = true\n" + PARTS)
    site.hear(list(loads("counter", None)))
    size = stored(site)
    compact(site)
    with site.database.transaction(writes=True) as db:
        db.execute(update(schema.log).values(received=None, source=None))
    site.configure()
    compact(site)
    assert stored(site) == size
    site.configure("compact_upgraded = true\n" + PARTS)
    compact(site)
    assert stored(site) < 0.3 * size


def test_a_late_shared_load_is_spread_over_steps_and_reaches_every_follower(site, monkeypatch):
    monkeypatch.setattr(backlog, "_SHARED_AT_ONCE", 500)
    site.configure(DRIVEN)
    names = [f"panel-{n}" for n in range(20)]
    site.hear(
        [at(0, "crack", name, crack_mm=9) for name in names], [at(n, "load", "line", count=1) for n in range(1, 200)]
    )
    with site.started() as (upkeep, _):
        upkeep.stored.save(outcome := upkeep.stored.apply([at(1.5, "load", "line", count=1000)], bounded=True))
        assert 0 < sum(len(w.events) for w in outcome.written) < 1000 and upkeep.busy
    assert len(site.everything()["backlog"]) == 1
    site.hear()
    assert [e["cycles"] for e in site.ask("status")] == [1199] * 20 and not site.everything()["backlog"]


@on_sqlite
def test_a_load_that_came_before_its_follower_is_reported_and_holds_for_it(site):
    site.configure(DRIVEN)
    ((_, cause),) = site.hear([at(0, "load", "line", stress_range_mpa=95)]).rejected
    site.hear([at(10, "crack", crack_mm=9)])
    late = site.forecast("panel-1")["life_cycles"]
    site.configure(DRIVEN.replace("48.26", "95").replace('"line"', '"other"'))
    site.hear([at(10, "crack", "panel-2", crack_mm=9)])
    assert "no part follows" in cause and late == approx(site.forecast("panel-2")["life_cycles"], rel=0.01)


@on_sqlite
def test_check_projects_the_growth_from_the_last_messages(site):
    site.configure("keep_everything = true\n" + PARTS)
    now = time.time()
    site.hear([event("load", received=now - 3000 + n, cycles=n) for n in range(3000)])
    with site.database.connect() as db:
        pages, free = (db.exec_driver_sql(f"PRAGMA {n}").scalar() for n in ("page_count", "freelist_count"))
    measured = ((pages - free) * 4096 - 150_000) / 3000 * 365 * 86400 / 1e9  # less the empty tables
    assert site.ask("check", "--offline")["disk"]["gb_per_year"] == approx(measured, rel=0.3)
    site.configure()
    assert site.ask("check", "--offline")["disk"]["gb_per_year"] < 0.05 * measured


@on_sqlite
def test_an_event_that_cannot_be_placed_is_set_aside_and_the_backlog_goes_on(site, monkeypatch):
    def add(self, e, sound=merge.Merge.add):
        return sound(self, e) if e.count != 13 else [][0]

    monkeypatch.setattr(merge.Merge, "add", add)
    monkeypatch.setattr(backlog, "_OWN_AT_ONCE", 1)
    with site.started() as (upkeep, _):
        upkeep.stored.save(upkeep.stored.apply([at(n, "load", count=n) for n in (1, 13, 20)], bounded=True))
        outcome = upkeep.step()
        assert not upkeep.busy and len(outcome.faults) == 1 and "set aside" in outcome.rejected[0][1]
    assert site.forecast("panel-1")["cycles"] == 21
