"""A stored state with the settings that it was made under, for plans and pictures."""

from sqlalchemy import Connection

from crackwatch.adapters import clock
from crackwatch.adapters.commands import declarations
from crackwatch.adapters.storage.record import queries, register
from crackwatch.monitor.engine.component import Snapshot, snapshot_of, unheard
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.ordering import revisions
from crackwatch.monitor.parts.fingerprints import is_from_older_engine, state_holds
from crackwatch.monitor.settings import Part, Settings
from crackwatch.monitor.texts import clean_text

UNHEARD = "nothing has been heard of this part, so the plan starts from its initial crack"


def tracked_part(config: Settings, stored: queries.Stored) -> Part | None:
    """With the register's keys, and with the load that held first: later ones are events in its history."""
    part = register.part_of(config, stored.name, stored.entry)
    return part and revisions.as_tracked(part, declarations.periods(stored.loads))


def state_of(declared: Part | None, stored: queries.Stored | None, now: float) -> tuple[Part, Snapshot]:
    """A part that was never heard starts from its initial crack, now."""
    if stored is None:
        assert declared is not None
        return declared, unheard(now)
    if declared and is_from_older_engine(stored.fingerprint):
        raise InputError(
            f"the forecast of {quoted(stored.name)} is not yet rebuilt after the upgrade. "
            "Its service does that while it runs."
        )
    part = declared and revisions.as_tracked(declared, declarations.periods(stored.loads))
    if declared is None or part is None or not state_holds(stored.fingerprint, part) or not _has_load(declared, stored):
        raise InputError(
            f"the stored state of {quoted(stored.name)} was made with other settings than this config's. "
            "Start or reload its service, which rebuilds it."
        )
    return part, snapshot_of(stored.state, now)


def live_state(config: Settings, stored: queries.Stored) -> tuple[Part, Snapshot]:
    if stored.entry and stored.entry.retired:
        raise InputError(f"{quoted(stored.name)} has no forecast: {register.RETIRED}")
    return state_of(register.part_of(config, stored.name, stored.entry), stored, clock.now())


def listed_part(connection: Connection, config: Settings, name: str) -> Part | None:
    """Of a name that the config or the register lists. A name that only matches a template is not listed."""
    entry = register.entries(connection, [name := clean_text(name)]).get(name)
    if entry and entry.retired:
        raise InputError(f"{quoted(name)} has no forecast: {register.RETIRED}")
    return register.part_of(config, name, entry) if entry or name in config.components else None


def _has_load(declared: Part, stored: queries.Stored) -> bool:
    """Whether the config's load is the one that the last period has."""
    periods = declarations.periods(stored.loads)
    return not periods or revisions.same_load(periods[-1].load, revisions.load_of(revisions.declared(declared)))


def find_live(connection: Connection, config: Settings, name: str) -> tuple[Part, Snapshot]:
    if queries.find(connection, name) is None and (part := listed_part(connection, config, name)):
        return part, unheard(clock.now())
    return live_state(config, queries.component(connection, name))
