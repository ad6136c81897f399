"""Pre-encoded packets, and sensors and subscribers that cost the machine as little as they can."""

import dataclasses
import itertools
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from functools import cache

import msgpack
from websockets.asyncio.client import ClientConnection, connect

from sensor_node.encoder import describe, encode_blocks
from sensor_node.playback import blocks_of
from sensor_node.sources import open_source
from sensor_node.sources.base import SourceOptions
from shared.description import StreamDescription, new_stream_id
from shared.messages import INGEST_PATH, Message, Open, Packets, Refused, pack_message, unpack_message
from shared.packets import Packet
from shared.profiles.base import CodecOptions

RATE = 256  # with the default epoch, one packet a second
_RECORDED_EPOCHS = 256


@cache
def _recording(profile: str, channels: int) -> tuple[StreamDescription, list[Packet]]:
    source = open_source(None, SourceOptions(rate=RATE, channels=str(channels)))
    description = describe(source.info, CodecOptions(profile), "load")
    blocks = blocks_of(source, loop=False, samples=_RECORDED_EPOCHS * description.epoch)
    return description, [packet for packet in encode_blocks(description, blocks) if packet.is_epoch]


class Traffic:
    """A new stream that plays one recording over and over."""

    def __init__(self, profile: str, channels: int) -> None:
        description, self._recorded = _recording(profile, channels)
        name = new_stream_id()
        self.description = description.model_copy(update={"id": name, "device": name})

    def packets(self, first: int, stop: int) -> Iterator[bytes]:
        for seq in range(first, stop):
            yield dataclasses.replace(self._recorded[seq % _RECORDED_EPOCHS], seq=seq).pack()

    @asynccontextmanager
    async def link(self, url: str) -> AsyncIterator[ClientConnection]:
        async with connect(url + INGEST_PATH, proxy=None, open_timeout=60) as connection:
            await ask(connection, Open(0, self.description.pack()))
            yield connection

    async def upload(self, url: str, first: int, stop: int) -> None:
        async with self.link(url) as connection:
            packets = self.packets(first, stop)
            while batch := list(itertools.islice(packets, 32)):
                await ask(connection, Packets(0, batch))

    def subscribe(self, url: str) -> connect:
        return connect(f"{url}/v1/streams/{self.description.id}/live?from_seq=0", proxy=None, open_timeout=60)


async def ask(connection: ClientConnection, request: Message) -> None:
    await connection.send(pack_message(request))
    if isinstance(reply := unpack_message(await connection.recv()), Refused):
        raise reply.error()


async def next_epoch(subscription: ClientConnection) -> int:
    """The sequence number of the next epoch, read without unpacking its samples."""
    while True:
        unpacker = msgpack.Unpacker()
        unpacker.feed((await subscription.recv(decode=False))[:64])
        unpacker.read_map_header()
        fields = {unpacker.unpack(): unpacker.unpack() for _ in range(2)}
        if fields["type"] == "epoch":
            return int(fields["seq"])
        if fields["type"] != "stream":
            raise RuntimeError(f"expected an epoch, got {fields}")
