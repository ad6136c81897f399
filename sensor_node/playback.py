"""Plays a source, or a file's packets, to a gateway at the pace of a real device."""

import dataclasses
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass

from sensor_node.clock import EpochClock
from sensor_node.epochs import EpochCutter
from sensor_node.radio import Radio
from sensor_node.sensor import Sensor
from sensor_node.sources.base import Block, Source
from shared.description import StreamDescription
from shared.packets import Packet

_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Playback:
    speed: float  # a multiple of real time; 0 for as fast as the link allows
    stop: threading.Event
    on_progress: Callable[[float], None]  # takes the samples sent so far

    def play(self, blocks: Iterable[Block], sensor: Sensor, can_wait: bool) -> None:
        """Send every epoch, then the end. A stop or a failing source ends the stream where it has got to."""
        description = sensor.description
        clock = EpochClock(description.rate, self.speed)
        cutter = EpochCutter(description.epoch, len(description.channels))
        try:
            for block in blocks:
                # Pieces that end with epochs, so that a stop leaves no samples from the future in the cutter.
                for piece in _pieces(block, description.epoch):
                    end = piece.start + len(piece.samples)
                    if self.stop.wait(clock.seconds_until(end)) or (can_wait and not self._room(sensor.radio)):
                        return
                    for epoch in cutter.push(piece):
                        (sensor.send if can_wait else sensor.send_or_drop)(epoch)
                    self.on_progress(end)
        finally:
            sensor.send(cutter.finish())

    def resend(self, description: StreamDescription, packets: Iterable[Packet], radio: Radio) -> bool:
        """Send packets as they are. False if a stop came before the last."""
        clock, first = EpochClock(description.rate, self.speed), None
        for packet in packets:
            start = packet.seq * description.epoch
            first = start if first is None else first
            end = start + packet.samples(description.epoch)
            if self.stop.wait(clock.seconds_until(end - first)) or not self._room(radio):
                return False
            radio.send(description.id, [packet])
            self.on_progress(end)
        return True

    def drain(self, radio: Radio, seconds_after_stop: float) -> bool:
        """Wait until everything is acknowledged: without limit, until a stop."""
        while not self.stop.is_set():
            if radio.buffer.wait_until_empty(_POLL_SECONDS):
                return True
        return radio.buffer.wait_until_empty(seconds_after_stop)

    def _room(self, radio: Radio) -> bool:
        while not self.stop.is_set():
            if radio.buffer.wait_for_room(_POLL_SECONDS):
                return True
        return False


def _pieces(block: Block, epoch: int) -> Iterator[Block]:
    first = epoch - block.start % epoch
    yield Block(block.start, block.samples[:first], block.markers)
    for offset in range(first, len(block.samples), epoch):
        yield Block(block.start + offset, block.samples[offset : offset + epoch])


def blocks_of(source: Source, loop: bool, samples: int | None) -> Iterator[Block]:
    """The source's blocks, over and over with `loop`, and cut off after `samples`."""
    shift = 0
    while True:
        end = shift
        with closing(source.blocks()) as blocks:
            for block in blocks:
                markers = tuple(marker._replace(sample=marker.sample + shift) for marker in block.markers)
                if samples is not None:
                    markers = tuple(marker for marker in markers if marker.sample < samples)
                block = dataclasses.replace(block, start=block.start + shift, markers=markers)
                end = block.start + len(block.samples)
                if samples is not None and end >= samples:
                    start = min(block.start, samples)
                    yield Block(start, block.samples[: samples - start], markers)
                    return
                yield block
        if not loop or end == shift:
            return
        shift = end
