"""A result that rests on a default for the peak load, the residual stress or another geometry's load says so."""

import pytest
from pytest import approx

from crackwatch.adapters.files.config import shipped
from tests.support.site import on_sqlite

pytestmark = on_sqlite
STARTER = shipped("register.toml").read_text()
PIPE = ["geometry.kind=pipe_axial", "geometry.outer_diameter_mm=610", "geometry.thickness_mm=10", "initial_crack_mm=2"]
PIPE += ["initial_length_mm=300", "load.pressure_range_mpa=1", "load.cycles_per_hour=10"]


@pytest.fixture
def added(site):
    """Adds a part, and gives its plan."""
    site.configure(STARTER)

    def add(name, *keys):
        site.ask("parts", "add", name, *keys)
        return site.ask("plan", name)

    return add


def assumed(result):
    return [word for word in ("no peak", "no residual", "another geometry") if word in " ".join(result["warnings"])]


def test_a_pipe_with_no_peak_is_warned_of_in_every_result(site, added):
    plan = added("F-1", "template=pipe", *PIPE)
    assert (
        assumed(plan)
        == assumed(site.ask("assess", "F-1"))
        == assumed(site.ask("shutdown", "1y", "2y")[0])
        == ["no peak"]
    )
    assert assumed(added("F-2", "template=pipe", *PIPE, "peak.pressure_mpa=7")) == []
    assert [site.ask("assess", name)["failure_mode"] for name in ("F-1", "F-2")] == ["leak", "break"]


def test_a_weld_templates_stress_is_not_added_to_a_pipes_pressure(added):
    keys = *PIPE, "load.ratio=0.1", "peak.pressure_mpa=3"
    plain, under_weld = (
        added("F-1", "material=s355", *keys),
        added("F-2", "template=weld", *keys, "residual_stress_mpa=0"),
    )
    assert under_weld["life_cycles"] == approx(plain["life_cycles"]) and assumed(under_weld) == []
    assert assumed(added("F-3", "template=weld", *keys)) == ["another geometry"]


def test_the_starters_weld_is_as_welded_and_one_with_no_residual_stress_says_so(site, added):
    own = "material=s355", "geometry.kind=weld_toe", "geometry.thickness_mm=25", "initial_crack_mm=2"
    load = "load.stress_range_mpa=40", "peak.stress_mpa=120"
    welded, unsaid = added("W-1", "template=weld", *load), added("W-2", *own, *load)
    assert (assumed(welded), assumed(unsaid)) == ([], ["no residual"])
    assert site.ask("assess", "W-1")["critical_crack_mm"] < 0.5 * site.ask("assess", "W-2")["critical_crack_mm"]
    site.ask("parts", "edit", "W-2", "residual_stress_mpa=0")
    assert assumed(site.ask("plan", "W-2")) == []


def test_a_load_that_rises_to_the_peak_is_not_taken_as_borne(site, added):
    added("W-1", "template=weld", "load.stress_range_mpa=60", "peak.stress_mpa=90", "load.cycles_per_hour=4")
    (sheet := site.config.with_name("sheet.csv")).write_text(
        "Part,Date,Depth (mm)\nW-1,2019-05-02,2.6\nW-1,2025-05-02,3.5\n"
    )
    site.ask("import", sheet, "--kind", "inspection")
    chances = []
    for stress in (70, 80, 82, 90):
        site.ask("parts", "edit", "W-1", f"load.stress_range_mpa={stress}")
        chances.append(site.ask("shutdown", "1y", "2y")[0]["failure_probability"])
    assert chances == sorted(chances) and chances[0] > 0


def test_a_registers_preview_counts_the_parts_with_no_peak(site, added):
    (sheet := site.config.with_name("sheet.csv")).write_text(
        "Part,Template,Peak stress (MPa),Pressure range (bar),Peak pressure (bar)\n"
        "W-1,weld,120,,\nW-2,weld,,,\nF-1,pipe,,10,\nF-2,pipe,,10,70\n"
    )
    (note,) = site.ask("parts", "import", sheet, "--dry-run")["notes"]
    assert note.startswith("2 parts: no peak load is given")
