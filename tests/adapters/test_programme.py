"""The programme, the report and the score, by command and over HTTP. The welds are simulated."""

import io
import json
import re
from datetime import date, timedelta

import openpyxl
import pytest
from pytest import approx

import crackwatch
from crackwatch.adapters.files.config import shipped
from tests.fixtures.release.surface import served
from tests.support.bench import event
from tests.support.curves import STRESS, M, crack_after
from tests.support.parts import PARIS, PIPE, PLATE, S355, part
from tests.support.site import on_sqlite

ASKED = ("programme", "--years", "12", "--every", "2 years")
LOADED = {"panel-1": {}, "panel-2": {"stress_range_mpa": 2 * STRESS}}
ODD = "=W<b>3"


@pytest.fixture
def bridge(site, tmp_path):
    site.configure(shipped("bridge.toml").read_text())
    welds, found = tmp_path / "welds.csv", tmp_path / "found.csv"
    scales = {"W-1": 9, "W-2": 18, ODD: 19, "W-10": 45}
    rows = "".join(f"{name},deck-weld,1995-06-01,{scale}\n" for name, scale in scales.items())
    welds.write_text(f"Part,Template,In service,load.weibull_scale_mpa\n{rows}")
    found.write_text("Part,Date,Method,Found\n" + "".join(f"{name},2015-09-01,site-mt,no\n" for name in scales))
    site.run("parts", "import", welds)
    site.run("import", found)
    return site


def test_it_lists_the_inspections_and_names_the_part_that_none_can_keep(bridge):
    listed, parts = bridge.ask(*ASKED), bridge.ask(*ASKED, "--parts")
    assert [row["date"] for row in listed] == sorted(row["date"] for row in listed)
    assert {row["component"] for row in listed} == {"W-2", ODD, "W-10"}
    assert [(p["component"], p["verdict"]) for p in parts][::3] == [("W-10", "unsafe"), ("W-1", "kept")]
    assert all(max(p["annual_failure_probabilities"]) <= 1e-4 and len(p["dates"]) == 12 for p in parts[1:])
    assert "W-10: no inspection keeps it within its target" in bridge.run(*ASKED)


@on_sqlite
def test_a_campaigns_sheet_comes_back_by_import_and_changes_the_programme(bridge, tmp_path):
    sheet = tmp_path / "campaign.xlsx"
    bridge.run(*ASKED, "--campaign", "next", "-o", sheet)
    book = openpyxl.load_workbook(sheet)
    book.active["D2"] = date.today() - timedelta(1)
    book.save(sheet)
    assert "has no result" in bridge.run("import", sheet, status=2)
    for row in list(book.active.rows)[1:]:
        cracked = row[0].value == ODD
        row[3].value, row[4].value = date.today() - timedelta(1), "yes" if cracked else "no"
        row[5].value = 2.5 if cracked else None
    book.save(sheet)
    bridge.run("import", sheet)
    parts = {p["component"]: p for p in bridge.ask(*ASKED, "--parts")}
    assert parts[ODD]["verdict"] == "cracked"
    assert parts["W-2"]["inspections"][0]["date"][:4] > str(date.today().year)


@on_sqlite
def test_dates_and_methods_may_follow_one_option(bridge):
    days = [str(date.today() + timedelta(days)) for days in (30, 900, 2000)]
    listed = bridge.ask("programme", "--on", *days, "--method", "MT", "cleaned-mt", "--years", "8")
    assert {row["date"][:10] for row in listed} == set(days)
    assert {row["method"] for row in listed} <= {"magnetic-particles", "cleaned-mt"}


@on_sqlite
@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--years", "500"], "0.1 to 100"),
        (["--years", "5", "--on", "2001-01-01"], "does not lie between"),
        (["--years", "5", "--every", "often"], "no span"),
        (["--years", "50", "--every", "2 days"], "at most 400"),
        (["--years", "5", "--every", "1y", "--on", "1 year"], "not both"),
        (["--years", "5", "--method", "site-mtt"], "site-mt"),
        (["--years", "5", "--campaign", "next"], "give -o"),
    ],
)
def test_a_wrong_request_is_refused_with_its_cause(site, words, said):
    site.configure(shipped("bridge.toml").read_text())
    assert said in site.run("programme", *words, status=2)


@on_sqlite
def test_the_pages_and_sheets_show_the_same_and_keep_a_name_as_text(bridge, tmp_path):
    listed, book = bridge.ask(*ASKED), tmp_path / "programme.xlsx"
    bridge.run(*ASKED, "-o", book)
    sheets = openpyxl.load_workbook(io.BytesIO(book.read_bytes()))
    assert [row[0].value for row in sheets["Inspections"].rows][1:] == [row["component"] for row in listed]
    assert all(cell.data_type != "f" for sheet in sheets for row in sheet.rows for cell in row)
    with served(bridge.config, "") as request:
        get, query = (lambda path: request(path, Accept="*/*")), "years=12&every=2+years"
        assert [row["method"] for row in json.loads(get(f"/api/programme?{query}")[1])] == [r["method"] for r in listed]
        for path in (f"/programme?{query}&method=site-mt,+cleaned-mt", f"/programme/print?{query}"):
            status, page = get(path)
            assert status == 200 and page.count("<circle") == len(listed) and ODD not in page
        assert "no span" in get("/programme?years=5&every=often")[1]
        assert json.loads(get("/api/score")[1])["groups"][0]["inspections"] == 4
        assert all("Calibration" in get(path)[1] for path in ("/score", "/score/print"))


