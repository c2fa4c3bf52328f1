"""A workbook's cell means what it shows. The sheets are made up."""

import csv
import subprocess
import sys
from datetime import date, timedelta

import openpyxl
import pytest
from openpyxl.styles import Font
from pytest import approx

from crackwatch.adapters.files.tables.cell_formats import shown
from tests.support.plant import ROOT
from tests.support.site import on_sqlite

pytestmark = on_sqlite
CASES = ROOT.parent / "shared" / "cases"
CONFIG = """
[templates.pipe]
match = "*"
material = "steel-air"
geometry = { kind = "pipe_circumferential", outer_diameter_mm = 610, thickness_mm = 10 }
initial_crack_mm = 1
critical_crack_mm = 8
load = { stress_range_mpa = 40, cycles_per_hour = 1 }
"""
FINDINGS = ["Part", "Date", "Crack depth"]
REGISTER = [["Part", "Stress range (MPa)", "Location"], ["P-1", 120, "Bay"], ["P-2", None, None], ["P-3", None, "Pit"]]


@pytest.fixture
def book(site):
    """Saves these rows, after `change` has had the sheet."""
    site.configure(CONFIG)

    def save(rows, change=lambda sheet: None, **formats):
        made = openpyxl.Workbook()
        for row in rows:
            made.active.append(row)
        for cell, number_format in formats.items():
            made.active[cell].number_format = number_format
        change(made.active)
        made.save(path := site.config.with_name("sheet.xlsx"))
        return path

    return save


def readings(site, path):
    site.ask("import", path, "--kind", "inspection")
    return [
        row["reading"]
        for name in sorted(e["component"] for e in site.ask("status"))
        for row in site.ask("history", name)
    ]


def stresses(site, path):
    site.ask("parts", "import", path)
    return [part["keys"].get("load.stress_range_mpa") for part in site.ask("parts", "list")]


@pytest.mark.parametrize(
    ("value", "number_format", "text"),
    [
        (7, "0000", "0007"),
        (7, '"W-"000', "W-007"),
        (12.1, "0.00", "12.10e0"),
        (150_000, "#,##0", "150000"),
        (150_400, '#,##0,"k"', "150400"),
        (1234.5, '_(* #,##0.00_);_(* \\(#,##0.00\\);_(* "-"??_);_(@_)', "1234.50e0"),
        (0, '_(* #,##0.00_);_(* \\(#,##0.00\\);_(* "-"??_);_(@_)', "0"),
        (0, '0.0;-0.0;"NDF"', "NDF"),
        (-2.5, "0.0;[Red]-0.0", "-2.5e0"),
        (0.07, "0%", "7%"),
        (20, '0"%"', "20%"),
        (1.5e-8, "0.00E+00", "1.5e-08"),
        (0.75, "# ?/?", "0.75e0"),
        (3, "@", "3"),
        (102, '"W-"00"-"00', "W-01-02"),
        (7.1, "00.00", "07.10e0"),
        (timedelta(hours=1200, minutes=30), "[h]:mm", "1200.5e0 h"),
    ],
)
def test_a_cell_keeps_its_digits_and_gains_the_words_of_its_format(value, number_format, text, database_url):
    assert shown(value, number_format) == text


@pytest.mark.parametrize(
    ("value", "number_format", "reading"),
    [
        (0.2, "0%", {"crack_mm": 2}),
        (0.255, '0.0%" WT"', {"crack_mm": 2.55}),
        (0.12, '0.000 "in"', {"crack_mm": 3.048}),
        (0.12, '0.000\\"', {"crack_mm": 3.048}),
        (0.31, "0.0\\ \\c\\m", {"crack_mm": 3.1}),
        (0.2, "[Red][>=0.4]0%;0%", {"crack_mm": 2}),
        (0.12, '[<1]0.000" in";0.00" mm"', {"crack_mm": 3.048}),
        (0.12, "0.00 [$in]", {"crack_mm": 3.048}),
        (0.12, "0.00\"''\"", {"crack_mm": 3.048}),
        ("0.12", '@" in"', {"crack_mm": 3.048}),
        (0.5, '[<1]"<1";0.0', {"detectable_mm": 1, "found": False}),
        (1.5, '"<"0.0', {"detectable_mm": 1.5, "found": False}),
        ("2 ± 10 %", "@", {"crack_mm": 2, "sd_mm": 0.2}),
        ("20% ± 10%", "@", {"crack_mm": 2, "sd_mm": 1}),
        ("<10%", "@", {"detectable_mm": 1, "found": False}),
    ],
)
def test_a_depth_is_in_the_unit_that_its_cell_shows(site, book, value, number_format, reading):
    assert readings(site, book([FINDINGS, ["P-1", date(2025, 3, 1), value]], C2=number_format)) == [approx(reading)]


def test_a_name_keeps_its_zeros_in_both_sheets(site, book):
    site.ask("parts", "import", book([["Part", "Location"], [7, "Bay"], [12.1, "Pit"]], A2="0000", A3="0.00"))
    rows = [FINDINGS, [7, date(2025, 3, 1), 2], [12.1, date(2025, 3, 1), 3]]
    assert readings(site, book(rows, A2="0000", A3="0.00")) == [{"crack_mm": 2}, {"crack_mm": 3}]
    assert [part["component"] for part in site.ask("parts", "list")] == ["0007", "12.10"]


