"""Sheets in the shapes that inspectors use. All are made up."""

import io
import zipfile
from datetime import datetime

import openpyxl
import pytest
from openpyxl.styles import Font
from pytest import approx

from crackwatch import read_curves
from crackwatch.adapters.files.history.readings import read_events
from crackwatch.adapters.files.tables.remarks import Remark
from crackwatch.adapters.files.tables.table import Options
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.times import iso, parse_time
from tests.support.inline import command
from tests.support.parts import PLATE, part
from tests.support.plant import ROOT
from tests.support.site import on_sqlite

WELD = part(PLATE, 1, 10, load={"stress_range_mpa": 40})
CONFIG = """[templates.weld]
match = "W-*"
material = "steel-air"
critical_crack_mm = 20
geometry = { kind = "weld_toe", thickness_mm = 25 }
load = { stress_range_mpa = 40, cycles_per_hour = 30 }
"""


@pytest.fixture
def read(tmp_path):
    """Each inspection as its part, day, depth and length."""

    def read(content, **options):
        path, read.said = tmp_path / "sheet", []
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        asked = Options(**{"kind": "inspection"} | options)
        events = list(read_events(path, asked, None, lambda name: WELD if "-" in name else None, read.said.append))
        assert all(isinstance(text, Remark) for text in read.said), read.said
        sizes = [[size and round(size, 3) for size in (e.crack_mm, e.length_mm)] for e in events]
        return [(e.component, iso(e.time)[:10], *size) for e, size in zip(events, sizes, strict=True)]

    return read


