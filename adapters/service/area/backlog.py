"""Events that are stored and acknowledged, but too much work for one batch. The caller holds the transaction.

A load source's event waits here once, however many parts it drives. Each part that is behind has its own place in the
queue, and its newer events queue up too. So every part gets its events in their order, and the others pass.
"""

from collections.abc import Callable, Iterable, Iterator

from msgspec.structs import replace
from sqlalchemy import Connection, bindparam, delete, func, select

from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record.stored_history import StoredHistory
from crackwatch.adapters.storage.schema import backlog, behind
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event, weight
from crackwatch.monitor.ordering import folding
from crackwatch.monitor.ordering.sources import Route

_OWN_AT_ONCE, _SHARED_AT_ONCE, _STEP = 30_000, 4000, 4000
"""Work, in events that the engine runs: for a batch, for the part of it that load sources bring, and for a step."""
_THINNED_FROM, _THINNED_SPAN_S = 100_000, 900.0
"""When so many events wait after the fan-out, followers get fewer ticks of a running counter."""
_b = backlog.c
_ROWS = (
    select(_b.number, _b.received, _b.kind, _b.time, _b.data)
    .where(_b.area == bindparam("area"), _b.stream.in_(bindparam("streams", expanding=True)))
    .where(_b.number > bindparam("after"))
    .order_by(_b.number)
)


def _shared(source: str) -> str:
    """No component's name holds a slash."""
    return f"{source}/"


class Backlog:
    def __init__(self, connection: Connection, area: str, history: StoredHistory, thins: bool) -> None:
        self._connection, self._area, self._thins = connection, area, thins
        self._history = history
        """Its `work` counts all of a batch's, with the stored events that a late one makes the engine run again."""
        self.behind: dict[str, int] = {}
        """The number of the last row that each has had."""
        self._last = 0
        self._first: dict[str, None] = {}
        """Those with events of their own, which may be an inspection."""
        self._new: list[tuple[object, ...]] = []
        self._moved: set[str] = set()
        self._taken = False
        self._page: tuple[object, list[Event], int, bool] = (None, [], 0, False)

    def load(self) -> None:
        connection, area = self._connection, self._area
        rows = connection.execute(select(behind.c.component, behind.c.done).where(behind.c.area == area))
        self.behind = {row.component: row.done for row in rows}
        self._last = connection.scalar(select(func.max(_b.number)).where(_b.area == area)) or 0
        own = connection.scalars(select(_b.stream).distinct().where(_b.area == area))
        self._first = dict.fromkeys(name for name in own if name in self.behind)

    def admit(self, routes: Iterable[Route], bounded: bool) -> Iterator[Event]:
        """The events to run now, each for one part. The rest are queued."""
        self._history.work, waits = 0, self.behind
        queued: set[str] = set()
        own_limit, shared_limit = (_OWN_AT_ONCE, _SHARED_AT_ONCE) if bounded else (float("inf"),) * 2
        fresh: dict[str, None] = {}
        for e, names in routes:
            if names is None:
                if (name := e.component) not in waits and self._history.work < own_limit:
                    self._history.work += weight(e) if e.samples or e.ranges else 1
                    queued.clear()  # it may enrol a follower
                    yield e
                    continue
                (self._first if name in waits else fresh)[name] = None
                queued.clear()
                self._queue(e, name, [name])
                continue
            left = []
            # If one follower is behind, all wait: a part's work is cheaper in one piece than a little in each batch.
            all_wait = e.component in queued or not waits.keys().isdisjoint(names)
            for name in () if e.component in queued else names:
                if all_wait or self._history.work >= shared_limit:
                    left.append(name)
                else:
                    self._history.work += weight(e)
                    yield replace(e, component=name)
            if left or e.component in queued:
                self._queue(e, _shared(e.component), left)
            if left and len(left) == len(names):
                queued.add(e.component)
        if fresh:
            self._first = fresh | self._first

    def _queue(self, e: Event, stream: str, names: list[str]) -> None:
        self._moved.update(new := [name for name in names if name not in self.behind])
        self.behind.update(dict.fromkeys(new, self._last))
        self._last += 1
        self._new.append((self._area, self._last, stream, e.received, e.kind, e.time, ev.pack(e)))

    def take(self, source_of: Callable[[str], str | None]) -> Iterator[Event]:
        """The events of one short step."""
        self._history.work, self._taken = 0, True
        thins = self._thins and self._last * len(self.behind) > _THINNED_FROM
        for name in [*self._first, *(name for name in self.behind if name not in self._first)]:
            source = source_of(name)
            streams = [name, _shared(name)] * (name in self._first or self._has(name)) + [_shared(source or name)]
            events, done, more = self._read(streams, self.behind[name], thins and bool(source))
            self._history.work += sum(map(weight, events)) + 1
            yield from (replace(e, component=name) for e in events)
            self._moved.add(name)
            was_first = self._first.pop(name, True) is None
            if more:
                self.behind[name] = done
                self._first |= {name: None} if was_first else {}
            else:
                del self.behind[name]
            if self._history.work >= _STEP:
                return

    def _has(self, name: str) -> bool:
        """Whether the part is a load source itself, with events that wait."""
        query = select(_b.number).where(_b.area == self._area, _b.stream == _shared(name)).limit(1)
        return self._connection.scalar(query) is not None

    def _read(self, streams: list[str], after: int, thins: bool) -> tuple[list[Event], int, bool]:
        """Some events, the last one's number, and whether there are more. Followers in step share one page."""
        if (key := (streams, after, thins, self._last)) != self._page[0]:
            at = {"area": self._area, "streams": streams, "after": after}
            sized = _ROWS.with_only_columns(_b.number, func.length(_b.data)).limit(_STEP)
            work = count = 0
            for _, size in self._connection.execute(sized, at).all():
                count += work < _STEP
                work += 1 + size // ev.BYTES_AN_EVENT
            rows = self._connection.execute(_ROWS.limit(count), at).all()
            events = [ev.unpack("", row.kind, row.time, row.data, None, row.received) for row in rows]
            events = folding.fewer_ticks(events, _THINNED_SPAN_S) if thins else events
            self._page = key, events, rows[-1].number if rows else after, work >= _STEP
        return self._page[1:]

    def save(self) -> None:
        connection, area = self._connection, self._area
        bulk.insert_rows(connection, backlog, self._new)
        bulk.delete_among(connection, behind.c.component, self._moved, behind.c.area == area)
        bulk.insert_rows(connection, behind, [(area, n, self.behind[n]) for n in self._moved if n in self.behind])
        if self._taken:
            had = min(self.behind.values(), default=self._last)
            connection.execute(delete(backlog).where(_b.area == area, _b.number <= had))
            if not self.behind:
                self._last, self._page = 0, (None, [], 0, False)
        self._new, self._moved, self._taken = [], set(), False
