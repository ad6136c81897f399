"""The first pass of an EDF or BDF export: each channel's range, and where samples are missing."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from recovery_server.export.edf_numbers import Calibration, count_calibration, spread_calibration
from recovery_server.export.spool import Stretch
from shared.arrays import Floats, Mask
from shared.description import Channel
from shared.packets import Marker

GAP, MISSING, PADDING = "BAD_gap", "BAD_missing@@", "BAD_ACQ_SKIP"  # MNE leaves out what is marked BAD


class Survey:
    def __init__(self, channels: Sequence[Channel], labels: Sequence[str]) -> None:
        self._channels = channels
        self._scale = np.array([channel.scale for channel in channels])
        self._baseline = np.array([channel.baseline for channel in channels])
        self._low, self._high = np.full((2, len(channels)), np.nan)
        self._quietest = np.full(len(channels), np.nan)  # the least range of any block that is not flat
        self._whole = np.ones(len(channels), bool)  # every sample so far is an ADC count
        self._texts = [*(MISSING + label for label in labels), GAP]
        self._open = np.zeros(len(self._texts), bool)
        self._since = [0] * len(self._texts)
        self._position = 0

    def push(self, stretch: Stretch) -> Iterator[Marker]:
        """Annotations for the runs of missing samples that ended in this stretch."""
        if stretch.samples is None:
            missing = np.ones((1, len(self._channels)), bool)
        else:
            missing = np.isnan(stretch.samples)
            self._measure(stretch.samples)
        everywhere = missing.all(axis=1, keepdims=True)
        yield from self._runs(np.hstack([missing & ~everywhere, everywhere]))
        self._position += stretch.length

    def finish(self) -> Iterator[Marker]:
        return self._runs(np.zeros((1, len(self._texts)), bool))

    def calibrations(self, bits: int, warn: Callable[[str], None]) -> list[Calibration]:
        calibrations, coarse = [], []
        for index, channel in enumerate(self._channels):
            low, high = np.nan_to_num([self._low[index], self._high[index]]).tolist()
            exact = count_calibration(channel, low, high, bits) if self._whole[index] else None
            calibrations.append(exact or spread_calibration(low, high, bits))
            step = calibrations[-1].step
            if not exact and low < high and (self._whole[index] or step > self._quietest[index] / 256):
                coarse.append(f"{channel.name} to {step:.2g} {channel.unit}".rstrip())
        if coarse:
            names = ", ".join(coarse[:8]) + (f" and {len(coarse) - 8} more" if len(coarse) > 8 else "")
            finer = ".bdf, .csv or .npy" if bits < 24 else ".csv or .npy"
            warn(f"{bits} bits cannot hold every channel's range and detail, and round {names}; {finer} keeps more")
        return calibrations

    def _measure(self, samples: Floats) -> None:
        low, high = np.fmin.reduce(samples, initial=np.nan), np.fmax.reduce(samples, initial=np.nan)
        self._low, self._high = np.fmin(self._low, low), np.fmax(self._high, high)
        self._quietest = np.fmin(self._quietest, np.where(high > low, high - low, np.nan))
        if self._whole.any():
            counts = (samples - self._baseline) / self._scale
            self._whole &= ~(np.abs(counts - np.rint(counts)) > 1e-3).any(axis=0)

    def _runs(self, missing: Mask) -> Iterator[Marker]:
        if not len(missing) or not (missing.any() or self._open.any()):
            return
        for row, column in np.argwhere(np.diff(missing, axis=0, prepend=self._open[None])).tolist():
            if missing[row, column]:
                self._since[column] = self._position + row
            else:
                yield Marker(self._since[column], self._texts[column], self._position + row - self._since[column])
        self._open = missing[-1]
