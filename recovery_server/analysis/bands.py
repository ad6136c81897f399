"""Power in the EEG's frequency bands."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from recovery_server.analysis.quality import WINDOW_SECONDS as QUALITY_SECONDS
from recovery_server.analysis.quality import Quality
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
_RESTORED = 0.8  # of the faded power; all of it overshoots where hum has taken most of the bits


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
        self._taper, self._weights = _tables(self._windows.length, seconds, tuple(map(tuple, bands.values())))

    def push(self, start: int, samples: Floats) -> Iterator[tuple[float, Floats]]:
        """The start in seconds, and the power as bands x channels, of each window that these samples complete."""
        for window in self._windows.push(start, samples):
            from recovery_server.analysis.moments import tapered, weighted_power  # a server needs no Numba

            spectrum = np.fft.rfft(tapered(np.ascontiguousarray(window.samples, float), self._taper))
            yield window.start, weighted_power(spectrum, self._weights).T


@lru_cache(maxsize=16)
def _tables(length: int, seconds: float, edges: tuple[tuple[float, ...], ...]) -> tuple[Floats, Floats]:
    """The taper, and each band's weights of the bins."""
    taper, bins = np.hanning(length + 1)[:-1], np.arange(length // 2 + 1)
    sides = np.where((bins > 0) & (2 * bins < length), 2, 1)
    hertz = bins / seconds  # the nominal spacing, so that a rate such as 255.9 Hz moves no bin across an edge
    inside = np.array([(low <= hertz) & (hertz < high) for low, high in edges])
    return taper, inside * sides / (length * (taper**2).sum())


class BandReader:
    """Band power as readings: the mean over those of the `columns` that are whole and good throughout the window."""

    def __init__(self, rate: float, columns: Sequence[int], seconds: float = WINDOW_SECONDS) -> None:
        self._meter, self._columns, self._seconds = BandMeter(rate, seconds=seconds), list(columns), seconds
        self._rate = rate
        self._chosen = slice(len(columns)) if self._columns == list(range(len(columns))) else self._columns  # no copy
        self._faded: deque[tuple[float, float, Floats]] = deque()  # with the seconds that each covers
        self._measured: deque[tuple[float, Floats]] = deque()
        self._quality: deque[Quality] = deque()

    def push(self, start: int, samples: Floats, faded: ArrayLike | None = None) -> None:
        """`faded` is the power, as bands x channels, that recovery took from these samples. It is given back."""
        if faded is not None:
            span = start / self._rate, (start + len(samples)) / self._rate
            self._faded.append((*span, np.asarray(faded)[:, self._chosen]))
        with np.errstate(all="ignore"):  # values near the largest float overflow, and then give no reading
            for at, power in self._meter.push(start, samples[:, self._chosen]):
                end = at + self._seconds
                lost = sum(max(min(stop, end) - max(first, at), 0) * each for first, stop, each in self._faded)
                self._measured.append((at, np.maximum(power + _RESTORED * lost / self._seconds, power / 4)))
        while self._faded and self._faded[0][1] < (start + len(samples)) / self._rate - self._seconds:
            self._faded.popleft()

    def readings(self, quality: Iterable[Quality], last: bool = False) -> Iterator[dict[str, Any]]:
        """Those that this further quality settles, or with `last` all that are left: "start", "end" and "bands"."""
        self._quality.extend(quality)
        while self._measured:
            start, power = self._measured[0]
            end = start + self._seconds
            if not last and not (self._quality and self._quality[-1].end >= end - 1e-6):
                return
            self._measured.popleft()
            while len(self._quality) > 1 and self._quality[0].end <= start + 1e-6:
                self._quality.popleft()
            good = list(map(math.isfinite, np.maximum.reduce(power).tolist()))
            for window in self._quality:
                if window.start >= end - 1e-6:
                    break
                good = [ok and window.channels[at] == "good" for ok, at in zip(good, self._columns, strict=True)]
            if count := sum(good):
                means = [sum(compress(band, good)) for band in (power / count).tolist()]
                yield {"start": start, "end": end, "bands": dict(zip(BANDS, means, strict=True))}
        while len(self._quality) > self._seconds / QUALITY_SECONDS + 3:
            self._quality.popleft()


@lru_cache(maxsize=16)
def cosines_in_bands(length: int, rate: float) -> Floats:
    """`BANDS` x the cosines of a DCT: 1 where the meter would count that cosine in that band."""
    hertz = np.arange(length) * rate / (2 * length) + 0.5 / WINDOW_SECONDS
    return np.array([(low <= hertz) & (hertz < high) for low, high in BANDS.values()], float)


def band_power(eeg: ArrayLike, rate: float, bands: Bands = BANDS, seconds: float = WINDOW_SECONDS) -> BandPower:
    """The power of samples x channels in each band (name: edges in Hz), in windows of `seconds` laid end to end."""
    signal = as_signal(eeg)
    windows = list(BandMeter(rate, bands, seconds).push(0, signal))
    if not windows:
        raise InputError(f"band power needs at least {seconds:g} s, and the signal has {len(signal) / rate:g} s")
    starts, power = zip(*windows, strict=True)
    return BandPower(np.array(starts), dict(zip(bands, np.stack(power, axis=1), strict=True)))
