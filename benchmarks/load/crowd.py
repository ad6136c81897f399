"""Sensors and subscribers that cost the machine as little as they can: timers and callbacks, and no task for each."""

import asyncio
import gc
import random
import time
from collections.abc import Callable
from contextlib import AsyncExitStack

import msgpack
from websockets.asyncio.client import ClientConnection, connect
from websockets.frames import Frame, Opcode

from benchmarks.load.traffic import Traffic, ask
from shared.messages import INGEST_PATH, Open, Packets, Stored, pack_message, unpack_message

_BINARY = 0x82  # the first byte of a whole binary message
_CONNECTING = 32  # at a time
_STUCK_SECONDS = 60


class _Socket(ClientConnection):
    """With `on_message`, it frames binary messages itself, and hands on only their first bytes."""

    on_message: Callable[[bytes], None] | None = None
    _unread = b""

    def data_received(self, data: bytes) -> None:
        if self.on_message is None:
            super().data_received(data)
            return
        data = self._unread + data
        while len(data) >= 2:
            start = {126: 4, 127: 10}.get(data[1], 2)
            stop = start + (int.from_bytes(data[2:start]) or data[1])
            if len(data) < stop:
                break
            if data[0] == _BINARY:
                self.on_message(data[start : min(start + 64, stop)])
            else:
                super().data_received(data[:stop])
            data = data[stop:]
        self._unread = data

    def send_now(self, message: bytes) -> None:
        self.transport.write(Frame(Opcode.BINARY, message).serialize(mask=True))


class _Member:
    """A sensor and its subscriber. Epoch `seq` ends at `start + seq * period`."""

    link: _Socket
    subscription: _Socket
    start: float
    timer: asyncio.TimerHandle

    def __init__(self, traffic: Traffic, faults: list[str]) -> None:
        self.traffic, self._faults = traffic, faults
        self.period = traffic.description.epoch / traffic.description.rate
        self._packets = traffic.packets(0, 2**31)
        self.sent = self.acknowledged = 0
        self.arrivals: list[float] = []

    def schedule(self) -> None:
        self.timer = self.link.loop.call_later(self.start + self.sent * self.period - time.monotonic(), self._send)

    def _send(self) -> None:
        self.link.send_now(pack_message(Packets(0, [next(self._packets)])))
        self.sent += 1
        self.schedule()

    def on_reply(self, message: bytes) -> None:
        if unpack_message(message) != Stored(0, self.acknowledged):
            self._faults.append(f"packet {self.acknowledged} was answered with {message!r}")
        self.acknowledged += 1

    def on_epoch(self, head: bytes) -> None:
        if not head.startswith(msgpack.packb(["type", "epoch", "seq", len(self.arrivals)])[1:], 1):
            self._faults.append(f"in place of epoch {len(self.arrivals)} came {head!r}")
        self.arrivals.append(time.monotonic())


class Crowd(AsyncExitStack):
    def __init__(self, traffics: list[Traffic]) -> None:
        super().__init__()
        self._faults: list[str] = []
        self._members = [_Member(traffic, self._faults) for traffic in traffics]

    async def connect(self, gateway_url: str, server_url: str) -> None:
        waiting = iter(self._members)

        async def one_by_one() -> None:
            for member in waiting:
                description = member.traffic.description
                async with member.traffic.link(server_url):
                    pass  # so that the stream exists for its subscriber
                member.link = await self._open(gateway_url + INGEST_PATH)
                await ask(member.link, Open(0, description.pack()))
                member.subscription = await self._open(f"{server_url}/v1/streams/{description.id}/live?from_seq=0")
                await member.subscription.recv()  # the stream's description
                member.link.on_message, member.subscription.on_message = member.on_reply, member.on_epoch

        await asyncio.gather(*(one_by_one() for _ in range(_CONNECTING)))
        gc.freeze()  # or a full collection here would be counted as the services' latency
        self.callback(gc.unfreeze)

    async def _open(self, url: str) -> _Socket:
        socket = await connect(url, proxy=None, open_timeout=60, ping_timeout=None, create_connection=_Socket)
        assert isinstance(socket, _Socket)
        self.callback(socket.transport.abort)
        return socket

    def start(self, ramp_seconds: float) -> None:
        began, phases = time.monotonic(), random.Random(0)
        for member in self._members:
            # A whole number of epochs, so that packets stay evenly spread.
            member.start = began + phases.uniform(0, member.period * max(ramp_seconds // member.period, 1))
            member.schedule()

    async def finish(self) -> int:
        """Stops the sensors, waits until every epoch is acknowledged and has arrived, and returns their number."""
        for member in self._members:
            member.timer.cancel()
        owed, moved = -1, time.monotonic()
        while owed:
            await asyncio.sleep(0.25)
            before, owed = owed, sum(2 * each.sent - each.acknowledged - len(each.arrivals) for each in self._members)
            moved = moved if owed == before else time.monotonic()
            if self._faults:
                raise RuntimeError(self._faults[0])
            if time.monotonic() - moved > _STUCK_SECONDS:
                raise RuntimeError(f"{owed} acknowledgements and epochs never came")
        return sum(member.sent for member in self._members)

    def latencies(self, since: float) -> list[float]:
        return [
            arrival - ended
            for member in self._members
            for seq, arrival in enumerate(member.arrivals)
            if (ended := member.start + seq * member.period) >= since
        ]
