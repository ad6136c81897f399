"""The first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "streams",
        sa.Column("key", sa.Integer, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("reference_for", sa.Text, index=True),
        *_required(sa.Text, "device"),
        *_required(sa.LargeBinary, "description", "activity"),
        *_required(sa.Boolean, "deleted", "ended"),
        *_required(sa.Double, "created_at", "received_at"),
        *_required(sa.BigInteger, "samples", "samples_received", "packet_bytes"),
        *_required(sa.Integer, "next_seq", "epochs_received", "revision", "recovered_seq"),
        *_required(sa.Integer, "epochs_recovered", "epochs_failed", "gaps"),
    )
    op.create_table("packets", *_keys("stream", "seq"), *_required(sa.LargeBinary, "data"))
    op.create_table(
        "markers",
        *_keys("stream", "seq", "place"),
        *_required(sa.BigInteger, "sample", "duration"),
        *_required(sa.LargeBinary, "text"),
    )
    op.create_index("ix_markers_in_time", "markers", ["stream", "sample"])
    op.create_table(
        "summaries",
        *_keys("stream", "seq"),
        *_required(sa.LargeBinary, "envelope"),
        sa.Column("readings", sa.LargeBinary),
    )
    op.create_table(
        "holes", *_keys("stream", "seq"), *_required(sa.Integer, "next_seq"), *_required(sa.Text, "status", "reason")
    )
    op.create_table("checkpoints", *_keys("stream", "seq"), *_required(sa.LargeBinary, "state"))
    op.create_table("tokens", sa.Column("id", sa.Text, primary_key=True), *_required(sa.Text, "record"))


def _keys(*names: str) -> list[sa.Column[int]]:
    return [sa.Column(name, sa.Integer, primary_key=True) for name in names]


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]
