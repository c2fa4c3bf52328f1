"""What the routes have of the service, and how they run a command."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import tzinfo
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from crackwatch.adapters import clock
from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.health import Health
from crackwatch.adapters.storage.database import Database
from crackwatch.adapters.storage.record.change_trail import Actor
from crackwatch.adapters.storage.running import tasks
from crackwatch.adapters.web.access import Access, Visitor
from crackwatch.monitor.settings import Settings

_SETTLE_S = 3.0


@dataclass(frozen=True)
class Context:
    settings: Callable[[], Settings]
    """The config, without the register."""
    database: Database
    health: Health
    wake: Callable[[], None]
    """Has the engine look at its tasks and the outbox now."""
    access: Access

    @property
    def zone(self) -> tzinfo:
        return self.settings().zone

    @contextmanager
    def looking(self) -> Iterator[Call]:
        """One transaction that only reads, and so holds up no writer."""
        with self.database.transaction() as db:
            yield Call(db, self.settings(), Actor("", "http"), clock.now())

    @contextmanager
    def acting(self, visitor: Visitor, by: str | None = None) -> Iterator[Call]:
        """One transaction. `by` is whom the request says it is from; a user's own name comes before it."""
        with self.database.transaction(writes=True) as db:
            yield Call(db, self.settings(), Actor(visitor.name or visitor.signed or by or "API", "http"), clock.now())
        self.wake()

    def settled(self, call: Call) -> bool:
        """Waits a little for the forecasts to follow a command. Returns whether they have."""
        deadline = time.monotonic() + _SETTLE_S
        while True:
            with self.database.transaction() as db:
                if not tasks.pending(db, call.touched):
                    return True
            if time.monotonic() > deadline:
                return False
            time.sleep(0.05)


async def _context(request: Request) -> Context:
    return request.app.state.context


def _as(role: str) -> object:
    async def visitor(request: Request) -> Visitor:
        if not (found := request.state.visitor).may(role):
            raise HTTPException(
                403, f"this needs the role {role}, and {found.name} is a{'n' * (found.role != 'viewer')} {found.role}"
            )
        return found

    return Depends(visitor)


Ctx = Annotated[Context, Depends(_context)]
Viewer = Annotated[Visitor, _as("viewer")]
Operator = Annotated[Visitor, _as("operator")]
Engineer = Annotated[Visitor, _as("engineer")]
