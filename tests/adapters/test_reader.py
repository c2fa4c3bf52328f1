import io
import os
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest
from pytest import approx

from crackwatch.adapters.files.history.readings import read_events, read_specimens
from crackwatch.adapters.files.history.records import read_records
from crackwatch.adapters.files.tables.export import write_csv
from crackwatch.adapters.files.tables.remarks import Remark
from crackwatch.adapters.files.tables.table import Options
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.times import zone_named
from tests.support.curves import shared

CLEAN = "component,time,cycles,crack_mm\np,2026-03-01T10:15:00Z,0,9.0\np,2026-03-13T22:00:00Z,15408,9.6\n"
TIMES = [datetime(2026, 3, 1, 10, 15, tzinfo=UTC).timestamp(), datetime(2026, 3, 13, 22, tzinfo=UTC).timestamp()]


@pytest.fixture
def read(tmp_path):
    def reader(content, complaints=None, **options):
        path = tmp_path / "file.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        complain = pytest.fail if complaints is None else complaints.append
        return list(read_events(path, Options(**options), "p", lambda _: True, complain))

    return reader


def dated(first, second):
    return f"time;cycles;crack_mm\n{first};0;9\n{second};15408;9.6\n"


SAME = {
    "clean": CLEAN,
    "windows": b"\xef\xbb\xbf" + CLEAN.replace("\n", "\r\n").encode(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-32": CLEAN.encode("utf-32"),
    "utf-16, cut off in a character": CLEAN.encode("utf-16") + "\n# ü".encode("utf-16-le")[:-1],
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "old mac": CLEAN.replace("\n", "\r"),
    "pipes and capitals": CLEAN.replace(",", "|").replace("crack_mm", "CRACK_MM"),
    "blanks": CLEAN.replace(",", "   "),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "german": (
        "Prüfung 7;;\n\nDatum;Zeit;Cycles;Crack length\n;;;µm\n"
        "01.03.2026;10:15;0;9.000,0\n;;;\n13.03.2026;22:00;15.408;9.600,0\n"
    ).encode("cp1252"),
    "decimal commas": dated(*TIMES).replace(".", ","),
    "thousands": CLEAN.replace("15408", '"15,408"'),
    "inches": f"Time,N,Crack length (in)\n{TIMES[0]},0,{9 / 25.4}\n{TIMES[1]},15408,{9.6 / 25.4}",
    "title, comment and repeated header": "Crack length\nOperator,JS\n# note\n"
    + CLEAN.replace("9.0\n", "9.0\n\ncomponent,time,cycles,crack_mm\n"),
    "units in cells": CLEAN.replace("9.6", "9.6 mm"),
    "month first": dated("3/1/2026 10:15 AM", "3/13/2026 10:00 PM"),
    "day first": dated("01/03/26 10:15", "13/03/26 22:00"),
    "named months": dated("1-Mar-2026 11:15 CET", "March 13 2026 22:00"),
    "spreadsheet days": dated(46082.42708333333, 46094.91666666667),
    "milliseconds": dated(int(TIMES[0] * 1000), int(TIMES[1] * 1000)),
    "json lines": f'{{"time": {TIMES[0]}, "cycles": 0, "crack_mm": 9}}\n\n'
    '{"Time": "2026-03-13T22:00Z", "Cycles": 15408, "crack_mm": "9.6"}',
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_as_people_save_it_gives_the_same_events(read, content):
    assert np.array([(e.time, e.cycles, e.crack_mm) for e in read(content)]) == approx(
        np.array([(TIMES[0], 0, 9), (TIMES[1], 15408, 9.6)]), abs=1e-3, rel=0
    )


def test_a_workbook_gives_the_same_events(read):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in (["Test 7"], [], ["Time", "Cycles", "a [mm]"], [datetime(2026, 3, 1, 10, 15), 0, 9.125]):
        sheet.append(row)
    sheet.append([datetime(2026, 3, 13, 22), 15408.0, 9.625])
    book.save(out)
    assert [(e.time, e.cycles, e.crack_mm) for e in read(out.getvalue())] == [
        (TIMES[0], 0, 9.125),
        (TIMES[1], 15408, 9.625),
    ]


@pytest.mark.parametrize(
    ("content", "words", "settles"),
    [
        (dated("01/03/2026", "02/03/2026"), "line 2.*--date-order", {"date_order": "dmy"}),
        ("cycles;crack_mm\n0;9\n15.408;10\n", "--decimal", {"decimal": ","}),
        ("cycles,gauge\n0,9\n15408,10\n", None, {"columns": {"crack_mm": "gauge"}}),
        ("cycles,a,crack\n0,1,9\n15408,2,10\n", "line 1.*--column", {"columns": {"crack_mm": "3"}}),
        ("cycles,crack (furlong)\n0,9\n15408,10\n", "furlong", {"columns": {"crack_mm": "crack (mm)"}}),
    ],
)
def test_what_is_ambiguous_is_refused_until_an_option_settles_it(read, content, words, settles):
    with pytest.raises(InputError, match=words or "gauge"):
        read(content)
    assert read(content, **settles)[1].cycles == 15408


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (b"\x89PNG\0\0\1", "not a text"),
        ("0,9\n1,10\n", "header"),
        ("cycles,crack_mm\n0,9,5\n", "line 2.*3 cells"),
    ],
)
def test_what_cannot_be_read_says_why(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_no_row_is_dropped_silently(read):
    complaints = []
    events = read("cycles,crack_mm\n0,9\n10,oops\n20,-1\n30,\nTotal,\n40,9.1\n", complaints)
    assert [(e.kind, e.cycles) for e in events] == [(ev.CRACK, 0), (ev.LOAD, 30), (ev.CRACK, 40)]
    assert sorted(complaint.split(", ")[1][:6] for complaint in complaints) == ["line 3", "line 4", "line 6"]


def test_a_time_with_no_zone_is_in_the_given_one(read):
    assert read(dated("2026-03-01 11:15", "2026-03-13 23:00"), zone=zone_named("Europe/Berlin"))[0].time == TIMES[0]


@pytest.mark.parametrize(
    "content",
    [
        "specimen,cycles,crack_mm\nA,0,9\n,100,10\nB,0,9\n,120,10\n",
        "Cycles,A (mm),B (mm)\n0,9,9\n100,10,\n120,,10\n",
        "crack length,1,2\n9,0,0\n10,100,120\n",
        "N,a,N,a\n0,9,0,9\n100,10,120,10\n",
        "cycles,crack_mm\n0,9\n100,10\n0,9\n120,10\n",
    ],
)
def test_curves_may_be_long_or_wide(tmp_path, content):
    (tmp_path / "c.csv").write_text(content)
    found = read_specimens([tmp_path / "c.csv"], Options(), "stress_range_mpa", pytest.fail)
    assert [(list(s.cycles), list(s.crack_mm)) for s in found] == [([0, 100], [9, 10]), ([0, 120], [9, 10])]


KGF = 9.80665e-3


def no_lost_row(said):
    assert isinstance(said, Remark) and "not used" in said


@pytest.mark.parametrize(
    ("name", "column", "rows", "low", "high"),
    [
        ("bridge-strain.csv", "DMS_CN", 72_000, 32.198, 42.452),
        ("mts-1.dat", "Channel 1 Force", 510, -62.036 * KGF, -3.900 * KGF),
        ("mts-2.dat", "Axial Fuerza", 510, -81.403 * KGF, -4.749 * KGF),
        ("labview-short.lvm", "Excitation (Trigger)", 10, 0.394070e-3, 1.046658e-3),
        ("labview-multi-time-column.lvm", "Acceleration", 3, 0.467541, 0.532608),
        ("labview-with-empty-fields.lvm", "Dev0/Ai2", 7, 7.250977, 7.254639),
        ("toa5.dat", "PTemp", 2, 20.1, 30.5),
    ],
)
def test_every_logger_file_is_read(name, column, rows, low, high):
    records = [r for _, r in read_records(shared(f"loggers/{name}"), Options({"samples": column}), no_lost_row)]
    values, times = ([record[key] for record in records] for key in ("samples", "time"))
    assert (len(values), min(values), max(values)) == approx((rows, low, high), rel=2e-4)
    assert np.all(np.diff(times) > 0)


def test_segments_are_half_cycles():
    (_, first), *_ = read_records(shared("loggers/mts-2.dat"), Options({"cycles": "Axial Count"}), no_lost_row)
    assert first["cycles"] == 99


def test_exported_text_cannot_become_a_formula():
    out = io.StringIO()
    write_csv(out, ["a"], [["=1+1"], [" @x"], ["a;=1"], [-2.5]])
    assert out.getvalue().splitlines() == ["a", '"\'=1+1"', '"\' @x"', '"a;=1"', "-2.5"]


def test_a_wrong_unit_is_refused_with_an_option_that_mends_it(read):
    content = "cycles,Gauge (left)\n,V\n0,0.5\n"
    with pytest.raises(InputError, match=r'--column crack_mm="Gauge \(left\) \(UNIT\)"'):
        read(content, columns={"crack_mm": "Gauge (left)"})
    assert read(content, columns={"crack_mm": "Gauge (left) (in)"})[0].crack_mm == 12.7


def test_a_pipe_is_refused_since_its_start_would_be_lost(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="is a pipe"):
        list(read_events(tmp_path / "pipe", Options(), "p", lambda _: True, pytest.fail))


def test_dotted_dates_are_day_first_even_where_no_day_is_over_twelve(read):
    events = read(dated("01.03.2026 10:15", "02.03.2026 10:15"))
    assert [e.time for e in events] == [TIMES[0], TIMES[0] + 86_400]
