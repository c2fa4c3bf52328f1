"""The shutdown plan, against `plan` and against inspections that are really entered."""

import re
import shlex
import time
from datetime import UTC, datetime

import openpyxl
import pytest

from crackwatch.adapters.cli.forking import forked_map
from crackwatch.adapters.commands import records
from crackwatch.adapters.commands.alarm_book import AlarmBook
from crackwatch.adapters.commands.spans import date_ahead
from crackwatch.adapters.storage.schema import outbox
from crackwatch.monitor.events import events as ev
from tests.support.bench import event
from tests.support.inline import ask, command
from tests.support.plant import PARTS, ROOT
from tests.support.site import on_sqlite

WELD = """
[templates.weld]
match = "W-*"
material = "steel-air"
geometry = { kind = "edge_crack", width_mm = 200 }
initial_crack_mm = 3
critical_crack_mm = 30
load = { stress_range_mpa = 50 }
"""
PACES = (400, 60, 45, 35, 25, 16, 12, 9, 7, 5, 3, 0.5)
DATES = "200d", "900d"


@pytest.fixture
def fleet(site):
    rows = (f'[components.W-{n}]\ntemplate = "weld"\nload.cycles_per_hour = {pace}\n' for n, pace in enumerate(PACES))
    site.configure(WELD + "".join(rows))
    return site


def by_name(site, *options):
    return {row["component"]: row for row in site.ask("shutdown", *DATES, *options)}


def test_each_action_follows_from_the_probabilities_that_plan_gives(fleet):
    rows = fleet.ask("shutdown", *DATES)
    assert [row["component"] for row in rows] == [f"W-{n}" for n in range(len(PACES))]
    assert list(dict.fromkeys(row["action"] for row in rows)) == ["act_before", "repair", "inspect", "leave"]
    for row in rows:
        first, second = (fleet.ask("plan", row["component"], "--until", date) for date in DATES)
        assert row["failure_probability"] == pytest.approx(first["failure_probability"], rel=1e-3)
        assert row["next_failure_probability"] == pytest.approx(second["failure_probability"], rel=1e-3)
        assert (row["action"] == "act_before") == (first["failure_probability"] > 1e-3)
        assert (row["action"] == "leave") == (second["failure_probability"] <= 1e-3)
        if row["action"] == "act_before":
            assert row["load_factor"] == pytest.approx(first["highest_load_factor"] - 0.005, abs=0.0052)


@on_sqlite
def test_an_inspection_that_finds_the_expected_crack_clears_the_parts_marked_inspect(fleet, monkeypatch):
    with fleet.call() as call:
        for n in range(len(PACES)):
            records.enter(call, f"W-{n}", ev.INSPECTION, {"crack_mm": 3})
    fleet.hear()
    rows, later = by_name(fleet), time.time() + 200 * 86400
    chosen = {name: "700d" for name, row in rows.items() if row["action"] == "inspect"}
    far = (row for row in fleet.ask("shutdown", "200d", "4200d") if row["action"] == "repair")
    chosen[next(row["component"] for row in far if row["component"] not in chosen)] = "4000d"
    monkeypatch.setattr(time, "time", lambda: later)
    with fleet.call() as call:
        for name in chosen:
            records.enter(call, name, ev.INSPECTION, {"crack_mm": fleet.ask("plan", name)["crack_mm"]})
    fleet.hear()
    cleared = [fleet.ask("plan", name, "--until", chosen[name])["failure_probability"] <= 1e-3 for name in chosen]
    assert len(cleared) > 1 and cleared == [True] * (len(cleared) - 1) + [False]


@on_sqlite
def test_a_part_keeps_its_own_risk_filters_choose_and_none_is_left_out_in_silence(fleet):
    fleet.ask("parts", "edit", "W-1", "risk=0.001", "tags=crane", "location=Süd")
    fleet.ask("parts", "edit", "W-2", "risk=0.2", "tags=crane", "family=girders")
    fleet.ask("parts", "add", "no-rate", "template=weld")
    fleet.ask("parts", "retire", "W-0")
    rows = by_name(fleet, "--risk", "0.01")
    assert [rows[name]["risk"] for name in ("W-1", "W-2", "W-3")] == [0.001, 0.2, 0.01] and "W-0" not in rows
    assert fleet.ask("plan", "W-2")["risk"] == 0.2
    assert rows["no-rate"]["action"] == "inspect" and "no cycle rate" in rows["no-rate"]["warnings"][0]
    assert set(by_name(fleet, "--tag", "Crane")) == {"W-1", "W-2"}
    assert set(by_name(fleet, "--tag", "crane", "--location", "SÜD ")) == {"W-1"}
    assert set(by_name(fleet, "--family", "girders")) == {"W-2"}
    for arguments, cause in (
        ((*DATES, "--tag", "x"), "no part has tag x"),
        (DATES[::-1], "must come after"),
        (("2020-01-01", "1 year"), "in the past"),
        (("7m", "1 year"), "no clear date"),
        (("01/02/2090", "80 years"), "no clear date"),
    ):
        assert cause in fleet.run("shutdown", *arguments, status=2)


