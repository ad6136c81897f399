"""Turns a trigger channel into markers from which the channel could be rebuilt."""

import numpy as np

from sensor_node.sources.base import Block
from shared.packets import Marker


class TriggerEdges:
    """Each run of one value other than 0 is a marker: the value is its text. A single sample has no duration."""

    def __init__(self, prefix: str = "") -> None:
        self._prefix = prefix
        self._value, self._since, self._end = 0.0, 0, 0

    def push(self, block: Block) -> list[Marker]:
        """The runs that ended in this block of one channel."""
        markers = self.finish() if block.start > self._end else []
        values = np.nan_to_num(block.samples.ravel(), nan=0, posinf=0, neginf=0)
        for change in np.flatnonzero(np.diff(values, prepend=self._value)).tolist():
            self._end = block.start + change
            markers += self.finish()
            self._value, self._since = float(values[change]), self._end
        self._end = block.start + len(values)
        return markers

    def onsets(self, block: Block) -> list[Marker]:
        """The runs that began in this block, without durations: a live stream may stop before a run ends."""
        markers = [*self.push(block), *[Marker(self._since, self._text())] * bool(self._value)]
        return [Marker(marker.sample, marker.text) for marker in markers if marker.sample >= block.start]

    def finish(self) -> list[Marker]:
        length = self._end - self._since
        markers = [Marker(self._since, self._text(), length if length > 1 else 0)] if self._value else []
        self._value = 0.0
        return markers

    def _text(self) -> str:
        return f"{self._prefix}{self._value:.15g}"
