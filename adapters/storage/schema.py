"""The tables of the current format. A change here needs a migration and a new `REVISION`."""

import time

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
    text,
)

REVISION = "0003"
KNOWN_REVISIONS = ("0001", "0002", "0003")
_Serial = BigInteger().with_variant(Integer, "sqlite")
MARKS = text("kind IN (3, 4, 7, 8)")
"""`events.MARKS`."""
metadata = MetaData()

components = Table(
    "components",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("area", Text, nullable=False),
    Column("fingerprint", Text, nullable=False),
    Column("size", Integer, nullable=False),
    Column("thinned", Integer, nullable=False),
    Column("urgency", Double),  # NULL: the component has left the config, or is retired
    Column("estimate", LargeBinary, nullable=False),
    Column("state", LargeBinary, nullable=False),
    # The key of its rows in events and checkpoints: id or −id. A rebuild fills the other, and then changes the sign.
    Column("history", Integer),
    Column("declared", Text),  # the digest of the settings that it was last seen with
    Column("loads", Text),  # JSON: the periods of its load; NULL while one load has always held
    Column("compacted", Integer),  # the position up to which old loads are folded
)
# Every event as it was sent. Only `estimate` is ever updated, until compaction.py folds old loads.
log = Table(
    "log",
    metadata,
    Column("id", _Serial, primary_key=True),
    Column("component", Text, nullable=False),
    Column("received", Double),  # NULL: from format 0001, which did not keep it
    Column("kind", SmallInteger, nullable=False),
    Column("time", Double, nullable=False),
    Column("data", LargeBinary, nullable=False),
    Column("source", Text),
    Column("actor", Text),
    Column("estimate", LargeBinary),  # what was forecast when it came: the record less its time; NULL once thinned
)
# A row for each record of the log that was entered by a command, voided or corrected, or is in no history.
standings = Table(
    "standings",
    metadata,
    Column("component", Text, primary_key=True),
    Column("record", BigInteger, primary_key=True),
    Column("sent_at", Double, nullable=False),
    Column("dated", Double),  # a time that a person gave or corrected
    Column("correction", LargeBinary),
    Column("voided", Text),  # by what: see log.py
    Column("batch", BigInteger),  # the import that brought it
    sqlite_with_rowid=False,
)
holdings = Table(
    "holdings",
    metadata,
    Column("batch", BigInteger, primary_key=True),
    Column("record", BigInteger, primary_key=True),
    Index("by_record", "record"),
    sqlite_with_rowid=False,
)

# Each component's history: its records in their order. It is derived from the log, as checkpoints are.
events = Table(
    "events",
    metadata,
    Column("component", Integer, primary_key=True),  # components.history
    Column("position", Integer, primary_key=True),
    Column("time", Double, nullable=False),
    Column("kind", SmallInteger, nullable=False),
    Column("record", BigInteger, nullable=False),
    Column("data", LargeBinary),  # NULL: as in the log
    Column("estimate", LargeBinary),  # what is now believed. NULL: as in the log; empty: thinned
    Index("marks", "component", "position", sqlite_where=MARKS, postgresql_where=MARKS),
    sqlite_with_rowid=False,
)
checkpoints = Table(
    "checkpoints",
    metadata,
    Column("component", Integer, primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("state", LargeBinary, nullable=False),
)
alarms = Table(
    "alarms",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("area", Text, nullable=False),
    Column("id", Text, nullable=False, unique=True),
    Column("component", Text, nullable=False, index=True),
    Column("kind", Text, nullable=False),
    Column("active", Boolean, nullable=False, index=True),
    Column("raised_at", Double, nullable=False),
    Column("time", Double, nullable=False),
    Column("cycles", Double, nullable=False),
    Column("message", Text, nullable=False),
    Column("told_at", Double, nullable=False),
    Column("acknowledged", Boolean, nullable=False),
    Column("shelved_until", Double),
)
audit = Table(
    "audit",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("alarm", Text, nullable=False, index=True),
    Column("time", Double, nullable=False),
    Column("action", Text, nullable=False),
    Column("actor", Text, nullable=False),
    Column("note", Text, nullable=False),
    Column("source", Text),
)
outbox = Table(
    "outbox",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("area", Text, nullable=False),
    Column("channel", Text, nullable=False),
    Column("topic", Text, nullable=False),
    Column("payload", LargeBinary, nullable=False),
    Column("posted", Double, default=time.time),  # NULL: from format 0001
    Index("by_channel", "area", "channel", "number"),
    sqlite_autoincrement=True,
)
rejections = Table(
    "rejections",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("time", Double, nullable=False),
    Column("topic", Text, nullable=False),
    Column("payload", LargeBinary, nullable=False),
    Column("cause", Text, nullable=False),
)
receipts = Table(
    "receipts",
    metadata,
    Column("area", Text, primary_key=True),
    Column("upto", BigInteger, primary_key=True),
    Column("keys", LargeBinary, nullable=False),
)
notes = Table(
    "notes",
    metadata,
    Column("area", Text, primary_key=True),
    Column("key", Text, primary_key=True),
    Column("value", Text, nullable=False),
)
changes = Table(
    "changes",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("time", Double, nullable=False),
    Column("component", Text, index=True),
    Column("actor", Text, nullable=False),
    Column("source", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("record", BigInteger),  # or for an import, its batch
    Column("before", Text, nullable=False),
    Column("after", Text, nullable=False),
)
declarations = Table(
    "declarations",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("settings", Text, nullable=False),
)
register = Table(
    "register",
    metadata,
    Column("name", Text, primary_key=True),
    Column("area", Text, nullable=False),
    Column("keys", Text, nullable=False),  # JSON, with dotted keys
    Column("retired", Boolean, nullable=False),
)
tasks = Table(
    "tasks",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("area", Text, nullable=False),
    Column("component", Text, nullable=False, index=True),
    Column("kind", Text, nullable=False),
    Column("detail", Text, nullable=False),
)
rebuilds = Table(
    "rebuilds",
    metadata,
    Column("component", Text, primary_key=True),
    Column("area", Text, nullable=False),
    Column("cause", Text, nullable=False),
    Column("corrects", Boolean, nullable=False),
    Column("done", Integer, nullable=False),
    Column("total", Integer, nullable=False),
    Column("progress", LargeBinary),
    Column("in_use", Boolean, nullable=False),  # true: only the old history is left to delete
)
backlog = Table(
    "backlog",
    metadata,
    Column("area", Text, primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("stream", Text, nullable=False),  # a component's name, or a load source's with a slash
    Column("received", Double),
    Column("kind", SmallInteger, nullable=False),
    Column("time", Double, nullable=False),
    Column("data", LargeBinary, nullable=False),
    Index("by_stream", "area", "stream", "number"),
)
behind = Table(
    "behind",
    metadata,
    Column("area", Text, primary_key=True),
    Column("component", Text, primary_key=True),
    Column("done", BigInteger, nullable=False),  # the last number in backlog that it has had
)
users = Table(
    "users",
    metadata,
    Column("name", Text, primary_key=True),
    Column("role", Text, nullable=False),
    Column("password", Text),  # its argon2 hash
)
tokens = Table(
    "tokens",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("owner", Text, nullable=False),
    Column("label", Text),  # NULL: a login session
    Column("expires", Double),
)
