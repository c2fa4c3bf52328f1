"""A part's forecast depends neither on what the engine has computed before, nor on other threads."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from crackwatch.estimators.tables import Pool
from crackwatch.monitor.engine import loop
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.replay import Replay
from crackwatch.monitor.settings import read_settings
from tests.monitor.test_any_part import GEOMETRIES, LAWS, STRENGTHS, any_message, pick
from tests.support.curves import START


def spoil(array):
    """NaN in every float, and ones in every other number."""
    for name in array.dtype.names or ():
        spoil(array[name])
    if not array.dtype.names:
        array[...] = np.nan if array.dtype.kind == "f" else 1


@pytest.fixture
def spoilt(monkeypatch):
    """Once it is called, the engine finds its work space spoilt at every run."""

    def run(*arguments):
        works, one_state, _, bank, groups, levels, findings, _, paths, points, past, *written, _ = arguments[8:]
        kept_as_set = works[["asked", "present"]].copy()
        for array in (works, one_state, bank, groups, levels, findings, paths[:128], points[:2560], past, *written):
            spoil(array)
        works[["asked", "present"]] = kept_as_set
        works["inspected"]["question"]["is_fine"] = False  # set by `Runner.ask`, as `asked` is
        return sound(*arguments)

    sound = loop.run
    return lambda: monkeypatch.setattr(loop, "run", run)


def estimates(settings, batches):
    replay = Replay(settings)
    outcomes = [replay.apply(batch) for batch in batches]
    state = np.frombuffer(replay.fleet.components["part"].state) + 0.0  # −0 is 0
    return b"".join(w.estimates for outcome in outcomes for w in outcome.written), state.tobytes()


def test_an_inspection_with_no_new_cycles_near_the_threshold_gives_the_same_after_a_restart(spoilt):
    material = {"law": "extended", "c": 1e-8, "m": 3, "threshold_mpa_sqrt_m": 4}
    keys = {"geometry": {"kind": "infinite_plate"}, "initial_crack_mm": 2, "critical_crack_mm": 20}
    parts = {"part": keys | {"load": {"stress_range_mpa": 51}}}
    settings = read_settings({"materials": {"m": material}, "components": parts})
    bodies = [(ev.LOAD, {"count": 2e6}), (ev.INSPECTION, {"crack_mm": 4.0}), (ev.INSPECTION, {"crack_mm": 4.1})]
    events = [messages.build("part", kind, body | {"time": START + i}, None) for i, (kind, body) in enumerate(bodies)]
    in_one_go = estimates(settings, [events])
    spoilt()
    assert estimates(settings, [[e] for e in events]) == in_one_go


def test_an_inspected_parts_present_is_the_same_in_the_batch_of_its_findings_and_afterwards():
    material = {"based_on": "steel-air", "toughness_mpa_sqrt_m": 100}
    keys = {"geometry": {"kind": "weld_toe", "thickness_mm": 25}, "initial_crack_mm": 3, "residual_stress_mpa": 355}
    keys |= {"load": {"stress_range_mpa": 60, "cycles_per_hour": 80}}
    first = Replay(read_settings({"materials": {"m": material}, "components": {"part": keys}}))
    found = [{"crack_mm": size, "time": START + days * 86400} for days, size in ((0, 3.0), (190, 4.1))]
    at_once = first.apply([messages.build("part", ev.INSPECTION, body, None) for body in found], START + 5.6e7)
    again = Replay(first.settings)
    again.add("part", first.part_of("part"), first.fleet.packed("part"))
    assert again.fleet.reassess(["part"], START + 5.6e7).latest == at_once.latest


@pytest.mark.parametrize("seed", range(2))
def test_no_law_and_no_geometry_reads_what_another_part_has_left(seed, spoilt):
    rng, cases = np.random.default_rng(seed), []
    for _ in range(60):
        keys = {"geometry": pick(rng, GEOMETRIES), "initial_crack_mm": pick(rng, [0.2, 3]), "critical_crack_mm": 15}
        keys |= {"load": {"stress_range_mpa": pick(rng, [40, 60])}, "family": pick(rng, ["", "kin"])}
        settings = read_settings(
            {"materials": {"m": pick(rng, LAWS) | pick(rng, STRENGTHS)}, "components": {"part": keys}}
        )
        events = [any_message(rng, keys["initial_crack_mm"] * 1.03**i, START + 1e5 * i) for i in range(20)]
        cases.append((settings, events, estimates(settings, [events])))
    spoilt()
    for settings, events, in_one_go in cases:
        assert estimates(settings, [[e] for e in events]) == in_one_go


def test_threads_that_add_tables_at_once_each_find_their_own():
    pool, lists = Pool(), [[float(i)] * 40 for i in range(20_000)]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as threads:
            offsets = list(threads.map(lambda some: [*map(pool.intern, some)], [lists[i::4] for i in range(4)]))
    finally:
        sys.setswitchinterval(interval)
    assert all(
        pool.values[at : at + 40].tolist() == lists[i + 4 * j] for i in range(4) for j, at in enumerate(offsets[i])
    )
