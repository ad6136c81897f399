"""A glance at a stream for the list of streams: its latest quality and readings, and a small trace."""

import numpy as np
import orjson

from recovery_server.analysis.quality import Quality
from recovery_server.decoding.progress import Reading, Recovered
from shared.arrays import Floats, Ints
from shared.compiled import kernel
from shared.description import StreamDescription

_TRACE_SECONDS = 6.0
_TRACE_POINTS = 180
_NO_LEVEL = -1
_READING_SECONDS = 10.0  # for which one is shown if no other follows


class Activity:
    def __init__(self, description: StreamDescription) -> None:
        self._stride = max(1, round(_TRACE_SECONDS * description.rate / _TRACE_POINTS))
        self._trace: Floats = np.zeros(0)
        self._readings: dict[str, Reading] = {}
        self._quality: Quality | None = None

    def push(self, recovered: Recovered) -> None:
        segment, readings = recovered
        self._readings |= {reading["type"]: reading for reading in readings}
        for window in segment.quality:
            self._quality, oldest = (
                window,
                window.end - _READING_SECONDS if window.state == "good" else window.end + 1e-3,
            )
            self._readings = {kind: each for kind, each in self._readings.items() if each["end"] >= oldest}
        if segment.samples is None:
            points = np.full(min(-(-segment.length // self._stride), _TRACE_POINTS), np.nan)
        else:
            column = segment.samples[:, 0].copy()
            points = _peaks(column, np.sort(column)[len(column) // 2], self._stride)
        self._trace = np.concatenate([self._trace, points])[-_TRACE_POINTS:]

    def pack(self) -> bytes:
        """The trace runs from 0 to 99, which is all that a thumbnail needs."""
        points: list[int | None] = _levels(self._trace).tolist() or [None]
        if _NO_LEVEL in points:
            points = [None if level == _NO_LEVEL else level for level in points]
        quality = self._quality._asdict() if self._quality else None
        return orjson.dumps({"trace": points, "readings": list(self._readings.values()), "quality": quality})


@kernel
def _peaks(values: Floats, median: float, stride: int) -> Floats:
    """Of each stretch, the value farthest from the median, so that an ECG keeps its peaks. A NaN is farthest."""
    peaks = np.empty(-(-len(values) // stride))
    for place in range(len(peaks)):
        peaks[place] = values[place * stride]
        for value in values[place * stride : (place + 1) * stride]:
            if value != value or abs(value - median) > abs(peaks[place] - median):
                peaks[place] = value
    return peaks


@kernel
def _levels(trace: Floats) -> Ints:
    low, high, levels = np.inf, -np.inf, np.empty(len(trace), np.int64)
    for value in trace:
        if value == value:
            low, high = min(low, value), max(high, value)
    for index in range(len(trace)):
        level = np.rint(99 * ((trace[index] - low) / (high - low))) if high > low else trace[index] - low + 50
        levels[index] = int(level) if 0 <= level <= 99 else _NO_LEVEL
    return levels
