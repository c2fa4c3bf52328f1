"""The work of an instance while it owns its area:

    bytes → events → the pipeline → one transaction → publish → acknowledge

Any database error ends the session. The next one starts from what was committed.
"""

import logging
import math
import time
from collections.abc import Sequence

from sqlalchemy import Connection

from crackwatch.adapters import clock
from crackwatch.adapters.commands import alarms, records
from crackwatch.adapters.commands.alarm_book import AlarmBook
from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.gateways import Router
from crackwatch.adapters.gateways.reading import Reading
from crackwatch.adapters.gateways.router import COMMAND_TOPICS
from crackwatch.adapters.health import Health
from crackwatch.adapters.mqtt.link import Message
from crackwatch.adapters.service.area import compaction
from crackwatch.adapters.service.area.redating import Redating
from crackwatch.adapters.service.area.upkeep import Upkeep
from crackwatch.adapters.service.faults import Faults
from crackwatch.adapters.service.publisher import Publisher
from crackwatch.adapters.service.receipts import Receipts
from crackwatch.adapters.service.suspects import Suspects
from crackwatch.adapters.storage.record import ordered_events, register
from crackwatch.adapters.storage.record.change_trail import Actor
from crackwatch.adapters.storage.running import intake, outbox, presence, tasks
from crackwatch.adapters.storage.running.doubts import Doubts
from crackwatch.adapters.storage.running.intake import Rejection
from crackwatch.monitor.engine import catching_up
from crackwatch.monitor.engine.outcome import Outcome
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.ordering.cursor import MISDATED
from crackwatch.monitor.settings import Settings
from crackwatch.monitor.times import parse_time

log = logging.getLogger("crackwatch")
_LOGGED_REJECTIONS, _LOG_WINDOW_S = 20, 60.0
_REJECTIONS_PER_MESSAGE = 20
_FIRST_WORK_S = 0.7
"""Short rebuilds are done before the first message, so that a small plant never shows a stale estimate."""
_REPORT_EVERY_S = 10.0


