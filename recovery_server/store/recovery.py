"""What recovery has derived from the packets, and how far it has got."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import orjson
from sqlalchemy import ColumnElement, Connection, Table, bindparam, delete, func, insert, select, update

from recovery_server.decoding.progress import Checkpoint, Progress, Reading
from recovery_server.decoding.segments import Hole
from recovery_server.store.batches import execute_for_each
from recovery_server.store.blocks import BLOCK_EPOCHS
from recovery_server.store.database import Database
from recovery_server.store.schema import (
    checkpoints,
    holes,
    outlines,
    streams,
    summaries,
    summary_blocks,
    window_blocks,
    windows,
)
from recovery_server.store.sealing import READINGS, seal
from recovery_server.store.streams import Stream, lock_stream
from shared.limits import MAX_SEQ

_POSITIONS = (
    select(streams.c.key, streams.c.revision, streams.c.recovered_seq)
    .where(streams.c.key.in_(bindparam("keys", expanding=True)), ~streams.c.deleted)
    .order_by(streams.c.key)  # the order of all locks
    .with_for_update()
)
_ADVANCE = (
    update(streams)
    .where(streams.c.key == bindparam("stream"))
    .values(
        epochs_recovered=streams.c.epochs_recovered + bindparam("new_epochs"),
        epochs_failed=streams.c.epochs_failed + bindparam("new_failed"),
        gaps=streams.c.gaps + bindparam("new_gaps"),
    )
)
_INSERTS = {table: insert(table) for table in (summaries, windows, holes, checkpoints)}
DERIVED = (*_INSERTS, summary_blocks, outlines, window_blocks)
_SEALS_AN_EPOCH = 4
_SEALS_A_STEP = 4  # any more are left to the upkeep


def commit_progress(database: Database, steps: list[Progress]) -> list[Progress]:
    """Record the steps that still fit, and return them. Whoever else recovered the same epochs first has won."""
    accepted = []
    rows: dict[Table, list[dict[str, Any]]] = {table: [] for table in _INSERTS}
    with database.write(durable=False) as connection:
        found = connection.execute(_POSITIONS, {"keys": [step.stream for step in steps]})
        positions = {key: (revision, seq) for key, revision, seq in found}
        for step in steps:
            if positions.get(step.stream) == (step.revision, step.from_seq):
                positions[step.stream] = (step.revision, step.next_seq)
                accepted.append(step)
                for table, row in _derived_rows(step):
                    rows[table].append({"stream": step.stream, **row})
        execute_for_each(connection, _ADVANCE, list(map(_advance, accepted)))
        for table, values in rows.items():
            execute_for_each(connection, _INSERTS[table], values)
        for step in accepted:
            if step.ends or _is_time_to_seal(step):
                stream = lock_stream(connection, step.stream)
                for _ in range(_SEALS_A_STEP):
                    if not seal(connection, stream):
                        break
    return accepted


def _is_time_to_seal(step: Progress) -> bool:
    """Streams that began together fill their blocks together, so they take turns."""
    delay = step.stream // _SEALS_AN_EPOCH % (BLOCK_EPOCHS // 2)
    return max(step.next_seq - delay, 0) // BLOCK_EPOCHS > max(step.from_seq - delay, 0) // BLOCK_EPOCHS


def _advance(step: Progress) -> dict[str, Any]:
    statuses = [segment.status for segment, _ in step.recovered]
    return {
        "stream": step.stream,
        "recovered_seq": step.next_seq,
        "new_epochs": statuses.count("epoch"),
        "new_failed": statuses.count("failed"),
        "new_gaps": statuses.count("gap"),
        "activity": step.activity,
    }


def _derived_rows(step: Progress) -> Iterator[tuple[Table, dict[str, Any]]]:
    for segment, readings in step.recovered:
        if segment.status == "epoch":
            packed = orjson.dumps(readings) if readings else None
            yield summaries, {"seq": segment.seq, "envelope": step.envelopes[segment.seq], "readings": packed}
        elif segment.status != "end":
            reason = segment.reason.replace("\0", "")
            yield holes, Hole(segment.seq, segment.next_seq, segment.status, reason)._asdict()
    for seq, data in step.windows.items():
        yield windows, {"seq": seq, "data": data}
    for checkpoint in step.checkpoints:
        yield checkpoints, checkpoint._asdict()


def rewind(connection: Connection, stream: Stream, seq: int) -> None:
    """Forget what was derived from `seq` on, or from the start of its hole or block, so that it is recovered again."""
    its_holes = holes.c.stream == stream.key
    hole_start = connection.scalar(select(holes.c.seq).where(its_holes, holes.c.seq <= seq, holes.c.next_seq > seq))
    seq = min(seq if hole_start is None else hole_start, stream.recovered_seq)
    while (block_start := min(_block_starts(connection, stream, seq), default=seq)) < seq:
        seq = block_start
    forget_derived(connection, stream, seq, MAX_SEQ)
    connection.execute(update(streams).where(streams.c.key == stream.key).values(recovered_seq=seq))


def _block_starts(connection: Connection, stream: Stream, seq: int) -> Iterator[int]:
    for sealed in (summary_blocks.c, window_blocks.c):
        following = select(sealed.first_seq).where(sealed.stream == stream.key, sealed.seq >= seq)
        yield from connection.scalars(following.order_by(sealed.seq).limit(1))


def forget_derived(connection: Connection, stream: Stream, first: int, stop: int) -> None:
    """Remove what was derived for `first <= seq < stop`, which must cut through no block and no hole."""

    def within(table: Table) -> ColumnElement[bool]:
        return (table.c.stream == stream.key) & (table.c.seq >= first) & (table.c.seq < stop)

    undone = Counter(connection.scalars(select(holes.c.status).where(within(holes))))
    sealed = connection.scalar(select(func.sum(summary_blocks.c.epochs)).where(within(summary_blocks))) or 0
    removed = {table: connection.execute(delete(table).where(within(table))).rowcount for table in DERIVED}
    connection.execute(
        update(streams)
        .where(streams.c.key == stream.key)
        .values(
            revision=streams.c.revision + 1,
            epochs_recovered=streams.c.epochs_recovered - removed[summaries] - sealed,
            epochs_failed=streams.c.epochs_failed - undone["failed"],
            gaps=streams.c.gaps - undone["gap"],
        )
    )


def checkpoint_before(database: Database, key: int, seq: int) -> Checkpoint | None:
    """The latest one from which `seq` can be reached."""
    query = select(checkpoints.c.seq, checkpoints.c.state).where(checkpoints.c.stream == key, checkpoints.c.seq <= seq)
    with database.read() as connection:
        row = connection.execute(query.order_by(checkpoints.c.seq.desc()).limit(1)).first()
    return Checkpoint(*row) if row else None


def read_holes(database: Database, key: int, first: int, stop: int, limit: int | None = None) -> list[Hole]:
    """Those that overlap the sequence numbers `first <= seq < stop`."""
    its = holes.c.stream == key
    straddling = select(func.coalesce(func.max(holes.c.seq), 0)).where(its, holes.c.seq <= first).scalar_subquery()
    query = select(holes.c.seq, holes.c.next_seq, holes.c.status, holes.c.reason).order_by(holes.c.seq).limit(limit)
    with database.read() as connection:
        rows = connection.execute(query.where(its, holes.c.seq >= straddling, holes.c.seq < stop))
        return [hole for hole in map(Hole._make, rows) if hole.next_seq > first]


def read_readings(database: Database, key: int, first: int, stop: int) -> Iterator[tuple[int, list[Reading]]]:
    """The readings that each epoch completed, for the epochs that have any."""
    return ((seq, orjson.loads(packed)) for seq, packed in READINGS.read(database.read, key, first, stop))
