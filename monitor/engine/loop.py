"""The way into the compiled engine: states and reports in, and after each report a record and a verdict out."""

import math

from crackwatch.estimators.compiled import Array, Row, borrowed, kernel, unchecked_entry
from crackwatch.estimators.growth.drive import Drive, Loading
from crackwatch.estimators.tracking.scenarios import Evidence
from crackwatch.estimators.tracking.updater import Look
from crackwatch.monitor.alarms import conditions
from crackwatch.monitor.alarms.latch import Latch, latch
from crackwatch.monitor.forecasts import estimates
from crackwatch.monitor.forecasts.estimates import STALE_S, Asked, Outlook
from crackwatch.monitor.parts import repairs, reports, state, step
from crackwatch.monitor.parts.inspection import inspected
from crackwatch.monitor.parts.load import damage, odometer
from crackwatch.monitor.parts.load.odometer import Odometer
from crackwatch.monitor.parts.load.spectrum import Sums
from crackwatch.monitor.parts.reports import Report

SOUND, SPOILT_BY_NOW = -1, -2
_HISTORY_S = 30 * 86400.0


class Task(Row):
    """One component's share of a batch."""

    state_bytes: int
    reports: int
    """Its state and its reports follow those of the task before."""
    now_bits: int
    """The flags of a look at the present."""
    alarms: int
    only_last: bool
    """As in `Latch`."""
    family: Evidence


class Result(Row):
    changed: bool
    """Whether any of the task's records has other alarms than the one before."""
    awaits: bool
    passes: bool
    """Whether its last record counts in what no event has said."""
    look_at: float
    records_end: int
    state_from: int
    state_to: int
    """In `kept`, in bytes. Only a task with reports has a new state."""


class Work(Row):
    loading: Loading
    sums: Sums
    look: Look
    asked: Asked
    present: Report
    latch: Latch
    inspected: inspected.Work
    outlook: Outlook
    """That of the last report stays, for a plan to read."""


@kernel
def _lay_present(o: Odometer, task: Task, now: float, present: Report) -> bool:
    """Returns whether the present holds more than the events have said: time, or the cycles of a counter's leap."""
    stale = now - o.time > STALE_S and o.time > 0
    present.bits = (
        task.now_bits & ~(reports.EARLY * (not stale))
        | reports.PASSING
        | reports.UNSETTLED * (o.counter.has_leapt and task.reports > 0)
    )
    present.sent = now * stale
    return stale or o.counter.has_leapt


@unchecked_entry
def run(
    count: int,
    now: float,
    levels: Array,
    tables: Array,
    tasks: Array,
    setups: Array,
    states: Array,
    all_reports: Array,
    works: Array,
    one_state: Array,
    numbers: Array,
    bank: Array,
    groups: Array,
    spare_levels: Array,
    findings: Array,
    finding_numbers: Array,
    paths: Array,
    points: Array,
    past_levels: Array,
    records: Array,
    verdicts: Array,
    results: Array,
    kept: Array,
    checkpoints: Array,
) -> int:
    """Where `now` is well after a task's last report, or it has none, one more record shows the part at that time.

    `numbers` and `finding_numbers` are `one_state` and `findings` as floats.
    `checkpoints` gets the first and the end byte of each in `kept`.
    Returns SOUND, or stops at the first report that spoils a state. That one is marked `SKIP` for the next try.
    """
    work, s = works[0], one_state[0]
    levels, tables, bank, groups = borrowed(levels), borrowed(tables), borrowed(bank), borrowed(groups)
    spare_levels, past_levels, findings = borrowed(spare_levels), borrowed(past_levels), borrowed(findings)
    paths, points = borrowed(paths), borrowed(points)
    room = inspected.Room(work.inspected, paths, points, past_levels, findings, work.outlook.forecast)
    state_at = first = made = kept_end = checkpoint = 0
    for j in range(count):
        task, setup, result, present = tasks[j], setups[j], results[j], work.present
        spare = Drive(setup.body, tables, spare_levels, work.loading)
        state.unpack(s, numbers, bank, finding_numbers, states, state_at)
        repairs.thin_wall(setup, s.ground_mm)
        setup.body.is_fast = s.unseen.is_fast
        if s.damage.ldcl.start_mm == 0.0:
            s.odometer.since = setup.in_service
            damage.begin(s, setup)
            step.begin_life(s, setup, bank, spare, setup.crack_mm, setup.crack_sd_mm, math.nan, False)
        work.asked.family.precision, work.asked.family.rate, first_made = task.family.precision, task.family.rate, made
        for i in range(task.reports + 1):
            if i == task.reports:
                result.state_from = 8 * kept_end
                kept_end = state.pack(s, numbers, bank, finding_numbers, kept, kept_end) if i else kept_end
                result.state_to, result.passes = 8 * kept_end, _lay_present(s.odometer, task, now, present)
                if i and not result.passes:
                    break
            e, verdict = all_reports[first + i] if i < task.reports else present, verdicts[made]
            if e.bits & reports.PASSING != 0:
                odometer.look(s.odometer, setup, e)
            else:
                odometer.read(s.odometer, setup, e)
            later = all_reports[first + i + 1].sent if i + 1 < task.reports else now * (0 < i < task.reports)
            if later - e.sent > _HISTORY_S and i < task.reports:  # its estimate is only history
                e.bits |= reports.ROUGH
            if e.bits & reports.SKIP == 0:
                step.step(s, setup, bank, spare, room, work.sums, work.look, verdict.witness, levels, e)
                if not step.is_sound(s, bank):
                    e.bits |= reports.SKIP
                    task.now_bits |= reports.SKIP * (i == task.reports)
                    return first + i if i < task.reports else SPOILT_BY_NOW
            if e.bits & reports.KEEP != 0:
                checkpoints[checkpoint, 0] = 8 * kept_end
                kept_end = state.pack(s, numbers, bank, finding_numbers, kept, kept_end)
                checkpoints[checkpoint, 1], checkpoint = 8 * kept_end, checkpoint + 1
            if setup.has_family and i + 1 == task.reports:
                step.testify(s, setup, bank, verdict.witness)
            estimates.estimate(s, setup, bank, spare, groups, room, work.asked, e, work.outlook, records[made])
            conditions.judge(s, setup, work.outlook, e, records[made], verdict)
            made += 1
        held = work.latch
        held.alarms, held.only_last, held.changed = task.alarms, task.only_last, False
        for i in range(first_made, made):
            latch(held, verdicts[i], records[i], i + 1 == made, result.passes)
        result.changed, result.awaits, result.records_end = held.changed, verdicts[made - 1].awaits, made
        is_early = present.bits & reports.EARLY != 0
        result.look_at = min(estimates.look_at(records[made - 1]), now if is_early else math.inf)
        state_at, first = state_at + task.state_bytes // 8, first + task.reports
    return SOUND
