"""A weld with no sensor, whose records its settings do not explain. The worse reading must be followed."""

import pytest
from pytest import approx

from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.replay import Replay
from crackwatch.monitor.settings import read_settings
from crackwatch.monitor.times import YEAR_HOURS, parse_time

STEEL = {"based_on": "steel-air", "toughness_mpa_sqrt_m": 100}
WELD = {"geometry": {"kind": "weld_toe", "thickness_mm": 25}, "in_service": "2000-01-01"}
WELD |= {"peak": {"stress_mpa": 160}, "residual_stress_mpa": 200}
CLEAN = [(f"{year}-01-01", ev.INSPECTION, {"found": False, "method": "MPI"}) for year in (2010, 2020)]
FAILED = "2025-01-01", ev.FAILURE, {}


def found(day, depth_mm, sd_mm=0.3, **more):
    return day, ev.INSPECTION, {"crack_mm": depth_mm, "sd_mm": sd_mm, **more}


def estimate(stress_mpa, *records, sisters=(), on="2027-01-01"):
    keys = WELD | {"load": {"stress_range_mpa": stress_mpa, "cycles_per_hour": 10}}
    parts = {f"weld-{i}": own for i, own in enumerate([records, *sisters])}
    components = dict.fromkeys(parts, keys | ({"family": "deck"} if sisters else {}))
    events = [
        messages.build(name, kind, body | {"time": day}, None) for name in parts for day, kind, body in parts[name]
    ]
    outcome = Replay(read_settings({"materials": {"m": STEEL}, "components": components})).apply(events, parse_time(on))
    assert not outcome.rejected
    return next(e for e in outcome.estimates() if e["component"] == "weld-0")


def years(estimate, quantile="p50"):
    return estimate["life_hours"][quantile] / YEAR_HOURS


def is_told(estimate):
    return any("faster growth is assumed" in warning for warning in estimate["warnings"])


@pytest.mark.parametrize("stress_mpa", [18, 8, 3])
def test_a_crack_is_no_safer_because_the_declared_load_is_too_low_to_have_grown_it(stress_mpa):
    low, ample = (estimate(stress, found("2025-01-01", 3)) for stress in (stress_mpa, 50))
    assert years(ample) / 4 < years(low) < years(ample) and years(low, "p05") < years(ample, "p05")
    assert (is_told(low), is_told(ample)) == (True, False)


def test_a_second_size_that_shows_no_growth_gives_the_life_back():
    still = estimate(15, found("2020-01-01", 3), found("2026-01-01", 3))
    assert years(still, "p05") > 30 and years(estimate(15, found("2026-01-01", 3), found("2026-01-09", 3))) < 7


def test_a_flaw_that_is_found_when_the_weld_is_new_has_not_grown():
    new, weeks_old = (estimate(50, found(day, 3), on=day) for day in ("2000-01-01", "2000-01-15"))
    assert new["rate_factor"] == approx(1, abs=0.05) and years(weeks_old) > 0.6 * years(new) > 10


@pytest.mark.parametrize("length_mm", [30, 60, 200])
def test_a_crack_is_no_safer_for_being_too_long_for_its_depth(length_mm):
    usual, long = (estimate(50, found("2024-01-01", 2, 0.5, length_mm=length)) for length in (10, length_mm))
    assert years(long) < years(usual) and years(long, "p05") < years(usual, "p05")


@pytest.mark.parametrize("depth_mm", [7, 10, 12])
def test_a_part_that_stands_against_all_odds_does_not_pass_for_a_slow_one(depth_mm):
    old = estimate(50, found("2016-01-01", depth_mm))
    assert (years(old), old["annual_failure_probability"]) == (0, 1)


@pytest.mark.parametrize("stress_mpa", [30, 50])
def test_what_grinding_leaves_of_a_crack_keeps_its_rate(stress_mpa):
    grown = *CLEAN[1:], found("2025-01-01", 1.5), found("2026-12-01", 5)
    ground = estimate(stress_mpa, *grown, ("2026-12-02", ev.REPAIR, {"how": "ground", "removed_mm": 0.1}))
    assert 0.5 < years(ground) / years(estimate(stress_mpa, *grown)) < 1.1


