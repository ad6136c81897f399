"""Power in the EEG's frequency bands."""

from collections.abc import Mapping

import numpy as np

from shared.arrays import Floats

Bands = Mapping[str, tuple[float, float]]
BANDS: Bands = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}  # Hz
WINDOW_SECONDS = 2.0
MIN_RATE = 8.0


class BandMeter:
    """Integrates the Hann periodogram of a window over each band, from its lower edge to just under its upper."""

    def __init__(self, length: int, rate: float, bands: Bands = BANDS) -> None:
        taper = np.hanning(length + 1)[:-1]
        hertz = np.fft.rfftfreq(length, 1 / rate)
        sides = np.where((hertz > 0) & (2 * np.arange(len(hertz)) < length), 2, 1)
        inside = np.array([(low <= hertz) & (hertz < high) for low, high in bands.values()])
        self._taper = taper[:, None]
        self._weights = inside * sides / (length * (taper**2).sum())

    def measure(self, window: Floats) -> Floats:
        """Bands x channels in the signal's unit squared, NaN for a channel with a missing sample."""
        spectrum = np.fft.rfft((window - window.mean(axis=0)) * self._taper, axis=0)
        power: Floats = self._weights @ (spectrum.real**2 + spectrum.imag**2)
        return power
