"""The tables of the current format. A change here needs a migration and a new `REVISION`."""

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

REVISION = "0001"
KNOWN_REVISIONS = ("0001",)
_Serial = BigInteger().with_variant(Integer, "sqlite")
MARKS = text("kind IN (3, 4)")
"""Inspections and repairs."""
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
    Column("urgency", Double),  # NULL: the component has left the config
    Column("estimate", LargeBinary, nullable=False),
    Column("state", LargeBinary, nullable=False),
)
events = Table(
    "events",
    metadata,
    Column("component", Integer, primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("time", Double, nullable=False),
    Column("kind", SmallInteger, nullable=False),
    Column("data", LargeBinary, nullable=False),
    Column("estimate", LargeBinary),  # the record less its time; NULL once thinned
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
)
outbox = Table(
    "outbox",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("area", Text, nullable=False),
    Column("channel", Text, nullable=False),
    Column("topic", Text, nullable=False),
    Column("payload", LargeBinary, nullable=False),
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
