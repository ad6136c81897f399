"""One of the demo's processes, and what it has to say."""

import asyncio
import contextlib
import json
import os
import sys
from collections import deque
from typing import Any

from shared.errors import SparsewireError
from sparsewire.cli.terminal import warn

_STOP_SECONDS = 10.0


class Child:
    def __init__(self, name: str, process: asyncio.subprocess.Process) -> None:
        self.name, self._process = name, process
        self._url: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._last_words: deque[str] = deque(maxlen=1)
        self._listener = asyncio.create_task(self._listen())

    @classmethod
    async def start(cls, name: str, *arguments: str) -> "Child":
        # A real deployment's variables must not send the demo's data there.
        environment = {key: value for key, value in os.environ.items() if not key.startswith("SPARSEWIRE_")}
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "sparsewire.demo.leashed", *arguments),
            stdin=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
            env=environment,
            start_new_session=True,  # Ctrl-C reaches only the demo, which stops its children in order
        )
        return cls(name, process)

    async def url(self) -> str:
        """Where the service listens, once it does."""
        either: list[asyncio.Future[Any]] = [self._url, self._listener]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if not self._url.done():
            raise self._failure()
        return self._url.result()

    async def finish(self, may_end: bool) -> None:
        await asyncio.wait([self._listener])
        if await self._process.wait() != 0 or not may_end:
            raise self._failure()

    async def stop(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            self._process.terminate()
            try:
                await asyncio.wait_for(self._process.wait(), _STOP_SECONDS)
            except TimeoutError:
                self._process.kill()
        await self._process.wait()
        self._listener.cancel()

    def _failure(self) -> SparsewireError:
        words = "".join(self._last_words)
        if words.startswith("error: "):
            return SparsewireError(f"{self.name}: {words.removeprefix('error: ')}")
        return SparsewireError(f"{self.name} stopped unexpectedly. {words}")

    async def _listen(self) -> None:
        assert self._process.stderr
        async for raw in self._process.stderr:
            line = raw.decode(errors="replace").strip()
            try:
                entry = dict(json.loads(line))
            except (ValueError, TypeError):
                self._last_words.append(line)
                continue
            if entry.get("message") == "listening":
                self._url.set_result(entry["url"])
            elif entry.get("level") in ("warning", "error"):
                warn(f"{self.name}: {entry['message']} {entry.get('error', '')}")