def test_a_merged_cell_counts_in_each_of_its_rows(site, book):
    assert stresses(site, book(REGISTER, lambda sheet: sheet.merge_cells("B2:B4"))) == [120] * 3
    rows = [FINDINGS, ["P-1", date(2025, 3, 1), 2], ["P-2", None, 3]]
    assert len(readings(site, book(rows, lambda sheet: sheet.merge_cells("B2:B3")))) == 2


def test_a_merged_cell_invents_no_cycles_and_no_second_quantity(site, book):
    rows = [["Part", "Date", "Count"], ["P-1", date(2025, 3, 1), 1000], ["P-1", date(2025, 3, 2), None]]
    assert "is merged" in site.run("import", book(rows, lambda sheet: sheet.merge_cells("C2:C3")), status=2)
    path = book(
        [["Part", "Stress range (MPa)", "Peak stress (MPa)"], ["P-1", 120]], lambda sheet: sheet.merge_cells("B2:C2")
    )
    assert "first alone: B2:C2" in site.ask("parts", "import", path)["notes"][0]
    assert site.ask("parts", "list")[0]["keys"] == {"load.stress_range_mpa": 120}


def test_a_cell_over_the_limit_is_refused_by_its_line(site, book):
    (path := site.config.with_name("long.csv")).write_text(f"Part,Date,Depth,Note\nP-1,2025-03-01,2,{'x' * 140_000}\n")
    assert "line 2: field larger" in site.run("import", path, status=2)


def test_titles_may_be_merged_beside_a_row_of_units(site, book):
    def merge(sheet):
        sheet.merge_cells("A1:A2")

    assert stresses(site, book([["Part", "Stress range"], [None, "ksi"], ["P-1", 10]], merge)) == [approx(68.9476)]
    rows = [FINDINGS, [None, None, "in"], ["P-1", date(2025, 3, 1), 0.1]]
    assert readings(site, book(rows, merge)) == [{"crack_mm": approx(2.54)}]


@pytest.mark.parametrize(("value", "cause"), [("#N/A", "#N/A"), ("#REF!", "#REF!"), ("=2*60", "save it again")])
@pytest.mark.parametrize("column", "BC")
def test_an_error_or_a_formula_with_no_value_is_refused_by_its_cell(site, book, column, value, cause):
    path = book(REGISTER, lambda sheet: sheet.__setitem__(f"{column}4", value))
    said = site.run("parts", "import", path, status=2)
    assert f"the cell {column}4" in said and cause in said and site.ask("parts", "list") == []


def test_a_word_for_no_value_is_noted(site, book):
    note = site.ask("parts", "import", book([*REGISTER, ["P-4", "n/a", None]]))["notes"][0]
    assert "line 5: 'n/a' under 'Stress range (MPa)' counts as empty" in note
    rows = [[*FINDINGS, "sd (mm)"], ["P-1", date(2025, 3, 1), 2, "#N/A"]]
    assert "sd_mm is '#N/A'" in site.ask("import", book(rows), "--kind", "inspection")["notes"][0]


def test_the_visible_sheet_is_read_and_what_is_hidden_or_struck_out_is_noted(site, book):
    def hide(sheet):
        old = sheet.parent.create_sheet("2019", 0)
        for row in [FINDINGS, *(["P-1", date(2019, month, 1), 1] for month in (1, 2, 3))]:
            old.append(row)
        old.sheet_state, sheet.parent.active = "hidden", 1
        sheet.row_dimensions[3].hidden, sheet["C2"].font = True, Font(strike=True)

    path = book([FINDINGS, ["P-1", date(2025, 3, 1), "2 mm"], ["P-1", date(2025, 4, 1), "2.1 mm"]], hide)
    notes = site.ask("import", path, "--kind", "inspection", "--dry-run")["notes"]
    assert [note.split(": ", 1)[1].partition(".")[0] for note in notes] == [
        "hidden sheets are not read: '2019'",
        "hidden rows are read like the others: 3",
        "struck-out rows are read like the others: 2",
    ]
    assert readings(site, path) == [{"crack_mm": 2}, {"crack_mm": 2.1}]


@pytest.mark.skipif(not CASES.is_dir(), reason="../shared is absent")
def test_the_shared_cases_give_what_they_show(site):
    site.configure((CASES / "plant.toml").read_text())
    for name, sizes in {
        "percent-format.xlsx": [2, 2.5],
        "unit-in-format.xlsx": [2.54, 3.048],
        "percent-of-wall.csv": [0.8, 0.9],
    }.items():
        batch = site.ask("import", CASES / name, "--kind", "inspection")["id"]
        assert [row["crack_mm"] for row in readings(site, CASES / name)] == approx(sizes)
        site.ask("import", "--undo", batch)
    assert "#N/A" in site.run("parts", "import", CASES / "register-error.xlsx", status=2)
    assert [stress for stress in stresses(site, CASES / "register-merged.xlsx") if stress] == [120] * 3


def test_the_file_reader_leaves_the_host_programs_csv_module_alone(database_url):
    code = "import csv, crackwatch.adapters.files.history.readings; print(csv.field_size_limit())"
    assert int(subprocess.check_output([sys.executable, "-c", code])) == csv.field_size_limit() == 131_072
