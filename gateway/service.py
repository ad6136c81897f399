"""Puts a gateway together and runs it."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from prometheus_client import CollectorRegistry, Gauge, ProcessCollector
from websockets.asyncio.server import ServerConnection, serve

from gateway.door import Door
from gateway.name import gateway_name
from gateway.spool import Spool
from gateway.spool_file import SpoolFile
from hop.access import AccessControl
from hop.commit import Delivery, GroupCommit, Refusals
from hop.dial import Endpoint
from hop.ingest import Receiver
from hop.listen import BACKLOG, Listener
from hop.silence import OPEN_SECONDS, PING_SECONDS, SilenceWatch
from hop.tasks import first_to_finish
from hop.uplink import Uplink
from shared.messages import MAX_MESSAGE_BYTES

STREAMS_PER_CONNECTION = 16
UNANSWERED_PER_CONNECTION = 64
PACKETS_PER_SECOND = 5000  # for each connection
LONGEST_WAIT_SECONDS = 0.12  # for a commit to fill; the server then gets its packets in batches too

log = logging.getLogger(__name__)


class _SensorConnection(SilenceWatch, ServerConnection):
    pass


class Gateway:
    def __init__(self, access: AccessControl, spool: Spool, servers: Sequence[Endpoint], name: str) -> None:
        self._access, self._spool = access, spool
        self._uplink = Uplink(servers, spool, name)
        self._commits = GroupCommit(self._spool_and_forward, LONGEST_WAIT_SECONDS)
        self._metrics = CollectorRegistry()
        receiver = Receiver(
            spool.open_stream, self._commits, STREAMS_PER_CONNECTION, UNANSWERED_PER_CONNECTION, PACKETS_PER_SECOND
        )
        self.door = Door(access, receiver, self._metrics, self._health)
        self._register_metrics()

    async def run(self) -> None:
        await first_to_finish(self._commits.run(), self._uplink.run(), self._spool.keep_trimmed(), self._access.watch())

    def _health(self) -> tuple[str | None, bool]:
        return self._commits.problem or self._spool.problem, self._uplink.connected

    async def _spool_and_forward(self, deliveries: list[Delivery]) -> Refusals:
        refusals = await self._spool.append(deliveries)
        for delivery in deliveries:
            self._uplink.notify(delivery.description.id)
        return refusals

    def _register_metrics(self) -> None:
        spool = self._spool
        gauges: list[tuple[str, str, Callable[[], float]]] = [
            ("spool_packets", "Packets that the server has not acknowledged.", lambda: spool.writer.packets),
            ("spool_bytes", "Size of those packets.", lambda: spool.writer.size),
            ("spool_limit_bytes", "Size at which the spool pushes back.", lambda: spool.max_size),
            ("refused_streams", "Streams that the server refuses.", lambda: len(spool.refused_streams)),
            ("connections", "Connected sensors.", lambda: self.door.connections),
            ("server_link", "1 while connected to a server.", lambda: self._uplink.connected),
        ]
        for name, meaning, read in gauges:
            Gauge(f"sparsewire_gateway_{name}", meaning, registry=self._metrics).set_function(read)
        ProcessCollector(registry=self._metrics)


async def run_gateway(
    listener: Listener,
    servers: Sequence[Endpoint],
    data_dir: Path,
    spool_bytes: int,
    stop: asyncio.Event,
    name: str | None = None,
) -> None:
    file, tls = SpoolFile(data_dir), listener.tls()
    access = AccessControl(file)
    with listener.bind(access.locked) as listening, file.exclusive(), closing(Spool(file, spool_bytes)) as spool:
        gateway = Gateway(access, spool, servers, gateway_name(name, data_dir))
        door = serve(
            gateway.door.serve,
            sock=listening,
            backlog=BACKLOG,
            ssl=tls,
            process_request=gateway.door.admit,
            compression=None,
            server_header=None,
            max_size=MAX_MESSAGE_BYTES,
            max_queue=4,
            ping_interval=PING_SECONDS,
            ping_timeout=None,
            create_connection=_SensorConnection,
            open_timeout=OPEN_SECONDS,
            close_timeout=2,
        )

        async def accept_until_stopped() -> None:
            async with door:
                log.info("listening", extra={"url": listener.url("ws", listening), "spooled": spool.writer.packets})
                await stop.wait()

        await first_to_finish(gateway.run(), accept_until_stopped())
    log.info("stopped", extra={"spooled": spool.writer.packets})
