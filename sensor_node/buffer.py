"""A sensor's packets, in memory until they are acknowledged. One thread adds, and the uplink's thread takes."""

import itertools
import logging
import threading
from collections import deque
from collections.abc import Callable, Sequence

from hop.outbox import Held
from shared.description import StreamDescription
from shared.errors import SparsewireError

log = logging.getLogger(__name__)


class SensorBuffer:
    def __init__(self, descriptions: Sequence[StreamDescription], max_size: int) -> None:
        self._descriptions = {description.id: description.pack() for description in descriptions}
        self._held: dict[str, deque[Held]] = {description.id: deque() for description in descriptions}
        self._references = {each.id for each in descriptions if each.reference_for in self._held}
        self._given_up: set[str] = set()
        self._max_size, self._size = max_size, 0
        self._positions = itertools.count(1)
        self._changed = threading.Condition()
        self._failure: BaseException | None = None

    def add(self, stream: str, packet: bytes) -> None:
        with self._changed:
            if stream not in self._given_up:
                self._held[stream].append(Held(next(self._positions), packet))
                self._size += len(packet)

    def unacknowledged(self, stream: str) -> list[bytes]:
        with self._changed:
            return [packet.data for packet in self._held[stream]]

    def wait_for_room(self, seconds: float | None) -> bool:
        return self._wait(lambda: self._size < self._max_size, seconds)

    def wait_until_empty(self, seconds: float | None) -> bool:
        return self._wait(lambda: self._size == 0, seconds)

    def fail(self, error: BaseException) -> None:
        """Nothing more will be acknowledged: every wait raises this."""
        with self._changed:
            self._failure = error
            self._changed.notify_all()

    def _wait(self, condition: Callable[[], bool], seconds: float | None) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._failure or condition(), seconds)
            if self._failure and self._size:
                raise self._failure
            return condition()

    def waiting(self) -> list[str]:
        return list(self._held)

    def description(self, stream: str) -> bytes:
        return self._descriptions[stream]

    def read(self, stream: str, after: int, limit: int) -> list[Held]:
        with self._changed:
            return list(itertools.islice((packet for packet in self._held[stream] if packet.position > after), limit))

    def acknowledge(self, stream: str, position: int) -> None:
        with self._changed:
            held = self._held[stream]
            while held and held[0].position <= position:
                self._size -= len(held.popleft().data)
            self._changed.notify_all()

    def refused(self, stream: str | None, error: SparsewireError) -> None:
        if stream is None or stream not in self._references:
            raise error
        log.warning("going on without the reference", extra={"error": str(error)})
        with self._changed:
            self._given_up.add(stream)
            self.acknowledge(stream, next(self._positions))
