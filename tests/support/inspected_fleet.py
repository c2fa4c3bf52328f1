"""A simulated fleet that is inspected twice, and what is foretold of it against what then fails."""

import numpy as np

from crackwatch.monitor.history import events as ev
from crackwatch.monitor.history import messages
from crackwatch.monitor.replay import Replay
from crackwatch.monitor.settings import read_settings
from tests.support.simulated_cracks import Cracks

YEAR_S, BORN = 8766 * 3600, 546_825_600
AGES, YEARS_AHEAD, LARGE_MM = (7, 14), 5, 2.0
METHOD = {"found_half_mm": 0.45, "slope": 0.9, "sd_mm": 0.4}


def foretold_and_failed(material, keys, sds, count):
    """Weighted numbers of failures, by the last finding. The weights undo the Monte Carlo's lean to short lives."""
    keys = keys | {"in_service": "1987-05-01", "alarms": {"warning_hours": 8766 * YEARS_AHEAD}}
    table = {"materials": {"m": material}, "methods": {"mt": METHOD}, "templates": {"t": keys | {"match": "*"}}}
    settings, rng = read_settings(table), np.random.default_rng(1)
    threshold = material["threshold_mpa_sqrt_m"]
    cracks = Cracks(settings.part("t"), lambda k: material["c"] * k ** material["m"], threshold, sds, count)
    standing, events = np.flatnonzero(cracks.life > AGES[-1]), []
    for age in AGES:
        found = rng.random(count) > cracks.missed(age, METHOD["found_half_mm"], METHOD["slope"])
        read = found * (cracks.size(age) + rng.normal(0, METHOD["sd_mm"], count)).clip(0.01, 0.99 * cracks.body.last_mm)
        for i in standing:
            body = {"time": BORN + age * YEAR_S, "method": "mt"} | ({"crack_mm": float(read[i])} if read[i] else {})
            events.append(messages.build(f"part-{i}", ev.INSPECTION, body | {"found": bool(read[i])}, None))
    outcome = Replay(settings).apply(events)
    assert not outcome.rejected
    last = {e.component: e for e in outcome.accepted}
    chance = np.array([e.failure_probability for e in outcome.after([last[f"part-{i}"] for i in standing])])
    weight, fails, read = cracks.weight[standing], cracks.life[standing] <= AGES[-1] + YEARS_AHEAD, read[standing]
    groups = {"clean": read == 0, "small": (read > 0) & (read < LARGE_MM), "large": read >= LARGE_MM}
    return {name: (weight[of] @ chance[of], weight[of] @ fails[of]) for name, of in groups.items()}
