"""The manual's worked pages, run as a reader would run them, and the commands that they use."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

from crackwatch.adapters.cli import run
from crackwatch.adapters.files.config import load_config, shipped
from tests.support.servers import wait_for

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("page", ["weld", "pipe", "shaft", "bridge"])
def test_the_commands_of_a_worked_page_run_and_print_what_it_shows(page, tmp_path):
    text = (DOCS / f"{page}.md").read_text()
    script = 'crackwatch() { "$PYTHON" -m crackwatch "$@"; }\n' + "".join(re.findall(r"```sh\n(.*?)```", text, re.S))
    environment = os.environ | {"PYTHON": sys.executable}
    done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "skipped" not in done.stderr, done.stderr
    (shown,) = re.findall(r"```text\n(.*?)\n```", text, re.S)
    assert shown in done.stdout and ("Every part stays" if page == "bridge" else "cycles left") in done.stdout
    assert "<svg" in next(tmp_path.glob("programme.html" if page == "bridge" else "*.svg")).read_text()


def test_assess_prints_the_steps_as_json(capsys):
    assert run(["assess", "line-7", "--json", "-c", str(shipped("pipe.toml"))]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["failure_mode"], result["critical_crack_mm"]) == ("leak", 8)
    assert result["life_cycles"] == result["steps"][-1]["cycles"]
    keys = ["cycles", "crack_mm", "length_mm", "delta_k_mpa_sqrt_m", "surface_delta_k_mpa_sqrt_m", "kr", "lr"]
    assert list(result["steps"][0]) == keys


def test_materials_needs_no_config_and_prints_a_table_that_a_config_takes(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(["materials"]) == 0 and "BS 7910" in capsys.readouterr().out
    assert run(["materials", "steel"]) == 2 and "steel-air" in capsys.readouterr().err
    assert run(["materials", "steel-air-unwelded"]) == 0
    part = '[components.a]\ngeometry = "infinite_plate"\ninitial_crack_mm = 5\ncritical_crack_mm = 9\n'
    part += "load.stress_range_mpa = 99\n"
    Path("copied.toml").write_text(capsys.readouterr().out + part)
    Path("named.toml").write_text(part + 'material = "steel-air-unwelded"')
    copied, named = (load_config(f"{name}.toml").part("a").nominal_life() for name in ("copied", "named"))
    assert copied == approx(named, rel=1e-3)


def test_assess_can_start_from_the_stored_estimate(plant):
    plant.configure(shipped("weld.toml").read_text())
    plant.start()
    plant.publish("girder-4/inspection", {"crack_mm": 4.5, "length_mm": 37, "sd_mm": 0.05})
    estimate = wait_for(lambda: (found := plant.estimate("girder-4"))["crack_mm"]["mean"] > 4 and found)
    new, current = plant.ask("assess", "girder-4"), plant.ask("assess", "girder-4", "--current")
    start = current["steps"][0]
    assert (start["crack_mm"], start["length_mm"]) == approx(
        (estimate["crack_mm"]["mean"], estimate["length_mm"]["mean"])
    )
    assert start["crack_mm"] > 4 and current["life_cycles"] < new["life_cycles"] / 2
