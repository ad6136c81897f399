"""Minima and maxima of an epoch in a few bytes, so that hours can be drawn without recovering them."""

import numpy as np

from shared.arrays import Floats, Ints
from shared.description import StreamDescription

BINS = 8  # an epoch
LEVELS = 254  # a bin's bounds are a byte each, within the epoch's own range
EMPTY = 255


def bin_edges(epoch: int) -> list[int]:
    return [epoch * index // BINS for index in range(BINS)]


def _layout(description: StreamDescription) -> np.dtype[np.void]:
    # Counts, unlike physical values, always fit a float32. The schema's version covers this layout.
    channels = len(description.channels)
    return np.dtype(
        [("floor", "<f4", (1, channels)), ("step", "<f4", (1, channels)), ("bounds", "u1", (2, BINS, channels))]
    )


class EnvelopeCodec:
    def __init__(self, description: StreamDescription) -> None:
        self._layout, self._edges = _layout(description), np.array([*bin_edges(description.epoch), description.epoch])
        self._scale = np.array([channel.scale for channel in description.channels])
        self._baseline = np.array([channel.baseline for channel in description.channels])

    def pack(self, samples: Floats) -> bytes:
        from recovery_server.decoding.extremes import code_extremes  # a server only reads envelopes

        ranges, codes = code_extremes(np.ascontiguousarray(samples), self._edges, self._baseline, self._scale)
        return ranges.astype("<f4").tobytes() + codes.tobytes()

    def counts(self, envelopes: list[bytes]) -> Floats:
        """Minima and maxima as 2 x (epochs * BINS) x channels, NaN where there are no samples."""
        records = np.frombuffer(b"".join(envelopes), self._layout)
        levels = np.where(records["bounds"] == EMPTY, np.nan, records["bounds"]).transpose(1, 0, 2, 3)
        bounds: Floats = (records["floor"] + levels * records["step"]).reshape(2, -1, len(self._scale))
        return bounds

    def physical(self, counts: Floats) -> Floats:
        values: Floats = counts * self._scale + self._baseline
        return values


class Buckets:
    """Running minima and maxima over equal stretches of time."""

    def __init__(self, start: int, width: int, count: int, channels: int) -> None:
        self._start, self._width = start, width
        self.lowest, self.highest = np.full((2, count, channels), np.nan)

    def add(self, positions: Ints, lowest: Floats, highest: Floats) -> None:
        """Rows at rising sample `positions`. Those outside the buckets are left out."""
        buckets = (positions - self._start) // self._width
        inside = (buckets >= 0) & (buckets < len(self.lowest))
        if inside.any():
            touched, firsts = np.unique(buckets[inside], return_index=True)
            self.lowest[touched] = np.fmin(self.lowest[touched], np.fmin.reduceat(lowest[inside], firsts))
            self.highest[touched] = np.fmax(self.highest[touched], np.fmax.reduceat(highest[inside], firsts))
