"""An old structure from two sheets, with methods, proof tests and repairs. The sheets are made up."""

import json

from pytest import approx

from tests.fixtures.release import surface
from tests.support.bench import event

CONFIG = """
[methods.site-ut]
found_half_mm = 1.5
slope = 3
sd_mm = 0.6

[templates.deck]
material = "steel-air"
geometry = { kind = "weld_toe", thickness_mm = 25 }
critical_crack_mm = 20
failure_noticed = true
load = { stress_range_mpa = 40, cycles_per_hour = 100 }
"""
REGISTER = """Part,Template,In service,Detail category,Weibull shape,Weibull scale (MPa),Ranges (MPa),Counts
D-1,deck,17.05.1965,80,0.9,9,,
D-2,deck,1987,,,,"20, 40, 80","900, 90, 10"
"""
HISTORY = """Part,Date,Kind,Method,Depth (mm),How,Removed (mm),Stress (MPa)
D-1,1998-06-15,inspection,MT,NDF,,,
D-1,2010-06-15,inspection,site-ut,NDF,,,
D-1,2012-06-15,proof,,,,,250
D-2,2015-06-15,inspection,site-ut,2.5,,,
D-2,2015-07-15,repair,,0,ground,3,
"""


def imported(site):
    site.configure(CONFIG)
    for command, text in ((["parts", "import"], REGISTER), (["import"], HISTORY)):
        (sheet := site.config.with_name("sheet.csv")).write_text(text)
        site.ask(*command, sheet)
    return sheet


def test_the_sheets_go_in_once_and_the_plans_agree(site):
    assert site.ask("import", imported(site))["counts"]["same"] == 5
    assert [part["keys"]["in_service"] for part in site.ask("parts", "list")] == ["1965-05-17", "1987-01-01"]
    assert [row["reading"] for row in site.ask("history", "D-1")] == [
        {"method": "MT", "found": False},
        {"method": "site-ut", "found": False},
        {"stress_mpa": 250},
    ]
    assert site.ask("history", "D-1")[0]["cycles"] == approx(100 * 24 * 12_082)
    assert site.ask("history", "D-2")[1]["reading"] == {"crack_mm": 0, "how": "ground", "removed_mm": 3}
    for row in site.ask("shutdown", "2 months", "14 months"):
        plan = site.ask("plan", row["component"])
        assert 0 < row["annual_failure_probability"] == approx(plan["annual_failure_probability"], rel=1e-3)
        assert row["due"][:10] == plan["next_inspection"]["date"][:10]


def test_a_record_from_before_the_part_was_in_service_is_refused(site):
    (sheet := imported(site)).write_text("Part,Date,Depth (mm)\nD-2,1986-06-15,1\n")
    assert "before the part's in_service, 1987-01-01" in site.run("import", sheet, "--kind", "inspection", status=2)


def test_proof_tests_and_failures_come_over_http_and_mqtt(site):
    imported(site)
    with surface.served(site.config, "") as request:
        plain = {"Accept": "*/*"}
        assert request("/api/components/D-2/proof", {"stress_ksi": 30}, **plain)[0] == 202
        assert request("/api/components/D-2/proof", {}, **plain)[0] == 400
        assert json.loads(request("/api/methods/Site UT".replace(" ", "%20"), **plain)[1]) == site.ask(
            "methods", "site-ut"
        )
        site.hear([event("failure", "D-1", time="2020-01-01")])
        assert "the part has failed" in request("/components/D-1", **plain)[1]
    assert site.ask("history", "D-2")[-1]["reading"] == {"stress_mpa": approx(206.84, rel=1e-4)}
    assert "crack_critical" in site.alarms("D-1") and site.ask("history", "D-1")[-1]["source"] == "mqtt"
    assert {method["source"][:3] for method in site.ask("methods")} == {"DNV", "the"}


def test_a_load_sources_history_is_imported_and_replayed_for_each_part_that_follows_it(site):
    part = 'template = "deck"\nload_source = "crane"\n'
    site.configure(f"{CONFIG}\n[components.A]\n{part}\n[components.B]\n{part}load_factor = 2\n")
    rows = "".join(f"crane,{year}-06-15,900000,{year - 1980}\n" for year in range(2010, 2020))
    (sheet := site.config.with_name("loads.csv")).write_text(f"Part,Date,Count,Stress range (MPa)\n{rows}")
    assert site.ask("import", sheet)["counts"]["add"] == 20 == site.ask("import", sheet)["counts"]["same"]
    replayed = [json.loads(line) for line in site.run("replay", sheet, "--json", "--final").splitlines()]
    assert [e["cycles"] for e in replayed] == [9_000_000] * 2
    assert replayed[1]["crack_mm"]["mean"] > replayed[0]["crack_mm"]["mean"]
    assert [site.ask("status", name)[0]["time"] for name in "AB"] == [e["time"] for e in replayed]
