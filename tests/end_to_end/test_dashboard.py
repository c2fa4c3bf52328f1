"""In headless Chromium."""

import subprocess

from playwright.sync_api import expect

from tests.support.browser import browser
from tests.support.inline import ask
from tests.support.plant import COMMAND, crackwatch
from tests.support.servers import wait_for


def test_the_demo_is_live_and_takes_an_acknowledgement_an_inspection_and_a_what_if():
    with subprocess.Popen([*COMMAND, "demo", "--seconds", "90"], stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = next(line.split()[1] for line in demo.stdout if line.startswith("Dashboard"))
            with browser(url) as (page, _):
                page.get_by_label("Search by name").fill("wu-10")
                expect(page.locator("tbody tr")).to_have_count(1)
                page.get_by_role("link", name="wu-10").press("Enter")
                before = page.locator("#crack").inner_text()
                expect(page.locator("#crack")).not_to_have_text(before)

                for form in ("What if…", "Enter an inspection"):
                    page.get_by_text(form).click()
                page.get_by_label("Load factor").fill("0.8")
                page.get_by_role("button", name="Work it out").click()
                expect(page.locator("#plan")).to_contain_text("Life left at 0.8×")
                page.on("dialog", lambda question: question.accept())
                page.get_by_label("Crack found, mm").fill("27")
                page.locator("#inspection").get_by_label("Note").fill("<img src=x> dye")
                page.get_by_role("button", name="Save inspection").click()
                expect(page.locator("#findings")).to_contain_text("<img src=x> dye")
                page.get_by_role("button", name="Acknowledge").first.click()
                expect(page.locator("#alarms")).to_contain_text("Acknowledged by")
                page.get_by_role("button", name="Shelve 8 h").first.click()
                expect(page.locator("#alarms")).to_contain_text("Shelved by")
                page.goto(f"{url}shutdown?date=3+weeks&next_date=13+months&tag=crane")
                expect(page.locator(".shutdown tbody tr")).to_have_count(8)
                page.get_by_role("link", name="Trail").click()
                expect(page.locator("main")).to_contain_text("typing error")
        finally:
            demo.terminate()
        assert "ALARM" in demo.stdout.read()
    assert demo.returncode == 0


def test_a_name_stays_text_a_phone_needs_no_sideways_scroll_and_stale_data_says_so(plant):
    name = "panel-<img src=x onerror=alert(1)> \"&'?%"
    plant.start()
    plant.publish(f"{name}/inspection", {"crack_mm": 40})
    plant.estimate(name)
    wait_for(lambda: plant.http("/healthz")[0] == 200)
    with browser(f"http://127.0.0.1:{plant.http_port}/", viewport={"width": 360, "height": 700}) as (page, faults):
        for link in (name, "Alarms", "Fleet"):
            page.get_by_role("link", name=link).first.click()
            expect(page.locator("main")).to_contain_text(name)
            assert page.evaluate("() => document.documentElement.scrollWidth") <= 360
        assert faults == []
        plant.stop()
        expect(page.locator("#stale")).to_contain_text("stale")
        page.evaluate("() => { document.body.style.height = '4000px'; scrollTo(0, 1500); }")
        expect(page.locator("#stale")).to_be_in_viewport()
        page.close()
        faults.clear()


def test_a_user_logs_in_sees_what_the_role_allows_and_is_sent_back_when_the_session_ends(plant):
    for name, role in (("vera", "viewer"), ("otto", "operator")):
        crackwatch("users", "add", name, "--role", role, "-c", plant.config, input="a long pass phrase")
    plant.start()
    plant.publish("panel-1/inspection", {"crack_mm": 40})
    wait_for(lambda: plant.alarms() and plant.http("/healthz")[0] == 200)
    with browser(f"http://127.0.0.1:{plant.http_port}/components/panel-1") as (page, _):

        def log_in(name):
            page.get_by_label("Name").fill(name)
            page.get_by_label("Password").fill("a long pass phrase")
            page.get_by_role("button", name="Log in").click()

        log_in("vera")
        expect(page.get_by_role("heading", level=1)).to_contain_text("panel-1")
        expect(page.get_by_role("button", name="Acknowledge")).to_have_count(0)
        page.get_by_role("button", name="Log out").click()
        log_in("otto")
        page.get_by_role("link", name="Alarms").click()
        page.get_by_role("button", name="Acknowledge").first.click()
        wait_for(lambda: plant.alarms(event="acknowledged"))
        assert plant.ask("alarms", "--audit")[-1]["by"] == "otto"
        plant.ask("users", "remove", "otto")
        expect(page.get_by_role("button", name="Log in")).to_be_visible()


def test_a_plant_with_no_broker_is_healthy_and_an_engineer_keeps_its_users(plant):
    plant.configure(mqtt="enabled = false")
    ask(plant.config, "users", "add", "ann", "--role", "engineer", "--no-password")
    token = ask(plant.config, "users", "token", "ann")["token"]
    plant.start(wait=False)
    wait_for(lambda: plant.http("/healthz")[0] == 200)
    as_ann = {"Authorization": f"Bearer {token}"}
    assert plant.http("/api/parts", {"component": "p", "keys": {"template": "panel"}}, **as_ann)[0] == 201
    assert plant.http("/api/components/p/inspection", {"crack_mm": 51}, **as_ann)[0] == 202
    with browser(f"http://127.0.0.1:{plant.http_port}/", extra_http_headers=as_ann) as (page, _):
        expect(page.locator("main")).to_contain_text("Crack critical")
        expect(page.locator("#problems")).not_to_contain_text("stale")
        page.get_by_role("link", name="Users").click()
        form = page.locator("#add-user")
        form.get_by_label("Name").fill("bo")
        form.get_by_label("Password").fill(" a long pass phrase")
        form.get_by_role("button").click()
        bo = page.locator("details", has_text="bo, viewer")
        bo.locator("summary").click()
        bo.get_by_role("button", name="Make the token").click()
        expect(bo).to_contain_text("cw_")
    assert plant.times_online() == 0 and "broker" not in plant.log()
