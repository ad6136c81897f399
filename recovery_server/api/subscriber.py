"""Sending to a subscriber, and giving up on one that does not read."""

import time
from typing import Any, Literal, NoReturn

from fastapi import WebSocket

from hop.tasks import next_tick
from recovery_server.api.live_messages import to_msgpack
from recovery_server.api.sockets import incoming
from recovery_server.export.json import to_json
from recovery_server.live.hub import Watch
from shared.errors import BusyError

# A subscriber whose socket is full is dropped once this many new epochs wait for it, or after this long.
MAX_WAITING_EPOCHS = 64
MAX_BLOCKED_SECONDS = 15.0
CHECK_SECONDS = 1.0

Format = Literal["msgpack", "json"]


class Subscriber:
    def __init__(self, socket: WebSocket, format: Format) -> None:
        self._socket, self._format = socket, format
        self._sending: tuple[float, Watch, int, str] | None = None  # since when, and how far the stream had got

    async def send(self, message: dict[str, Any], watch: Watch, resume: str) -> None:
        """`resume` is the query with which a subscriber that is dropped now would get this message again."""
        self._sending = (time.monotonic(), watch, watch.stream.recovered_seq, resume)
        if self._format == "json":
            await self._socket.send_text(to_json(message).decode())
        else:
            await self._socket.send_bytes(to_msgpack(message))
        self._sending = None

    async def drop_if_blocked(self) -> NoReturn:
        while True:
            await next_tick(CHECK_SECONDS)
            if self._sending:
                since, watch, reached, resume = self._sending
                blocked, waiting = time.monotonic() - since, watch.stream.recovered_seq - reached
                if blocked > MAX_BLOCKED_SECONDS or (blocked > CHECK_SECONDS and waiting > MAX_WAITING_EPOCHS):
                    raise BusyError(f"the subscriber is too slow; resume with {resume}")

    async def wait_until_gone(self) -> None:
        """Reading is how a subscriber that leaves an idle stream is noticed."""
        async for _ in incoming(self._socket):
            pass
