"""Power in the EEG's frequency bands."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from recovery_server.analysis.signals import as_signal, require_rate
from recovery_server.analysis.windows import SlidingWindows
from shared.arrays import Floats
from shared.errors import InputError

Bands = Mapping[str, tuple[float, float]]
BANDS: Bands = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}  # Hz
WINDOW_SECONDS = 2.0
MIN_RATE = 8.0
MAX_WINDOW_SECONDS = 300.0
_ENOUGH_RATE = 1000.0  # averaging down to this or more takes under 1% from the power at 45 Hz


class BandPower(NamedTuple):
    starts: Floats  # seconds
    power: dict[str, Floats]  # by band: windows x channels in the signal's unit squared, NaN if a sample is missing


class BandMeter:
    """Follows a stream in windows laid end to end, and integrates each one's Hann periodogram over the bands.

    A band takes in its lower edge and not its upper. Its part above the Nyquist frequency holds no power.
    """

    def __init__(self, rate: float, bands: Bands = BANDS, seconds: float = WINDOW_SECONDS) -> None:
        require_rate(rate, MIN_RATE, "band power")
        if not 4 / rate <= seconds <= MAX_WINDOW_SECONDS:
            raise InputError(f"a band-power window lasts from 4 samples to {MAX_WINDOW_SECONDS:g} s, not {seconds:g} s")
        if not bands or not all(0 <= low <= high - 1 / seconds < np.inf for low, high in bands.values()):
            raise InputError(f"each band must start at 0 Hz or above and be at least {1 / seconds:g} Hz wide")
        enough_rate = max(_ENOUGH_RATE, 20 * max(high for _, high in bands.values()), 4 / seconds)
        self._windows = SlidingWindows(rate, seconds, seconds, enough_rate)
        length = self._windows.length
        taper = np.hanning(length + 1)[:-1]
        bins = np.arange(length // 2 + 1)
        sides = np.where((bins > 0) & (2 * bins < length), 2, 1)
        hertz = bins / seconds  # the nominal spacing, so that a rate such as 255.9 Hz moves no bin across an edge
        inside = np.array([(low <= hertz) & (hertz < high) for low, high in bands.values()])
        self._names, self._seconds = list(bands), seconds
        self._taper = taper[:, None]
        self._weights = inside * sides / (length * (taper**2).sum())

    def push(self, start: int, samples: Floats) -> Iterator[tuple[float, Floats]]:
        """The start in seconds, and the power as bands x channels, of each window that these samples complete."""
        for window in self._windows.push(start, samples):
            spectrum = np.fft.rfft((window.samples - window.samples.mean(axis=0)) * self._taper, axis=0)
            yield window.start, self._weights @ (spectrum.real**2 + spectrum.imag**2)

    def readings(self, start: int, samples: Floats) -> Iterator[dict[str, Any]]:
        """As `push`, ready for JSON: "start", "end" and "bands", the mean over the channels that have a value."""
        for at, power in self.push(start, samples):
            if (known := np.isfinite(power).all(axis=0)).any():
                means = (power[:, known] / known.sum()).sum(axis=1).tolist()
                yield {"start": at, "end": at + self._seconds, "bands": dict(zip(self._names, means, strict=True))}


def band_power(eeg: ArrayLike, rate: float, bands: Bands = BANDS, seconds: float = WINDOW_SECONDS) -> BandPower:
    """The power of samples x channels in each band (name: edges in Hz), in windows of `seconds` laid end to end."""
    signal = as_signal(eeg)
    windows = list(BandMeter(rate, bands, seconds).push(0, signal))
    if not windows:
        raise InputError(f"band power needs at least {seconds:g} s, and the signal has {len(signal) / rate:g} s")
    starts, power = zip(*windows, strict=True)
    return BandPower(np.array(starts), dict(zip(bands, np.stack(power, axis=1), strict=True)))
