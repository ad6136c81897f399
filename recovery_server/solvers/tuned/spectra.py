"""Frequency bands and the spectrum that a stream starts from."""

from functools import lru_cache

import numpy as np

from shared.arrays import Floats

_FLOOR = 1e-7  # of a spectrum's peak


class Bands:
    """Overlapping bands of equal width in log frequency, over which sparse evidence is pooled. Both are last axes."""

    def __init__(self, bins: int, width: float) -> None:
        # The mean is never measured, so bin 0 follows bin 1 rather than drifting away from the rest.
        place = np.log(np.arange(bins).clip(1) * 256 / max(bins, 256) + 2.0) / width
        distance = np.abs(place - np.arange(place[0], place[-1] + 1)[:, None])
        self._gather = np.exp(-np.minimum(distance**2 / 2, 50)).T.copy()
        self._scatter = np.maximum(1 - distance, 0)
        self.count, self._sizes = len(distance), self._gather.sum(axis=0)

    def gather(self, by_bin: Floats) -> Floats:
        by_band: Floats = by_bin @ self._gather
        return by_band

    def scatter(self, by_band: Floats) -> Floats:
        by_bin: Floats = by_band @ self._scatter
        return by_bin

    def mean(self, by_bin: Floats) -> Floats:
        """Of each bin's neighbourhood."""
        return self.scatter(self.gather(by_bin) / self._sizes)

    def ratio(self, two_rows: Floats, doubt: float) -> Floats:
        """For each bin, the first row over the second in its neighbourhood, drawn towards 1 by `doubt`."""
        above, below = self.gather(two_rows) + doubt
        return self.scatter(above / below)


bands = lru_cache(maxsize=16)(Bands)


def falling_spectrum(bins: int, slope: float) -> Floats:
    """Where every stream starts. A flat start, as published, collapses at high compression."""
    return floored((np.arange(bins) / bins + 0.012) ** -slope)


def floored(spectrum: Floats) -> Floats:
    """With a mean of 1, and no bin too faint to come back."""
    spectrum = np.maximum(spectrum, _FLOOR * spectrum.max())
    widened: Floats = spectrum / (float(spectrum.sum()) / len(spectrum))
    return widened
