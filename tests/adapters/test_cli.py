import json
import subprocess

import pytest
from pytest import approx

from tests.support.curves import WU, crack_after
from tests.support.plant import ROOT, crackwatch
from tests.support.servers import free_port, need

SPECIMEN = """
[templates.specimen]
material = "al-2024-t3"
geometry = { kind = "compact_tension", width_mm = 50, thickness_mm = 12 }
load = { force_range_kn = 2.86, ratio = 0.47, cycles_per_hour = 500 }
initial_crack_mm = 15.54
critical_crack_mm = 30
"""


@pytest.fixture
def run(tmp_path):
    crackwatch("init", tmp_path)
    config = tmp_path / "crackwatch.toml"
    config.write_text(config.read_text().replace("1883", str(free_port())) + SPECIMEN)
    return lambda *arguments, **options: crackwatch(*arguments, cwd=tmp_path, **options)


def test_the_starter_config_checks_and_an_absent_broker_is_exit_1(run):
    lives = json.loads(run("--json", "check", "--offline").stdout)["components"]
    assert lives[1]["life_cycles"]["p50"] == approx(247_404, rel=0.02)
    assert "cannot be reached" in run("check", status=1).stderr
    assert json.loads(run("status", "--json").stdout) == []


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["check", "-c", "none.toml"], "none.toml"),
        (["init"], "exists"),
        (["calibrate", "none.csv", "--component", "specimen", "--plot", "fit.jpg"], "must end in .png"),
        (["predict", "pannel"], "'panel'"),
        (["predict", "panel", "--model", "marcov"], "'markov'"),
        (["predict", "panel", "--risk", "nan"], "finite"),
        (["replay", "none.csv"], "none.csv"),
        (["replay", WU], "line 2: unknown component"),
        (["history", "panel-1"], "nothing yet"),
        (["check", "--message", "crackwatch/panel-1/crack", "-3"], "negative"),
        (["stauts"], "stauts"),
    ],
)
def test_a_users_mistake_is_exit_2_and_one_line(run, arguments, words):
    done = run(*arguments, status=2)
    assert words in done.stderr and done.stderr.count("\n") == 1 and done.stdout == ""


def test_check_shows_what_a_message_would_become(run):
    (event,) = json.loads(run("check", "--json", "--message", "crackwatch/panel-1/crack", '{"crack_in": 0.5}').stdout)[
        "events"
    ]
    assert (event["component"], event["crack_mm"]) == ("panel-1", 12.7)


def test_replay_gives_one_estimate_for_each_reading(run, tmp_path):
    rows = "".join(f"{n};{crack_after(9, n + 1):.3f}\n" for n in range(0, 240_000, 10_000))
    (tmp_path / "a.csv").write_text("Cycles;Crack\n" + rows.replace(".", ","))
    estimates = [
        json.loads(line) for line in run("replay", "a.csv", "--component", "panel-4", "--json").stdout.splitlines()
    ]
    assert [(e["component"], e["readings"]) for e in estimates] == [("panel-4", n + 1) for n in range(24)]
    assert "life_warning" in run("replay", "a.csv", "--component", "panel").stdout


def test_a_lone_reading_past_the_critical_length_alarms_in_a_replay(run, tmp_path):
    (tmp_path / "a.csv").write_text("component,crack_mm\npanel-1,60\n")
    assert json.loads(run("replay", "a.csv", "--json").stdout)["alarm"] == "crack_critical"


def test_a_calibration_can_be_appended_and_used(run, tmp_path):
    table = run(
        "calibrate", WU, "--component", "specimen", "--law", "auto", "--name", "steel 4340", "--plot", "fit.png"
    ).stdout
    config = tmp_path / "crackwatch.toml"
    config.write_text(config.read_text().replace(SPECIMEN, SPECIMEN.replace("al-2024-t3", "steel 4340")) + table)
    life = json.loads(run("predict", "specimen", "--model", "yang-manning", "--cycles", "1e6", "--json").stdout)
    assert life["life_cycles"]["mean"] == approx(1_253_768, rel=0.03) and life["allowable_force_range_kn"] < 2.86
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert "at 90% of life" in run("backtest", WU, "--component", "specimen").stdout
    assert "chance of lasting" in run("plan", "specimen", "--until", "60d", "--detectable-mm", "20").stdout


def test_the_unit_verifies_and_is_hardened():
    unit, analyze = ROOT / "systemd" / "crackwatch.service", need("systemd-analyze")
    assert subprocess.run([analyze, "verify", unit], capture_output=True).returncode == 0
    assert (
        subprocess.run([analyze, "security", "--offline=true", "--threshold=20", unit], capture_output=True).returncode
        == 0
    )
