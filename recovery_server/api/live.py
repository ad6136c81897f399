"""Subscribing to a stream."""

import asyncio
import logging
import time
from contextlib import aclosing
from typing import Annotated, Any, Literal, NoReturn

from fastapi import APIRouter, Query, WebSocket

from recovery_server.api.dependencies import Reader, TheServer, TheStream
from recovery_server.api.live_messages import segment_message, to_msgpack
from recovery_server.api.sockets import converse, incoming
from recovery_server.api.streams import describe_streams
from recovery_server.export.json import to_json
from recovery_server.hub import Hub, Watch
from shared.errors import BusyError
from shared.limits import MAX_SEQ

# A subscriber whose socket is full is dropped once this many new epochs wait for it, or after this long.
MAX_WAITING_EPOCHS = 64
MAX_BLOCKED_SECONDS = 15.0
_CHECK_SECONDS = 1.0

router = APIRouter()
log = logging.getLogger(__name__)


@router.websocket("/v1/streams/{id}/live")
async def live(
    socket: WebSocket,
    server: TheServer,
    grant: Reader,
    stream: TheStream,
    from_seq: Annotated[int | None, Query(ge=0, lt=MAX_SEQ)] = None,
    format: Literal["msgpack", "json"] = "msgpack",
) -> None:
    with server.hub.watch(stream) as watch, server.metrics.subscribers.track_inprogress():
        (info,) = await asyncio.to_thread(describe_streams, server.database, [stream])
        await socket.accept()
        log.info("subscribed", extra={"stream": stream.id, "token": grant.name})
        subscriber = _Subscriber(socket, format, watch, stream.recovered_seq if from_seq is None else from_seq)
        sides = subscriber.serve(server.hub, info.model_dump(mode="json")), subscriber.drop_if_blocked()
        await converse(socket, server.access, grant, *sides, _wait_until_gone(socket))


async def _wait_until_gone(socket: WebSocket) -> None:
    """Reading is how a subscriber that leaves an idle stream is noticed."""
    async for _ in incoming(socket):
        pass


class _Subscriber:
    def __init__(self, socket: WebSocket, format: str, watch: Watch, seq: int) -> None:
        self._socket, self._format, self._watch, self._seq = socket, format, watch, seq
        self._sending_since: tuple[float, int] | None = None  # the time, and how far the stream had got

    async def serve(self, hub: Hub, info: dict[str, Any]) -> None:
        stream = self._watch.stream
        await self._send({"type": "stream", "from_seq": self._seq, "stream": info})
        async with aclosing(hub.follow(stream, self._seq)) as following:
            async for recovered in following:
                await self._send(segment_message(recovered, stream.description, self._seq))
                if recovered.segment.status == "end":
                    return
                self._seq = recovered.segment.next_seq
                await asyncio.sleep(0)  # one that is catching up from the cache must not hold the loop
        end = self._watch.stream.next_seq  # the subscriber asked for what lies past it
        await self._send({"type": "end", "seq": end - 1, "next_seq": end, "markers": []})

    async def drop_if_blocked(self) -> NoReturn:
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            if self._sending_since:
                blocked = time.monotonic() - self._sending_since[0]
                waiting = self._watch.stream.recovered_seq - self._sending_since[1]
                if blocked > MAX_BLOCKED_SECONDS or (blocked > _CHECK_SECONDS and waiting > MAX_WAITING_EPOCHS):
                    raise BusyError(f"the subscriber is too slow; resume with from_seq={self._seq}")

    async def _send(self, message: dict[str, Any]) -> None:
        self._sending_since = (time.monotonic(), self._watch.stream.recovered_seq)
        if self._format == "json":
            await self._socket.send_text(to_json(message).decode())
        else:
            await self._socket.send_bytes(to_msgpack(message))
        self._sending_since = None
