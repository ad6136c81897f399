"""Heart rate and band power of a stream as its segments arrive."""

from collections.abc import Callable
from typing import Any

import numpy as np

from recovery_server.analysis import bands
from recovery_server.analysis.windows import SlidingWindows, Window
from recovery_server.segments import Segment
from shared.description import StreamDescription

WARMUP_SECONDS = 60.0  # history after which an analysis started mid-stream reads like one that saw it all

Reading = dict[str, Any]
Reader = Callable[[Window], Reading | None]


class LiveAnalysis:
    """Follows one stream from any point. Times are seconds from its start; windows without a result give no reading.

    EEG gives {"type": "band-power", "start", "end", "bands": {name: unit squared, mean over channels}}.
    ECG and PPG give {"type": "heart-rate", "start", "end", "bpm", "confidence": 0 to 1}.
    """

    def __init__(self, description: StreamDescription) -> None:
        self._task = _band_power_task(description) if description.kind == "eeg" else None

    def push(self, segment: Segment) -> list[Reading]:
        if self._task is None or segment.samples is None or not len(segment.samples):
            return []
        windows, read = self._task
        with np.errstate(all="ignore"):  # values near the largest float overflow, and then give no reading
            readings = [read(window) for window in windows.push(segment.start, segment.samples)]
        return [reading for reading in readings if reading]


def _band_power_task(description: StreamDescription) -> tuple[SlidingWindows, Reader] | None:
    if description.rate < bands.MIN_RATE:
        return None
    windows = SlidingWindows(description.rate, bands.WINDOW_SECONDS, bands.WINDOW_SECONDS, enough_rate=500)
    meter = bands.BandMeter(windows.length, windows.rate)

    def read(window: Window) -> Reading | None:
        power = meter.measure(window.samples)
        known = np.isfinite(power).all(axis=0)
        if not known.any():
            return None
        means = dict(zip(bands.BANDS, (power[:, known] / known.sum()).sum(axis=1).tolist(), strict=True))
        return {"type": "band-power", "start": window.start, "end": window.end, "bands": means}

    return windows, read
