"""The SNR of a recovered signal without its original, from the error that the decoder expects of each epoch."""

import math
from collections.abc import Sequence

import numpy as np

from recovery_server.analysis.quality import WINDOW_SECONDS
from shared.arrays import Floats
from shared.compiled import kernel


class SnrMeter:
    """As `metrics.snr_db` has it: the power about each epoch's mean over the error's, in dB, averaged over channels."""

    def __init__(self, rate: float) -> None:
        self._per_window = WINDOW_SECONDS * rate
        self._sums: dict[int, Floats] = {}  # by window: each channel's energy of the signal, and of its error

    def push(self, start: int, epoch: Floats, error: Sequence[float]) -> None:
        """`start` is the index of the epoch's first sample, and `error` each channel's RMS."""
        first, epoch, errors = 0, np.ascontiguousarray(epoch, float), np.array(error, float)
        while first < len(epoch):
            window = int((start + first + 0.5) // self._per_window)
            stop = min(max(math.ceil((window + 1) * self._per_window - 0.5) - start, first + 1), len(epoch))
            if window not in self._sums:
                self._sums[window] = np.zeros((2, len(errors)))
            _add_energies(self._sums[window], epoch, first, stop, errors)
            first = stop

    def take(self, start: float) -> float | None:
        """Of the window from `start` seconds, which is then forgotten with all before it."""
        window = round(start / WINDOW_SECONDS)
        while self._sums and (oldest := next(iter(self._sums))) < window:
            del self._sums[oldest]
        if (sums := self._sums.pop(window, None)) is None:
            return None
        # Recovery keeps only what it is sure of, so the original has the power of both.
        ratios = [
            math.log10(1 + recovered / error) for recovered, error in zip(*sums.tolist(), strict=True) if error > 0
        ]
        decibels = 10 * sum(ratios) / len(ratios) if ratios else math.nan
        return decibels if math.isfinite(decibels) else None


@kernel
def _add_energies(sums: Floats, epoch: Floats, first: int, stop: int, errors: Floats) -> None:
    """Of the known samples from `first` to `stop`."""
    for channel in range(min(epoch.shape[1], len(errors))):
        total, known = 0.0, 0
        for value in epoch[:, channel]:
            if value == value:
                total, known = total + value, known + 1
        centre, energy, known = total / max(known, 1), 0.0, 0
        for value in epoch[first:stop, channel]:
            if value == value:
                energy, known = energy + (value - centre) * (value - centre), known + 1
        sums[0, channel] += energy
        sums[1, channel] += known * errors[channel] * errors[channel]
