"""A simulated fleet that is inspected twice, and what is foretold of it against what then fails."""

import numpy as np

from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.replay import Replay
from crackwatch.monitor.settings import read_settings
from tests.support.simulated_cracks import Cracks

YEAR_S, BORN = 8766 * 3600, 546_825_600
AGES, YEARS_AHEAD, LARGE_MM = (7, 14), 5, 2.0
METHOD = {"found_half_mm": 0.45, "slope": 0.9, "sd_mm": 0.4}


def foretold_and_failed(material, keys, sds, count, forecasts):
    """Failures by the last finding. So many parts of each group are drawn to be forecast, and stand for all of it.

    The weights undo the Monte Carlo's lean to short lives.
    """
    keys = keys | {"in_service": "1987-05-01", "alarms": {"warning_hours": 8766 * YEARS_AHEAD}}
    table = {"materials": {"m": material}, "methods": {"mt": METHOD}, "templates": {"t": keys | {"match": "*"}}}
    settings, rng = read_settings(table), np.random.default_rng(1)
    threshold = material["threshold_mpa_sqrt_m"]
    cracks = Cracks(settings.part("t"), lambda k: material["c"] * k ** material["m"], threshold, sds, count)
    reads = {}
    for age in AGES:
        found = rng.random(count) > cracks.missed(age, METHOD["found_half_mm"], METHOD["slope"])
        sizes = cracks.size(age) + rng.normal(0, METHOD["sd_mm"], count)
        reads[age] = found * sizes.clip(0.01, 0.99 * cracks.body.last_mm)

    def chance(i):
        bodies = ({"time": BORN + age * YEAR_S, "method": "mt", "found": bool(read[i])} for age, read in reads.items())
        sized = (
            body | {"crack_mm": float(r[i])} if r[i] else body for body, r in zip(bodies, reads.values(), strict=True)
        )
        outcome = engine.apply([messages.build(f"part-{i}", ev.INSPECTION, body, None) for body in sized])
        assert not outcome.rejected
        return next(outcome.estimates())["failure_probability"]

    engine, last, groups = Replay(settings), reads[AGES[-1]], {}
    for name, of in {"clean": last == 0, "small": (last > 0) & (last < LARGE_MM), "large": last >= LARGE_MM}.items():
        parts = np.flatnonzero(of & (cracks.life > AGES[-1]))
        weight, drawn = cracks.weight[parts], rng.permutation(parts)[:forecasts]
        foretold = weight.sum() * np.average([chance(i) for i in drawn], weights=cracks.weight[drawn])
        groups[name] = foretold, weight @ (cracks.life[parts] <= AGES[-1] + YEARS_AHEAD)
    return groups
