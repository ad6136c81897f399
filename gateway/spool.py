"""Packets on disk, from their acknowledgement to a sensor until the server's."""

import asyncio
import itertools
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn, TypeVar

from gateway.spool_file import SpoolFile, spool_errors
from gateway.spool_writer import MAX_STREAMS, SpoolWriter
from hop.commit import Delivery, Refusals
from hop.outbox import Held
from shared.description import StreamDescription
from shared.errors import DeletedError, RetryableError, SparsewireError

_TRIM_SECONDS = 1.0
_TRIMS_BETWEEN_FORGETTING = 60
_EVERYTHING = 2**63 - 1

T = TypeVar("T")
log = logging.getLogger(__name__)


class Spool:
    """Writes happen on a thread of their own. Reads are a few rows by index, so they stay on the event loop."""

    def __init__(self, file: SpoolFile, max_size: int) -> None:
        self.max_size = max_size
        self.writer = SpoolWriter(file)
        self.refused_streams: set[str] = set()
        self.problem: str | None = None  # why the last write failed
        self._reader = file.connect()
        self._thread = ThreadPoolExecutor(1, "spool")
        self._acknowledged: dict[str, int] = {}  # positions that are still to be trimmed
        self._deleted: dict[str, SparsewireError] = {}

    def close(self) -> None:
        self._thread.shutdown()
        try:
            self.writer.trim(self._acknowledged)
        except RetryableError as error:
            log.warning("some packets will be sent again", extra={"error": str(error)})
        self._reader.close()
        self.writer.close()

    async def open_stream(self, description: StreamDescription) -> None:
        if description.id in self._deleted:
            raise DeletedError(str(self._deleted[description.id]))
        await self._on_thread(self.writer.open_stream, description)

    async def append(self, deliveries: list[Delivery]) -> Refusals:
        if self.writer.size >= self.max_size:
            raise RetryableError("the spool is full; bring the server back or raise --spool-mb")
        streams = {delivery.description.id for delivery in deliveries}
        refusals = {stream: self._deleted[stream] for stream in streams if stream in self._deleted}
        if self.writer.size >= self.max_size / 2:  # the other half is kept for streams that can drain
            stuck = RetryableError("the server refuses this stream; see the gateway's log")
            refusals |= dict.fromkeys(streams & self.refused_streams, stuck)
        wanted = [delivery for delivery in deliveries if delivery.description.id not in refusals]
        return refusals | await self._on_thread(self.writer.append, wanted)

    async def keep_trimmed(self) -> NoReturn:
        """Deleting late and in batches is safe, because a packet that is sent twice is stored once."""
        trims = itertools.count()
        while True:
            await asyncio.sleep(_TRIM_SECONDS)
            try:
                if positions := dict(self._acknowledged):
                    await self._on_thread(self.writer.trim, positions)
                    self._acknowledged = dict(self._acknowledged.items() - positions.items())
                if next(trims) % _TRIMS_BETWEEN_FORGETTING == 0:
                    await self._on_thread(self.writer.forget_idle_streams)
            except RetryableError as error:
                log.debug("cannot trim the spool", extra={"error": str(error)})

    def waiting(self) -> list[str]:
        query = "SELECT id FROM streams WHERE EXISTS (SELECT 1 FROM packets WHERE stream = id)"
        with spool_errors():
            return [stream for (stream,) in self._reader.execute(query)]

    def description(self, stream: str) -> bytes:
        with spool_errors():
            row = self._reader.execute("SELECT description FROM streams WHERE id = ?", (stream,)).fetchone()
        return bytes(row[0])

    def read(self, stream: str, after: int, limit: int) -> list[Held]:
        query = "SELECT position, data FROM packets WHERE stream = ? AND position > ? ORDER BY position LIMIT ?"
        with spool_errors():
            rows = self._reader.execute(query, (stream, max(after, self._acknowledged.get(stream, 0)), limit))
            return [Held(*row) for row in rows]

    def acknowledge(self, stream: str, position: int) -> None:
        self._acknowledged[stream] = position
        self.refused_streams.discard(stream)

    def refused(self, stream: str | None, error: SparsewireError) -> None:
        """Packets are dropped only for a stream that was deleted. Any other refusal can be mended, so they stay."""
        if stream and isinstance(error, DeletedError):
            log.warning("dropping a stream that was deleted on the server", extra={"stream": stream})
            if len(self._deleted) >= MAX_STREAMS:
                del self._deleted[next(iter(self._deleted))]
            self._deleted[stream] = error
            self.acknowledge(stream, _EVERYTHING)
        elif stream and stream not in self.refused_streams:
            log.error("the server refuses a stream; keeping its packets", extra={"stream": stream, "error": str(error)})
            self.refused_streams.add(stream)

    async def _on_thread(self, work: Callable[..., T], *arguments: object) -> T:
        try:
            result = await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)
        except RetryableError as error:
            self.problem = str(error)
            raise
        self.problem = None
        return result
