"""After an undo, the plan is that of the mended sheet alone. The sheets are made up."""

import time

import pytest

from crackwatch.adapters.commands import records
from crackwatch.adapters.commands.sheets import history_import, register_import
from crackwatch.adapters.files.tables.table import Options
from crackwatch.monitor.times import iso
from tests.support.curves import START
from tests.support.site import Site, on_sqlite

NOW = START + 86400.0
CONFIG = """
[templates.weld]
material = "steel-air"
geometry = { kind = "weld_toe", thickness_mm = 25, attachment_mm = 50 }
initial_crack_mm = 2
critical_crack_mm = 20
load = { stress_range_mpa = 40, ratio = 0.1, cycles_per_hour = 30 }
"""
MATCHED = CONFIG + 'match = "W-*"\n'


def register(stress):
    return "Part,Template,Stress range (MPa)\n" + "".join(f"W-{n},weld,{stress}\n" for n in range(3))


def inspections(slip=None):
    """`slip` is what stands in the last row. An empty one leaves that row out."""
    rows = [[f"W-{n}", f"{2020 + year}-03-01", f"{2 + 0.3 * year:.1f}"] for n in range(3) for year in range(5)]
    rows[-1][2] = rows[-1][2] if slip is None else slip
    return "Part,Date,Crack depth (mm)\n" + "".join(",".join(row) + "\n" for row in rows if row[2])


class Desk:
    """Its commands leave their tasks waiting, as while a service is busy, unless it `waits`."""

    def __init__(self, site, config, waits=True):
        self.site, self.waits = site, waits
        site.configure(config)

    def run(self, command):
        with self.site.call() as call:
            answer = command(call)
        if self.waits:
            self.let_the_service_run()
        return answer

    def let_the_service_run(self):
        self.site.hear()
        with self.site.started() as (upkeep, _):
            upkeep.stored.save(upkeep.stored.pipeline.pass_time(time.time(), time.time()))

    def store(self, text, **since):
        (path := self.site.config.with_name("sheet.csv")).write_text(text)

        def command(call):
            if "Date" in text:
                history_import.store(call, found := history_import.preview(call, [path], Options(kind="inspection")))
            else:
                register_import.store(call, found := register_import.preview(call, path, Options(), **since))
            return found

        return self.run(command)

    def undo(self, found):
        undo = records.undo_import if isinstance(found, history_import.HistoryPreview) else register_import.undo
        return self.run(lambda call: undo(call, found.id))

    def plan(self):
        self.let_the_service_run()
        return self.site.ask("shutdown", "2 months", "14 months")


@pytest.fixture
def alone(tmp_path, monkeypatch):
    """The plan of these sheets, in a database of their own."""
    monkeypatch.setattr(time, "time", lambda: NOW)

    def plan(config, *sheets):
        (folder := tmp_path / "alone").mkdir()
        desk = Desk(Site(folder, f"sqlite:///{folder}/plant.db"), config)
        for text in sheets:
            desk.store(text)
        return desk.plan()

    return plan


either_way = pytest.mark.parametrize("waits", [True, False], ids=["one by one", "at once"])


def test_a_mended_sheet_may_follow_an_undo_at_once(site, alone):
    desk = Desk(site, CONFIG)
    desk.store(register(40))
    wrong, desk.waits = desk.store(inspections("13.2")), False
    desk.undo(wrong)
    assert desk.store(inspections()).counts() == {"refuse": 0, "doubt": 0, "change": 0, "add": 15, "same": 0}
    assert desk.plan() == alone(CONFIG, register(40), inspections())


@either_way
@pytest.mark.parametrize("mended", ["3.2", ""], ids=["a row is mended", "a row is taken out"])
def test_a_record_stands_while_any_import_holds_it(site, alone, mended, waits):
    desk = Desk(site, CONFIG, waits)
    desk.store(register(40))
    wrong, right = desk.store(inspections("13.2")), desk.store(inspections(mended))
    assert desk.undo(wrong)["before"] == {"records": 1, "components": 1, "kept_by_other_imports": 14}
    assert desk.plan() == alone(CONFIG, register(40), inspections(mended))
    desk.undo(right)
    desk.let_the_service_run()
    assert site.ask("history", "W-0") == []


@either_way
@pytest.mark.parametrize("config", [CONFIG, MATCHED], ids=["listed", "matched by a template"])
def test_an_undone_register_leaves_no_load_and_no_part_behind(site, alone, config, waits):
    desk = Desk(site, config)
    parts, found = desk.store(register(35)), desk.store(inspections())
    desk.waits = waits
    desk.undo(found)
    desk.undo(parts)
    if waits:
        assert site.ask("parts", "list") == site.ask("status") == site.ask("alarms") == []
    desk.store(register(55))
    desk.store(inspections())
    assert desk.plan() == alone(config, register(55), inspections())


@on_sqlite
@either_way
def test_a_template_that_stood_in_after_an_undo_leaves_no_load_behind(site, alone, waits):
    desk = Desk(site, MATCHED)
    parts, _ = desk.store(register(35)), desk.store(inspections())
    desk.waits = waits
    desk.undo(parts)
    assert "always held" in desk.store(register(55)).notes[0]
    assert desk.plan() == alone(MATCHED, register(55), inspections())


@on_sqlite
@pytest.mark.parametrize(
    ("since", "told", "dates"),
    [
        (None, "has risen, so it is taken to hold from now", [iso(NOW)]),
        ("2023-06-01", "holds from 2023-06-01", ["2023-06-01T00:00:00Z"]),
        ("always", "always held", []),
    ],
)
def test_the_preview_says_from_when_a_risen_load_holds_and_the_user_chooses(site, alone, since, told, dates):
    desk = Desk(site, CONFIG)
    desk.store(register(35))
    desk.store(inspections())
    (path := site.config.with_name("sheet.csv")).write_text(register(55))
    answer = site.ask("parts", "import", path, *["--load-since", since] * bool(since))
    assert told in answer["notes"][0] and all(told in row["detail"] for row in answer["rows"])
    assert ("--load-since" in answer["notes"][0]) == (since is None)
    assert [row["time"] for row in site.ask("history", "W-0", "--loads") if row["kind"] == "load"] == dates
    site.ask("parts", "import", "--undo", answer["id"])
    assert desk.plan() == alone(CONFIG, register(35), inspections())


@on_sqlite
@either_way
def test_the_same_sheet_with_load_since_mends_the_date_of_its_load(site, alone, waits):
    desk = Desk(site, CONFIG, waits)
    for text in (register(35), inspections(), register(55)):
        desk.store(text)
    assert desk.store(register(55), since="always").counts()["change"] == 3
    assert b"since" not in desk.run(lambda call: register_import.exported(call.db, call.config, "csv"))[1]
    assert desk.plan() == alone(CONFIG, register(55), inspections())


@on_sqlite
def test_a_later_edit_of_a_part_that_was_once_undone_leaves_its_past_alone(site, alone):
    desk = Desk(site, MATCHED)
    desk.undo(desk.store(register(35)))
    desk.store(inspections())
    assert "from now" in desk.store(register(55)).notes[0]
