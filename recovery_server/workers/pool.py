"""Workers for requests. They start on first use and run at low priority, so live streams come first."""

import asyncio
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

from recovery_server.workers.context import Context
from recovery_server.workers.process import Worker, WorkerDiedError, WorkerTimeoutError
from shared.errors import LimitError

_NICENESS = 5

P = ParamSpec("P")
T = TypeVar("T")


class Pool:
    def __init__(self, database_url: str, size: int) -> None:
        self._workers = [Worker(database_url, _NICENESS) for _ in range(size)]
        self._idle: asyncio.LifoQueue[Worker] = asyncio.LifoQueue(size)
        for worker in self._workers:
            self._idle.put_nowait(worker)
        self._calls: set[asyncio.Task[object]] = set()

    async def call(self, function: Callable[Concatenate[Context, P], T], *arguments: P.args, **_: P.kwargs) -> T:
        worker = await self._idle.get()

        async def attempt() -> T:
            try:
                return await worker.call(function, *arguments, **_)
            except WorkerTimeoutError as error:
                raise LimitError(f"{error}; ask for less at a time") from None
            except WorkerDiedError:
                return await worker.call(function, *arguments, **_)

        def release(task: asyncio.Task[object]) -> None:
            self._calls.discard(task)
            self._idle.put_nowait(worker)
            if not task.cancelled():
                task.exception()  # nobody may be left to look at it

        # A caller that leaves does not cancel the call, which would cost a process.
        task = asyncio.create_task(attempt())
        self._calls.add(task)
        task.add_done_callback(release)
        return await asyncio.shield(task)

    async def close(self) -> None:
        for task in self._calls:
            task.cancel()
        await asyncio.gather(*self._calls, return_exceptions=True)
        await asyncio.gather(*(worker.stop() for worker in self._workers))