def workbook(rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(out := io.BytesIO())
    return out.getvalue()


def repacked(content, change):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out := io.BytesIO(), "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)))
    return out.getvalue()


DEPTHS = [("W-1", "2022-05-03", 2, None), ("W-1", "2024-05-14", 2.5, None)]
BOTH = [("W-1", "2022-05-03", 2, 18), ("W-1", "2024-05-14", 2.5, 22)]
PLAIN = [["Weld", "Date", "Depth (mm)"], ["W-1", datetime(2022, 5, 3), 2], ["W-1", datetime(2024, 5, 14), 2.5]]
SHAPES = {
    "a column for each date": ("Weld,2022-05-03,2024-05-14\nW-1,2,2.5\n", DEPTHS),
    "under a title, in German": ("Brücke 7;;\nNaht;03.05.2022;14.05.2024\nW-1;2;2,5\n", DEPTHS),
    "with a gap": ("Part,Location,3 May 2022,1 Jan 2023,14 May 2024\nW-1,deck,2,,2.5\n", DEPTHS),
    "with one not inspected": ("Part,2022-05-03,2023-01-01,2024-05-14\nW-1,2,not inspected,2.5\n", DEPTHS),
    "dates beside titles": (
        "Weld,Depth 2022-05-03 (mm),Length 2022-05-03 (mm),Depth 2024-05-14 (mm),Length 2024-05-14 (mm)\n"
        "W-1,2,18,2.5,22\n",
        BOTH,
    ),
    "dates above titles": ("Weld,2022-05-03,,2024-05-14,\n,Length,Depth,Length,Depth\nW-1,18,2,22,2.5\n", BOTH),
    "two header rows": (
        "Weld,Date,Crack,\n,,Depth (mm),Length (mm)\nW-1,2022-05-03,2,18\nW-1,2024-05-14,2.5,22\n",
        BOTH,
    ),
    "two rows and units": (
        "Weld,Date,Indication,\n,,Depth,Length\n,,cm,cm\nW-1,2022-05-03,0.2,1.8\nW-1,2024-05-14,0.25,2.2\n",
        BOTH,
    ),
    "a row not inspected": (
        "Weld,Date,Depth\nW-1,2022-05-03,2\nW-2,2022-05-03,Not inspected\nW-3,-,no access\nW-1,2024-05-14,2.5\n",
        DEPTHS,
    ),
    "a share of the wall": ("Weld,Date,Depth\nW-1,2022-05-03,8 %\nW-1,2024-05-14,10% WT\n", DEPTHS),
    "strict": (
        repacked(
            workbook(PLAIN),
            lambda xml: xml.replace(
                b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml"
            ).replace(b"schemas.openxmlformats.org/officeDocument/2006", b"purl.oclc.org/ooxml/officeDocument"),
        ),
        DEPTHS,
    ),
}


@pytest.mark.parametrize(("content", "expected"), SHAPES.values(), ids=SHAPES)
def test_each_shape_gives_its_inspections(read, content, expected):
    assert read(content) == expected


@pytest.mark.parametrize("cell", ["1 1/8", "1-1/8", '1 1/8"', "1⅛", "1 ⅛", "9/8", "1.125"])
def test_fractions_of_an_inch(read, cell):
    assert read(f"Weld\tDate\tLength (in)\nW-1\t2022-05-03\t{cell}\n")[0][3] == approx(28.575)


def test_a_fraction_is_inches_only_where_the_sheet_says_so(read):
    assert read('Weld;Date;Depth (mm)\nW-1;2022-05-03;3/4"\n')[0][2] == approx(19.05)
    with pytest.raises(AssertionError, match="is not a number"):
        read("Weld;Date;Depth (mm)\nW-1;2022-05-03;3/4\n")


@pytest.mark.parametrize(
    "content",
    [
        "Weld,Year,Depth\nW-1,2018,2\nW-1,2022,2.5\n",
        "Weld,Date,Depth\nW-1,2018,2\nW-1,1 Jul 2022,2.5\n",
        "Weld,2018,2022\nW-1,2,2.5\n",
    ],
)
def test_a_year_alone_is_its_middle_and_a_note_says_so(read, content):
    assert read(content) == [("W-1", "2018-07-01", 2, None), ("W-1", "2022-07-01", 2.5, None)]
    assert any("1 July" in text for text in read.said)


def test_a_year_beside_a_date_is_not_used(read):
    assert read("Weld,Year,Inspected on,Depth\nW-1,2022,2022-05-03,2\nW-1,2024,2024-05-14,2.5\n") == DEPTHS


def test_a_verdict_means_a_crack_only_with_a_size_or_a_rejection(read):
    rows = ("No indications,", "Accept,", "OK,4", "REJECT,22", "not tested,")
    found = read("Weld,Date,Method,Result,Length (mm)\n" + "".join(f"W-1,2022-05-03,MT,{row}\n" for row in rows))
    assert [row[3] for row in found] == [None, None, 4, 22]
    assert read("Weld,Date,Method,Result\nW-1,2022-05-03,MT,NRI\n", kind=None) == [("W-1", "2022-05-03", None, None)]
    with pytest.raises(AssertionError, match="has no size"):
        read("Weld,Date,Method,Result\nW-1,2022-05-03,MT,Reject\n")


def test_several_columns_name_the_part_and_one_date_serves_the_sheet(read):
    sheet = "Joint,Distance (m),Depth (%WT)\n1230,4.25,8\n1240,0.5,10\n"
    found = read(sheet, columns={"component": "Joint+Distance"}, date=parse_time("2024-05-14"))
    assert found == [("1230-4.25", "2024-05-14", 2, None), ("1240-0.5", "2024-05-14", 2.5, None)]


def test_run_hours_may_have_minutes(tmp_path):
    (path := tmp_path / "hours.csv").write_text("part,time,run hours\nS-1,2022-05-03,12345:30\n")
    (event,) = read_events(path, Options(), None, lambda _: True, pytest.fail)
    assert event.run_hours == 12345.5


def test_stray_formats_far_from_the_data_are_not_gone_through(read, monkeypatch):
    def stray(sheet):
        for cell in ("XFD2", "XFD3", "A1048576"):
            sheet[cell].font = Font(bold=True)

    content, widths = workbook(PLAIN, stray), []
    rows = openpyxl.worksheet._read_only.ReadOnlyWorksheet.iter_rows
    monkeypatch.setattr(
        openpyxl.worksheet._read_only.ReadOnlyWorksheet,
        "iter_rows",
        lambda *given, **named: (widths.append(len(row)) or row for row in rows(*given, **named)),
    )
    assert read(content) == DEPTHS and sum(widths) < 100_000


def test_a_huge_cell_and_too_many_columns_are_refused(read):
    with pytest.raises(InputError, match="cell over the limit"):
        read(repacked(workbook(PLAIN), lambda xml: xml.replace(b"W-1", b"x" * (1 << 20))))
    with pytest.raises(InputError, match="over the limit of 20,000"):
        read("Weld,Date,Depth" + ",x" * 20_000 + "\nW-1,2022-05-03,2\n")


@on_sqlite
def test_a_retired_parts_stored_rows_do_not_refuse_the_sheet(site, tmp_path):
    site.configure(CONFIG)
    (path := tmp_path / "found.csv").write_text("Part,Depth\nW-1,2\nW-2,2\n")
    site.run("import", path, "--kind", "inspection", "--date", "3 May 2022")
    site.run("parts", "retire", "W-1")
    path.write_text("Part,Date,Depth\nW-1,2022-05-03,2\nW-2,2022-05-03,2\nW-2,2024-05-03,2.2\n")
    assert "1 to add, 2 unchanged" in site.run("import", path, "--kind", "inspection")
    path.write_text("Part,Date,Depth\nW-1,2024-05-03,2\n")
    assert "takes no records" in site.run("import", path, "--kind", "inspection", status=2)


@on_sqlite
@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_name_with_a_blank_comes_back_from_export_as_the_same_part(site, tmp_path, form):
    site.configure(CONFIG + '[components." W-1"]\ntemplate = "weld"\n')
    site.run("parts", "export", path := tmp_path / f"register.{form}")
    assert "1 unchanged" in site.run("parts", "import", path)


CASES = {
    "percent-format.xlsx": ["2 mm deep", "2.5 mm deep"],
    "unit-in-format.xlsx": ["2.54 mm", "3.048 mm"],
    "percent-of-wall.csv": ["0.8 mm deep", "0.9 mm deep"],
    "column-per-date.xlsx": ["2 mm", "2.4 mm", "3.1 mm", "nothing found", "nothing found", "2.2 mm"],
    "two-header-rows.xlsx": ["2 mm deep, 18 mm long", "2.5 mm deep, 22 mm long"],
    "inch-fractions.csv": ["19.05 mm long", "28.57 mm long"],
    "before-2000.csv": ["1998-04-21", "2012-08-29", "2026-08-29"],
    "year-only.csv": ["2018-07-01", "2022-07-01"],
    "method-and-result.csv": ["nothing found, by MT", "22 mm long, by MT"],
    "repairs.csv": ["repair"],
}


@on_sqlite
@pytest.mark.parametrize("name", CASES)
def test_the_shared_cases(site, name):
    if not (cases := ROOT.parent / "shared" / "cases").exists():
        pytest.skip("the cases are not beside the checkout")
    site.configure((cases / "plant.toml").read_text())
    rows = site.ask("import", cases / name, "--kind", "repair" if "repairs" in name else "inspection", "--dry-run")[
        "rows"
    ]
    assert all(words in row["detail"] for words, row in zip(CASES[name], rows, strict=True))


@pytest.mark.parametrize(
    ("sheet", "expected"),
    [
        ("Weld,Date,Crack (in),\n,,Depth,Length\nW-1,2022-05-03,0.1,1\n", [("2022-05-03", 2.54, 25.4)]),
        ("Weld,Depth 2022,Depth 2024\n,in,in\nW-1,0.1,0.2\n", [("2022-07-01", 2.54, None), ("2024-07-01", 5.08, None)]),
        (
            "Weld,Depth (in),,Length (in),\n,2022,2024,2022,2024\nW-1,0.1,0.2,1,2\n",
            [("2022-07-01", 2.54, 25.4), ("2024-07-01", 5.08, 50.8)],
        ),
        (
            "Weld,Date,Depth (mm),Result\nW-1,2022-05-03,2,accept\nW-1,2023-05-03,3,monitor\n",
            [("2022-05-03", 2, None), ("2023-05-03", 3, None)],
        ),
        (
            "Weld,Date,Depth (mm),Note\nW-1,2022-05-03,2,a\tb\nW-1,2023-05-03,3,c\n",
            [("2022-05-03", 2, None), ("2023-05-03", 3, None)],
        ),
    ],
)
def test_no_unit_and_no_size_is_lost_between_titles_and_verdicts(read, sheet, expected):
    assert [row[1:] for row in read(sheet)] == expected


def test_an_earlier_runs_column_does_not_stand_in_for_this_runs(read):
    given = {"date": parse_time("2024-05-03"), "columns": {"crack_mm": "Depth (mm)"}}
    assert read("Weld,Depth (mm),Depth 2019 (mm)\nW-1,3,2\n", **given) == [("W-1", "2024-05-03", 3, None)]


@pytest.mark.parametrize(
    ("sheet", "options", "cause"),
    [
        ("Weld,Date,Method,Flaw extent (mm),Result\nW-1,2022-05-03,UT,3.1,accept\n", [], "'3.1' may be a size"),
        ("Weld,Date,Depth (mm),Method,Found\nW-1,2022-05-03,7,MT,no\n", [], 'crack_mm is 7, but "found" is false'),
        ("Weld,2022-05-03,2022-05-03\nW-1,2,30\n", [], "may each be the depth"),
        ("Weld,Date,Depth (mm),Note\nW-1,2020-01-02,2,\nW-2,2020-13-45,9,no access\n", [], "2020-13-45"),
        ("Weld,Year,Seen,Depth (mm)\nW-1,1998,2020-01-05,2\n", [], "has no time"),
    ],
)
@on_sqlite
def test_a_sheet_with_two_readings_is_refused_with_its_cause(site, tmp_path, sheet, options, cause):
    site.configure(CONFIG)
    (path := tmp_path / "sheet.csv").write_text(sheet)
    assert cause in command(site.config, "import", path, "--kind", "inspection", *options, status=2)[1]


def test_a_joint_that_is_given_once_holds_for_its_features(read):
    given = {"date": parse_time("2024-05-03"), "columns": {"component": "Joint+At"}}
    assert [row[0] for row in read("Joint,At,Depth (mm)\n40,1.5,2\n,5.1,3\n", **given)] == ["40-1.5", "40-5.1"]


@pytest.mark.parametrize("title", ["Depth (mm)", "Result"])
@pytest.mark.parametrize("cell", ["MT: NRI", "NRI (MT)", "MT - no indications"])
def test_a_cell_may_hold_the_method_beside_its_result(tmp_path, title, cell):
    (path := tmp_path / "sheet.csv").write_text(f"Weld,Date,{title}\nW-1,2022-05-03,{cell}\n")
    (event,) = read_events(path, Options(kind="inspection"), None, {"W-1": WELD}.get, print)
    assert event.found_nothing and event.method.lower() == "mt"


@on_sqlite
def test_a_crack_with_the_time_of_an_earlier_listed_repair_is_a_doubt_that_says_how_it_counts(site, tmp_path):
    def doubts(*rows):
        (path := tmp_path / "sheet.csv").write_text("\n".join(["Weld,Date,Kind,Depth (mm),How", *rows]))
        return [row["detail"] for row in site.ask("import", path)["rows"] if row["action"] == "doubt"]

    site.configure(CONFIG)
    crack, repair = "W-{},2024-05-03,inspection,3,".format, "W-{},2024-05-03,repair,,welded".format
    assert doubts(crack(1), repair(1)) == [] and site.forecast("W-1")["crack_mm"]["mean"] < 1
    assert "found before it" in doubts(repair(2), crack(2))[0] and site.forecast("W-2")["crack_mm"]["mean"] < 1
    doubts(repair(3))
    assert "found after it" in doubts(crack(3))[0] and site.forecast("W-3")["crack_mm"]["mean"] > 2.5


@on_sqlite
def test_a_register_that_changes_a_rate_says_beforehand_that_it_corrects_the_past(site, tmp_path):
    site.configure(CONFIG)
    (found := tmp_path / "found.csv").write_text("Weld,Date,Depth (mm),Found\nW-1,2024-05-03,2,WAHR\n")
    site.ask("import", found, "--kind", "inspection")
    (parts := tmp_path / "parts.csv").write_text("Component,Cycles per hour\nW-1,50\n")
    assert "always corrects the past" in site.ask("parts", "import", parts, "--dry-run")["notes"][0]


def test_curves_that_get_only_a_note_are_read_with_a_warning(tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(workbook([["cycles", "crack_mm"], [0, 2], [1000, 3], [2000, 5]])))
    book.create_sheet("old").append(["cycles", "crack_mm"])
    book["old"].sheet_state = "hidden"
    book.save(path := tmp_path / "curves.xlsx")
    with pytest.warns(UserWarning, match="old"):
        (specimen,) = read_curves(path, WELD)
    assert list(specimen.crack_mm) == [2, 3, 5]
