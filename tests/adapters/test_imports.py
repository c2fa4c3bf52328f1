"""A register and its history from sheets."""

import io

import openpyxl
import pytest

from crackwatch import InputError
from crackwatch.adapters.files.register.register_sheet import RegisterSheet
from crackwatch.adapters.files.tables.table import Options
from tests.support.plant import PARTS
from tests.support.site import on_sqlite

REGISTER = """\
Part,Material,Geometry,Width (mm),Initial crack (mm),Critical crack (mm),Stress range (MPa),Cycles/h,Tags,Description
007,steel-air,Edge crack,200,2.5,40,50,20,"crane, north",=1+1
Förderband,steel-air,edge_crack,200,3,40,45.5,10,,
"""
HISTORY = """Part,Date,Crack depth (mm),Inspector,Note
007,2025-01-10,2.5,Bo,dye
007,2025-03-10,2.7,Bo,
Förderband,2025-01-10,<4,Bo,
"""


def sheet(site, text, name="sheet.csv"):
    (path := site.config.with_name(name)).write_text(text)
    return path


def keys(site):
    return {row["component"]: row["keys"] for row in site.ask("parts", "list") if row["keys"]}


def actions(answer):
    return {row["line"]: row["action"] for row in answer["rows"]}


def test_two_sheets_go_in_once_and_come_out_again(site):
    register, history = sheet(site, REGISTER), sheet(site, HISTORY, "history.csv")
    empty = site.everything()
    assert actions(site.ask("parts", "import", register, "--dry-run")) == {2: "add", 3: "add"}
    assert site.everything() == empty
    parts = site.ask("parts", "import", register)["id"]
    records = site.ask("import", history, "--kind", "inspection")["id"]
    first = site.ask("history", "007")[0]
    assert (first["kind"], first["reading"]) == ("inspection", {"crack_mm": 2.5, "by": "Bo", "note": "dye"})
    assert site.ask("history", "Förderband")[0]["reading"]["detectable_mm"] == 4
    stored = site.everything()
    assert site.ask("parts", "import", register)["counts"]["same"] == 2
    assert site.ask("import", history, "--kind", "inspection")["counts"]["same"] == 3
    assert "has records by now" in site.run("parts", "import", "--undo", parts, status=2)
    assert site.everything() == stored
    site.ask("import", "--undo", records)
    assert site.ask("history", "007") == []
    site.ask("parts", "import", "--undo", parts)
    assert keys(site) == {} and site.ask("status") == []
    site.ask("parts", "import", register)
    assert site.ask("import", history, "--kind", "inspection")["counts"]["add"] == 3
    assert len(site.ask("history", "007")) == 2


@on_sqlite
def test_one_bad_row_keeps_a_sheet_out_and_every_bad_row_is_named(site):
    empty = site.everything()
    bad = REGISTER + "c,steel-air,edge_crack,200,50,40,45,10,,\nd,steel-air,edge_crack,200,x,40,45,10,,\n007,,,,,,,,,\n"
    said = site.run("parts", "import", sheet(site, bad), status=2)
    assert all(cause in said for cause in ("must be below", "'x' is not a number", "in line 2 too", "2 more"))
    assert site.everything() == empty
    site.ask("parts", "import", sheet(site, REGISTER))
    stored = site.everything()
    bad = HISTORY + "007,2999-01-01,3,,\nnobody,2025-01-01,3,,\n007,2025-04-01,300,,\n007,,3,,\n007,2025-05-01,big,,\n"
    said = site.run("import", sheet(site, bad), "--kind", "inspection", status=2)
    assert all(cause in said for cause in ("future", "'nobody'", "cut through", "no time", "'big'", "5 refused"))
    assert site.everything() == stored


@on_sqlite
def test_the_preview_doubts_the_row_that_the_import_then_alarms_on(site):
    site.ask("parts", "import", sheet(site, REGISTER))
    site.ask("import", sheet(site, HISTORY), "--kind", "inspection")
    slip = sheet(site, "Part,Date,Depth (mm)\n007,2025-03-20,2.8\n007,2025-03-21,0.28\n")
    preview = site.ask("import", slip, "--kind", "inspection", "--dry-run")
    assert actions(preview) == {2: "add", 3: "doubt"} and "0.28 mm" in preview["rows"][0]["detail"]
    assert "record_doubtful" not in site.alarms("007")
    site.ask("import", slip, "--kind", "inspection")
    assert "record_doubtful" in site.alarms("007")