def test_a_failure_teaches_the_family_as_a_large_crack_does():
    sound, cracked, failed = (
        years(estimate(50, *CLEAN, sisters=[[*CLEAN, *end]] * 3), "p05")
        for end in ([], [found("2025-01-01", 8)], [FAILED])
    )
    assert failed == approx(cracked, rel=0.3) and failed < sound / 3


def test_a_failure_teaches_the_weld_that_takes_its_place():
    replaced = "2025-02-01", ev.REPAIR, {"how": "replaced"}
    sound, cracked, failed = (
        years(estimate(50, *CLEAN, *end, replaced), "p05") for end in ([], [found("2025-01-01", 8)], [FAILED])
    )
    assert failed == approx(cracked, rel=0.3) and failed < sound / 2


@pytest.mark.parametrize("sd_mm", [0.1, 1])
@pytest.mark.parametrize("depths", [(3.1, 7, 3), (7, 3.1, 3), (3.1, 3, 7)])
def test_of_the_cracks_found_at_one_time_the_largest_governs(depths, sd_mm):
    alone, three = (estimate(50, *(found("2026-12-20", depth, sd_mm) for depth in each)) for each in ([7], depths))
    assert three["crack_mm"]["mean"] == approx(alone["crack_mm"]["mean"], abs=0.1)
    assert sd_mm > 0.1 or three["crack_mm"]["mean"] == approx(7, abs=0.2)
    assert years(three) == approx(years(alone), rel=0.1) and three["alarm"] == "record_doubtful"


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("larger", "smaller"),
    [
        ({"crack_mm": 5, "length_mm": 200}, {"crack_mm": 7}),
        ({"crack_mm": 7}, {"crack_mm": 3, "length_mm": 20, "sd_mm": 1.5}),
        ({"length_mm": 100}, {"crack_mm": 1, "length_mm": 4}),
    ],
)
def test_the_sizes_of_two_cracks_are_not_mixed(larger, smaller, order):
    both = [("2026-12-20", ev.INSPECTION, {"sd_mm": 0.3} | sizes) for sizes in (larger, smaller)]
    assert years(estimate(50, *both[::order])) == approx(years(estimate(50, both[0])), rel=0.1)


def test_two_cracks_of_one_day_do_not_undo_a_larger_one_of_the_day_before():
    idle = found("2026-12-19", 9, cycles=1e6), found("2026-12-20", 3, cycles=1e6), found("2026-12-20", 5, cycles=1e6)
    assert estimate(50, *idle)["crack_mm"]["mean"] > 8.5


def test_a_sensor_that_shows_no_growth_gives_the_life_back():
    days = [f"{year}-{month:02}-15" for year in range(2020, 2027) for month in range(1, 13)]
    still = [(day, ev.CRACK, {"crack_mm": 3 + 0.01 * (i % 3)}) for i, day in enumerate(days)]
    e = estimate(15, found("2020-01-01", 3), *still)
    assert (e["alarm"], is_told(e), e["crack_mm"]["mean"]) == (None, False, approx(3, abs=0.1))


def test_a_crack_under_a_sensor_keeps_its_unexplained_rate_when_it_is_ground():
    read = [(f"2026-12-0{day}", ev.CRACK, {"crack_mm": 6 + 0.01 * day}) for day in (2, 3)]
    ground = "2026-12-04", ev.REPAIR, {"how": "ground", "removed_mm": 1}
    assert years(estimate(15, found("2026-12-01", 6), *read, ground)) < 2


def test_a_sensor_on_a_crack_that_the_load_cannot_have_grown_gives_it_no_life_back():
    unread = estimate(15, found("2026-12-01", 3))
    read = estimate(15, found("2026-12-01", 3), ("2026-12-20", ev.CRACK, {"crack_mm": 3.05}))
    assert years(read) == approx(years(unread), rel=0.2) and is_told(read)


@pytest.mark.parametrize("stress_mpa", [15, 18])
def test_a_new_weld_gets_an_unexplained_rate_once_however_often_it_is_replaced(stress_mpa):
    replaced = [(f"2025-01-0{day}", ev.REPAIR, {"how": "replaced"}) for day in range(2, 6)]
    once, often = (estimate(stress_mpa, found("2025-01-01", 6), *replaced[:count]) for count in (1, 4))
    assert years(once, "p05") < 25 and often["rate_factor"] == approx(once["rate_factor"], rel=0.1)
