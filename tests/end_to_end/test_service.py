import json
import signal
import socket
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

from tests.support.curves import START, crack_after, shared, specimens
from tests.support.plant import PARTS, Plant, crackwatch
from tests.support.servers import need, wait_for

LIFE = ["life_warning", "life_critical", "crack_critical"]


def test_virklers_first_specimen_gives_each_alarm_once_and_a_restart_changes_nothing(any_plant):
    plant, curve = any_plant, specimens(shared("virkler.csv"))[0]
    plant.start()
    lines = "".join(
        json.dumps({"cycles": n, "crack_mm": a}) + "\n" for n, a in zip(curve.cycles, curve.crack_mm, strict=True)
    )
    sensor = [need("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(plant.broker.port), "-q", "1", "-l"]
    subprocess.run([*sensor, "-t", "crackwatch/panel-1/crack"], input=lines, text=True, check=True)
    published = plant.estimate("panel-1", readings=len(curve.cycles))
    before = plant.ask("status"), plant.ask("history", "panel-1"), plant.ask("alarms")
    plant.stop()
    wait_for(lambda: plant.statuses()[-1]["online"] is False)
    plant.start()
    assert (plant.ask("status"), plant.ask("history", "panel-1"), plant.ask("alarms")) == before
    assert before[0] == [published] and published.items() <= before[1][-1].items()
    assert [alarm["kind"] for alarm in plant.alarms()] == LIFE
    assert "not yet heard: wing-skin-3" in crackwatch("status", "-c", plant.config).stderr


def test_bad_messages_are_kept_counted_and_logged_at_a_bounded_rate(plant):
    plant.publish("panel-2/crack", 30, retain=True).wait_for_publish()
    plant.start()
    for _ in range(50):
        for topic, payload in (
            ("panel-1/crack", "oops"),
            ("panel-1/crack", "NaN"),
            ("panel-1/crack", -1),
            ("pump/crack", 5),
        ):
            plant.publish(topic, payload)
    plant.publish("panel-1/crack", b"1" * 2_000_000)
    plant.publish("panel-1/crack", 9.1)
    plant.estimate("panel-1", readings=1)
    assert [e["component"] for e in plant.ask("status")] == ["panel-1"]
    causes = [rejection["cause"] for rejection in plant.ask("rejected")]
    assert len(causes) == 201 and "1 MiB" in " ".join(causes)
    assert 4 <= plant.log().count("rejected a message") <= 20
    assert "crackwatch_rejections_total 201" in wait_for(lambda: plant.http("/metrics")[1])


def test_send_history_export_and_report_reproduce_each_other(plant):
    plant.start()
    rows = "".join(f"7,{START + 60 * n},{n},{crack_after(9, n + 1):.2f}\n" for n in range(0, 200_000, 2000))
    (plant.folder / "a.csv").write_text("specimen,time,cycles,crack_mm\n" + rows)
    assert plant.ask("send", plant.folder / "a.csv", "--component", "panel-7")["sent"] == 100
    plant.publish("panel-7/inspection", {"crack_mm": 27.5, "note": "=cmd()"})
    estimate = wait_for(lambda: (e := plant.estimate("panel-7"))["ldcl"]["tau"] == 0 and e["readings"] == 100 and e)
    assert "'=cmd()" in crackwatch("history", "panel-7", "--csv", "-c", plant.config).stdout
    plant.ask("report", "panel-7", "-o", plant.folder / "report.html")
    import html

    report = (plant.folder / "report.html").read_text()
    assert "http://" not in report and "<script" not in report and "Life short" in report
    (plant.folder / "audit.toml").write_text(html.unescape(report.split('<pre class="inputs">')[1].split("</pre>")[0]))
    (plant.folder / "events.jsonl").write_text(
        crackwatch("history", "--events", "-c", plant.config, "--", "panel-7").stdout
    )
    again = crackwatch("replay", "-c", "audit.toml", "--final", "--json", "events.jsonl", cwd=plant.folder)
    assert json.loads(again.stdout) == estimate


def test_an_alarm_is_acknowledged_and_shelved_by_command_and_over_mqtt_and_reaches_a_webhook(plant):
    posts = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(500 if len(posts) == 1 else 200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as hook:
        threading.Thread(target=hook.serve_forever, daemon=True).start()
        plant.configure(f'[notify]\nurls = ["json://127.0.0.1:{hook.server_port}/secret"]\n{PARTS}')
        plant.start(env={"NO_PROXY": "127.0.0.1"})
        plant.publish("panel-1/inspection", {"crack_mm": 40})
        wait_for(lambda: len(posts) == 3)
        hook.shutdown()
    assert [post["title"] for post in posts] == [
        f"panel-1: life_{k} raised" for k in ("critical", "warning", "critical")
    ]
    warning, critical = plant.alarms()
    assert plant.ask("ack", warning["id"])["acknowledged"]
    plant.publish("panel-1/ack", {"id": critical["id"], "by": "scada"})
    plant.publish("panel-1/shelve", {"kind": "life_warning", "until": time.time() + 2})
    wait_for(lambda: len(plant.alarms(event="acknowledged")) == 2 and plant.alarms(event="unshelved"))
    assert "scada" in [line["by"] for line in plant.ask("alarms", "--audit")]
    assert "secret" not in plant.log()


def test_sighup_rebuilds_under_a_good_config_and_keeps_the_old_one_under_a_bad(plant):
    service = plant.start()
    plant.publish("panel-1/crack", [{"cycles": n, "crack_mm": crack_after(9, n + 1)} for n in range(0, 100_000, 5000)])
    plant.estimate("panel-1", readings=20, alarm=None)
    plant.configure(PARTS.replace("49.8", "oops"))
    service.send_signal(signal.SIGHUP)
    wait_for(lambda: "old one stays" in plant.log())
    plant.configure(PARTS.replace("49.8", "17").replace("silent_after_s = 3600", "silent_after_s = 1"))
    service.send_signal(signal.SIGHUP)
    plant.estimate("panel-1", readings=20, alarm="life_warning")
    wait_for(lambda: plant.alarms(kind="sensor_silent"))


def test_systemd_is_told_of_the_start_and_the_watchdog_is_fed(plant):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0crackwatch-{plant.http_port}")
        systemd.settimeout(120)
        plant.start(env={"NOTIFY_SOCKET": f"@crackwatch-{plant.http_port}", "WATCHDOG_USEC": "400000"})
        told = ""
        while told.partition("READY=1")[2].count("WATCHDOG=1") < 3:
            told += systemd.recv(999).decode()
    assert told.count("READY=1") == 1


def test_a_standby_takes_over(any_plant):
    plant = any_plant
    first = plant.start()
    plant.start(wait=False)
    wait_for(lambda: "standby" in plant.log())
    plant.publish("panel-1/load", {"count": 100, "seq": 1})
    plant.estimate("panel-1", cycles=100)
    first.kill()
    plant.publish("panel-1/load", {"count": 100, "seq": 2})
    plant.estimate("panel-1", cycles=200)
    wait_for(lambda: plant.http("/healthz")[0] == 200)


def test_two_areas_share_a_database_and_a_dashboard_but_never_a_component(broker, postgres, tmp_path):
    url = postgres.new_database()
    with Plant(broker, tmp_path, url, "north") as north, Plant(broker, tmp_path, url, "south") as south:
        for plant in (north, south):
            plant.start()
        for plant, name in ((north, "panel-1"), (south, "panel-2")):
            plant.publish(f"{name}/crack", 9.1)
            plant.estimate(name)
        south.publish("panel-1/crack", 20)
        wait_for(lambda: "belongs to the instance with mqtt.prefix 'north'" in south.log())
        assert len(json.loads(wait_for(lambda: south.http("/api/components")[1]))) == 2
        assert south.http("/api/components/panel-1/inspection", {"crack_mm": 40})[0] == 202
        north.estimate("panel-1", alarm="life_critical", readings=1)
        assert "is running" in crackwatch("move", "panel-1", "-c", south.config, status=2).stderr
        for plant in (north, south):
            plant.stop()
        assert south.ask("move", "panel-1") == {"moved": 1}
        south.start()
        south.estimate("panel-1", alarm="life_critical")
