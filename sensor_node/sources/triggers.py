"""Turns a trigger channel into markers from which the channel could be rebuilt."""

import numpy as np

from sensor_node.sources.base import Block
from shared.packets import Marker


class TriggerEdges:
    """Each run of one value other than 0 is a marker: the value is its text, and a run of one sample has no duration."""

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

    def finish(self) -> list[Marker]:
        value, length, self._value = self._value, self._end - self._since, 0.0
        return [Marker(self._since, self._prefix + code_text(value), length if length > 1 else 0)] if value else []


def code_text(value: float) -> str:
    return f"{value:.15g}"
