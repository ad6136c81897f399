"""Delivers an outbox to the next hop, through any number of broken connections."""

import asyncio
import itertools
import logging
from collections.abc import Sequence
from typing import NoReturn

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException

from hop.dial import Backoff, Endpoint, link_error
from hop.outbox import Outbox
from hop.outflow import Outflow
from hop.tasks import first_to_finish
from shared.errors import RetryableError, SparsewireError
from shared.messages import INGEST_PATH, MAX_MESSAGE_BYTES, pack_message, unpack_message

# With several servers to choose from, one that answers pings but acknowledges nothing is left for the next.
STALL_SECONDS = 20.0

log = logging.getLogger(__name__)


class Uplink:
    def __init__(self, endpoints: Sequence[Endpoint], outbox: Outbox) -> None:
        self._endpoints, self._outbox = endpoints, outbox
        self._outflow: Outflow | None = None
        self._backoff = Backoff()
        self._sent = self._answered = 0
        self._complaints: dict[str, str] = {}

    @property
    def connected(self) -> bool:
        return self._outflow is not None

    def notify(self, stream: str) -> None:
        """The outbox has more of this stream."""
        if self._outflow:
            self._outflow.notify(stream)

    async def run(self) -> None:
        """Runs until cancelled, or until the outbox raises at a refusal."""
        for endpoint in self._endpoints:
            if endpoint.headers() and not (endpoint.secure or endpoint.local):
                log.warning("token and packets travel unencrypted; use wss://", extra={"url": endpoint.url})
        for endpoint in itertools.cycle(self._endpoints):
            error = await self._use(endpoint)
            if not isinstance(error, RetryableError):
                self._outbox.refused(None, type(error)(f"{endpoint.url}: {error}"))
            if self._complaints.get(endpoint.url) != str(error):
                self._complaints[endpoint.url] = str(error)
                log.warning("no link; will keep trying", extra={"url": endpoint.url, "error": str(error)})
            await asyncio.sleep(self._backoff.next_delay())

    async def _use(self, endpoint: Endpoint) -> SparsewireError:
        """Deliver over one connection, and return what ended it."""
        try:
            address, options = endpoint.address("ws", INGEST_PATH), endpoint.websocket_options()
            async with connect(address, max_size=MAX_MESSAGE_BYTES, **options) as connection:
                log.info("connected", extra={"url": endpoint.url})
                self._outflow = outflow = Outflow(self._outbox)
                self._sent = self._answered = 0
                await first_to_finish(
                    self._send(connection, outflow), self._receive(connection, outflow), self._watch_for_stall()
                )
        except (OSError, EOFError, WebSocketException) as error:
            return link_error(error)
        except SparsewireError as error:
            return error
        finally:
            if self._outflow:
                self._outflow.close()
                self._outflow = None

    async def _send(self, connection: ClientConnection, outflow: Outflow) -> NoReturn:
        while True:
            for request in await outflow.next_requests():
                self._sent += 1
                await connection.send(pack_message(request))

    async def _receive(self, connection: ClientConnection, outflow: Outflow) -> NoReturn:
        while True:
            outflow.settle(unpack_message(await connection.recv()))
            self._answered += 1
            self._backoff.reset()
            self._complaints.clear()

    async def _watch_for_stall(self) -> NoReturn:
        while True:
            owed, answered = self._sent > self._answered, self._answered
            await asyncio.sleep(STALL_SECONDS)
            if owed and self._answered == answered and len(self._endpoints) > 1:
                raise RetryableError(f"nothing was acknowledged for {STALL_SECONDS:g} s")
