"""Joins the parts, and keeps them going through outages, reloads and takeovers."""

import gc
import logging
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC

from apscheduler.schedulers.background import BackgroundScheduler
from sqlalchemy.exc import DataError, SQLAlchemyError

from crackwatch.adapters import clock
from crackwatch.adapters.gateways import Router
from crackwatch.adapters.health import OPENING, STALLED_S, STANDBY, Health, tell_systemd
from crackwatch.adapters.mqtt.client import Dialer
from crackwatch.adapters.mqtt.connection import acknowledge
from crackwatch.adapters.mqtt.link import Connection, Host, Link
from crackwatch.adapters.service.area.upkeep import PAUSE_S
from crackwatch.adapters.service.faults import notice
from crackwatch.adapters.service.inbox import Inbox
from crackwatch.adapters.service.notify.notifier import Notifier
from crackwatch.adapters.service.notify.recipients import recipients
from crackwatch.adapters.service.notify.sentinel import Sentinel
from crackwatch.adapters.service.publisher import Publisher
from crackwatch.adapters.service.session import Session
from crackwatch.adapters.storage import schema
from crackwatch.adapters.storage.database import Database, cause, disk_may_be_full
from crackwatch.adapters.storage.locks import Ownership
from crackwatch.adapters.storage.running import presence
from crackwatch.adapters.web.server import WebServer
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.plans import prospect
from crackwatch.monitor.settings import Settings

log = logging.getLogger("crackwatch")
_LONGEST_BACKOFF_S = 5.0
_DRAIN_S = 4.0
_TICK_S = 1.0
_TOLD_STEP_S = 60.0
"""People are told of a longer step of the host's clock."""
_GATHER_S = 0.01
"""Under load, a batch closes on this timer: a commit costs about the same for one message as for hundreds."""
_RUSH, _LULL_S, _LONGEST_YIELD_S = 3, 0.1, 1.0
"""While the engine computes, the network thread reads only some 50 messages a second. So when a batch has this many,
the backlog waits for a lull, and an alarm behind a rush of messages is not held up."""