@on_sqlite
def test_plan_refuses_a_pattern_and_says_when_it_plans_a_template(fleet):
    assert "is a pattern" in fleet.run("plan", "W-*", status=2)
    assert "a template's plan" in fleet.run("plan", "W-999")


def test_a_span_of_months_follows_the_calendar():
    now = datetime(2026, 7, 31, tzinfo=UTC).timestamp()
    for text in ("7 months", "7mo", "in 7 Months", "2027-02-28", "28 February 2027", "28.02.2027", "212d"):
        assert date_ahead(text, now, UTC) == datetime(2027, 2, 28, tzinfo=UTC).timestamp(), text


def test_forked_work_comes_back_in_order():
    assert list(forked_map(lambda n: n * n, range(9))) == [0, 1, 4, 9, 16, 25, 36, 49, 64]


@on_sqlite
def test_a_reminder_and_the_list_have_todays_figures_and_status_shows_a_doubt(site):
    site.configure(PARTS)
    start = time.time() - 300
    for n, size in enumerate((50.5, 55)):
        site.hear([event("inspection", "panel-1", start + n, crack_mm=size, time=start + n, sd_mm=0.01)])
    (alarm,) = (a for a in site.ask("alarms") if a["kind"] == "crack_critical")
    today = f"crack {site.ask('status', 'panel-1')[0]['crack_mm']['mean']:.3g} mm"
    assert "crack 50.5 mm" in alarm["message"] and today not in alarm["message"] and today in site.run("alarms")
    with site.database.transaction(writes=True) as db:
        AlarmBook(db, time.time() + 10).pass_time("crackwatch", 1)
        reminders = [row.payload.decode() for row in db.execute(outbox.select()) if b"reminded" in row.payload]
    assert today in next(text for text in reminders if "crack_critical" in text)
    sizes = (9, 9.02, 9.03, 9.05, 9.06, 9.08, 14)
    site.hear([event("crack", "panel-2", start + n, crack_mm=size, cycles=100 * n) for n, size in enumerate(sizes)])
    for asked in (("status",), ("plan", "panel-2")):
        assert "reading is in doubt" in site.run(*asked)


def test_the_manuals_example_runs_and_gives_a_page_and_a_sheet(tmp_path, monkeypatch):
    page, config = (ROOT / "docs" / "shutdown.md").read_text(), tmp_path / "crackwatch.toml"
    monkeypatch.chdir(tmp_path)
    for name, text in re.findall(r"`(\w+\.csv)`:\n\n```csv\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(text)
    for line in re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1].splitlines():
        said = command(config, *shlex.split(line)[1:])[0]
    rows = ask(config, "shutdown", "2 months", "14 months")
    assert [row["component"] for row in rows] == ["W-01", "W-02", "W-03"] and rows[1]["risk"] == 1e-4
    expected = float(re.search(r": ([\d.]+) without the plan", said)[1])
    assert expected == pytest.approx(sum(row["next_failure_probability"] for row in rows), rel=0.05)
    cells = list(openpyxl.load_workbook("plan.xlsx")["Plan"].values)[1:]
    assert [row[:2] for row in cells] == [(row["component"], row["action"].replace("_", " ")) for row in rows]
    assert "W-03" in (printed := (tmp_path / "plan.html").read_text()) and "<script" not in printed


@on_sqlite
def test_the_table_and_the_sheets_say_when_no_lower_load_helps(site):
    site.configure(WELD + '[components.W-1]\ntemplate = "weld"\nload.cycles_per_hour = 400\n')
    site.ask("parts", "add", "W-2", "template=weld", "load.cycles_per_hour=400")
    site.hear([event("inspection", "W-2", time.time() - 60, crack_mm=31)])
    csv, xlsx = (site.config.with_name(name) for name in ("plan.csv", "plan.xlsx"))
    table = site.run("shutdown", *DATES, "-o", csv, "-o", xlsx).splitlines()
    cells = [" ".join(map(str, row)) for row in openpyxl.load_workbook(xlsx)["Plan"].values]
    for lines in (table, csv.read_text().replace('"', "").splitlines(), cells):
        assert {line[:3]: "no lower load helps" in line for line in lines[1:3]} == {"W-1": False, "W-2": True}
    assert all(" 0.1 % " in line for line in table[1:3])