def test_the_score_names_a_family_that_grows_too_fast_and_the_key(site, tmp_path):
    site.configure(shipped("bridge.toml").read_text())
    welds, found = tmp_path / "welds.csv", tmp_path / "found.csv"
    names = [(f"{family}-{n}", family) for family in ("deck", "pier") for n in range(6)]
    welds.write_text("Part,Template,Family,In service\n" + "".join(f"{n},deck-weld,{f},1995-06-01\n" for n, f in names))
    rows = (f"{name},2020-09-01,site-mt,{'yes,4' if family == 'deck' else 'no,'}\n" for name, family in names)
    found.write_text("Part,Date,Method,Found,Depth (mm)\n" + "".join(rows))
    site.run("parts", "import", welds)
    site.run("import", found)
    score = site.ask("score")
    faster = {group["name"]: group["faster"] for group in score["groups"]}
    assert faster["deck"] and not faster["pier"] and len(score["inspections"]) == 12
    assert any("family deck grows faster" in line and "load_factor" in line for line in score["summary"])
    assert any("of the cracks were larger than the forecast's 95 % size" in line for line in score["summary"])


@on_sqlite
def test_the_report_assesses_todays_crack_and_tells_where_each_input_came_from(bridge, tmp_path):
    def report(*more):
        bridge.run("report", "W-2", "-o", tmp_path / "r.html", *more)
        text = (tmp_path / "r.html").read_text()
        return " ".join(re.sub(r"<style.*?</style>|<[^>]+>", " ", text, flags=re.S).split())

    def digest(text):
        return re.search(r"Digest of the inputs: (\w+)", text)[1]

    before = report()
    (tmp_path / "crack.csv").write_text("Part,Date,Method,Found,Depth (mm)\nW-2,2026-05-01,site-mt,yes,4\n")
    bridge.run("import", tmp_path / "crack.csv")
    text, cautious = report("--revision", "B"), bridge.ask("assess", "W-2", "--current", "--upper")
    assert cautious["steps"][0]["crack_mm"] >= 4 + 2 * 0.5
    assert cautious["life_cycles"] < bridge.ask("assess", "W-2", "--current")["life_cycles"] / 2
    assert f"is {cautious['steps'][0]['crack_mm']:.3g} mm deep" in text and "By the upper line" in text
    for words in ("Revision B", "Prepared", "Checked", "Approved", "± 0.5 mm", "claims no compliance"):
        assert words in text
    for row in ("load.weibull_scale_mpa 18 given", "initial_crack_mm 0.15 default", "material.m_b 2.88 library"):
        assert row in text
    assert "LDCL" not in text and digest(before) != digest(text) == digest(report())
    what_if = report("--load-factor", "1.3")
    assert "Life left at 1.3× the load" in what_if and digest(what_if) != digest(text)
    bridge.run("parts", "retire", "W-2")
    assert "W-2 Retired" in report() and "Normal" not in report()


def test_the_margins_are_where_the_crack_fails():
    def assessed(pressure):
        keys = {"load": {"pressure_range_mpa": 5}, "peak": {"pressure_mpa": pressure}}
        return crackwatch.assess(part(PIPE, 1, 6, **keys), 5, 60)

    result = assessed(10)
    assert result["failure_pressure_mpa"] == approx(10 * result["load_margin"], rel=1e-5)
    assert result["size_margin"] == approx(result["critical_crack_mm"] / 5)
    assert assessed(1.01 * result["failure_pressure_mpa"])["life_cycles"] == 0
    assert assessed(0.99 * result["failure_pressure_mpa"])["life_cycles"] > 0


def test_the_load_margin_of_a_plain_crack_is_its_toughness_over_k():
    plate = part(
        {"kind": "infinite_plate"}, 10, None, PARIS | {"toughness_mpa_sqrt_m": 50}, load={"stress_range_mpa": 100}
    )
    assert crackwatch.assess(plate)["load_margin"] == approx(50 / (100 * (3.14159265 * 0.01) ** 0.5), rel=1e-5)


def test_the_upper_line_is_the_librarys_or_two_deviations_of_the_scatter():
    def life(material, upper=False):
        made = part(PLATE, 3, 30, material, load={"stress_range_mpa": 100}, critical_crack_mm=15)
        return crackwatch.assess(made, 3, 30, upper)["life_cycles"]

    assert life({"based_on": "steel-air"}, True) == life({"based_on": "steel-air-upper"}, True)
    assert life({"based_on": "steel-air"}, True) == life({"based_on": "steel-air-upper"})
    own = S355 | {"scatter": {"rate": 0.3}}
    assert life(own) / life(own, True) == approx(2.718281828**0.6)


@on_sqlite
def test_a_cautious_assessment_takes_the_load_and_the_rate_that_the_part_has_shown(site):
    def life(*more):
        return site.ask("assess", *more, "--current", "--upper")["life_cycles"]

    site.hear(
        [event("load", name, cycles=n, **more) for n in (0, 1000) for name, more in LOADED.items()],
        [event("crack", "panel-3", cycles=n, crack_mm=crack_after(9, 1 + 3 * n)) for n in range(0, 30_001, 1000)],
    )
    assert life("panel-2") == approx(life("panel-1") / 2**M, rel=0.1)
    assert "has met 2 times" in site.run("assess", "panel-2", "--current")
    assert life("panel-3") < 1.1 * (247_404 / 3 - 30_000)
