"""Tables for people show the plant's time. What programs read stays in UTC."""

from crackwatch.adapters.storage.running import intake
from tests.fixtures.release import surface
from tests.support.bench import event
from tests.support.plant import PARTS
from tests.support.site import on_sqlite

CLOCKED = '[components.clocked]\ntemplate = "panel"\nload = { cycles_per_hour = 20 }\n'
NOON_IN_TOKYO = 1_741_575_600
"""2025-03-10T03:00Z."""


@on_sqlite
def test_every_table_shows_the_plants_time_zone(site):
    site.configure('[http]\ntime_zone = "Asia/Tokyo"\n' + PARTS + CLOCKED)
    site.hear([event("inspection", "panel-1", NOON_IN_TOKYO, time=NOON_IN_TOKYO, crack_mm=45, cycles=0)])
    assert "2025-03-10 12:00 JST" in site.run("history", "panel-1")
    assert "2025-03-10T03:00:00Z" in site.run("history", "panel-1", "--csv")
    (record,) = site.ask("history", "panel-1")
    assert record["time"] == "2025-03-10T03:00:00Z"
    site.ask("shelve", site.ask("alarms")[0]["id"], "--until", "8h")
    said = site.run("correct", record["id"], "time=2025-03-11T12:00", "--reason", "wrong day")
    assert "2025-03-10 12:00:00 JST → 2025-03-11 12:00:00 JST" in said
    with site.call() as call:
        intake.keep_rejections(call.db, [intake.Rejection(NOON_IN_TOKYO, "crackwatch/pump/crack", b"5", "unknown")])
    for words in ("alarms", "alarms --audit", "changes", "rejected", "plan clocked --until 30d"):
        shown = site.run(*words.split())
        assert "JST" in shown and "UTC" not in shown, shown
    with surface.served(site.config, "") as request:
        assert "2025-03-10 12:00:00 JST → 2025-03-11 12:00:00 JST" in request("/changes")[1]
