"""What users see and store, recorded once, so that a change of the code's shape shows if it changes a result.

The data is simulated. After a change that is meant, record them again with CRACKWATCH_RECORD=1, and read the diff.
"""

import json
import os
import time
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from sqlalchemy import text

from crackwatch.monitor.forecasts.records import DTYPE
from crackwatch.monitor.times import parse_time
from tests.support.bench import event
from tests.support.curves import START, crack_after
from tests.support.plant import PARTS, ROOT
from tests.support.site import Site, readings

GOLDEN = Path(__file__).parents[1] / "fixtures" / "golden"
NOW = parse_time("2026-06-01")
REGISTER = """Part,Template,In service,Initial crack (mm),initial_crack_sd_mm,Stress range (MPa),Cycles per hour
W-1,weld,1995-01-01,0.15,0.1,55,20
W-2,weld,,2,,45,30
W-3,weld,2010-01-01,0.15,0.1,70,30
W-4,weld,,2,,45,30
"""
FINDINGS = """Part;Date;Crack depth (mm);Note
W-1;10.03.2005;<2;
W-1;15.09.2015;<2;Träger
W-2;10.03.2024;2,1 ± 0,3;
W-2;10.03.2025;2,3;
W-3;01.04.2020;<1;
W-3;01.04.2025;1,5;
W-4;01.04.2024;3;
W-4;01.04.2025;0,3;
"""


def near(value):
    if isinstance(value, dict):
        return {key: near(item) for key, item in value.items()}
    if isinstance(value, list):
        return [near(item) for item in value]
    return approx(value, rel=1e-4) if isinstance(value, float) else value


def check(name, found):
    path, found = GOLDEN / f"{name}.jsonl", json.loads(json.dumps(found))
    if os.environ.get("CRACKWATCH_RECORD"):
        path.write_text("".join(json.dumps(item, ensure_ascii=False) + "\n" for item in found))
    assert found == [near(json.loads(line)) for line in path.read_text().splitlines()]


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: NOW)
    monkeypatch.chdir(tmp_path)
    made = Site(tmp_path, f"sqlite:///{tmp_path}/plant.db")
    yield made
    made.database.engine.dispose()


def test_replay(site):
    rng, rows = np.random.default_rng(0), []
    for n in range(0, 230_000, 5000):
        true, at = crack_after(9, n + 1), {"time": START + 36 * n, "cycles": n}
        troubles = {
            "sound": true,
            "stuck": min(true, 14),
            "spike": true + 9 * (n == 80_000),
            "jump": true + 3 * (n > 1e5),
        }
        rows += [{"component": f"panel-{k}", "crack_mm": a + rng.normal(0, 0.1), **at} for k, a in troubles.items()]
        rows.append({"component": "panel-signal", "time": at["time"], "samples": rng.normal(60, 20, 50).tolist()})
    rows[100:110] = rows[109:99:-1]
    Path("rows.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows + rows[40:44]))
    estimates = [json.loads(line) for line in site.run("--json", "replay", "rows.jsonl").splitlines() if "{" in line]
    check("replay", [*estimates[::9], estimates[-1], *site.run("replay", "rows.jsonl").splitlines()])


def test_imports_and_plans(site):
    site.configure((ROOT / "config" / "register.toml").read_text())
    Path("parts.csv").write_text(REGISTER)
    Path("found.csv").write_text(FINDINGS, "cp1252")
    Path("bad.csv").write_text("Part,Date,Depth (mm)\nW-1,2026-01-01,deep\nW-9,2026-01-01,1\nW-2,2026-01-01,99\n")
    shown = [site.ask("parts", "import", "parts.csv"), site.ask("import", "found.csv", "--kind", "inspection")]
    check("imports", [*shown, site.run("import", "bad.csv", "--kind", "inspection", status=2).splitlines()])
    plans = [site.ask("plan", f"W-{i}", "--until", "2028-01-01") for i in range(1, 5)]
    check("plans", [*plans, site.ask("shutdown", "2 months", "14 months"), *site.ask("status"), *site.ask("alarms")])


def test_what_is_stored(site):
    site.configure(PARTS)
    sent = readings("panel-1", 0, 40_000)
    marks = [
        event("inspection", time=START + 2e6, crack_mm=11, sd_mm=0.3, by="ann"),
        event("load", time=START + 3e6, ranges_mpa=[20, 40], counts=[100, 10]),
        event("repair", time=START + 4e6, how="replaced", id="r1"),
    ]
    site.hear(sent[::2], sent[1::2], marks)
    with site.database.transaction() as db:
        logged = db.execute(
            text("SELECT id, component, kind, time, hex(data), source, length(estimate) FROM log")
        ).all()
        placed = db.execute(text("SELECT position, time, kind, record, hex(data) FROM events")).all()
        parts = db.execute(text("SELECT name, size, fingerprint, declared, length(state) FROM components")).all()
    check("stored", [DTYPE.descr, *map(list, logged + placed + parts)])
