"""Lets blocking writers read a range of a stream from the hub, on a thread, while the loop serves others."""

import asyncio
import concurrent.futures
import dataclasses
import logging
from collections.abc import AsyncGenerator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing, suppress
from typing import TypeVar

from hop.access import Grant
from recovery_server.api.selection import Selection
from recovery_server.export.excerpt import Excerpt
from recovery_server.segments import Segment, covering
from recovery_server.server import Server
from recovery_server.store.packets import read_markers
from recovery_server.workers.history import recover_with
from shared.errors import RetryableError
from shared.packets import Marker

STALL_SECONDS = 300.0
_BATCH_SEGMENTS = 32

T = TypeVar("T")
log = logging.getLogger(__name__)


class Feed:
    """Use it with `async with`: leaving stops the writer, wherever it is."""

    def __init__(self, server: Server, grant: Grant, selection: Selection, solver: str | None = None) -> None:
        self._server, self._grant, self._selection = server, grant, selection
        self._loop = asyncio.get_running_loop()
        self._thread = ThreadPoolExecutor(1, "feed")  # its own, so that long exports cannot starve ingest
        self._batches = self._by_other_solver(solver) if solver else self._from_hub()
        self._fetch: asyncio.Task[list[Segment] | None] | None = None
        self._closed = False
        self.notices: list[str] = []  # what the writer's format could not hold

    async def __aenter__(self) -> "Feed":
        return self

    async def __aexit__(self, *_: object) -> None:
        self._closed = True
        self._thread.shutdown(wait=False)
        if self._fetch:
            self._fetch.cancel()
            await asyncio.wait([self._fetch])
        await self._batches.aclose()

    async def run(self, work: Callable[..., T], *arguments: object) -> T:
        self._server.access.check_still_valid(self._grant)
        return await self._loop.run_in_executor(self._thread, work, *arguments)

    def excerpt(self) -> Excerpt:
        selection, scratch = self._selection, self._server.scratch
        return Excerpt(selection.description, selection.start, selection.length, self.segments(), scratch, self._notice)

    def _notice(self, text: str) -> None:
        log.warning("an export is not exact", extra={"stream": self._selection.stream.id, "error": text})
        self.notices.append(text)

    def segments(self) -> Iterator[Segment]:
        """Blocks; for use inside `run`."""
        selection, position = self._selection, self._selection.start
        while batch := self._next_batch():
            if not (cut := [each for each in covering(batch, position, selection.stop) if each.length]):
                continue
            start, position = position, cut[-1].start + cut[-1].length
            # By their own time rather than by the packet that brought them, which may lie outside the range.
            markers = read_markers(
                self._server.database, selection.stream.key, *selection.marker_range(start, position)
            )
            for segment in cut:
                yield self._shaped(segment, tuple(markers) if segment is cut[0] else ())

    def _shaped(self, segment: Segment, markers: tuple[Marker, ...]) -> Segment:
        samples = None if segment.samples is None else segment.samples.take(self._selection.columns, axis=1)
        return dataclasses.replace(segment, samples=samples, markers=markers)

    def _next_batch(self) -> list[Segment] | None:
        with suppress(concurrent.futures.CancelledError):
            return asyncio.run_coroutine_threadsafe(self._fetch_batch(), self._loop).result()
        raise RetryableError("the request was abandoned")

    async def _fetch_batch(self) -> list[Segment] | None:
        if self._closed:
            raise asyncio.CancelledError
        self._fetch = asyncio.current_task()
        self._server.access.check_still_valid(self._grant)
        try:
            async with asyncio.timeout(STALL_SECONDS):
                return await anext(self._batches, None)
        except TimeoutError:
            raise RetryableError(f"recovery has made no progress for {STALL_SECONDS:g} s; see /readyz") from None

    async def _from_hub(self) -> AsyncGenerator[list[Segment], None]:
        batch = []
        async with aclosing(self._server.hub.follow(self._selection.stream, *self._selection.seqs)) as following:
            async for segment, _ in following:
                batch.append(segment)
                if len(batch) == _BATCH_SEGMENTS:
                    yield batch
                    batch = []
        yield batch

    async def _by_other_solver(self, solver: str) -> AsyncGenerator[list[Segment], None]:
        if self._selection.length:
            yield await self._server.request_pool.call(
                recover_with, self._selection.stream, solver, *self._selection.seqs
            )
