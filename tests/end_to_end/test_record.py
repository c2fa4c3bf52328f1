"""Commands that change the record, while the service runs."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

from pytest import approx

from crackwatch import load_config
from crackwatch.adapters.gateways import Router
from crackwatch.adapters.health import Health
from crackwatch.adapters.mqtt.link import Message
from crackwatch.adapters.service.publisher import Publisher
from crackwatch.adapters.service.session import Session
from crackwatch.adapters.storage.running import outbox
from crackwatch.monitor.parts.reports import Reporter
from tests.support.curves import crack_after
from tests.support.inline import ask
from tests.support.plant import PARTS
from tests.support.servers import wait_for
from tests.support.site import FORECAST


def send_curve(plant, name, start, end, step):
    bodies = [{"time": start + 36 * n, "cycles": n, "crack_mm": round(9 + 2e-5 * n, 4)} for n in range(0, end, step)]
    for first in range(0, len(bodies), 10_000):
        plant.publish(f"{name}/crack", bodies[first : first + 10_000])
    return plant.estimate(name, readings=len(bodies))


def call(plant, path, body=None, status=200):
    found, text = plant.http(path, body)
    assert found == status, text
    return json.loads(text)


def test_a_rebuild_holds_up_no_other_alarm_and_survives_a_kill(any_plant):
    plant = any_plant
    service, start = plant.start(), time.time() - 36 * 120_000
    plant.publish("panel-1/inspection", {"time": start + 1, "crack_mm": 19})
    send_curve(plant, "panel-1", start, 120_000, 4)
    twin = send_curve(plant, "panel-2", start, 120_000, 4)
    wait_for(lambda: plant.http("/healthz")[0] == 200)
    (slip,) = (row for row in call(plant, "/api/components/panel-1/history?limit=5") if row["kind"] == "inspection")
    threading.Thread(target=plant.http, args=(f"/api/records/{slip['id']}/void", {"reason": "typo"})).start()
    wait_for(lambda: any(item["done"] for item in call(plant, "/api/rebuilds")))
    plant.publish("panel-3/inspection", {"crack_mm": 40})
    wait_for(lambda: plant.alarms(component="panel-3"))
    service.kill()
    service.wait()
    assert ask(plant.config, "history", "panel-1", "--limit", "2")[1]["kind"] == "inspection"  # it was not yet done
    plant.start()
    wait_for(lambda: plant.http("/api/rebuilds") == (200, "[]"))
    rebuilt = call(plant, "/api/components/panel-1")
    twin["life_hours"] = approx(twin["life_hours"], abs=0.03)  # they count from now, and some seconds have passed
    assert {key: rebuilt[key] for key in FORECAST} == {key: twin[key] for key in FORECAST}
    assert [change["action"] for change in call(plant, "/api/changes?component=panel-1")] == ["void"]


def test_the_record_and_the_register_change_with_no_restart(any_plant):
    plant = any_plant
    plant.start()
    ask(plant.config, "parts", "add", "hook", "template=panel")
    plant.publish("hook/crack", [{"cycles": n, "crack_mm": crack_after(9, n + 1)} for n in range(0, 50_000, 5000)])
    before = plant.estimate("hook", readings=10)
    wait_for(lambda: plant.http("/healthz")[0] == 200)
    record = call(plant, "/api/components/hook/inspection", {"crack_mm": 45, "by": "bob"}, 202)["id"]
    plant.estimate("hook", alarm="life_critical")
    assert "future" in call(plant, "/api/components/hook/repair", {"time": "2999-01-01"}, 400)["detail"]
    assert call(plant, f"/api/records/{record}/correct", {"values": {"crack_mm": 10.5}, "reason": "typo"})["applied"]
    row = call(plant, "/api/components/hook/history")[-1]
    assert (row["id"], row["source"], row["reading"]["by"], row["alarm"]) == (record, "http", "bob", None)
    assert row["at_the_time"]["alarm"] == "life_critical"
    wait_for(lambda: plant.alarms(kind="life_critical", state="cleared"))
    ask(plant.config, "void", record, "--reason", "another part's")
    assert ask(plant.config, "status", "hook") == [before]
    call(plant, "/api/parts/hook/edit", {"keys": {"critical_crack_mm": 11.6}})
    plant.estimate("hook", alarm="life_critical")
    call(plant, "/api/parts/hook/retire", {"reason": "scrapped"})
    wait_for(lambda: ("crackwatch/hook/estimate", None) in plant.heard)
    assert call(plant, "/api/alarms") == [] and call(plant, "/api/parts") == ask(plant.config, "parts", "list")
    call(plant, "/api/parts/hook/restore", {})
    plant.estimate("hook", alarm="life_critical")
    assert call(plant, "/api/changes") == ask(plant.config, "changes")
    actions = [change["action"] for change in call(plant, "/api/changes")]
    assert actions == ["add", "correct", "void", "edit", "retire", "restore"]


def test_every_way_to_unshelve_tells_people_and_an_ack_stays_with_its_part(plant):
    titles = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            titles.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["title"])
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as hook:
        threading.Thread(target=hook.serve_forever, daemon=True).start()
        plant.configure(f'[notify]\nurls = ["json://127.0.0.1:{hook.server_port}/"]\n{PARTS}')
        plant.start(env={"NO_PROXY": "127.0.0.1"})
        plant.publish("panel-1/inspection", {"crack_mm": 40})
        alarm = wait_for(lambda: plant.alarms(kind="life_critical"))[0]["id"]
        wait_for(lambda: plant.http("/healthz")[0] == 200)
        ways = [
            lambda: ask(plant.config, "shelve", alarm, "--undo"),
            lambda: call(plant, f"/api/alarms/{alarm}/shelve", {"until": None}),
            lambda: plant.publish("panel-1/shelve", {"id": alarm, "until": None}),
        ]
        for count, unshelve in enumerate(ways, 1):
            ask(plant.config, "shelve", alarm, "--until", "1h")
            unshelve()
            wait_for(lambda count=count: titles.count("panel-1: life_critical unshelved") == count)
        hook.shutdown()
    plant.publish("panel-2/ack", {"id": alarm})
    assert "belongs to 'panel-1'" in wait_for(lambda: ask(plant.config, "rejected"))[0]["cause"]
    trail = [line for line in ask(plant.config, "alarms", "--audit") if line["action"] in ("unshelved", "acknowledged")]
    assert [line["source"].split(",")[0] for line in trail] == ["command line", "http", "mqtt"]


def test_a_fault_of_ours_keeps_the_event_fails_the_health_tells_people_and_stops_no_other_part(
    site, monkeypatch, caplog
):
    def faulty(self, part, memory, e, flags, sound=Reporter.add):
        if e.component == "panel-1":
            raise TypeError("a bug")
        return sound(self, part, memory, e, flags)

    monkeypatch.setattr(Reporter, "add", faulty)
    settings, health = load_config(site.config), Health()
    health.beat()
    with site.database.connect(writes=True) as db:
        session = Session(db, settings, Router(settings), ["mail"], Publisher("crackwatch"), health)
        topics = [f"crackwatch/panel-{n}/inspection" for n in (1, 2)]
        session.handle([Message(t, b'{"crack_mm": 40}', time.time(), False, False, 0, None) for t in topics])
        told = [json.loads(row.payload) for row in outbox.waiting(db, "crackwatch", "mail", 99)]
    assert "a bug" in health.problems()["engine"] and "Traceback" in caplog.text
    assert {("panel-1", "service_fault"), ("panel-2", "life_critical")} <= {(t["component"], t["kind"]) for t in told}
    assert [row["reading_mm"] for row in site.ask("history", "panel-1")] == [40] and site.ask("rejected") == []
