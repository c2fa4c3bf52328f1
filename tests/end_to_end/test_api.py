import json
import socket
import subprocess
import sys
import time
from pathlib import Path

from crackwatch import load_config
from crackwatch.adapters.health import Health
from crackwatch.adapters.storage.database import Database
from crackwatch.adapters.web.server import WebServer
from tests.support.curves import crack_after
from tests.support.plant import crackwatch
from tests.support.servers import wait_for


def started(plant):
    plant.start()
    for name, end in (("panel-1", 100_000), ("panel-2", 235_000)):
        start = round(time.time()) - 36 * (end - 5000)  # the last reading is fresh, so no figure moves with the clock
        plant.publish(
            f"{name}/crack",
            [{"time": start + 36 * n, "cycles": n, "crack_mm": crack_after(9, n + 1)} for n in range(0, end, 5000)],
        )
        plant.estimate(name)
    wait_for(lambda: plant.http("/healthz")[0] == 200)
    return plant


def test_before_its_database_is_opened_the_service_says_that_it_is_starting(plant):
    settings, health = load_config(plant.config), Health()
    web = WebServer(lambda: settings, Database(settings.database), health, lambda: None)
    web.start()
    try:
        wait_for(lambda: plant.http("/api/components")[0] == 503)
        assert "is starting" in plant.http("/")[1]
        health.database = "away"
        assert "cannot be reached" in plant.http("/")[1]
    finally:
        web.stop()


def test_the_routes_give_what_the_commands_give(any_plant):
    plant = started(any_plant)

    def get(path):
        return json.loads(plant.http(path)[1])

    assert get("/api/components") == plant.ask("status")
    assert get("/api/components?limit=1&offset=1") == get("/api/components?q=L-1") == [get("/api/components/panel-1")]
    assert get("/api/components/panel-1/history?after=4&limit=3") == plant.ask("history", "panel-1")[5:8]
    question = plant.ask("plan", "panel-1", "--until", "2090-04-01", "--load-factor", "0.9")
    assert get("/api/components/panel-1/plan?until=2090-04-01&load_factor=0.9") == question
    assert get("/api/components/panel-1/plan?until=90d")["until"] < question["until"]
    alarm = get("/api/alarms")[0]
    assert plant.http(f"/api/alarms/{alarm['id']}/ack", {})[0] == 200
    wait_for(lambda: plant.alarms(id=alarm["id"], acknowledged=True))
    assert [plant.http(path)[0] for path in ("/api/components/none", "/api/components/a%00b", "/components/none")] == [
        404
    ] * 3
    assert [plant.http(path)[0] for path in ("/", "/alarms", "/components/panel-2", "/report")] == [200] * 4
    assert 'crackwatch_alarms_active{kind="life_critical"} 1' in plant.http("/metrics")[1]
    plant.broker.stop()
    wait_for(lambda: plant.http("/healthz")[0] == 503)


def test_other_sites_cannot_write_and_a_slow_client_stalls_nothing(plant):
    started(plant)
    path = "/api/components/panel-1/repair"
    assert plant.http(path, {}, Origin="http://other.example")[0] == 403
    assert plant.http(path, {}, Sec_Fetch_Site="cross-site")[0] == 403
    assert plant.http(path, {}, Content_Type="text/plain")[0] == 415
    assert plant.http("/api/components", Host="other.example")[0] == 403
    with socket.create_connection(("127.0.0.1", plant.http_port)) as slow:
        slow.sendall(b"GET /report HTTP/1.1\r\nHo")
        plant.publish("panel-1/crack", 14.0)
        plant.estimate("panel-1", readings=21)


def test_an_open_address_needs_a_token_and_a_token_is_demanded(plant):
    plant.configure(http='host = "0.0.0.0"')
    assert "token" in crackwatch("run", "-c", plant.config, status=2).stderr
    plant.configure()
    plant.start(env={"CRACKWATCH_HTTP_TOKEN": "abc"})
    wait_for(lambda: plant.http("/healthz")[0] == 200)
    offered = ("", "Bearer wrong", "Bearer abc", "Basic dTphYmM=")
    assert [plant.http("/api/alarms", Authorization=header)[0] for header in offered] == [401, 401, 200, 200]


def test_schemathesis_finds_no_server_error(any_plant):
    plant = started(any_plant)
    (plant.folder / "schemathesis.toml").write_text(
        f'[parameters]\n"path.name" = "panel-2"\n"path.id" = "{plant.alarms()[0]["id"]}"\n'
    )
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "run",
        f"http://127.0.0.1:{plant.http_port}/openapi.json",
    ]
    options = ["--checks", "not_a_server_error", "--seed", "1", "--max-examples", "10", "--phases", "fuzzing"]
    done = subprocess.run([*command, *options], cwd=plant.folder, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stdout[-3000:]
    assert "cannot be applied" not in plant.log()
