"""Files as loggers, historians and inspectors write them."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

from crackwatch.adapters.files.history.readings import read_events
from crackwatch.adapters.files.tables.remarks import Remark
from crackwatch.adapters.files.tables.table import Options
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.times import zone_named

T = datetime(2026, 3, 1, 22, tzinfo=UTC).timestamp()
A, B, C = "2026-03-01 22:00", "2026-03-02 22:00", "2026-03-03 22:00"
CLEAN = f"time,cycles,crack_mm\n{A},0,9\n{C},4000,9.2\n"
RIGHT = [("panel-1", T, 0, 9), ("panel-1", T + 172_800, 4000, approx(9.2))]


@pytest.fixture
def read(tmp_path):
    def reader(content, said=None, **options):
        path = tmp_path / "file"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        complain = pytest.fail if said is None else said.append
        return list(read_events(path, Options(**options), "panel-1", lambda name: name.startswith("panel-"), complain))

    return reader


def brief(events):
    return [(e.component, e.time, e.cycles, e.crack_mm) for e in events]


def zipped(**files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


INFLUX = f"""#group,false,false,true,true,false,false,true,true,true
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string
#default,_result,,,,,,,,
,result,table,_start,_stop,_time,_value,_field,_measurement,asset
,,0,{A},{C},{A},9,crack_mm,plant,panel-1
,,0,{A},{C},{C},9.2,crack_mm,plant,panel-1

