"""A part whose newest messages wait in a backlog is not taken as unheard."""

import pytest

from crackwatch.monitor.engine.catching_up import LONGEST_S, LULL_S, CatchingUp
from tests.support.bench import NOW, Bench, event
from tests.support.curves import crack_after

DAY = 86400.0


def weekly(weeks_ago):
    cycles = 20_000 * (5 - weeks_ago)
    return event("crack", time=NOW - 7 * DAY * weeks_ago, cycles=cycles, crack_mm=crack_after(9, cycles + 1))


def after_the_old_half(held):
    bench = Bench(alarms={"silent_after_s": 0})
    bench.engine.fleet.holds_ageing = held
    bench.take(bench.engine.apply([weekly(n) for n in (5, 4, 3)], NOW + 20 * DAY))
    return bench


def test_an_alarm_that_rests_on_time_waits_while_it_is_held_and_comes_after():
    assert ("life_warning", True) in after_the_old_half(False).alarms()
    bench = after_the_old_half(True)
    bench.wait_until(NOW + 20 * DAY + 1)
    assert bench.alarms() == [] and bench.estimate()["as_of"] > bench.estimate()["time"]
    bench.engine.fleet.holds_ageing = False
    bench.wait_until(NOW + 20 * DAY + 2)
    assert bench.alarms() == after_the_old_half(False).alarms()


@pytest.mark.parametrize("kind", ["crack", "inspection"])
def test_an_alarm_that_an_old_message_itself_calls_for_is_not_held(kind):
    bench = Bench()
    bench.engine.fleet.holds_ageing = True
    bench.take(bench.engine.apply([event(kind, time=NOW - DAY + n, crack_mm=50 + n / 10) for n in range(3)], NOW))
    assert ("crack_critical", True) in bench.alarms()


def test_a_backlog_ends_at_a_lull_and_one_without_end_has_breaks():
    backlog, held = CatchingUp(), []
    assert not backlog.goes_on(NOW)
    for second in range(3 * int(LONGEST_S)):
        backlog.expect(NOW + second)
        held.append(backlog.goes_on(NOW + second))
    runs = "".join("x" if each else " " for each in held).split()
    assert len(runs) == 3 and max(map(len, runs)) <= LONGEST_S + 1
    assert not backlog.goes_on(NOW + len(held) + LULL_S)