class Service:
    """`load` reads the config, at the start and at each reload. `stop` and `reload` are safe in signal handlers."""

    def __init__(self, load: Callable[[], Settings]) -> None:
        self._load = load
        self._adopt(load())
        self.health, self._inbox = Health(), Inbox()
        self.database = Database(self.settings.database, limited=True)
        self._people, self._vigil = Notifier(self.database, self.settings.mqtt.prefix), presence.Vigil()
        self._publisher = Publisher(self.settings.mqtt.prefix)
        self.web = WebServer(lambda: self.settings, self.database, self.health, lambda: self._inbox.ask("tick"))
        self._link: Link | None = None
        self._greeted: Connection | None = None
        self._stopping = self._reloading = self._has_served = self._owns = self._excused = self._is_checked = False
        self._backoff, self._worked, self._rushed, self._ticked = 0.1, 0.0, 0.0, 0.0
        self._clock = clock.Clock()
        self._calendar = BackgroundScheduler(timezone=UTC, job_defaults={"coalesce": True, "misfire_grace_time": None})
        self.health.broker = self._broker_problem
        self.health.notify = self._people.problem
        self.health.outbox_age.labels("notify").set_function(
            lambda: max((courier.age_s for courier in self._people.couriers.values()), default=0.0)
        )
        self.health.queued.set_function(lambda: len(self._inbox))

    def _adopt(self, settings: Settings) -> None:
        """All or nothing: whatever can be wrong with a config is found before anything changes."""
        parts = Router(settings), Dialer(settings.mqtt), recipients(settings.notify)
        self.settings, (self._router, self._dialer, self._targets) = settings, parts

    def _broker_problem(self) -> str | None:
        return self._link.problem if self._link else "not connected" if self.settings.mqtt.enabled else None

    def stop(self) -> None:
        self._stopping = True

    def reload(self) -> None:
        self._reloading = True

    def run(self) -> None:
        self.web.start()
        self._calendar.start()
        self._people.address(self._targets)
        sentinel = Sentinel(lambda: self.settings, self.health, self._people)
        sentinel.start()
        try:
            with self.health.busy_elsewhere():  # the first start compiles the engine
                prospect.warm_up()
            while not self._stopping:
                self._own_and_serve()
        finally:
            tell_systemd("STOPPING=1")
            sentinel.stop()
            self._people.address({})
            self._inbox.closed = True
            self._calendar.shutdown(wait=False)
            self._drop_link()
            self.web.stop()
            self.database.engine.dispose()

    def _own_and_serve(self) -> None:
        ownership, area = None, self.settings.mqtt.prefix
        try:
            if not self._is_checked:
                self.database.check()
                self._is_checked = True
            if self.database.revision() not in (None, schema.REVISION):
                log.info("migrating the database to format %s", schema.REVISION)
                with self.health.busy_elsewhere(), Database(self.settings.database) as unlimited:
                    unlimited.migrate()
            self.database.migrate()
            if ownership := self.database.own(area):
                self._owns = True
                while not self._stopping:
                    self._serve(ownership)
                self._note(ownership, presence.STOPPED)
                return
            self._people.own(False)
            self._clock.settle(self._clock.step_s)  # the owner follows it
            clock.make_up(0.0)
            if self._link:
                self._drop_link()
                while self._inbox.take():  # unacknowledged, so the new owner gets them
                    pass
            self._evict_if_frozen(area)
            self._trouble(STANDBY, logging.INFO)
            self._backoff = 0.5
        except (SQLAlchemyError, OSError, InputError) as error:
            if isinstance(error, InputError) and (not self._has_served or (self._link and self._link.fatal)):
                raise
            self._excused = not isinstance(error, DataError)
            full = disk_may_be_full(error)
            hint = " The disk may be full. No message is acknowledged until it can be stored." if full else ""
            self._trouble(f"waiting for the database {self.database.label}: {cause(error)}.{hint}", logging.ERROR)
            self._backoff = min(2 * self._backoff, _LONGEST_BACKOFF_S)
        except Exception as error:
            if not self._has_served:
                raise
            log.exception("a fault of crackwatch; the fleet is loaded again from what was committed")
            self._trouble(f"a fault of crackwatch keeps messages from being stored ({error!r:.200})", logging.ERROR)
            self._excused, self._backoff = False, min(2 * self._backoff, _LONGEST_BACKOFF_S)
        finally:
            self._owns = False
            if ownership:
                ownership.close()
        self._pause(self._backoff)

    def _note(self, ownership: Ownership, state: str) -> None:
        with ownership.connection.begin():
            presence.write(ownership.connection, self.settings.mqtt.prefix, state)

    def _evict_if_frozen(self, area: str) -> None:
        with self.database.transaction() as connection:
            pid = self._vigil.frozen(presence.read(connection, area), self.settings.database.takeover_after_s)
        if pid and self.database.evict(area, pid):
            self._vigil = presence.Vigil()
            log.warning("the instance that owns this fleet shows no life, so it is fenced off")

    def _may_connect(self) -> bool:
        return self._owns and self.health.idle_s < min(STALLED_S, self.settings.database.takeover_after_s)

    def _trouble(self, problem: str, level: int) -> None:
        if problem != self.health.database:
            log.log(level, "%s", problem)
        self.health.database = problem
        self.health.announce(problem)

    def _pause(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while time.monotonic() < until and not self._stopping:
            self.health.beat()
            self.web.start()
            time.sleep(0.1)
            if self._reloading:
                self._reload()

    def _drop_link(self) -> None:
        if self._link:
            self._link.stop()
        self._link = None

    def _reload(self) -> bool:
        self._reloading = False
        old, old_filters = self.settings, self._router.filters
        try:
            new = self._load()
            if (new.database.url, new.http, new.mqtt.prefix) != (old.database.url, old.http, old.mqtt.prefix):
                log.warning("a change to database.url, mqtt.prefix or [http] takes effect only at a restart")
                new = replace(new, database=old.database, http=old.http, mqtt=old.mqtt)
            self._adopt(new)
        except InputError as error:
            log.error("the new config is not valid, so the old one stays: %s", error)
            return False
        self._people.address(self._targets)
        if (new.mqtt, self._router.filters) != (old.mqtt, old_filters):
            self._drop_link()
        elif self._link:
            self._link.dialer = self._dialer
        log.info("the config was reloaded")
        return True

    def _open_session(self, ownership: Ownership) -> Session:
        """It follows a step of the host's clock. One while the service was down shows in the last note of presence."""
        db, area, step_s = ownership.connection, self.settings.mqtt.prefix, self._clock.step_s
        with db.begin():
            note = presence.read(db, area)
        before = time.time() - step_s if step_s else note and note["time"]
        self._note(ownership, presence.LOADING)
        arguments = self._router, list(self._targets), self._publisher, self.health, self._excused
        session = Session(db, self.settings, *arguments, clock.Step(step_s, before))
        self._clock.settle(step_s)
        self._inbox.redate(step_s, time.time())
        if abs(told_s := step_s or min(time.time() - (before or 0.0), 0.0)) > _TOLD_STEP_S:
            log.warning("%s", said := clock.in_words(told_s))
            self._people.tell(notice(area, "clock", f"crackwatch: {said}.", "stepped"))
        # APScheduler would wait out a step back, and count through every hour of a step forward.
        self._calendar.add_job(self._inbox.ask, "interval", ["thin"], hours=1, id="thin", replace_existing=True)
        return session

    def _serve(self, ownership: Ownership) -> None:
        """Returns on a stop, a reload, or a step of the host's clock."""
        router, session = self._router, self._open_session(ownership)
        self.health.beat()
        if self.health.database in (OPENING, STANDBY):
            self.health.database = None
        gc.collect()
        gc.freeze()  # a large fleet would otherwise be walked at every collection
        if self._link is None and self.settings.mqtt.enabled:
            stale = [topic for topic in session.old_filters if topic not in router.filters]
            host = Host(self._inbox.put, self._inbox.wake, self.health.causes, self._may_connect)
            self._link = Link(self._dialer, router.filters, stale, host, not self._has_served)
        link = self._link
        self._people.own(True)
        self._inbox.ask("tick")
        self._inbox.ask("thin")
        try:
            while not self._stopping:
                self._inbox.wait(0.01 if self._publisher.busy or session.busy else 0.25)
                if self._clock.step_s or time.time() >= session.host_clock.review_at:
                    return
                self._turn(session, link)
                if self._reloading and self._reload():
                    return
            self._drain(session, link)
        finally:
            gc.unfreeze()

    def _turn(self, session: Session, link: Link | None) -> None:
        if link and link.fatal:
            raise link.fatal
        connection, began = link.connection if link else None, time.monotonic()
        if connection and connection is not self._greeted:
            if not connection.had_session:
                session.broker_forgot()
            self._greeted = connection
        batch = self._inbox.take(session.suspects.portion)
        if batch:
            try:
                session.handle(batch)
                self._excused = False
            except BaseException:
                self._inbox.put_back(batch)
                raise
        jobs = self._inbox.jobs()
        if ("tick" in jobs or time.monotonic() > self._ticked + _TICK_S) and not self._clock.step_s:
            self._tick(session, link, is_late=bool(batch) and time.time() - batch[-1].received > 1)
        if "thin" in jobs and not self._stopping and session.thin():
            self._inbox.ask("thin")
            time.sleep(PAUSE_S)
        self._publisher.flush(connection, session.connection, len(batch))
        acknowledge(batch)
        session.settle()
        if len(batch) >= _RUSH and session.behind:
            self._rushed = time.monotonic()
        due = min(max(self._worked + PAUSE_S, self._rushed + _LULL_S), self._worked + _LONGEST_YIELD_S)
        if session.busy and not self._stopping and time.monotonic() > due:
            session.work()
            self._worked = time.monotonic()
            self._publisher.flush(connection, session.connection, len(batch))
        # After a failure, only a stored batch shows that the database takes writes again.
        if self.health.database and (batch or not len(self._inbox)):
            if self._has_served:
                log.info("the database works again")
            self.health.database, self._backoff = None, 0.1
        self._has_served = True
        self.health.beat()
        if not link or link.tried:
            self.health.announce(self._broker_problem() or session.progress or "running")
        if len(batch) > 1 and len(self._inbox) < 1000:
            time.sleep(max(min(time.monotonic() - began, _GATHER_S), 0))

    def _tick(self, session: Session, link: Link | None, is_late: bool) -> None:
        """Silence counts from when the service listens, with no message waiting and no step of the clock."""
        connection, self._ticked = link.connection if link else None, time.monotonic()
        since = session.began if not link else connection.since if connection and not is_late else None
        session.tick(since and clock.on_the_calendar(max(since, self._clock.steady_since)))
        self.web.start()

    def _drain(self, session: Session, link: Link | None) -> None:
        self._inbox.closed = True
        deadline = time.monotonic() + _DRAIN_S
        while len(self._inbox) or (self._publisher.busy and time.monotonic() < deadline):
            self._turn(session, link)
            time.sleep(0.005)
        log.info("stopped; everything received is stored")
