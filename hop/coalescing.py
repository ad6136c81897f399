"""Joining the small writes of a busy link. Each system call costs more than the message, and wakes the other end."""

import asyncio
from typing import Any, cast

# TLS hands on only whole records, so on a slow link a larger write could pass for silence.
LARGEST_JOINED_BYTES = 2048


class JoinedWrites(asyncio.Protocol):
    """Goes before a websocket's protocol class among the bases. What one turn of the loop writes leaves together."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(cast(asyncio.Transport, _JoiningTransport(cast(asyncio.Transport, transport))))


class _JoiningTransport:
    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport, self._loop = transport, asyncio.get_running_loop()
        self._held = bytearray()
        self._flush_due = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        if len(self._held) + len(data) > LARGEST_JOINED_BYTES:
            self._flush()
        if len(data) > LARGEST_JOINED_BYTES or self._transport.is_closing():
            self._transport.write(data)  # which raises for a closed one, if that is its way
            return
        self._held += data
        if not self._flush_due:
            self._flush_due = True
            self._loop.call_soon(self._end_turn)

    def write_eof(self) -> None:
        self._flush()
        self._transport.write_eof()

    def close(self) -> None:
        self._flush()
        self._transport.close()

    def _end_turn(self) -> None:
        self._flush_due = False
        self._flush()

    def _flush(self) -> None:
        if self._held and not self._transport.is_closing():
            self._transport.write(bytes(self._held))
        self._held.clear()
