"""More work than one batch may do, and a message that brings the service down."""

import re
import threading
import time
from pathlib import Path

from crackwatch import load_config
from crackwatch.adapters.service.main import Service
from crackwatch.adapters.service.session import Session
from tests.support import inline
from tests.support.curves import crack_after
from tests.support.plant import PARTS
from tests.support.receivers import webhook
from tests.support.servers import wait_for


def peak_mb(process):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) / 1024


def test_an_hour_of_one_source_for_2000_parts_fits_in_memory_and_lets_another_alarm_pass(plant):
    welds = "".join(f'[components.weld-{n}]\ntemplate = "panel"\nload_source = "line"\n' for n in range(2000))
    plant.configure(PARTS + welds)
    plant.afresh = True
    service = plant.start()
    plant.publish("line/load", list(range(1, 3601)))
    plant.publish("panel-1/inspection", {"crack_mm": 40})
    plant.publish("weld-1999/inspection", {"crack_mm": 40})
    wait_for(lambda: plant.alarms(component="panel-1") and plant.alarms(component="weld-1999", cycles=3600))
    assert peak_mb(service) < 700
    service.kill()
    service = plant.start()
    wait_for(lambda: "crackwatch_components_behind 0.0" in plant.http("/metrics")[1], 90)
    assert [e["cycles"] for e in inline.ask(plant.config, "status") if "weld" in e["component"]] == [3600] * 2000
    assert peak_mb(service) < 700


def test_a_backlog_at_the_broker_raises_no_alarm_for_parts_whose_newer_readings_wait_in_it(plant):
    plant.start()
    plant.stop()
    now, weeks = time.time(), range(9)
    for week in weeks:  # at the pace of its first weeks the part would have failed by now, but it has slowed down
        cycles = 40_000 * min(week, 2) + 1000 * week
        reading = {
            "time": now - (weeks[-1] - week) * 7 * 86400,
            "cycles": cycles,
            "crack_mm": crack_after(9, cycles + 1),
        }
        plant.publish("panel-1/crack", reading | {"note": "x" * 600_000 * (week == 2)})  # so long that it ends a batch
    plant.publish("panel-99/crack", {"time": now - 200 * 86400, "cycles": 0, "crack_mm": 9})
    plant.publish("panel-99/crack", {"time": now - 193 * 86400, "cycles": 15_000, "crack_mm": 9.5})
    plant.start()
    wait_for(lambda: plant.alarms(component="panel-99", kind="life_critical"))
    plant.estimate("panel-1", readings=len(weeks))
    assert plant.alarms(component="panel-1", kind="life_critical") == []


def test_a_message_that_fails_every_time_is_set_aside_whole_and_its_neighbours_count(plant, monkeypatch):
    def take(self, m, heard, sound=Session._take):
        if b"poison" in m.payload:
            raise MemoryError
        sound(self, m, heard)

    monkeypatch.setattr(Session, "_take", take)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with webhook() as hook:
        plant.configure(f'[notify]\nurls = ["json://127.0.0.1:{hook.port}/"]\n{PARTS}', http="enabled = false")
        service = Service(lambda: load_config(plant.config))
        (thread := threading.Thread(target=service.run)).start()
        try:
            wait_for(plant.times_online)
            for body in ({"count": 1}, "poison" * 1000, {"count": 20}):
                plant.publish("panel-1/load", body)
            plant.estimate("panel-1", cycles=21)
            wait_for(lambda: any("set aside" in post["message"] for post in hook.got))
        finally:
            service.stop()
            thread.join()
    assert [r["payload"] for r in inline.ask(plant.config, "rejected")] == ["poison" * 1000]
