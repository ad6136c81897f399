"""Subscribing to a stream."""

import asyncio
import logging
from contextlib import aclosing
from typing import Annotated, Any

from fastapi import APIRouter, Query, WebSocket

from hop.tasks import first_to_finish, next_tick
from recovery_server.api.dependencies import Reader, TheServer, TheStream
from recovery_server.api.live_messages import segment_message
from recovery_server.api.sockets import converse
from recovery_server.api.streams import describe_streams
from recovery_server.api.subscriber import CHECK_SECONDS, Format, Subscriber
from recovery_server.live.hub import Watch
from recovery_server.runtime.assembly import Server
from shared.limits import MAX_SEQ

_CHECKS_BEFORE_CLOSING = 3

router = APIRouter()
log = logging.getLogger(__name__)


@router.websocket("/v1/streams/{id}/live")
async def live(
    socket: WebSocket,
    server: TheServer,
    grant: Reader,
    stream: TheStream,
    from_seq: Annotated[int | None, Query(ge=0, lt=MAX_SEQ)] = None,
    format: Format = "msgpack",
) -> None:
    with server.hub.watch(stream) as watch, server.metrics.subscribers.track_inprogress():
        (info,) = await asyncio.to_thread(describe_streams, server.database, [stream])
        await socket.accept()
        log.info("subscribed", extra={"stream": stream.id, "token": grant.name})
        subscriber = Subscriber(socket, format)
        feed = _LiveFeed(server, subscriber, watch, stream.recovered_seq if from_seq is None else from_seq)
        sides = feed.serve(info.model_dump(mode="json")), subscriber.drop_if_blocked(), subscriber.wait_until_gone()
        await converse(socket, server.access, grant, *sides)


class _LiveFeed:
    def __init__(self, server: Server, subscriber: Subscriber, watch: Watch, seq: int) -> None:
        self._server, self._subscriber, self._watch, self._seq = server, subscriber, watch, seq
        self._ending: dict[str, Any] = {}

    async def serve(self, info: dict[str, Any]) -> None:
        await self._send({"type": "stream", "from_seq": self._seq, "stream": info})
        await first_to_finish(self._send_segments(), self._wait_until_closed())
        end = self._watch.stream.next_seq  # without an end of its own, the subscriber asked for what lies past it
        await self._send({"type": "end", "seq": end - 1, "next_seq": end, "markers": [], "quality": []} | self._ending)

    async def _send_segments(self) -> None:
        stream = self._watch.stream
        async with aclosing(self._server.hub.follow(stream, self._seq)) as following:
            async for recovered in following:
                message = segment_message(recovered, stream.description, self._seq)
                if recovered.segment.status == "end":
                    self._ending = message
                    return
                await self._send(message)
                self._seq = recovered.segment.next_seq
                await asyncio.sleep(0)  # one that is catching up from the cache must not hold the loop

    async def _wait_until_closed(self) -> None:
        """A run that died has no end packet. It is over once all of it is sent and another has taken over."""
        checks = 0
        while not self._ending:
            await next_tick(CHECK_SECONDS)
            successor = self._watch.successor
            checks = checks + 1 if successor and self._seq >= successor.after_seq else 0
            # After an outage the successor may be heard first, while this run's rest is still in the gateway's spool.
            if successor and checks > _CHECKS_BEFORE_CLOSING:
                end = successor.after_seq
                self._ending = {"seq": end, "next_seq": end, "successor": successor.id}

    async def _send(self, message: dict[str, Any]) -> None:
        await self._subscriber.send(message, self._watch, f"from_seq={self._seq}")
