"""Dates in an imported sheet that were mended since, or are mistyped. The inspections are made up."""

import pytest

from tests.adapters.test_imports import REGISTER, actions, sheet
from tests.support.site import on_sqlite

pytestmark = on_sqlite
HEADER = "Part,Date,Crack depth (mm),Kind\n"
SURVEYS = "007,2025-01-10,2.5,\n007,2025-03-10,2.7,\nFörderband,2025-01-10,<4,\nFörderband,2025-06-01,1,repair\n"


@pytest.fixture
def send(site):
    site.ask("parts", "import", sheet(site, REGISTER))
    return lambda rows, *flags: site.ask("import", sheet(site, HEADER + rows), "--kind", "inspection", *flags)


@pytest.mark.parametrize(
    ("line", "name", "was"),
    [(3, "007", "2025-03-10"), (4, "Förderband", "2025-01-10"), (5, "Förderband", "2025-06-01")],
    ids=["a size", "nothing found", "a repair"],
)
def test_a_mended_date_is_doubted_and_the_advice_mends_the_record(site, send, line, name, was):
    send(SURVEYS)
    record, mended = site.id_of(name, time=f"{was}T00:00:00Z"), SURVEYS.replace(f"{name},{was}", f"{name},2025-04-02")
    answer = send(mended, "--dry-run")
    assert actions(answer) == dict.fromkeys(range(2, 6), "same") | {line: "doubt"}
    detail = answer["rows"][0]["detail"]
    assert f"Record {record} says the same for {was}" in detail
    site.ask(*detail.split("`")[1].split()[1:])
    assert send(mended)["counts"]["same"] == 4 and len(site.ask("history", name)) == 2


def test_a_sheet_whose_every_date_was_mended_is_doubted(send):
    first = send("007,2025-01-02,2.5,\n007,2025-03-04,2.7,\n")["id"]
    answer = send("007,2025-02-01,2.5,\n007,2025-04-03,2.7,\n", "--dry-run")
    assert actions(answer) == {2: "doubt", 3: "doubt"} and f"import --undo {first}" in answer["rows"][0]["detail"]


def test_the_same_finding_at_a_later_survey_is_not_doubted(send):
    send(SURVEYS)
    for rows in (SURVEYS + "007,2025-05-10,2.7,\nFörderband,2025-05-10,<4,\n", "007,2025-05-10,2.7,\n"):
        answer = send(rows, "--dry-run")
        assert (answer["counts"]["doubt"], answer["notes"]) == (0, [])


def test_a_second_survey_that_again_found_nothing_gets_only_a_note(send):
    first = send("007,2025-01-10,<4,\nFörderband,2025-01-10,<4,\n")["id"]
    answer = send("007,2025-07-10,<4,\nFörderband,2025-07-10,<4,\n", "--dry-run")
    assert actions(answer) == {2: "add", 3: "add"} and f"import --undo {first}" in answer["notes"][0]


@pytest.mark.parametrize("in_one_sheet", [True, False])
def test_a_year_far_before_all_the_others_is_doubted(send, in_one_sheet):
    slip = "007,2015-01-05,2.4,\n"
    if not in_one_sheet:
        send(SURVEYS)
    answer = send(slip + SURVEYS * in_one_sheet, "--dry-run")
    assert answer["counts"]["doubt"] == 1 and actions(answer)[2] == "doubt"
    assert "Check the year: 2015 is 10 years before" in answer["rows"][0]["detail"]


@pytest.mark.parametrize(
    "rows",
    [
        "007,2015-01-10,2.3,\n007,2020-01-10,2.4,\n007,2025-01-10,2.5,\nFörderband,2025-01-10,3,\n",
        "007,2015-01-10,2.3,\nFörderband,2015-01-10,2.8,\n" + SURVEYS,
        "007,2012-01-10,2.3,\n007,2013-01-10,2.3,\n007,2025-01-10,2.5,\n",
    ],
    ids=["every five years", "an early survey", "a long pause"],
)
def test_inspections_that_are_years_apart_are_not_doubted_for_their_year(send, rows):
    assert not any("Check the year" in row["detail"] for row in send(rows, "--dry-run")["rows"])
