"""Cuts blocks of any size into epochs on the stream's fixed grid."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from sensor_node.sources.base import Block
from shared.arrays import Floats
from shared.errors import InputError
from shared.packets import Marker


@dataclass(frozen=True)
class Epoch:
    seq: int
    samples: Floats  # physical units, NaN where missing; only the last epoch is short, and may be empty
    markers: tuple[Marker, ...] = ()
    last: bool = False


class EpochCutter:
    """Epochs that a source jumps over are not produced: the next one's `seq` shows the gap."""

    def __init__(self, epoch: int, channels: int) -> None:
        self._shape = (epoch, channels)
        self._samples = np.full(self._shape, np.nan)
        self._markers: list[Marker] = []
        self.position = 0  # the index of the next sample

    def push(self, block: Block) -> Iterator[Epoch]:
        length = self._shape[0]
        if block.start < self.position:
            raise InputError(f"samples from {block.start} on came after sample {self.position}; time cannot go back")
        self._markers = sorted([*self._markers, *block.markers], key=lambda marker: marker.sample)
        if self.position % length and block.start // length > self.position // length:
            yield self._cut(self.position // length, length)
        self.position, rest = block.start, block.samples
        while len(rest):
            seq, filled = divmod(self.position, length)
            taken, rest = rest[: length - filled], rest[length - filled :]
            self._samples[filled : filled + len(taken)] = taken
            self.position += len(taken)
            if self.position % length == 0:
                yield self._cut(seq, length)

    def finish(self) -> Epoch:
        seq, filled = divmod(self.position, self._shape[0])
        return Epoch(seq, self._samples[:filled], tuple(self._markers), last=True)

    def _cut(self, seq: int, length: int) -> Epoch:
        due = 0
        while due < len(self._markers) and self._markers[due].sample < (seq + 1) * length:
            due += 1
        epoch = Epoch(seq, self._samples, tuple(self._markers[:due]))
        self._samples = np.full(self._shape, np.nan)
        del self._markers[:due]
        return epoch


def cut_epochs(blocks: Iterable[Block], epoch: int, channels: int) -> Iterator[Epoch]:
    cutter = EpochCutter(epoch, channels)
    for block in blocks:
        yield from cutter.push(block)
    yield cutter.finish()