@on_sqlite
@pytest.mark.parametrize("form", ["xlsx", "csv"])
def test_an_exported_register_is_read_back_unchanged(site, form):
    site.configure(PARTS + '\n[components.own]\ntemplate = "panel"\nwarning_hours = 9\nload = { since = 2025-03-01 }\n')
    site.ask("parts", "import", sheet(site, REGISTER))
    site.ask("parts", "edit", "007", 'tags=["a,b", "-c"]', "risk=0.00001", "readings_tip_to_tip=true", "location=1.5")
    site.ask("parts", "export", exported := site.config.with_name(f"out.{form}"))
    before, answer = site.everything(), site.ask("parts", "import", exported)
    assert set(actions(answer).values()) == {"same"} and answer["notes"] == [] and site.everything() == before


@on_sqlite
def test_an_edited_export_changes_only_those_cells_and_can_be_undone(site):
    site.configure(PARTS + '\n[components.own]\ntemplate = "panel"\ncritical_crack_mm = 45\n')
    site.ask("parts", "import", sheet(site, REGISTER))
    site.ask("parts", "export", exported := site.config.with_name("out.xlsx"))
    before, book = keys(site), openpyxl.load_workbook(io.BytesIO(exported.read_bytes()))
    header, *rows = book.active.rows
    cells = {(row[0].value, title.value): cell for row in rows for title, cell in zip(header, row, strict=True)}
    assert (cells["007", "description"].value, cells["007", "description"].data_type) == ("=1+1", "s")
    cells["007", "tags"].value, cells["007", "critical_crack_mm"].value, cells["own", "location"].value = (
        None,
        35,
        "Pit",
    )
    book.save(exported)
    answer = site.ask("parts", "import", exported)
    assert answer["counts"]["change"] == 2
    edited = {key: value for key, value in before["007"].items() if key != "tags"} | {"critical_crack_mm": 35}
    assert keys(site) == before | {"007": edited, "own": {"location": "Pit"}}
    site.ask("parts", "import", "--undo", answer["id"])
    assert keys(site) == before


@on_sqlite
def test_undoing_a_mistyped_load_gives_the_forecast_back(site):
    site.ask("parts", "import", sheet(site, REGISTER))
    site.ask("import", sheet(site, HISTORY), "--kind", "inspection")
    before = site.forecast("007")
    slip = site.ask("parts", "import", sheet(site, "part,load.stress_range_mpa\n007,5\n"))["id"]
    assert site.forecast("007") != before
    site.ask("parts", "import", "--undo", slip)
    assert site.forecast("007") == before


@on_sqlite
def test_a_sheets_times_are_in_the_plants_zone(site):
    site.configure('[http]\ntime_zone = "Asia/Tokyo"\n' + PARTS)
    site.ask("import", sheet(site, "part,time,crack_mm\npanel-1,2025-01-10 09:00,9.1\n"))
    assert site.ask("history", "panel-1")[0]["time"] == "2025-01-10T00:00:00Z"


@pytest.mark.parametrize(
    "text",
    [
        "component,geometry.thickness_mm,load.cycles_per_hour,alarms.risk\nA,25.4,2.5,0.001\n",
        "Weld register\n\nPart ID;Wall thickness [in];Cycles per day;Risk (%)\nA;1;60;0,1\nTotal;1;60;\n",
        "PART\tTHICKNESS\tCycles/h\tRisk\n\t[cm]\t\t\nA\t2.54\t2.5\t0.1 %\n",
        "name,thickness_in,cycles_per_hour,risk\n A ,25.4 mm,2.5,1e-3\n,,,\n",
        'Part;Wall (");Cycles (per hour);Risk %\nA;1;2.5;0.1\n',
    ],
)
def test_usual_titles_and_units_give_the_same_keys(tmp_path, text):
    (path := tmp_path / "a.csv").write_text(text)
    ((_, name, found, problem),) = RegisterSheet(path, Options())
    assert (name, problem) == ("A", None)
    assert found == {"geometry.thickness_mm": 25.4, "load.cycles_per_hour": 2.5, "alarms.risk": 0.001}


@pytest.mark.parametrize(
    ("title", "cause"),
    [
        ("Critcal crack (mm)", "Did you mean 'critical_crack_mm'"),
        ("Thickness (MPa)", "not a unit"),
        ("Depth", "each be"),
    ],
)
def test_a_column_that_may_be_misread_stops_the_import(tmp_path, title, cause):
    (path := tmp_path / "a.csv").write_text(f"part,initial_crack_mm,{title}\nA,1,2\n")
    with pytest.raises(InputError, match=cause):
        RegisterSheet(path, Options())