class Session:
    def __init__(
        self,
        connection: Connection,
        settings: Settings,
        router: Router,
        channels: Sequence[str],
        publisher: Publisher,
        health: Health,
        excused: bool = False,
        step: clock.Step | None = None,
    ) -> None:
        self.connection, self._settings, self._router, self._channels = connection, settings, router, channels
        self._area, self._publisher, self._health = settings.mqtt.prefix, publisher, health
        self._refused: list[Rejection] = []
        self._window, self._in_window, self._reported = 0.0, 0, 0.0
        self._upkeep, self._faults = Upkeep(connection, settings, channels), Faults(self._area, channels)
        self.began, self._present_at = time.monotonic(), 0.0
        self._catching_up = catching_up.CatchingUp()
        self._causes: list[str] = []
        self.progress = ""
        """Of the rebuilds under way, in words."""
        with connection.begin():
            self._receipts = Receipts(connection, self._area)
            self.suspects = Suspects(connection, self._area, excused)
            compaction.adopt(connection, self._area, settings.database)
            router.sparkplug.births = intake.read_note(connection, self._area, "births") or {}
            self.old_filters = intake.read_note(connection, self._area, "filters") or []
            intake.write_note(connection, self._area, "filters", router.filters)
            outbox.drop_other_channels(connection, self._area, channels)
            outcome = self._upkeep.open()
            estimates = self._upkeep.stored.stored_estimates()
            rejudged = self._follow_clock(step or clock.Step(), estimates)
            self._keep_trouble(outcome)
            retired = [name for name, e in register.entries(connection).items() if e.retired and e.area == self._area]
            publisher.estimates = estimates | dict.fromkeys(retired, b"")
            self._take_entered()
        self._committed(outcome)
        self._committed(rejudged)
        until = time.monotonic() + _FIRST_WORK_S
        while self.busy and time.monotonic() < until:
            self.work()

    def _follow_clock(self, step: clock.Step, estimates: dict[str, bytes]) -> Outcome:
        stored, now = self._upkeep.stored, time.time()
        mended = Redating(self.connection, self._area, stored, estimates, step.before, now)
        self.host_clock, self._health.surely_past = mended.clock, mended.clock.surely_past
        clock.make_up(mended.clock.lost_s)
        stored.fleet.follow_clock(step.seen_s and step.seen_s + mended.made_up_s, clock.now())
        stored.pipeline.enrol_from(mended.clock.surely_past)
        self._doubts = Doubts(self.connection, self._area)
        self._publisher.warnings = self._doubts.of
        self._doubts.keep(mended.warnings)
        for name, warning in mended.warnings[:_LOGGED_REJECTIONS]:
            log.warning("%s: %s", name, warning)
        self._save(outcome := stored.fleet.reassess(stored.fleet.components.keys() & mended.ahead, clock.now()))
        return outcome

    @property
    def busy(self) -> bool:
        return self._upkeep.busy

    @property
    def behind(self) -> int:
        """For how many components stored messages wait."""
        return len(self._upkeep.stored.backlog.behind)

    def work(self) -> None:
        """One short step of what commands have left to do, and of the rebuilds."""
        with self.connection.begin():
            self._hold_ageing()
            outcome = self._upkeep.step()
            self._keep_trouble(outcome)
            if self.busy and time.monotonic() > self._reported + _REPORT_EVERY_S:
                waiting = [item for item in tasks.pending(self.connection) if item.area == self._area]
                if waiting:
                    self._reported, self.progress = time.monotonic(), tasks.progress_text(waiting)
                    log.info("%s", self.progress)
        if self.progress and not self.busy:
            self._reported, self.progress = 0.0, ""
            log.info("every forecast is up to date")
        self._committed(outcome)

    def _hold_ageing(self) -> None:
        self._upkeep.stored.fleet.holds_ageing = self._catching_up.goes_on(clock.now())

    def _book(self) -> AlarmBook:
        return AlarmBook(self.connection, clock.now(), self._channels)

    def _save(self, outcome: Outcome) -> None:
        self._upkeep.stored.save(outcome)
        self._book().record(outcome.changes, self._area)
        self._keep_trouble(outcome)

    def _keep_trouble(self, outcome: Outcome) -> None:
        self._refused += intake.of_events(self._area, outcome.rejected, clock.now())
        intake.keep_rejections(self.connection, self._refused)
        self._doubts.keep((e.component, MISDATED) for e in outcome.misdated)
        self._faults.note(self.connection, outcome.faults, self._upkeep.problems)

    def _committed(self, outcome: Outcome) -> None:
        self._publisher.estimates |= dict.fromkeys(outcome.retired, b"") | outcome.latest
        self._publisher.outbox_changed |= bool(outcome.changes)
        health = self._health
        health.events.inc(len(outcome.accepted))
        health.repeats.inc(outcome.repeats)
        health.rejections.inc(len(self._refused))
        health.alarm_changes.inc(len(outcome.changes))
        health.components.set(len(self._upkeep.stored.fleet.components))
        health.behind.set(self.behind)
        health.untracked = self._faults.causes | self._upkeep.problems
        for change in outcome.changes:
            state = "raised" if change.active else "cleared"
            log.log(logging.WARNING if change.active else logging.INFO, "%s %s: %s", change.kind, state, change.message)
        self._log_rejections()

    def _log_rejections(self) -> None:
        if time.monotonic() > self._window + _LOG_WINDOW_S:
            if self._in_window > _LOGGED_REJECTIONS:
                log.warning(
                    "%d more messages were rejected; `crackwatch rejected` lists them",
                    self._in_window - _LOGGED_REJECTIONS,
                )
            self._window, self._in_window = time.monotonic(), 0
        for rejection in self._refused[: max(_LOGGED_REJECTIONS - self._in_window, 0)]:
            log.warning("rejected a message on %.200r: %s", rejection.topic, rejection.cause)
        self._in_window += len(self._refused)
        self._refused = []

    def handle(self, batch: list[Message]) -> None:
        """Stores a batch. The caller acknowledges it afterwards, rejected messages too."""
        if lost_s := self.host_clock.lost_s:
            batch = [m._replace(received=m.received + lost_s) for m in batch]
        heard, repeats, guilty = Reading(), 0, self.suspects.is_guilty(batch)
        self.suspects.note(batch)
        with self.connection.begin():
            self.suspects.clear(batch)
            for m in batch:
                if m.mid and self._receipts.is_repeat(m):
                    repeats += 1
                elif guilty:
                    self._set_aside(m)
                elif m.retained:
                    # The session delivers every live message, so this is an old one again. Only a birth stays true.
                    if "BIRTH/" in m.topic:
                        self._router.parse(m.topic, m.payload, m.received)
                    repeats += 1
                else:
                    self._take(m, heard)
            if has_old := catching_up.has_old(heard.events, clock.now()):
                self._catching_up.expect(clock.now())
            self._hold_ageing()
            outcome = self._upkeep.stored.apply(heard.events, bounded=True)
            outcome.repeats += repeats
            self._save(outcome)
            fleet = self._upkeep.stored.fleet
            self._doubts.keep(pair for pair in dict.fromkeys(heard.doubts) if pair[0] in fleet.components)
            silence = fleet.fall_silent(heard.silent, clock.now()) if heard.silent else None
            if silence:
                self._book().record(silence.changes, self._area)
                self._upkeep.stored.save(silence)
            self._receipts.save()
            if self._router.sparkplug.changed:
                intake.write_note(self.connection, self._area, "births", self._router.sparkplug.births)
                self._router.sparkplug.changed = False
        self._committed(outcome)
        if has_old:  # the time that this batch took is no lull
            self._catching_up.expect(clock.now())
        if silence:
            self._committed(silence)
        for topic, payload in heard.requests:  # Sparkplug wants its commands at QoS 0, and not retained
            batch[-1].connection.client.publish(topic, payload)
        self._health.messages.inc(len(batch))
        self._health.lag.observe(clock.now() - batch[0].received)

    def _set_aside(self, m: Message) -> None:
        cause = "it was set aside, because the service failed each time that it was handled"
        self._refused.append(Rejection(m.received, m.topic, m.payload, cause, whole=True))
        told = f"A message on {m.topic[:200]} does not count: {cause}. `crackwatch rejected --json` has it whole."
        self._faults.tell(self.connection, self._router.own(m.topic)[0][:200] or self._area, told)

    def _take(self, m: Message, heard: Reading) -> None:
        """Adds what the message gives to what the batch has given."""
        if self._router.is_echo(m.topic) or self._router.is_bycatch(m.topic):
            return
        name, last = self._router.own(m.topic)
        if last in COMMAND_TOPICS:
            reading = Reading(causes=self._command(name, last, m.payload))
        else:
            reading = self._router.read(m.topic, m.payload, m.received)
        if causes := reading.causes:
            self._refused += [Rejection(m.received, m.topic, m.payload, c) for c in causes[:_REJECTIONS_PER_MESSAGE]]
            self._health.rejections.inc(max(len(causes) - _REJECTIONS_PER_MESSAGE, 0))
        if m.mid and any(not e.timed and e.seq is None and e.cycles is None for e in reading.events):
            self._receipts.press()
        heard.add(reading)

    def settle(self) -> None:
        """Stores which of our acknowledgements the broker surely has, where that cannot wait for the next tick."""
        if self._receipts.needs_saving():
            with self.connection.begin():
                self._receipts.save()

    def _call(self, actor: Actor) -> Call:
        return Call(self.connection, self._settings, actor, clock.now())

    def _command(self, component: str, verb: str, payload: bytes) -> list[str]:
        try:
            bare = payload[:40].decode(errors="replace").strip(' "\n')
            body = (
                messages.decode(payload)
                if payload.lstrip().startswith(b"{")
                else {"kind" if "_" in bare else "id": bare}
            )
            call, note = self._call(Actor(str(body.get("by", "MQTT")), "mqtt")), str(body.get("note", ""))
            alarm_id = alarms.of_part(call, component, body.get("id"), body.get("kind"))
            if verb == "ack":
                alarms.acknowledge(call, alarm_id, note)
            elif "until" not in body:
                raise InputError("until is missing; null takes the alarm off the shelf")
            else:
                alarms.shelve(call, alarm_id, None if body["until"] is None else parse_time(body["until"]), note)
        except InputError as error:
            return [str(error)]
        self._publisher.outbox_changed = True
        return []

    def tick(self, listening_since: float | None) -> None:
        """Takes in what was entered elsewhere, and what time alone brings. None: readings may be waiting."""
        with self.connection.begin():
            outbox.hand_out(self.connection, self._area, self._channels)
            self._upkeep.look()
            if self._receipts.needs_saving(at_leisure=True):
                self._receipts.save()
            outcome = Outcome()
            if listening_since is not None:
                self._catching_up.expect(listening_since)  # the broker may be about to send what it has kept
                self._hold_ageing()
                outcome = self._upkeep.stored.pipeline.pass_time(
                    clock.now(), listening_since, self._upkeep.stored.backlog.behind, briefly=True
                )
            self._save(outcome)
            self._book().pass_time(self._area, self._settings.notify.remind_after_s)
            if not self._settings.mqtt.enabled:
                unsent = outbox.waiting(self.connection, self._area, outbox.MQTT, 500)
                outbox.remove(self.connection, [row.number for row in unsent])
            self._show_life()
        self._committed(outcome)
        self._publisher.outbox_changed = True

    def _show_life(self) -> None:
        causes = self._health.causes()
        if time.monotonic() > self._present_at + presence.EVERY_S or causes != self._causes:
            presence.write(self.connection, self._area, presence.SERVING, causes, self.behind)
            self._present_at, self._causes = time.monotonic(), causes
        oldest = outbox.after(self.connection, self._area, outbox.MQTT, 0, 1)
        self._health.outbox_age.labels("mqtt").set(
            max(clock.now() - (oldest[0].posted or math.inf), 0) if oldest else 0
        )

    def _take_entered(self) -> None:
        """What a dashboard of format 0001 had accepted, and its service had not yet applied."""
        call = self._call(Actor("dashboard", "http"))
        while rows := outbox.waiting(self.connection, self._area, outbox.ENGINE, 500):
            for _, topic, payload in rows:
                name, kind = self._router.own(topic)
                records.store(call, messages.parse(name, ev.KINDS[kind], payload, call.now)[0])
            outbox.remove(self.connection, [row.number for row in rows])
        self._upkeep.look()

    def broker_forgot(self) -> None:
        """The broker had no session for us, so it may have lost its retained messages too."""
        with self.connection.begin():
            self._receipts.forget()
            self._book().repeat_active(self._area)
            self._publisher.estimates = self._upkeep.stored.stored_estimates() | self._publisher.estimates

    def thin(self) -> bool:
        """One short step of making room. Returns whether there may be more to do."""
        rules, now = self._settings.database, self.host_clock.at_least(clock.now())
        with self.connection.begin():
            if compaction.step(self.connection, self._area, rules, self._upkeep.stored.part, now):
                return True
            return ordered_events.thin(self.connection, self._area, now - rules.keep_estimates_days * 86400)
