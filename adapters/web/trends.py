"""A part's charts: its crack with the forecast, its risk, and how the predicted failure has moved."""

import math
from datetime import UTC, tzinfo
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from crackwatch.adapters import phrases
from crackwatch.adapters.storage.record import queries
from crackwatch.adapters.storage.record.queries import Entry, Stored
from crackwatch.adapters.web.charts import Chart, Window
from crackwatch.estimators.compiled import Array
from crackwatch.monitor.engine.component import Snapshot
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.plans import planning
from crackwatch.monitor.plans.prospect import Prospect
from crackwatch.monitor.settings import Part
from crackwatch.monitor.times import CENTURY_HOURS, YEAR_S, iso, parse_time

_QUANTILES = ("p05", "p50", "p95")
_LEAST_YEARS, _MOST_YEARS = 10, 30


class Framing(NamedTuple):
    """What the reader has asked to see."""

    axis: str = ""
    """Either "dates" or "cycles". Empty: dates, where the life has one."""
    all_lives: bool = False
    crack: Window | None = None
    drift: Window | None = None


def window_of(text: str) -> Window | None:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        return None
    return (low, high) if 0 <= low < high < 1e20 and high - low > max(1e-9 * high, 1e-3) else None


def _series(estimates: list[dict[str, Any]], *path: str) -> Array:
    values: list[Any] = estimates
    for key in path:
        values = [value[key] if value else None for value in values]
    return np.array(values, dtype=float)


