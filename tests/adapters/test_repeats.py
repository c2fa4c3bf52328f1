"""A retry counts once, and the same finding on another day counts again."""

import json
import time

import pytest

from crackwatch.adapters.commands import amendments, records
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.times import parse_time
from tests.fixtures.release import surface
from tests.support import release
from tests.support.bench import NOW, Bench, event
from tests.support.site import Site, on_sqlite

DAY = 86400
NOTHING = {"found": False, "detectable_mm": 30}
REPEATS = release.FOLDER.with_name("release_0002_repeats")


def counted(*sent):
    """How many count of these seconds, kinds and bodies, over MQTT."""
    engine = Bench().engine
    outcomes = [engine.apply([event(kind, received=NOW + after, **body)]) for after, kind, body in sent]
    return sum(e.kind in ev.MARKS for outcome in outcomes for e in outcome.accepted)


@pytest.mark.parametrize(("after", "count"), [(20, 1), (61, 2), (40 * DAY, 2), (600 * DAY, 2)])
@pytest.mark.parametrize(("kind", "body"), [("inspection", NOTHING), ("repair", {}), ("repair", {"cycles": 100})])
def test_with_no_id_and_no_time_the_same_message_is_a_repeat_only_within_a_minute(kind, body, after, count):
    assert counted((0, kind, body), (after, kind, body)) == count
    assert counted((0, kind, body), (1, "crack", {"crack_mm": 9}), (after, kind, body)) == count


def test_an_id_makes_a_repeat_certain():
    first, second = NOTHING | {"id": "a"}, NOTHING | {"id": 7}
    sent = [(0, "inspection", first), (1, "inspection", second), (2, "repair", {}), (40 * DAY, "inspection", first)]
    assert counted(*sent) == 3
    assert counted((0, "inspection", first), (1, "inspection", first | {"detectable_mm": 20})) == 2


def test_the_same_finding_after_a_repair_is_new():
    assert counted((0, "inspection", NOTHING), (1, "repair", {}), (2, "inspection", NOTHING), (3, "repair", {})) == 4


@on_sqlite
def test_a_second_repair_clears_the_alarms(site, monkeypatch):
    for day in (0, 40):
        monkeypatch.setattr(time, "time", lambda day=day: NOW + day * DAY)
        site.hear([event("load", received=time.time(), count=300_000)])
        assert "crack_critical" in site.alarms("panel-1")
        for _ in range(1 + bool(day)):
            with site.call() as call:
                records.enter(call, "panel-1", ev.REPAIR, {})
        site.hear()
        assert site.alarms("panel-1") == []
    assert [row["kind"] for row in site.ask("history", "panel-1")] == ["repair", "repair"]


@on_sqlite
def test_the_api_says_which_entry_was_a_repeat(site):
    site.hear([event("load", count=1)])
    with surface.served(site.config, "") as request:
        path, plain = "/api/components/panel-1/inspection", {"Accept": "*/*"}
        answers = [json.loads(request(path, NOTHING | {"id": name}, **plain)[1]) for name in "aab"]
    assert [(answer["id"] - answers[0]["id"], answer["repeat"]) for answer in answers] == [
        (0, False),
        (0, True),
        (1, False),
    ]


@on_sqlite
def test_a_voided_inspection_does_not_come_back_with_its_id(site):
    site.hear([event("inspection", crack_mm=30, id="a")])
    with site.call() as call:
        amendments.void(call, site.id_of("panel-1", kind="inspection"), "a slip")
    ((_, cause),) = site.hear([event("inspection", received=NOW + DAY, crack_mm=30, id="a")]).rejected
    assert "was voided" in cause and site.ask("history", "panel-1") == []


@pytest.fixture
def upgraded(tmp_path, database_url, monkeypatch):
    then = release.install(database_url, REPEATS)
    monkeypatch.setattr(time, "time", lambda: parse_time(then["now"]) + DAY)
    site = Site(tmp_path, database_url)
    site.configure((REPEATS / "plant.toml").read_text())
    yield site, then
    site.database.engine.dispose()


def test_an_upgrade_brings_back_what_the_release_took_for_repeats_and_tells_of_it(upgraded):
    site, then = upgraded
    first, _, second, _, repair, third, second_repair = then["entered"]
    assert then["shown"] == {"W-1": [first], "W-2": [repair]}
    site.hear()
    assert [row["id"] for row in site.ask("history", "W-1")] == [first, second, third]
    assert [row["id"] for row in site.ask("history", "W-2")] == [repair, second_repair]
    assert [line["id"] for line in site.ask("changes") if line["source"] == "upgrade"] == [second, third, second_repair]
    assert f"taken for a repeat: record {second}, {third}" in site.ask("status", "W-1")[0]["warnings"][-1]


def test_the_releases_imports_can_be_undone(upgraded):
    site, then = upgraded
    site.ask("parts", "import", "--undo", then["register"])
    assert [row["kind"] for row in site.ask("history", "W-3", "--loads")] == ["inspection"]
    site.ask("import", "--undo", then["import"])
    assert site.ask("history", "W-3") == []
