"""The first format."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Double, Index, Integer, LargeBinary, SmallInteger, Text, text

revision = "0001"
down_revision = None


def upgrade() -> None:
    serial, marks = BigInteger().with_variant(Integer, "sqlite"), text("kind IN (3, 4)")
    op.create_table(
        "components",
        Column("id", Integer, primary_key=True),
        Column("name", Text, nullable=False, unique=True),
        Column("area", Text, nullable=False),
        Column("fingerprint", Text, nullable=False),
        Column("size", Integer, nullable=False),
        Column("thinned", Integer, nullable=False),
        Column("urgency", Double),
        Column("estimate", LargeBinary, nullable=False),
        Column("state", LargeBinary, nullable=False),
    )
    op.create_table(
        "events",
        Column("component", Integer, primary_key=True),
        Column("position", Integer, primary_key=True),
        Column("time", Double, nullable=False),
        Column("kind", SmallInteger, nullable=False),
        Column("data", LargeBinary, nullable=False),
        Column("estimate", LargeBinary),
        Index("marks", "component", "position", sqlite_where=marks, postgresql_where=marks),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "checkpoints",
        Column("component", Integer, primary_key=True),
        Column("position", Integer, primary_key=True),
        Column("state", LargeBinary, nullable=False),
    )
    op.create_table(
        "alarms",
        Column("number", serial, primary_key=True),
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
    op.create_table(
        "audit",
        Column("number", serial, primary_key=True),
        Column("alarm", Text, nullable=False, index=True),
        Column("time", Double, nullable=False),
        Column("action", Text, nullable=False),
        Column("actor", Text, nullable=False),
        Column("note", Text, nullable=False),
    )
    op.create_table(
        "outbox",
        Column("number", serial, primary_key=True),
        Column("area", Text, nullable=False),
        Column("channel", Text, nullable=False),
        Column("topic", Text, nullable=False),
        Column("payload", LargeBinary, nullable=False),
        Index("by_channel", "area", "channel", "number"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "rejections",
        Column("number", serial, primary_key=True),
        Column("time", Double, nullable=False),
        Column("topic", Text, nullable=False),
        Column("payload", LargeBinary, nullable=False),
        Column("cause", Text, nullable=False),
    )
    op.create_table(
        "receipts",
        Column("area", Text, primary_key=True),
        Column("upto", BigInteger, primary_key=True),
        Column("keys", LargeBinary, nullable=False),
    )
    op.create_table(
        "notes",
        Column("area", Text, primary_key=True),
        Column("key", Text, primary_key=True),
        Column("value", Text, nullable=False),
    )
