"""The parts of a recovery server, wired together. The API calls these; `serving` runs them."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from hop.access import AccessControl
from hop.commit import Delivery, GroupCommit, Refusals
from hop.ingest import Receiver
from hop.tasks import first_to_finish
from recovery_server.alerts.delivery import Target, deliver
from recovery_server.alerts.watcher import Watcher
from recovery_server.live.audience import Audience
from recovery_server.live.hub import Hub
from recovery_server.monitoring.backfill import judge_old_streams
from recovery_server.monitoring.wear import TodaysWear
from recovery_server.runtime.metrics import Metrics
from recovery_server.runtime.upkeep import keep_up
from recovery_server.store.blocks import BLOCK_EPOCHS
from recovery_server.store.database import Database
from recovery_server.store.erasing import purge_deleted
from recovery_server.store.packets import append_packets
from recovery_server.store.streams import Stream, delete_stream, list_streams, open_stream, streams_behind
from recovery_server.store.tokens import ServerTokens
from recovery_server.workers.history import warm_up
from recovery_server.workers.pool import Pool
from recovery_server.workers.scheduler import Recovery
from recovery_server.workers.second_try import retry_failed_epochs
from shared.description import StreamDescription
from shared.errors import RetryableError, SparsewireError
from shared.messages import MAX_HANDLES

UNANSWERED_PER_CONNECTION = 512
PACKETS_PER_SECOND = 50_000  # for each connection
LONGEST_WAIT_SECONDS = 0.024  # for a commit to fill
SWEEP_SECONDS = 3.0

log = logging.getLogger(__name__)


class Server:
    def __init__(
        self,
        database: Database,
        recovery: Callable[[Audience], Recovery],
        cache_bytes: int,
        scratch: Path,
        keep_days: float | None = None,
        notify: Sequence[Target] = (),
    ) -> None:
        self.database, self.scratch = database, scratch
        self._keep_days, self._notify = keep_days, notify
        self.watcher, self.today = Watcher(database, scratch), TodaysWear()
        self.access = AccessControl(ServerTokens(database))
        # Two pools, so that a long request with another solver cannot hold up a subscriber that resumes.
        self.history_pool, self.request_pool = Pool(database.url, 2), Pool(database.url, 2)
        self.hub = Hub(database, self.history_pool, cache_bytes)
        self.metrics = Metrics(database)
        self.metrics.gauge("cache_bytes", "Size of the recovered cache.", lambda: self.hub.cache.size)
        self.metrics.gauge(
            "alert_check_age_seconds", "Since the last search for alerts.", self.watcher.seconds_since_round
        )
        self._must_purge = True  # a delete may have been interrupted
        self._recovery = recovery(Audience(self.hub, self.metrics.timings))
        self._commits = GroupCommit(self._store_and_nudge, LONGEST_WAIT_SECONDS)
        self.receiver = Receiver(self._open, self._commits, MAX_HANDLES, UNANSWERED_PER_CONNECTION, PACKETS_PER_SECOND)

    def problems(self) -> list[str]:
        found = (self._commits.problem or self.database.problem, self._recovery.problem)
        return [problem for problem in found if problem]

    async def run(self) -> None:
        # As many threads as the database has connections, whatever the number of cores.
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(12, "store"))
        try:
            await first_to_finish(
                self._commits.run(),
                self._recovery.run(),
                self._sweep(),
                self._after_start(),
                keep_up(self.database, self._keep_days),
                self.watcher.run(),
                deliver(self.database, self._notify),
                self.hub.poll(),
                self.access.watch(),
            )
        finally:
            await asyncio.gather(self.history_pool.close(), self.request_pool.close())

    async def delete(self, stream: Stream) -> None:
        await asyncio.to_thread(delete_stream, self.database, stream)
        self.hub.forget(stream.key)
        await self._purge()

    async def _purge(self) -> None:
        self._must_purge = False
        try:
            await asyncio.to_thread(purge_deleted, self.database)
        except RetryableError:
            self._must_purge = True
            raise

    async def _open(self, description: StreamDescription) -> None:
        await asyncio.to_thread(open_stream, self.database, description)

    async def _store_and_nudge(self, deliveries: list[Delivery]) -> Refusals:
        refusals, grown = await asyncio.to_thread(append_packets, self.database, deliveries)
        for stream in grown:
            self._recovery.nudge(stream)
        return refusals

    async def _after_start(self) -> None:
        with suppress(SparsewireError):  # the first request for an old range then takes a little longer
            newest = await asyncio.to_thread(list_streams, self.database, (), 8, 0)
            for stream in (each for each in newest if each.recovered_seq > BLOCK_EPOCHS):
                await self.history_pool.call(warm_up, stream)
        await retry_failed_epochs(self.database, self.request_pool)
        await judge_old_streams(self.database)
        await asyncio.Future()

    async def _sweep(self) -> NoReturn:
        """The store is the record: whatever a restart or a lost nudge left undone is found here."""
        while True:
            try:
                for stream in await asyncio.to_thread(streams_behind, self.database):
                    self._recovery.nudge(stream.key)
                if self._must_purge:
                    await self._purge()
            except RetryableError as error:
                log.warning("cannot look for unrecovered packets", extra={"error": str(error)})
            await asyncio.sleep(SWEEP_SECONDS)
