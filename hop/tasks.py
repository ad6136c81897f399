"""Running coroutines side by side, and a service until it is told to stop."""

import asyncio
import contextlib
import gc
import signal
import sys
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


async def first_to_finish(*coroutines: Coroutine[Any, Any, T]) -> T:
    """The result or error of whichever ends first. The others are cancelled, and have ended when this returns."""
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    return next(task for task in tasks if task in done).result()


async def wait_for_event(event: asyncio.Event, seconds: float) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


async def next_tick(seconds: float) -> None:
    """Sleep for 0.5 to 1.5 times this long, and wake together with all who do. Each separate waking costs far more."""
    await asyncio.sleep(1.5 * seconds - (time.monotonic() + seconds / 2) % seconds)


def collect_seldom() -> None:
    """A batch of epochs makes thousands of objects that live until its commit.

    By default they would pass for old, and set off collections that stop a server of many streams for a long time.
    """
    gc.freeze()
    gc.set_threshold(10_000, 10, 10)


def run_service(service: Callable[[asyncio.Event], Coroutine[Any, Any, None]]) -> None:
    """Run `service(stop)`. SIGTERM and Ctrl-C set `stop`."""

    async def main() -> None:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        await service(stop)

    # A database thread gives up the GIL at every call, and by default waits 5 ms to get it back from a busy loop.
    sys.setswitchinterval(0.0005)
    collect_seldom()
    if sys.platform == "win32":
        asyncio.run(main())
    else:
        import uvloop

        uvloop.run(main())
