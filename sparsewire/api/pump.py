"""Encodes and sends a `Sender`'s blocks on a thread of its own, so that the acquisition loop never waits."""

import threading
from collections import deque

import numpy as np

from hop.dial import Endpoint
from sensor_node.epochs import Epoch, EpochCutter
from sensor_node.sensor import Sensor
from sensor_node.sources.base import Block
from sensor_node.sources.scales import has_signal, live_channels
from shared.description import StreamDescription

MAX_FLAT_BYTES = 16_000_000  # of leading zeros, held back in the hope of samples that show the signal's size
_BLOCK_BYTES = 300  # what Python spends on a block besides its samples


class Pump:
    def __init__(self, gateway: Endpoint, description: StreamDescription, scaled: bool, max_bytes: int) -> None:
        """Unless the description is `scaled` already, its scales come from the first samples."""
        self.description, self._gateway, self._scaled, self._max_bytes = description, gateway, scaled, max_bytes
        self.sensor: Sensor | None = None
        self.failure: Exception | None = None
        self._cutter = EpochCutter(description.epoch, len(description.channels))
        self._held: list[Epoch] = []  # until the scales are chosen
        self._waiting: deque[Block | None] = deque()  # None is the end
        self._waiting_bytes = 0
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="encoder", daemon=True)
        self._thread.start()

    @property
    def full(self) -> bool:
        return self._waiting_bytes >= self._max_bytes

    def put(self, block: Block | None) -> None:
        with self._changed:
            self._waiting.append(block)
            self._waiting_bytes += _size(block)
            self._changed.notify_all()

    def wait_until_encoded(self, seconds: float | None) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not self._waiting, seconds)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting)
                block = self._waiting[0]
            try:
                self._encode(block)
            except Exception as error:  # raised again on the caller's thread
                self.failure = self.failure or error
            with self._changed:
                self._waiting_bytes -= _size(self._waiting.popleft())
                self._changed.notify_all()
            if block is None:
                return

    def _encode(self, block: Block | None) -> None:
        if block is None and not self._cutter.position:
            return
        for epoch in self._cutter.push(block) if block else [self._cutter.finish()]:
            self._held.append(epoch)
            if self.sensor is None and self._can_start(epoch):
                self.sensor = Sensor(self._gateway, self._with_scales(), self._max_bytes)
            if self.sensor:
                for ready in self._held:
                    self._send(self.sensor, ready)
                self._held.clear()

    def _can_start(self, latest: Epoch) -> bool:
        if self._scaled or latest.last or len(self._held) * latest.samples.nbytes >= MAX_FLAT_BYTES:
            return True
        # Half an epoch of signal at the least: a first sample or two could be anything.
        before = self._held[-2].samples if len(self._held) > 1 else latest.samples[:0]
        return has_signal(before) or has_signal(latest.samples[: len(latest.samples) // 2])

    def _with_scales(self) -> StreamDescription:
        if self._scaled:
            return self.description
        names, units, *_ = zip(*self.description.channels, strict=True)
        channels = live_channels(names, units, np.vstack([epoch.samples for epoch in self._held[-2:]]))
        return self.description.model_copy(update={"channels": channels})

    def _send(self, sensor: Sensor, epoch: Epoch) -> None:
        try:
            sensor.send_or_drop(epoch)
        except Exception as refusal:
            self.failure = self.failure or refusal
            sensor.send(epoch)  # into the buffer all the same, and from there to the file of unsent packets


def _size(block: Block | None) -> int:
    return block.samples.nbytes + _BLOCK_BYTES if block else 0