@on_sqlite
def test_a_mended_size_is_doubted_and_names_the_stored_record(site):
    site.ask("parts", "import", sheet(site, REGISTER))
    site.ask("import", sheet(site, HISTORY), "--kind", "inspection")
    slip = site.ask("history", "007")[1]["id"]
    mended = sheet(site, HISTORY.replace("2.7", "2.6").replace("<4", "3"))
    answer = site.ask("import", mended, "--kind", "inspection")
    assert actions(answer) == {2: "same", 3: "doubt", 4: "doubt"} and len(site.ask("history", "007")) == 3
    cause = answer["rows"][0]["detail"]
    assert all(text in cause for text in (f"Record {slip} ", "2.7 mm", f"void {slip} ", f"correct {slip}`"))
    site.ask("import", "--undo", answer["id"])
    site.ask("void", slip, "--reason", "typo")
    assert actions(site.ask("import", mended, "--kind", "inspection", "--dry-run"))[3] == "add"


@on_sqlite
@pytest.mark.parametrize("in_one_sheet", [True, False])
def test_a_larger_crack_at_an_older_date_asks_to_check_both_dates(site, in_one_sheet):
    site.ask("parts", "import", sheet(site, REGISTER))
    if not in_one_sheet:
        site.ask("import", sheet(site, HISTORY), "--kind", "inspection")
    slip = sheet(site, HISTORY + "007,2016-10-10,6,Bo,\n")
    first = site.ask("import", slip, "--kind", "inspection", "--dry-run")["rows"][0]
    assert first["action"] == "doubt"
    assert "dates as well as the sizes: 6 mm on 2016-10-10 comes before 2.5 mm on 2025-01-10" in first["detail"]


@on_sqlite
def test_a_refused_nothing_found_names_its_part(site):
    path = sheet(site, "Part,Date,Crack depth (mm)\npanel-1,2025-01-10,9\npanel-2,2025-01-10,nothing found\n")
    said = site.run("import", path, "--kind", "inspection", "--dry-run", status=2)
    assert ["3", "panel-2", "refuse"] in [line.split()[:3] for line in said.splitlines()]


@on_sqlite
def test_correct_and_void_read_times_in_the_plants_zone_as_an_import_does(site):
    site.configure('[http]\ntime_zone = "Europe/Berlin"\n' + PARTS)
    text = "part,time,crack_mm\npanel-1,2015-03-12,9.1\n"
    site.ask("import", sheet(site, text), "--kind", "inspection")
    record = site.ask("history", "panel-1")[0]["id"]
    assert "is in Europe/Berlin" in site.run("correct", record, "time=2999-01-01", "--reason", "year", status=2)
    site.ask("correct", record, "time=2025-03-12", "--reason", "year")
    assert actions(site.ask("import", sheet(site, text.replace("2015", "2025")), "--kind", "inspection")) == {2: "same"}
    times = "2025-10-25 23:30", "2025-10-26 00:30", "2025-10-26 23:30", "2025-10-27 00:00"  # the 26th has 25 hours
    site.ask("import", sheet(site, "part,time,crack_mm\n" + "".join(f"panel-2,{t},9.1\n" for t in times)))
    site.ask("void", "--component", "panel-2", "--from", "2025-10-26", "--to", "2025-10-26", "--reason", "loose")
    assert [row["time"] for row in site.ask("history", "panel-2")] == ["2025-10-25T21:30:00Z", "2025-10-26T23:00:00Z"]


@on_sqlite
def test_a_sheet_of_repairs_needs_no_size_and_one_of_proof_tests_may_mix_its_loads(site):
    site.configure(
        '[components.pipe]\nmaterial = "steel-air"\ninitial_crack_mm = 1\ncritical_crack_mm = 8\n'
        'geometry = { kind = "pipe_axial", outer_diameter_mm = 610, thickness_mm = 10 }\n'
    )
    proofs = sheet(site, "Part,Date,Stress (MPa),Pressure (bar)\npipe,2024-01-10,200,\npipe,2024-06-10,,105\n")
    assert site.ask("import", proofs, "--kind", "proof")["counts"]["add"] == 2
    site.ask("import", sheet(site, "Part,Date,How\npipe,2025-01-10,Replaced\n"), "--kind", "repair")
    said = [row["reading"] for row in site.ask("history", "pipe")]
    assert said == [{"stress_mpa": 200}, {"pressure_mpa": 10.5}, {"how": "replaced"}]
