"""Every change to the spool. One thread calls these, and each returns once its change is on disk."""

import shutil
import time

from gateway.spool_file import SpoolFile, spool_errors, transaction
from hop.commit import Delivery, Refusals
from shared.description import StreamDescription
from shared.errors import BusyError, ConflictError, RetryableError

MAX_STREAMS = 100_000
FORGET_SECONDS = 24 * 3600.0  # how long an idle stream's id stays reserved; the server reserves it for good
_TRIM_ROWS = 500  # in a transaction: deleting needs room in the log, which a full disk has little of
_RESERVE_BYTES = 16_000_000  # left free on the disk, so that the spool can always be trimmed
_ROW_BYTES = 96  # what a packet costs on disk beyond its own bytes


class SpoolWriter:
    def __init__(self, file: SpoolFile) -> None:
        self._connection, self._folder = file.connect(), file.path.parent
        with spool_errors():
            packets, size = self._connection.execute("SELECT count(*), total(length(data)) FROM packets").fetchone()
        self._checked: dict[str, StreamDescription] = {}  # against the file, since streams were last forgotten
        self.packets: int = packets
        self.size: int = int(size) + _ROW_BYTES * packets

    def close(self) -> None:
        self._connection.close()

    def open_stream(self, description: StreamDescription) -> None:
        with transaction(self._connection):
            self._claim(description)

    def append(self, deliveries: list[Delivery]) -> Refusals:
        disk = shutil.disk_usage(self._folder)
        if disk.free < min(_RESERVE_BYTES, disk.total // 4):
            raise RetryableError(f"the disk that holds {self._folder} is full")
        refusals: Refusals = {}
        sizes, checked = [], {}
        insert = "INSERT OR IGNORE INTO packets (stream, seq, data) VALUES (?, ?, ?)"
        with transaction(self._connection):
            for description, packets, data in deliveries:
                if self._checked.get(description.id) is not description:
                    try:
                        self._claim(description)  # it may have been forgotten since it was opened
                    except (ConflictError, BusyError) as error:
                        refusals[description.id] = error
                        continue
                    checked[description.id] = description
                for packet, packed in zip(packets, data, strict=True):
                    if self._connection.execute(insert, (description.id, packet.seq, packed)).rowcount:
                        sizes.append(len(packed))
        self._checked |= checked
        self._count(sizes, +1)
        return refusals

    def trim(self, positions: dict[str, int]) -> None:
        """Delete each stream's packets up to its position."""
        some = "SELECT position FROM packets WHERE stream = ? AND position <= ? LIMIT ?"
        delete = f"DELETE FROM packets WHERE position IN ({some}) RETURNING length(data)"
        pending = list(positions.items())
        while pending:
            sizes: list[int] = []
            with transaction(self._connection):
                while pending and (room := _TRIM_ROWS - len(sizes)):
                    deleted = self._connection.execute(delete, (*pending[-1], room)).fetchall()
                    sizes += [size for (size,) in deleted]
                    if len(deleted) < room:
                        pending.pop()
            self._count(sizes, -1)

    def forget_idle_streams(self) -> None:
        self._checked.clear()
        delete = "DELETE FROM streams WHERE used < ? AND NOT EXISTS (SELECT 1 FROM packets WHERE stream = id)"
        with transaction(self._connection):
            self._connection.execute(delete, (time.time() - FORGET_SECONDS,))

    def _claim(self, description: StreamDescription) -> None:
        packed = description.pack()
        row = self._connection.execute("SELECT description FROM streams WHERE id = ?", (description.id,)).fetchone()
        if row is None:
            if self._connection.execute("SELECT count(*) FROM streams").fetchone()[0] >= MAX_STREAMS:
                raise BusyError(f"the gateway holds its limit of {MAX_STREAMS} streams")
            self._connection.execute("INSERT INTO streams VALUES (?, ?, ?)", (description.id, packed, time.time()))
        elif row[0] != packed and StreamDescription.unpack(row[0]) != description:
            raise ConflictError(f"the stream id {description.id} is taken; start a new stream with a new id")
        else:
            self._connection.execute("UPDATE streams SET used = ? WHERE id = ?", (time.time(), description.id))

    def _count(self, sizes: list[int], sign: int) -> None:
        self.packets += sign * len(sizes)
        self.size += sign * (sum(sizes) + _ROW_BYTES * len(sizes))