#group,false,false,true,true,false,false,true,true,true
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,long,string,string,string
#default,_result,,,,,,,,
,result,table,_start,_stop,_time,_value,_field,_measurement,asset
,,1,{A},{C},{A},0,cycles,plant,panel-1
,,1,{A},{C},{C},4000,cycles,plant,panel-1
"""


def tag_rows(header, count, crack, separator=","):
    rows = [(count, A, 0), (count, C, 4000), (crack, A, 9), (crack, C, 9.2)]
    return "\n".join([header, *(separator.join(map(str, row)) for row in rows)])


SAME = {
    **{title: CLEAN.replace("time", title) for title in ("TMSTAMP", "Zeitstempel", "Sample Time (UTC)", "ts", "")},
    "unix time under a strange title": f"epoch_ms,cycles,crack_mm\n{T * 1e3:.0f},0,9\n{T * 1e3 + 172.8e6:.0f},4000,9.2",
    "date and a strange clock": "Datum;Uhrzeit;cycles;crack_mm\n01.03.2026;22:00;0;9\n03.03.2026;22:00;4000;9,2",
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(**{"data/a.csv": CLEAN, "__MACOSX/._a.csv": b"\0\1"}),
    "zip of two": zipped(b=CLEAN.replace(f"{A},0,9\n", ""), a=gzip.compress(CLEAN.split(C)[0].encode())),
    "column for the part": CLEAN.replace("crack_mm", "panel-1"),
    "part in capitals": CLEAN.upper().replace("CRACK_MM", "PANEL-1"),
    "columns of tags": CLEAN.replace("cycles,crack_mm", "Line1.panel-1.Strokes,panel-1_crack (mm)"),
    "quantity before part": CLEAN.replace("cycles,crack_mm", "Cycles panel-1,Crack panel-1"),
    "part column under a strange title": f"Asset,time,cycles,crack_mm\npanel-1,{A},0,9\npanel-1,{C},4000,9.2",
    "rows of tags": tag_rows("TagName,DateTime,Value", "panel-1.cycles", "panel-1.crack"),
    "rows of paths": tag_rows("Point;Time;Val", r"\\PI\panel-1|Cycle Count", "Site/panel-1/Crack_mm.PV", ";"),
    "rows of quantities": tag_rows("name,time,value", "cycles", "crack"),
    "rows of an unknown machine": tag_rows("tag,time,value", "Press.Strokes", "Press.Crack"),
    "InfluxDB": INFLUX,
    "InfluxDB 1": f'name,tags,time,cycles,crack\nm,"a=b,part=panel-1",{A},0,9\nm,"a=b,part=panel-1",{C},4000,9.2',
    "line protocol": f"# export\ncrack,asset=panel-1 value=9,cycles=0i {T:.0f}\n"
    f"m,part=panel-1 crack_mm=9.2,cycles=4000i {T + 172_800:.0f}000000000\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_each_shape_gives_the_same_events(read, content):
    assert brief(read(content)) == RIGHT


def test_tags_take_their_unit_from_a_column_or_the_user_and_unknown_ones_are_told_of(read):
    said = []
    content = f"tag,time,value,unit\npanel-1.crack,{A},0.5,in\npanel-1.oil,{A},3,l\nXT7,{A},5,"
    assert brief(read(content, said)) == [("panel-1", T, None, 12.7)]
    assert "'panel-1.oil', 'XT7'" in said[0]
    assert brief(read(content, said, columns={"cycles": "XT7"})) == [("panel-1", T, 5, 12.7)]


def test_each_part_has_its_own_column_and_an_empty_cell_leaves_only_its_count(read):
    events = read(f"time,cycles,panel-1,panel-2 (in)\n{A},10,9,\n{B},20,,0.5")
    assert [(e.component[-1], e.cycles, e.crack_mm) for e in events] == [
        *[("1", 10, 9), ("2", 10, None), ("1", 20, None), ("2", 20, 12.7)]
    ]
    counts = f"time,panel-1,panel-2\n{A},10000,20000"
    with pytest.raises(InputError, match="do not look like crack sizes"):
        read(counts)
    assert [e.cycles for e in read(counts, columns={"cycles": "*"})] == [10000, 20000]


@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [
        ("Quality", "Good", "Bad"),
        ("quality", "GOOD_LOCAL_OVERRIDE", "Uncertain (last usable)"),
        ("OPC Quality", "192", "0"),
        ("Q", "192", "24"),
        ("Quality", "216", "68"),
        ("Quality", "", "24"),
        ("Quality", "Buona", "Bad"),
        ("StatusCode", "0", "2147483648"),
        ("Status", "0x00000000", "0x80000000"),
        ("Status", "OK", "Comm Failure"),
        ("Valid", "TRUE", "FALSE"),
        ("valid", "1", "0"),
        ("Questionable", "False", "True"),
        ("Quality", "0", "1"),
        ("Quality", "1", "0"),
    ],
)
def test_a_row_of_bad_quality_is_left_out_and_told_of(read, title, good, bad):
    said = []
    content = f"time,cycles,crack_mm,{title}\n{A},0,9,{good}\n{B},0,30,{bad}\n{C},4000,9.2,{good}"
    assert brief(read(content, said)) == RIGHT
    assert ["line 3" in text for text in said if not isinstance(text, Remark)] == [True]


@pytest.mark.parametrize(
    "content",
    [
        "t,crack_mm\n0,9",
        "Aufnahme,crack_mm\n46082.5,9",
        "Year,Month,Day,crack_mm\n2026,3,1,9",
        "cycles,panel-1,pump-7\n0,9,9",
        '{"logged": "2026-03-01T22:00", "crack_mm": 9}',
    ],
)
def test_a_time_or_a_part_that_cannot_be_read_is_told_of(read, content):
    said = []
    assert read(content, said)[0].crack_mm == 9 and [type(text) for text in said] == [Remark]


def test_a_values_own_quality_costs_only_that_value(read):
    (event,) = read(f"time,cycles,crack_mm,crack quality\n{A},5,30,Bad", [])
    assert (event.kind, event.cycles) == (ev.LOAD, 5)


def test_an_inspectors_verdict_is_no_quality(read):
    said = []
    assert read("kind,crack_mm,Status\ninspection,30,Bad", said)[0].crack_mm == 30 and "not used" in said[0]


@pytest.mark.parametrize(
    ("title", "cell", "what"),
    [
        ("Received", B, "a time"),
        ("Timestamp", B, "a time"),
        ("Stress amplitude", "40", "a load"),
        ("Ch3 (kN)", "4", "a load"),
        ("Zählerstand", "400", "a count"),
        ("QC", "A", "a quality"),
    ],
)
def test_a_column_that_may_matter_is_told_of(read, title, cell, what):
    said = []
    assert brief(read(f"time,cycles,crack_mm,{title},Battery\n{A},0,9,{cell},12", said)) == RIGHT[:1]
    assert len(said) == 1 and f"{title!r} looks like {what}" in said[0]


@pytest.mark.parametrize(
    "row", ["2026-03-01 24:00", "2026-03-01T24:00:00Z", "01.03.2026 24:00:00", "1 Mar 2026 24:00", '{"time": "%s"']
)
def test_24_00_is_the_next_midnight(read, row):
    content = row % "2026-03-01T24:00" + ', "crack_mm": 9}' if "%" in row else f"time,crack_mm\n{row},9"
    assert read(content)[0].time == T + 7200


BERLIN = zone_named("Europe/Berlin")
AUTUMN = datetime(2026, 10, 24, 22, tzinfo=UTC)


def local_rows(minutes):
    moments = [AUTUMN + timedelta(minutes=m) for m in range(0, 300, minutes)]
    return [(f"{m.astimezone(BERLIN):%Y-%m-%d %H:%M}", m.timestamp()) for m in moments]


@pytest.mark.parametrize("minutes", [10, 20, 30, 60])
@pytest.mark.parametrize("order", ["oldest first", "newest first", "by local time", "by part", "json"])
def test_the_repeated_hour_follows_the_order_of_the_rows(read, minutes, order):
    rows = [(part, text, int(time)) for text, time in local_rows(minutes) for part in ("panel-1", "panel-2")]
    rows = {
        "newest first": rows[::-1],
        "by local time": sorted(rows, key=lambda r: r[1]),
        "by part": sorted(rows, key=lambda r: r[0]),
    }.get(order, rows)
    form = '{"part": "%s", "time": "%s", "cycles": %d}\n' if order == "json" else "%s,%s,%d\n"
    events = read("part,time,cycles\n" * (order != "json") + "".join(form % row for row in rows), zone=BERLIN)
    assert [e.time for e in events] == [e.cycles for e in events] == [row[2] for row in rows]


def test_with_no_zone_the_repeated_hour_keeps_its_order_and_is_told_of(read):
    said = []
    events = read("time,cycles\n" + "".join(f"{text},{time:.0f}\n" for text, time in local_rows(10)), said)
    assert sorted(events, key=lambda e: e.time) == events and len({e.time for e in events}) == 30
    assert len(said) == 1 and "--time-zone" in said[0]


@pytest.mark.parametrize(
    ("cell", "fields"),
    [
        ("<2", {"detectable_mm": 2}),
        ("≤ 0.1 in", {"detectable_mm": 2.54}),
        ("NDF (<1,5 mm)", {"detectable_mm": 1.5}),
        *[(word, {"detectable_mm": 3}) for word in ("NDF", "n.d.", "NRI", "No indications", "no crack found", "nil")],
        ("10.5±0.5", {"crack_mm": 10.5, "sd_mm": 0.5}),
        ("10,5 +/- 0,5 mm", {"crack_mm": 10.5, "sd_mm": 0.5}),
        ("(1 ± 0.1) cm", {"crack_mm": 10, "sd_mm": 1}),
        ("10 mm ±5%", {"crack_mm": 10, "sd_mm": 0.5}),
        ("ca. 10", {"crack_mm": 10}),
    ],
)
def test_inspectors_notation(read, cell, fields):
    (event,) = read(f"date;kind;crack_mm\n2026-03-01;inspection;{cell}", detectable_mm=3)
    assert event.kind == ev.INSPECTION
    assert {key: getattr(event, key) for key in ("crack_mm", "sd_mm", "detectable_mm")} == approx(
        dict.fromkeys(["crack_mm", "sd_mm", "detectable_mm"]) | fields
    )


def test_inspectors_notation_shows_the_decimal_mark(read):
    assert brief(read("cycles;crack_mm\n10.000;10,5±0,5"))[0][2:] == (10_000, 10.5)


def test_a_size_that_is_left_open_is_read_as_the_worse_and_told_of(read):
    said = []
    events = read("cycles,crack_mm\n1,>50\n2,10-12\n3,NDF", said)
    assert [(e.cycles, e.crack_mm) for e in events] == [(1, 50), (2, 12), (3, None)]
    assert len(said) == 3 and "--detectable-mm" in said[2]


@pytest.mark.parametrize("note", ["a\tb", "&nbsp;"])
def test_a_stray_separator_in_a_note_is_only_text(read, note):
    assert [e.cycles for e in read(f"cycles,crack_mm,note\n0,9,{note}\n1,9,b\n2,9,c")] == [0, 1, 2]


def test_a_damaged_archive_says_so(read):
    with pytest.raises(InputError, match="cut short"):
        read(gzip.compress(CLEAN.encode())[:-12])
    with pytest.raises(InputError, match="damaged"):
        read(zipped(a=CLEAN)[:-30])