class Trends:
    """`live` is None for a part that has no forecast; `stored` for one that was never heard."""

    def __init__(
        self,
        db: Connection,
        stored: Stored | None,
        marks: list[Entry],
        live: tuple[Part, Snapshot] | None,
        framing: Framing,
        zone: tzinfo = UTC,
    ) -> None:
        self._db, self._stored, self._live, self._framing, self._zone = db, stored, live, framing, zone
        repairs = [mark.position or 0 for mark in marks if mark.event.kind == ev.REPAIR and mark.event.how != "drilled"]
        self.has_earlier_lives = any(repairs)
        self._first = 0 if framing.all_lives else max(repairs, default=0)
        self._marks = [mark for mark in marks if (mark.position or 0) >= self._first and mark.estimate]
        self._entries = self._with(self._marks + (queries.sample(db, stored, self._first) if stored else []))
        self._prospect = Prospect(*live) if live else None
        self._now = self._prospect.estimate() if self._prospect else None
        newest = self._now or (self._entries[-1].estimate if self._entries else None)
        self.has_dates = bool(newest and newest["time"])
        wanted = framing.axis == "dates" or (framing.axis != "cycles" and newest and newest["life_hours"])
        self.by_dates = self.has_dates and bool(wanted)

    @staticmethod
    def _with(entries: list[Entry]) -> list[Entry]:
        return sorted({e.position: e for e in entries if e.estimate}.values(), key=lambda e: e.position or 0)

    def _x(self, entries: list[Entry]) -> Array:
        return np.array([e.event.time if self.by_dates else (e.estimate or {})["cycles"] for e in entries], dtype=float)

    def _within(self, window: Window | None) -> list[Entry]:
        """A zoom samples its own stretch of the history anew."""
        if not (window and self._stored and self._entries):
            return self._entries
        low, high = np.searchsorted(self._x(self._entries), window)
        first, last = (self._entries[min(max(i, 0), len(self._entries) - 1)].position or 0 for i in (low - 1, high))
        return self._with(self._entries + queries.sample(self._db, self._stored, first, last + 1))

    def _chart(self, y_label: str, window: Window | None, y_dates: bool = False) -> Chart:
        x_label = f"date, {self._zone}" if self.by_dates else "cycles"
        return Chart(x_label, y_label, (self.by_dates, y_dates), self._zone, window)

    def _at(self, x: float) -> str:
        return phrases.when(iso(x), self._zone) if self.by_dates else f"{x:,.0f} cycles"

    def crack(self, alarms: list[dict[str, Any]]) -> dict[str, Any] | None:
        chart, entries = self._chart("crack, mm", self._framing.crack), self._within(self._framing.crack)
        x, estimates = self._x(entries), [e.estimate or {} for e in entries]
        scale = self._live[0].reading_scale if self._live else 1.0
        measured = scale * np.array([e.event.crack_mm if e.event.kind != ev.REPAIR else None for e in entries], float)
        by_hand = np.array([e.event.kind == ev.INSPECTION for e in entries], dtype=bool)
        said = [f"; {phrases.record_in_words(e.event)}" * (e.event.kind in (ev.CRACK, *ev.MARKS)) for e in entries]
        all_x = x
        if self._now and (present := self._present()) > (x[-1] if len(x) else -1):
            all_x, estimates, said = np.append(x, present), [*estimates, self._now], [*said, ""]
        mean, sigma = _series(estimates, "ldcl", "mean_mm"), _series(estimates, "ldcl", "sigma_z")
        low, high = (mean * np.exp(z * sigma - sigma**2 / 2) for z in (-1.645, 1.645))
        if any(estimate["readings"] for estimate in estimates):
            chart.ribbon("ldcl", (all_x, low), (all_x, high), scales=False)
        crack, sd = _series(estimates, "crack_mm", "mean"), _series(estimates, "crack_mm", "sd")
        chart.ribbon("band", (all_x, crack - 1.645 * sd), (all_x, crack + 1.645 * sd), scales=False)
        chart.dots("readings", x[~by_hand], measured[~by_hand])
        chart.line("estimate", all_x, crack)
        chart.dots("inspections", x[by_hand], measured[by_hand])
        chart.include(x[by_hand], measured[by_hand])
        for at, size, spread, more in zip(all_x, crack, sd, said, strict=True):
            chart.value(at, size, f"{self._at(at)}: estimate {size:.2f} ± {spread:.2f} mm{more}")
        self._forecast(chart)
        for at, mark in zip(self._x(self._marks), self._marks, strict=True):
            symbol = "N" if mark.event.found_nothing else ev.KIND_NAMES[mark.event.kind][0].upper()
            chart.mark(at, symbol, phrases.record_in_words(mark.event))
        times = [e.event.time for e in entries]
        for alarm in alarms if entries else ():
            if (raised := parse_time(alarm["raised_at"] or 0)) >= times[0]:
                at = alarm["cycles"] if alarm["state"] == "active" else np.interp(raised, times, x)
                symbol, name = "■" if alarm["severity"] == "critical" else "▲", phrases.alarm_name(alarm["kind"])
                chart.mark(raised if self.by_dates else float(at), symbol, name, alarm["severity"])
        return chart.drawn()

    def _present(self) -> float:
        assert self._now is not None
        return parse_time(self._now["time"]) if self.by_dates else self._now["cycles"]

    def _forecast(self, chart: Chart) -> None:
        if not (self._live and self._prospect):
            return
        chart.limit(self._prospect.critical_mm, f"critical {self._prospect.critical_mm:.3g} mm")
        hours = self._prospect.hours
        if self.by_dates and hours is None:
            return
        lengths, cycles = planning.fan(*self._live)
        ahead = 3600 * np.minimum(cycles / hours.per_unit, CENTURY_HOURS) if self.by_dates and hours else cycles
        early, median, late = self._present() + ahead
        is_cut = (
            self.by_dates and self._is_inspected and len(late) and late[-1] > (end := self._present() + self._ahead_s)
        )
        chart.ribbon("fan", (early, lengths), (late, lengths), scales=not is_cut)
        chart.line("forecast", median, lengths, scales=not is_cut)
        if is_cut:
            chart.include(np.array([self._present(), end]), lengths[[0, 0]])
        for first, at, last, size in list(zip(early, median, late, lengths, strict=True))[1:]:
            chart.value(
                at, size, f"{size:.2f} mm probably at {self._at(at)}; 90 %: {self._at(first)} to {self._at(last)}"
            )

    @property
    def _is_inspected(self) -> bool:
        return bool(self._now and not self._now["readings"])

    @property
    def _ahead_s(self) -> float:
        """How far an inspected part's charts look: as long as its record is, within limits."""
        past = self._present() - min((entry.event.time for entry in self._entries), default=math.inf)
        return min(max(past, _LEAST_YEARS * YEAR_S), _MOST_YEARS * YEAR_S)

    def risk(self) -> dict[str, Any] | None:
        """For a part with no sensor, until the chance of failure is well past the accepted one."""
        if not (self._live and self._prospect and (hours := self._prospect.hours) and self._is_inspected):
            return None
        limit = self._live[0].alarms.risk
        chart = Chart(f"date, {self._zone}", "chance, %", (True, False), self._zone, None)
        span = min(max(float(hours.ppf(min(4 * limit, 0.9))), 24 * 30), _MOST_YEARS * YEAR_S / 3600)
        ahead = np.linspace(0, span, 60)
        chart.line("estimate", self._prospect.time + 3600 * ahead, 100 * hours.cdf(ahead))
        chart.limit(100 * limit, f"accepted: {phrases.percent(limit)}")
        return chart.drawn() if self._prospect.time else None

    def drift(self) -> dict[str, Any] | None:
        """None until there are two forecasts to compare."""
        entries = self._within(self._framing.drift)
        alive = [i for i, e in enumerate(entries) if ((e.estimate or {})["life_cycles"] or {}).get("p95") != 0]
        entries = entries[: alive[-1] + 2 if alive else 1]  # later, the failure would only keep pace with the clock
        x, estimates = self._x(entries), [e.estimate or {} for e in entries]
        dated = self.by_dates and bool(estimates and estimates[-1]["life_hours"])
        if dated:
            ends = [x + 3600 * np.minimum(_series(estimates, "life_hours", q), CENTURY_HOURS) for q in _QUANTILES]
        else:
            ends = [_series(estimates, "cycles") + _series(estimates, "life_cycles", q) for q in _QUANTILES]
        if len(set(x[np.isfinite(ends[1])])) < 2:
            return None
        chart = self._chart("predicted failure" + ", cycles" * (not dated), self._framing.drift, dated)
        chart.ribbon("fan", (x, ends[0]), (x, ends[2]), scales=False)
        settled = slice(0 if self._framing.drift else len(x) // 4, None)
        chart.include(x[settled], ends[0][settled], ends[2][settled])
        chart.line("estimate", x, ends[1])
        for at, *values in zip(x, *ends, strict=True):
            if math.isfinite(values[1]):
                low, middle, high = (
                    phrases.day(iso(value), self._zone) if dated else f"{phrases.figure(value)} cycles"
                    for value in values
                )
                chart.value(at, values[1], f"{self._at(at)}: failure probably at {middle}; 90 %: {low} to {high}")
        return chart.drawn()
