"""Heart rate and band power of a stream as its segments arrive."""

from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from recovery_server.analysis.bands import BandMeter
from recovery_server.analysis.heart import PPG_LAYOUTS, HeartMonitor
from recovery_server.segments import Segment
from shared.arrays import Floats
from shared.description import StreamDescription
from shared.errors import InputError

WARMUP_SECONDS = 60.0  # history after which an analysis started mid-stream reads like one that saw it all

Reading = dict[str, Any]


class LiveAnalysis:
    """Follows one stream from any point. Times are seconds from its start; windows without a result give no reading.

    EEG gives {"type": "band-power", "start", "end", "bands": {name: unit squared, mean over EEG channels}}.
    ECG and PPG give {"type": "heart-rate", "start", "end", "bpm", "confidence": 0 to 1}.
    A stream too slow for its analysis gives none. PPG in a layout that `HeartMonitor` does not know is read from its
    first channel.
    """

    def __init__(self, description: StreamDescription) -> None:
        self._meter: BandMeter | None = None
        self._monitor: HeartMonitor | None = None
        self._columns = _columns_to_read(description)
        with suppress(InputError):
            if description.kind == "eeg":
                self._meter = BandMeter(description.rate)
            else:
                self._monitor = HeartMonitor(description.kind, description.rate, len(self._columns))

    def push(self, segment: Segment) -> list[Reading]:
        if segment.samples is None:
            return []
        with np.errstate(all="ignore"):  # values near the largest float overflow, and then give no reading
            return self._read(segment.start, segment.samples[:, self._columns])

    def _read(self, start: int, samples: Floats) -> list[Reading]:
        if self._monitor:
            return [{"type": "heart-rate", **reading._asdict()} for reading in self._monitor.push(start, samples)]
        if self._meter:
            return [{"type": "band-power", **reading} for reading in self._meter.readings(start, samples)]
        return []


def _columns_to_read(description: StreamDescription) -> list[int]:
    channels = description.channels
    columns = list(range(len(channels)))
    if description.kind == "ppg":
        return columns if len(columns) in PPG_LAYOUTS else [0]
    if description.kind == "ecg":
        return columns
    # One auxiliary channel, a thousand times larger, would swamp the mean.
    columns = [column for column in columns if channels[column].name.upper().startswith("EEG")] or columns
    ((unit, _),) = Counter(channels[column].unit for column in columns).most_common(1)
    return [column for column in columns if channels[column].unit == unit]
