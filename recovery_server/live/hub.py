"""Hands recovered segments to whoever follows a stream: live ones from the cache, older ones rebuilt.

Each follower pulls at its own pace from its own position, so a slow one holds no queue and delays nobody.
"""

import asyncio
import logging
import math
import time
from collections.abc import AsyncGenerator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from recovery_server.decoding.decoder import CHECKPOINT_INTERVAL
from recovery_server.decoding.progress import Progress, Recovered
from recovery_server.live.cache import SegmentCache
from recovery_server.store.database import Database
from recovery_server.store.streams import Stream, deleted_error, streams_by_key
from recovery_server.timeline.runs import outlived, successors_of
from recovery_server.workers.history import rebuild
from recovery_server.workers.pool import Pool
from shared.errors import RetryableError
from shared.limits import MAX_SEQ

_POLL_SECONDS = 1.0
_QUIET_SECONDS = 1.5  # without an announcement, after which a stream is looked for in the store

log = logging.getLogger(__name__)


class Successor(NamedTuple):
    """The run that has taken over from one that died."""

    id: str
    after_seq: int  # where the dead one's packets stop, by the store's own row


@dataclass
class Watch:
    """What is known of a stream that somebody follows."""

    stream: Stream
    followers: int = 0
    changed: asyncio.Event = field(default_factory=asyncio.Event)
    rebuilding: asyncio.Lock = field(default_factory=asyncio.Lock)
    announced_at: float = -math.inf
    successor: Successor | None = None

    @property
    def quiet(self) -> bool:
        return time.monotonic() - self.announced_at > _QUIET_SECONDS

    def update(self, stream: Stream) -> None:
        """News can come twice, or late."""
        known = self.stream
        if not known.deleted and (stream.revision, stream.recovered_seq) >= (known.revision, known.recovered_seq):
            self.stream = stream
            self.changed.set()
            self.changed = asyncio.Event()


class Hub:
    def __init__(self, database: Database, pool: Pool, cache_bytes: int) -> None:
        self._database, self._pool = database, pool
        self.cache = SegmentCache(cache_bytes)
        self._watches: dict[int, Watch] = {}
        self.watch_began = asyncio.Event()

    def watched(self) -> set[int]:
        """The keys of the streams that somebody follows."""
        return set(self._watches)

    def announce(self, step: Progress) -> None:
        """A step is in the store."""
        for recovered in step.recovered:
            self.cache.put(step.stream, step.revision, recovered)
        if watch := self._watches.get(step.stream):
            next_seq, watch.announced_at = max(step.next_seq, watch.stream.next_seq), time.monotonic()
            watch.successor = None
            watch.update(watch.stream._replace(revision=step.revision, recovered_seq=step.next_seq, next_seq=next_seq))

    def forget(self, key: int) -> None:
        """The stream was deleted."""
        self.cache.drop(key)
        if watch := self._watches.get(key):
            watch.update(watch.stream._replace(deleted=True))

    @contextmanager
    def watch(self, stream: Stream) -> Iterator[Watch]:
        watch = self._watches.setdefault(stream.key, Watch(stream))
        watch.followers += 1
        if watch.followers == 1:
            self.watch_began.set()
        try:
            yield watch
        finally:
            watch.followers -= 1
            if not watch.followers:
                del self._watches[stream.key]

    async def follow(self, stream: Stream, seq: int, stop: int = MAX_SEQ) -> AsyncGenerator[Recovered, None]:
        """Every segment that reaches into `seq <= ... < stop`, once and in order, waiting for those to come."""
        with self.watch(stream) as watch:
            while seq < stop:
                known = watch.stream
                if known.deleted:
                    raise deleted_error(stream.id)
                if seq >= known.recovered_seq:
                    if known.ended and known.recovered_seq >= known.next_seq:
                        return
                    await watch.changed.wait()
                    continue
                cached = self.cache.get(stream.key, known.revision, seq)
                for recovered in [cached] if cached else await self._rebuild(watch, seq, stop):
                    yield recovered
                    seq = MAX_SEQ if recovered.segment.status == "end" else recovered.segment.next_seq

    async def poll(self) -> NoReturn:
        """Learn from the store what no announcement told: those can be lost, and other replicas delete streams."""
        while True:
            keys = [key for key, watch in self._watches.items() if watch.quiet]
            try:
                streams, successors = await asyncio.to_thread(self._read, keys) if keys else ({}, {})
            except RetryableError as error:
                log.debug("cannot poll streams", extra={"error": str(error)})
                for each in self._watches.values():
                    each.successor = None  # the dead run's rest may be what cannot be stored
                keys = []
            # Announcements get time to arrive first: they bring the samples, which would otherwise be rebuilt.
            await asyncio.sleep(_POLL_SECONDS)
            for key in keys:
                if key not in streams:
                    self.forget(key)
                elif watch := self._watches.get(key):
                    watch.update(streams[key])
                    watch.successor = successors.get(key) if watch.quiet else None

    def _read(self, keys: list[int]) -> tuple[dict[int, Stream], dict[int, Successor]]:
        """For all streams at once: when a gateway goes, all of its streams fall silent together."""
        with self._database.read() as connection:
            streams = {stream.key: stream for stream in streams_by_key(connection, keys)}
            found = successors_of(self._database, streams.values()).items()
        later = {key: run for key, run in found if outlived(streams[key], run)}
        return streams, {key: Successor(run.id, streams[key].next_seq) for key, run in later.items()}

    async def _rebuild(self, watch: Watch, seq: int, stop: int) -> list[Recovered]:
        async with watch.rebuilding:  # followers that resume together share one rebuild
            stream = watch.stream
            if cached := self.cache.get(stream.key, stream.revision, seq):
                return [cached]
            stop = min(stop, stream.recovered_seq, seq - seq % CHECKPOINT_INTERVAL + CHECKPOINT_INTERVAL)
            rebuilt = await self._pool.call(rebuild, stream, seq, stop)
        for recovered in rebuilt:
            self.cache.put(stream.key, stream.revision, recovered)
        return [recovered for recovered in rebuilt if recovered.segment.next_seq > seq and recovered.segment.seq < stop]
