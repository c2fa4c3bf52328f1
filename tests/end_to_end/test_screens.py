"""What a person sees and does in Chromium. The tests share one service, and each has parts of its own."""

import json
import re
import time
from datetime import datetime
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.support import servers
from tests.support.browser import browser
from tests.support.plant import PARTS, Plant
from tests.support.servers import wait_for

WELD = """
[components."Förderband"]
material = "steel-air"
geometry = { kind = "weld_toe", thickness_mm = 25, attachment_mm = 50 }
initial_crack_mm = 3
critical_crack_mm = 15
load = { stress_range_mpa = 50, cycles_per_hour = 20 }
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with servers.Mosquitto() as broker, Plant(broker, tmp_path_factory.mktemp("screens")) as plant:
        plant.configure(PARTS + WELD, http='time_zone = "Asia/Tokyo"')
        plant.start()
        wait_for(lambda: plant.http("/healthz")[0] == 200)
        plant.url = f"http://127.0.0.1:{plant.http_port}"
        yield plant


@pytest.fixture(scope="module")
def opened(served):
    with browser(served.url, timezone_id="America/Chicago") as both:
        yield both


@pytest.fixture
def page(opened):
    """A refusal is an answer that the page must show, and no fault."""
    page, faults = opened
    page.set_viewport_size({"width": 1280, "height": 720})
    yield page
    found, faults[:] = [fault for fault in faults if not re.search("status of 40[04]", str(fault))], []
    assert found == []


def api(plant, path, body=None):
    status, text = plant.http(f"/api{path}", body)
    assert status < 300, text
    return json.loads(text)


def add(plant, name, *sizes, **keys):
    api(plant, "/parts", {"component": name, "keys": {"template": "panel", "load.cycles_per_hour": 20} | keys})
    for size in sizes:
        inspect(plant, name, size)


def inspect(plant, name, size):
    record = api(plant, f"/components/{name}/inspection", {"crack_mm": size})["id"]
    wait_for(lambda: f'"id":{record},' in plant.http(f"/api/components/{name}/history")[1])


def answer(page, yes):
    """Answers the next question, and keeps its text."""
    asked = []
    page.once("dialog", lambda dialog: (asked.append(dialog.message), dialog.accept() if yes else dialog.dismiss()))
    return asked


def test_two_sheets_become_a_printed_plan(served, page, tmp_path):
    register = (
        "Part;Material;Geometry;Width (mm);Initial crack (mm);Critical crack (mm);Stress range (MPa);Cycles/h;Tags\n"
    )
    register += "".join(f"S-{n};steel-air;edge crack;200;3,0;30;50;{n};sheet\n" for n in (1, 900))
    history = "Part,Date,Depth (mm)\nS-1,2025-02-01,3\nS-1,2025-02-02,3.1\nS-1,2025-02-03,0.3\n"

    def choose(label, text):
        page.get_by_label(label).set_input_files({"name": "my.csv", "mimeType": "text/csv", "buffer": text.encode()})

    page.goto(f"{served.url}/import")
    choose("Sheet of parts", register.replace("900;sheet", "<b>;sheet"))
    expect(page.locator("#register tbody tr").first).to_contain_text("'<b>' is not a number")
    expect(page.get_by_role("button", name="Store it")).to_have_count(0)
    for form, label, text, seen in (
        ("#register", "Sheet of parts", register, "2 to add"),
        ("#history", "Sheet of records", history, "1 in doubt, 2 to add"),
    ):
        choose(label, text)
        expect(page.locator(f"{form} output")).to_contain_text(seen)
        page.get_by_role("button", name="Store it").click()
        expect(page.locator(f"{form} output")).to_contain_text("Stored as import")
    assert api(served, "/components/S-1/history")[0]["time"] == "2025-01-31T15:00:00Z"
    page.get_by_role("link", name="plan the shutdown").click()
    for label, text in (("This shutdown", "1 month"), ("The next one", "7 months"), ("Only this tag", "sheet")):
        page.get_by_label(label).fill(text)
    page.get_by_role("button", name="Make the plan").click()
    expect(page.locator(".shutdown tbody tr")).to_contain_text([re.compile("S-900.*Act before.*% load", re.S), "Leave"])
    with page.expect_download() as download:
        page.get_by_role("link", name="Download as xlsx").click()
    download.value.save_as(tmp_path / "plan.xlsx")
    assert openpyxl.load_workbook(tmp_path / "plan.xlsx")["Plan"]["A2"].value == "S-900"
    page.get_by_role("link", name="Page to print").click()
    expect(page.locator("td.line svg")).to_have_count(2)
    page.goto(f"{served.url}/import")
    expect(page.locator("#imports")).to_contain_text("3 records of 1 part")
    page.get_by_role("button", name="Undo").first.click()
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#imports")).to_contain_text("undone")
    wait_for(lambda: api(served, "/components/S-1/history") == [])


def test_an_alarm_has_todays_figures_a_name_and_a_trail_and_a_double_click_acts_once(served, page):
    for name in ("a-1", "a-2"):
        add(served, name, 50.5)
    inspect(served, "a-1", 58)
    today = f"Crack {api(served, '/components/a-1')['crack_mm']['mean']:.3g} mm"
    page.goto(f"{served.url}/alarms")
    row = page.locator("li", has_text="a-1").filter(has_text="Crack critical")
    expect(row).to_contain_text(today)
    page.get_by_label("Your name").first.fill("Ann")
    for button, done, key in (
        ("Acknowledge", "Acknowledged", "acknowledged"),
        ("Shelve 8 h", "Shelved", "shelved_until"),
    ):
        page.get_by_label("Note for").fill("crew called")
        box = page.get_by_role("button", name=button).first.bounding_box()
        page.mouse.click(box["x"] + 9, box["y"] + 9)
        expect(page.locator("#alarms")).to_contain_text(re.compile(f"{done} by Ann.*JST.*crew called"))
        page.mouse.down(click_count=2)
        page.mouse.up(click_count=2)
        page.wait_for_timeout(300)
        assert sum(bool(alarm[key]) for alarm in api(served, "/alarms")) == 1
        page.mouse.move(0, 0)
        page.reload()
    waiting = [a for a in api(served, "/alarms") if not a["acknowledged"] and not a["shelved_until"]]
    expect(page.locator("#to-alarms")).to_have_text(f"Alarms {len(waiting)} new")
    row.get_by_role("link", name="trail").click()
    expect(page.locator("tbody tr").first).to_contain_text("crack 50.5 mm")

    page.goto(f"{served.url}/?q=A-1+")
    assert len(api(served, "/alarms?component=a-1")) > 1
    expect(page.locator("#tally")).to_have_text(re.compile(r"1 component found.*■ 1 critical\s*$", re.S))
    expect(page.locator(".to-do")).to_have_text("Take out of service now")

    page.set_viewport_size({"width": 360, "height": 500})
    page.goto(f"{served.url}/alarms")
    page.route("**/ack", lambda route: route.fulfill(status=400, json={"detail": "it is refused"}), times=1)
    page.get_by_role("button", name="Acknowledge").last.click()
    expect(page.get_by_text("Not saved: it is refused")).to_be_in_viewport()


def test_a_part_that_was_never_heard_takes_its_first_inspection_with_care(served, page):
    page.goto(f"{served.url}/?q=FÖRDER")
    page.get_by_role("link", name="Förderband").click()
    expect(page.locator("#assessment")).to_contain_text("it fails by reaching its size limit")
    page.get_by_text("Enter an inspection").click()
    form, save = page.locator("#inspection"), page.get_by_role("button", name="Save inspection")
    said, depth, when = form.locator("output"), form.get_by_label("Crack found"), form.get_by_label("Asia/Tokyo")
    for size, date, cause in (
        ("", "", "give either the size"),
        ("120", "", "“Crack found, mm (depth)” is 120"),
        ("3", "2999-01-01T09:00", "is 2999-01-01 09:00 Asia/Tokyo, which is in the future"),
        ("3", "1969-06-01T09:00", "1971 or later"),
    ):
        depth.fill(size)
        when.fill(date)
        save.click()
        expect(said).to_contain_text(cause)
        assert "_mm" not in said.inner_text()
    when.fill("")
    depth.fill("12")
    asked = answer(page, False)
    save.click()
    expect(said).to_have_text("Nothing was saved.")
    assert "12 mm is far from the estimate" in asked[0]
    depth.fill("3.1")
    when.fill("2025-06-01T09:00")
    save.click()
    expect(said).to_have_text("Saved.")
    save.click()
    expect(page.locator("#findings tbody tr")).to_contain_text(["2025-06-01 09:00 JST"])
    expect(said).to_have_text("Saved.")
    assert [row["time"] for row in api(served, "/components/F%C3%B6rderband/history")] == ["2025-06-01T00:00:00Z"]
    expect(page.locator("#summary")).to_contain_text(re.compile("mm long.*fails by.*of the uncertainty", re.S))
    page.goto(served.url)
    page.get_by_label("Search by name").fill("FÖRDER ")
    expect(page.locator("tbody tr")).to_contain_text([re.compile("Förderband.*Inspect( by| now|; repair)", re.S)])
    assert len(api(served, "/components?q=F%C3%96RDER+")) == 1


def test_a_worked_out_plan_follows_the_record_and_a_slip_is_corrected(served, page):
    add(served, "c-1", 9)
    page.goto(f"{served.url}/components/c-1")
    page.get_by_text("What if…").click()
    page.get_by_label("Must last until").fill(time.strftime("%Y-%m-%d", time.gmtime(time.time() + 20 * 86400)))
    page.get_by_role("button", name="Work it out").click()
    lasting = page.locator("#plan div", has_text="Chance of lasting").locator("dd")
    expect(lasting).to_have_text(re.compile("over 99.99 %|100 %"))
    inspect(served, "c-1", 60)
    expect(lasting).not_to_have_text(re.compile("over 99.99 %|100 %"))
    page.get_by_role("link", name="Records and trail").click()
    for button, size, seen in (("Correct", "9.05", "crack_mm 60 → 9.05"), ("Void", None, "Voided")):
        page.get_by_role("button", name=button, exact=True).first.click()
        dialog = page.get_by_role("dialog")
        if size:
            dialog.get_by_label("Crack, mm").fill(size)
        dialog.get_by_label("Reason").fill("typing error")
        dialog.get_by_role("button", name="Save").click()
        expect(page.locator("#records")).to_contain_text(seen)
    wait_for(lambda: api(served, "/components/c-1")["crack_mm"]["mean"] < 10)


def test_charts_zoom_tell_values_and_start_anew_at_a_repair(served, page):
    add(served, "d-1")
    start = time.time() - 40 * 86400
    for day in range(30):
        served.publish("d-1/crack", {"time": start + 86400 * day, "cycles": 480 * day, "crack_mm": 9 + 0.02 * day})
    served.estimate("d-1", readings=30)
    page.goto(f"{served.url}/components/d-1")
    chart = page.locator(".chart[data-key=crack]")
    expect(chart.locator(".x-label")).to_have_text("date, Asia/Tokyo")
    page.get_by_role("button", name="By cycles").click()
    expect(chart.locator(".x-label")).to_have_text("cycles")
    chart.scroll_into_view_if_needed()
    box, whole = chart.locator(".plot").bounding_box(), json.loads(chart.get_attribute("data-range"))
    page.mouse.move(box["x"] + 2, box["y"] + 200)
    expect(page.get_by_role("tooltip")).to_contain_text(re.compile(r"cycles: estimate 9\.0\d.*reading, 9"))
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 10, box["y"] + 200)
    page.mouse.up()
    expect(chart.get_by_role("button", name="Show all")).to_be_visible()
    assert json.loads(chart.get_attribute("data-range"))[1] == pytest.approx(whole[1] / 10, rel=0.1)
    chart.get_by_role("button", name="Show all").click()

    day = time.strftime("%Y-%m-%d", time.gmtime(time.time() - 3 * 86400))
    for form in ("an inspection", "a repair", "a proof test"):
        page.get_by_text(f"Enter {form}").click()
    page.locator("#repair").get_by_label("When").fill(f"{day}T08:00")
    answer(page, True)
    page.get_by_role("button", name="Save repair").click()
    expect(page.locator("#findings")).to_contain_text(f"{day} 08:00 JST")
    expect(page.locator("#charts")).to_contain_text("The risk against its limit")
    expect(chart.locator("path.readings")).to_have_count(0)
    page.get_by_role("button", name="Earlier lives too").click()
    expect(chart.locator("path.readings")).to_have_count(1)
    page.get_by_label("Or nothing found").fill("20")
    page.get_by_role("button", name="Save inspection").click()
    expect(page.locator("#findings")).to_contain_text("nothing found, by a method that finds 20 mm")
    expect(chart.locator(".mark text")).to_have_text(["RN"])
    served.publish("d-1/crack", {"cycles": 480 * 31, "crack_mm": 9})
    expect(page.locator("#summary")).to_contain_text("1 reading in this life")
    page.locator("#proof").get_by_label("Stress, MPa").fill("150")
    page.get_by_role("button", name="Save proof test").click()
    expect(page.locator("#findings")).to_contain_text("150")
    expect(chart.locator(".mark text")).to_have_text(["RNP"])


def test_the_register_is_kept_on_screen(served, page):
    page.goto(f"{served.url}/parts")
    page.get_by_text("Add one part").click()
    page.locator("#add").get_by_label("Name", exact=True).fill("e-1")
    page.get_by_label("Template").select_option("panel")
    page.get_by_label("Tags").fill("north, crane")
    page.get_by_role("button", name="Add the part").click()
    page.locator("tr", has_text="e-1").get_by_role("link", name="Settings").click()
    expect(page.get_by_label("Critical crack, mm")).to_have_attribute("placeholder", "49.8")
    offered = page.locator("#other-key option").all_inner_texts()
    assert "Residual stress, MPa" in offered and not any(re.search("_|diameter|pressure", text) for text in offered)
    page.get_by_label("Critical crack, mm").fill("40")
    page.get_by_label("Another setting").select_option(label="Sensor max, mm")
    page.get_by_label("Its value").fill("45")
    page.get_by_role("button", name="Save the changes").click()
    expect(page.get_by_role("textbox", name="Sensor max, mm")).to_have_value("45")  # so the page has been loaded again
    expect(page.get_by_role("textbox", name="Critical crack, mm")).to_have_value("40")
    answer(page, True)
    page.get_by_role("button", name="Retire").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Retired")
    (part,) = api(served, "/parts?tag=north")
    assert part["keys"] == {
        "template": "panel",
        "tags": ["north", "crane"],
        "critical_crack_mm": 40,
        "sensor_max_mm": 45,
    }


def test_an_unknown_page_says_so_and_a_phones_links_are_large(served, page):
    for path, cause in (("/nothing", "nothing at this address"), ("/components/nobody", "no component 'nobody'")):
        assert page.goto(served.url + path).status == 404
        expect(page.locator("main")).to_contain_text(cause)
    page.wait_for_timeout(2500)
    expect(page.locator("#stale")).to_be_hidden()
    add(served, "f-1", 51)
    page.set_viewport_size({"width": 360, "height": 700})
    own = [f"/components/f-1{tab}" for tab in ("", "/records", "/settings")]
    for path in ("/", "/alarms", "/parts", "/import", "/changes", "/shutdown?date=1w&next_date=9w", *own):
        assert page.goto(served.url + path).status == 200
        assert page.evaluate("() => document.documentElement.scrollWidth") <= 360, path
        assert min(page.locator("a:visible:not(.skip)").evaluate_all("all => all.map(a => a.offsetHeight)")) >= 44


def test_the_report_details_and_links_every_part_in_plain_words(served, page):
    for n in range(27):
        served.publish(f"panel-{n}/crack", {"cycles": 239118.20426217714, "crack_mm": 9})
    add(served, "g-1", 51)
    until = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 3600))
    api(served, f"/alarms/{api(served, '/alarms?component=g-1')[0]['id']}/shelve", {"until": until})
    served.estimate("panel-26")
    page.goto(f"{served.url}/report")
    expect(page.locator("article")).to_have_count(len(api(served, "/components")))
    page.get_by_role("link", name="panel-26").click()
    expect(page.get_by_role("heading", name="panel-26")).to_be_in_viewport()
    text = " ".join(page.locator("article > :not(pre)").all_inner_texts())
    assert "239,118 cycles" in text and "cautious assessment" in text and "shelved by" in text
    assert not re.search(r"crack_critical|life_warning|\d\dT\d\d:|\.\d{9}", text)
    page.emulate_media(media="print")
    assert set(page.locator("h2, h3").evaluate_all("all => all.map(h => getComputedStyle(h).breakAfter)")) == {"avoid"}
    page.emulate_media(media="screen")


def test_assess_and_materials_answer_as_their_commands_do(served):
    assert api(served, "/components/F%C3%B6rderband/assess") == served.ask("assess", "Förderband")
    assert api(served, "/materials/steel-air") == served.ask("materials", "steel-air") in api(served, "/materials")


def test_the_same_finding_counts_each_time_it_is_typed_and_a_retry_counts_once(served, page):
    add(served, "twice")
    page.goto(f"{served.url}/components/twice")
    page.get_by_text("Enter an inspection").click()
    form, save = page.locator("#inspection"), page.get_by_role("button", name="Save inspection")

    def lose_the_answer(route):
        route.fetch()
        route.fulfill(status=400, body="")

    page.route("**/inspection", lose_the_answer, times=1)
    form.get_by_label("Or nothing found").fill("30")
    for said in ("did not answer", "Saved."):
        save.click()
        expect(form.locator("output")).to_contain_text(said)
    expect(page.locator("#findings tbody tr")).to_have_count(1)
    form.get_by_label("Or nothing found").fill("30")
    save.click()
    expect(page.locator("#findings tbody tr")).to_have_count(2)


def test_a_risk_is_typed_as_it_is_shown(served, page):
    add(served, "r-1", 30, tags=["risk"])
    page.goto(f"{served.url}/shutdown?date=1+week&next_date=2+years&tag=risk")
    before = page.locator(".shutdown tbody tr").inner_text()
    page.get_by_label("Accepted risk, %").fill("0.1")
    page.get_by_role("button", name="Make the plan").click()
    expect(page).to_have_url(re.compile("risk_percent=0.1"))
    assert "0.1 %" in before and page.locator(".shutdown tbody tr").inner_text().split()[:3] == before.split()[:3]
    expect(page.locator("#xlsx")).to_have_attribute("href", re.compile("risk=0.001"))


def test_the_fleet_follows_the_dates_under_to_do(served, page):
    for name, size, risk in (("due-1", 12, 1e-8), ("due-2", 14, 0.3), ("due-3", 10, 1e-3)):
        add(served, name, size, **{"alarms.risk": risk, "load.cycles_per_hour": 2})
    page.goto(f"{served.url}/?q=due-")
    dates = page.locator(".to-do b").all_inner_texts()
    assert len(dates) == 3 and dates == sorted(dates) and page.locator("tbody th").last.inner_text() == "due-2"


def test_a_parts_page_leads_with_what_to_do_and_its_inspections_are_near_on_a_phone(served, page):
    add(served, "near", 9)
    for n in range(70):
        served.publish("near/crack", {"cycles": 10 * n, "crack_mm": 9 + n % 2 / 50})
    served.estimate("near", readings=70)
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{served.url}/components/near")
    expect(page.locator("#to-do")).to_be_in_viewport()
    expect(page.locator("input:visible")).to_have_count(0)
    page.get_by_role("link", name="Records and trail").click()
    page.get_by_role("link", name="Inspections and repairs").click()
    box = page.get_by_role("button", name="Void", exact=True).bounding_box()
    assert box["x"] + box["width"] < 360


def test_a_wild_correction_or_repair_is_asked_about_and_records_carry_the_typed_name(served, page):
    add(served, "wild", 9, 9.1)
    page.goto(f"{served.url}/components/wild")
    page.get_by_role("button", name="Correct", exact=True).first.click()
    dialog = page.get_by_role("dialog")
    for label, text in (("Crack, mm", "41"), ("Reason", "a slip"), ("Your name", "Zoë")):
        dialog.get_by_label(label).fill(text)
    asked = answer(page, False)
    dialog.get_by_role("button", name="Save").click()
    expect(dialog.locator("output")).to_have_text("Nothing was saved.")
    dialog.get_by_role("button", name="Cancel").click()
    page.get_by_text("Enter a repair").click()
    page.get_by_label("Crack left").fill("30")
    again = answer(page, True)
    page.get_by_role("button", name="Save repair").click()
    expect(page.locator("#findings")).to_contain_text("entered by Zoë")
    assert "41 mm is far from the estimate of 9" in asked[0] and "30 mm is far from the estimate of 9" in again[0]
    dated = {"crack_mm": 40, "time": "2020-01-01"}
    assert "40 mm is far" in api(served, "/components/wild/inspection?dry_run=true", dated)["doubt"]


def test_an_inspected_parts_charts_show_the_years_that_matter_and_its_risk(served, page):
    keys = {"material": "steel-air", "geometry.kind": "weld_toe", "geometry.thickness_mm": 25, "critical_crack_mm": 20}
    keys |= {"load.stress_range_mpa": 60, "load.cycles_per_hour": 8, "in_service": "2001-01-01"}
    api(served, "/parts", {"component": "old", "keys": keys})
    api(served, "/components/old/inspection", {"found": False, "method": "mt", "time": "2012-01-01"})
    served.estimate("old")
    page.goto(f"{served.url}/components/old?until={datetime.now(ZoneInfo('Asia/Tokyo')).date()}")
    expect(page.locator(".chart[data-key=crack] .mark text")).to_contain_text(["N"])
    years = [int(text) for text in page.locator(".chart[data-key=crack] text.x").all_text_contents()]
    assert len(years) > 2 and max(years) < time.gmtime().tm_year + 31
    expect(page.locator("#charts")).to_contain_text("accepted: 0.1 %")
    expect(page.locator("#plan")).to_contain_text("Chance of lasting")
    assert not re.search(r"e\+\d|0 minutes|LDCL", page.locator("main").inner_text())


def test_the_trail_is_searched_and_has_acknowledgements_and_a_shelf_goes_by_the_services_clock(served, page):
    add(served, "trail-1", 51)
    page.goto(f"{served.url}/components/trail-1")
    page.evaluate("() => { Date.now = () => 0; }")
    page.get_by_label("Note for").fill("100% seen")
    page.get_by_role("button", name="Shelve 8 h").first.click()
    expect(page.locator("#alarms")).to_contain_text("Shelved by")
    page.goto(f"{served.url}/changes")
    page.get_by_label("Search the trail").fill("100%")
    expect(page.locator("#changes tbody tr")).to_contain_text([re.compile("trail-1.*shelved.*seen", re.S)])
    expect(page.locator("#changes tbody tr")).to_have_count(1)
    page.goto(f"{served.url}/alarms?page=99")
    expect(page.locator("#alarms")).to_contain_text("There are no more alarms")


def test_the_programme_and_the_score_are_on_the_dashboard(served, page):
    page.goto(f"{served.url}/programme?tag=none")
    add(served, "plan-1", tags=["programme"], **{"load.cycles_per_hour": 2})
    page.get_by_label("Only this tag").fill("programme")
    page.get_by_label("Annual risk, %").fill("1")
    page.get_by_role("button", name="Make the programme").click()
    expect(page.locator(".programme tbody tr")).to_contain_text([re.compile("plan-1.*1 %", re.S)])
    with page.expect_download() as download:
        page.get_by_role("link", name="Sheet to fill in").first.click()
    assert download.value.suggested_filename == "inspections.xlsx"
    page.goto(f"{served.url}/score?tag=programme")
    expect(page.locator("#summary")).to_contain_text("0 inspections had a forecast")


def test_a_parts_own_risk_is_kept_in_per_cent(served, page):
    add(served, "own-risk", **{"alarms.risk": 0.01})
    page.goto(f"{served.url}/components/own-risk/settings")
    expect(field := page.get_by_label("Alarms: risk, %")).to_have_value("1")
    field.fill("0.1")
    page.get_by_role("button", name="Save the changes").click()
    wait_for(lambda: api(served, "/components/own-risk/plan")["risk"] == 0.001)
