"""Group commit: whatever arrives during one write to disk shares the next."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable
from typing import NamedTuple, NoReturn

from shared.description import StreamDescription
from shared.errors import BusyError, RetryableError, SparsewireError
from shared.packets import Packet

MAX_QUEUED_BYTES = 32 * 1024 * 1024
MAX_BATCH_BYTES = 1024 * 1024
ROOM_SECONDS = 30.0
_PACKET_OVERHEAD = 512  # what a parsed packet costs in memory, however small
_RETRY_SECONDS = 0.25
_CROWD_SECONDS = 2.0
_SMALLEST_CROWD, _LARGEST_CROWD = 16, 1000  # streams; the wait grows with their number
_LEAST_SHARE = 1 / 3  # of the longest wait

log = logging.getLogger(__name__)


class Delivery(NamedTuple):
    """The packets of one message, parsed and as sent."""

    description: StreamDescription
    packets: list[Packet]
    data: list[bytes]

    @property
    def weight(self) -> int:
        return sum(map(len, self.data)) + _PACKET_OVERHEAD * len(self.data)


Refusals = dict[str, SparsewireError]  # by stream id
Outcome = asyncio.Future[SparsewireError | None]


class GroupCommit:
    """`write` returns once a batch is on disk. While it raises `RetryableError`, nothing is acknowledged."""

    def __init__(self, write: Callable[[list[Delivery]], Awaitable[Refusals]], longest_wait: float = 0) -> None:
        self._write, self._longest_wait = write, longest_wait
        self._active: set[str] = set()  # streams heard since `_active_since`
        self._active_since, self._crowd = time.monotonic(), 0
        self._queue: deque[tuple[Delivery, Outcome]] = deque()
        self._queued_bytes = 0
        self._has_work, self._has_room = asyncio.Event(), asyncio.Event()
        self.problem: str | None = None  # why writes are failing

    async def submit(self, delivery: Delivery) -> Outcome:
        """Queue a delivery. Its outcome is None once it is on disk, or the reason it was refused."""
        while self._queued_bytes >= MAX_QUEUED_BYTES:
            self._has_room.clear()
            try:
                await asyncio.wait_for(self._has_room.wait(), ROOM_SECONDS)
            except TimeoutError:
                raise BusyError(self.problem or "the disk is too slow") from None
        outcome: Outcome = asyncio.get_running_loop().create_future()
        self._queue.append((delivery, outcome))
        self._queued_bytes += delivery.weight
        self._active.add(delivery.description.id)
        self._has_work.set()
        return outcome

    async def run(self) -> NoReturn:
        while True:
            await self._has_work.wait()
            await self._gather()
            batch, size = [], 0
            while self._queue and size < MAX_BATCH_BYTES:
                batch.append(self._queue.popleft())
                size += batch[-1][0].weight
            if not self._queue:
                self._has_work.clear()
            refusals = await self._write_until_done([delivery for delivery, _ in batch])
            for delivery, outcome in batch:
                if not outcome.done():
                    outcome.set_result(refusals.get(delivery.description.id))
            self._queued_bytes -= size
            self._has_room.set()

    async def _gather(self) -> None:
        """A commit costs much the same for one packet as for fifty, so many streams wait a little for each other."""
        if time.monotonic() - self._active_since > _CROWD_SECONDS:
            self._crowd, self._active, self._active_since = len(self._active), set(), time.monotonic()
        if self._crowd >= _SMALLEST_CROWD and self._queued_bytes < MAX_BATCH_BYTES / 4:
            await asyncio.sleep(self._longest_wait * min(max(self._crowd / _LARGEST_CROWD, _LEAST_SHARE), 1))

    async def _write_until_done(self, batch: list[Delivery]) -> Refusals:
        while True:
            try:
                refusals = await self._write(batch)
            except RetryableError as error:
                if self.problem is None:
                    log.error("not acknowledging packets", extra={"error": str(error)})
                self.problem = str(error)
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                if self.problem is not None:
                    log.info("acknowledging packets again")
                self.problem = None
                return refusals
