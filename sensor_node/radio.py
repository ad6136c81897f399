"""A sensor's uplink, on a thread of its own so that acquisition loops can stay plain blocking code."""

import asyncio
import threading
from collections.abc import Iterable, Sequence

from hop.dial import Endpoint
from hop.tasks import first_to_finish
from hop.uplink import Uplink
from sensor_node.buffer import SensorBuffer
from shared.description import StreamDescription
from shared.packets import Packet

DEFAULT_BUFFER_BYTES = 64_000_000


class Radio:
    def __init__(
        self, gateway: Endpoint, descriptions: Sequence[StreamDescription], buffer_bytes: int = DEFAULT_BUFFER_BYTES
    ) -> None:
        self.buffer = SensorBuffer(descriptions, buffer_bytes)
        self._uplink = Uplink([gateway], self.buffer)
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="radio", daemon=True)
        self._thread.start()

    def send(self, stream: str, packets: Iterable[Packet]) -> None:
        """Buffer packets and return. The caller keeps to the bound with `buffer.wait_for_room`."""
        for packet in packets:
            self.buffer.add(stream, packet.pack())
        self._loop.call_soon_threadsafe(self._uplink.notify, stream)

    def close(self) -> None:
        """Stop sending. Whatever is unacknowledged stays in the buffer."""
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join()
            self._loop.close()

    def _run(self) -> None:
        try:
            self._loop.run_until_complete(first_to_finish(self._uplink.run(), self._closing.wait()))
        except Exception as error:  # raised again on the thread that waits
            self.buffer.fail(error)
