"""A simulated stream, the sensor that sends it and the subscriber that follows it."""

import itertools
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import msgpack
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from benchmarks.support.processes import Site
from sensor_node.encoder import describe, encode_blocks
from sensor_node.playback import blocks_of
from sensor_node.sources import open_source
from sensor_node.sources.base import SourceOptions
from shared.profiles.base import CodecOptions
from shared.swire import file_chunks

_RATE = 64.0
_EPOCH = 64  # so an epoch is a second
_RETRY_SECONDS = 0.1


class Subscriber:
    """Follows a stream to its end, resuming with `from_seq` at the next server whenever its link breaks."""

    def __init__(self, site: Site, urls: Sequence[str], stream_id: str) -> None:
        self.messages: list[dict[str, Any]] = []
        self.connections = 0
        self._stop = threading.Event()
        thread = threading.Thread(target=self._follow, args=(urls, stream_id))
        thread.start()
        site.callback(thread.join)
        site.callback(self._stop.set)

    @property
    def ended(self) -> bool:
        return bool(self.messages) and self.messages[-1]["type"] == "end"

    def _follow(self, urls: Sequence[str], stream_id: str) -> None:
        for url in itertools.cycle(urls):
            if self.ended or self._stop.wait(_RETRY_SECONDS):
                return
            with suppress(OSError, EOFError, WebSocketException):
                self._read(f"{url}/v1/streams/{stream_id}/live")

    def _read(self, url: str) -> None:
        seq = self.messages[-1]["next_seq"] if self.messages else 0
        with connect(f"{url}?from_seq={seq}", proxy=None, close_timeout=1) as socket:
            self.connections += 1
            while not self.ended and not self._stop.is_set():
                with suppress(TimeoutError):
                    if (message := msgpack.unpackb(socket.recv(_RETRY_SECONDS, decode=False)))["type"] != "stream":
                        self.messages.append(message)


class Transmission:
    """One stream of four EEG channels, whose last epoch is short."""

    def __init__(self, site: Site, profile: str, epochs: int, seed: int) -> None:
        source = open_source(None, SourceOptions(rate=_RATE, channels="4", simulation_seed=seed))
        self.description = describe(source.info, CodecOptions(profile, _EPOCH), profile)
        self.packets = list(encode_blocks(self.description, blocks_of(source, False, epochs * _EPOCH - 5)))
        self._site, self._file = site, site.folder / f"{self.description.id}.swire"
        self._file.write_bytes(b"".join(file_chunks(self.description, (packet.pack() for packet in self.packets))))

    def start(self, gateway_url: str, server_urls: Sequence[str], epochs_per_second: float) -> None:
        self.sensor = self._site.sensor(gateway_url, self.description.device, self._file, "--speed", epochs_per_second)
        self.subscriber = Subscriber(self._site, server_urls, self.description.id)
