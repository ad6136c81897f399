"""Finding heartbeats in any number of ECG leads, each of which counts for as much as it is clean at that moment."""

from functools import lru_cache

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import find_peaks

from recovery_server.analysis.moments import running_medians
from recovery_server.analysis.signals import row_median, unit_sized
from shared.arrays import Floats, Ints, Mask

RATE = 125  # Hz; the leads are resampled to this, and every length below is in its samples
_QRS_BAND = (7.5, 27.0)  # Hz: above most of the T wave and of motion, below most muscle noise
_SHAPE_BAND, _LEVEL_BAND = (3.0, 30.0), (0.01, 30.0)
_HUM_HERTZ = 45.0
_QRS, _REFRACTORY, _T_WAVE = 12, 27, 45
_BLOCK = 2 * RATE  # holds a beat at any rate from 30 BPM
_BLOCKS_AROUND = 4
_LONGEST_WINDOW = 10 * RATE  # whose filters are worth keeping
_STRIDE = 5  # of what changes slowly: the background and the leads' weights
_NEARBY, _PAUSE = 33, 61  # strides
_SHAPE, _SHIFTS = np.arange(-15, 16), np.arange(-4, 5)
# Amplitudes are shares of the usual QRS amplitude nearby.
_LEAST_NOISE, _SATURATION = 0.12, 1.3
_THRESHOLD, _NOISY_THRESHOLD, _OVER_NOISE = 0.35, 0.6, 2.5
_CLEAN, _WEAK = 0.1, 0.6
# Intervals are shares of the usual one nearby.
_LONG_PAUSE, _NO_PAUSE = 1.5, 1.25
_ALIKE = 0.8


class Beats:
    """The beats of samples x leads, as `places` in samples at `RATE`."""

    def __init__(self, ecg: Floats, rate: float) -> None:
        length = round(len(ecg) * RATE / rate)
        self.stretch = len(ecg) / length  # the signal's samples in one of these
        cosines = dct(unit_sized(ecg).T)[:, :length]
        gains = _window_filters(length) if length < _LONGEST_WINDOW else _filters(length)
        # Each is leads x samples.
        qrs, self.shapes, self._levels = idct(cosines * gains[..., : cosines.shape[1]], n=length)
        self.amplitudes = _relative_amplitudes(qrs)
        self.weights = _weights(self.amplitudes[:, ::_STRIDE])  # leads x strides
        limited = np.minimum(self.amplitudes, _SATURATION + 0.05 * self.amplitudes)
        self.envelope = (self.weights.repeat(_STRIDE, axis=1)[:, :length] * limited).sum(axis=0)
        self.places = self._pick()

    def likeness(self, these: Ints, those: Ints) -> Floats:
        """Leads x these x those correlations of the waves at two sets of places, each pair at its best shift."""
        shifted, fixed = self._waves(these[:, None] + _SHIFTS), self._waves(those)
        correlations: Floats = (shifted @ fixed.mT[:, None]).max(axis=2)
        return correlations

    def steps(self, places: Ints) -> Floats:
        """Leads x places: how far the level stays shifted after each wave, as a share of the wave's height."""
        waves = self._levels.take(places[:, None] + np.arange(-_QRS, _QRS + 1), axis=1, mode="clip")
        shares: Floats = np.abs(waves[..., -1] - waves[..., 0]) / (np.ptp(waves, axis=-1) + 1e-30)
        return shares

    def _waves(self, places: Ints) -> Floats:
        waves = self.shapes.take(places[..., None] + _SHAPE, axis=1, mode="clip")
        unit: Floats = waves / np.sqrt((waves**2).sum(axis=-1, keepdims=True) + 1e-30)
        return unit

    def _pick(self) -> Ints:
        candidates = _peaks(self.envelope)
        heights = self.envelope[candidates]
        noise = running_medians(self.envelope[None, ::_STRIDE].copy(), _NEARBY)[0, candidates // _STRIDE]
        strength = heights / np.clip(_OVER_NOISE * noise, _THRESHOLD, _NOISY_THRESHOLD)
        strength[1:][(np.diff(candidates) < _T_WAVE) & (heights[1:] < 0.65 * heights[:-1])] = 0
        chosen = np.flatnonzero(strength > 1)
        if len(chosen) > 3:
            doubtful = (noise[chosen] > _CLEAN) | (heights[chosen] < _WEAK)
            chosen = np.delete(chosen, self._intruders(candidates[chosen], doubtful))
            for _ in range(2):
                if missed := _best_in_pauses(candidates, chosen, strength):
                    chosen = np.union1d(chosen, missed)
                else:
                    break
        return candidates[chosen]

    def _intruders(self, places: Ints, doubtful: Mask) -> list[int]:
        """The doubtful beats that the rhythm is whole without, and that look like none of their neighbours."""
        usual = _NO_PAUSE * _running_median(np.diff(places), 5)
        suspects = 1 + np.flatnonzero((places[2:] - places[:-2] < usual[1:]) & doubtful[1:-1])
        dropped: set[int] = set()
        for likeness, index in sorted((self._familiarity(places, index), index) for index in suspects.tolist()):
            before, after = index - 1, index + 1
            while before in dropped:
                before -= 1
            while after in dropped:
                after += 1
            if likeness < _ALIKE and places[after] - places[before] < usual[index]:
                dropped.add(index)
        return list(dropped)

    def _familiarity(self, places: Ints, index: int) -> float:
        neighbours = np.concatenate([places[max(index - 8, 0) : index], places[index + 1 : index + 9]])
        likeness = self.weights[:, places[index] // _STRIDE] @ self.likeness(places[index, None], neighbours)[:, 0]
        return float(np.sort(likeness)[-3:].mean())


def _filters(length: int) -> Floats:
    """Each band's gain on each cosine."""
    hertz = np.arange(length) * RATE / 2 / length
    low, high = np.array([_QRS_BAND, _SHAPE_BAND, _LEVEL_BAND]).T[:, :, None, None]
    gains: Floats = hertz**4 / (hertz**4 + low**4) / (1 + (hertz / high) ** 4)
    return gains * np.clip((_HUM_HERTZ - hertz) / 10, 0, 1)


_window_filters = lru_cache(maxsize=8)(_filters)


def _relative_amplitudes(qrs: Floats) -> Floats:
    length = qrs.shape[1]
    amplitudes = np.sqrt(np.maximum(uniform_filter1d(qrs**2, _QRS), 0))
    blocks = max(length // _BLOCK, 1)
    edges = np.arange(blocks + 1) * length // blocks
    maxima = np.maximum.reduceat(amplitudes, edges[:-1], axis=1)
    usual = _running_median(maxima, _BLOCKS_AROUND)
    # Or the noise of a lead that is off for a while would be raised to the size of beats.
    least = 0.1 * np.sort(maxima)[:, 3 * (blocks - 1) // 4, None] + 1e-9
    relative: Floats = amplitudes / np.maximum(usual, least).repeat(np.diff(edges), axis=1)
    return relative


def _weights(amplitudes: Floats) -> Floats:
    """Each lead's beats over its noise, in power. The noise is its background, and any power beyond its usual."""
    if len(amplitudes) == 1:
        return np.ones_like(amplitudes)
    background = running_medians(np.ascontiguousarray(amplitudes), _NEARBY)
    power = uniform_filter1d(amplitudes**2, _NEARBY)
    usual = _running_median(power[:, ::_NEARBY], 12).repeat(_NEARBY, axis=1)[:, : power.shape[1]]
    noise = background**2 + 0.3 * np.maximum(power - 1.5 * usual, 0) + _LEAST_NOISE**2
    weights: Floats = np.minimum(maximum_filter1d(amplitudes, _PAUSE), 0.7) ** 2 / noise + 1e-12
    weights /= weights.sum(axis=0)
    return weights


def _peaks(envelope: Floats) -> Ints:
    peaks: Ints = find_peaks(np.concatenate([[0], envelope, [0]]), height=0.1, distance=_REFRACTORY)[0] - 1
    return peaks


def _best_in_pauses(candidates: Ints, chosen: Ints, strength: Floats) -> list[int]:
    """Where a beat seems to be missing, a weaker candidate will do, if it lies clear of the beats on both sides."""
    intervals = np.diff(candidates[chosen])
    usual, missed = _running_median(intervals, 4), []
    for index in np.flatnonzero((intervals > _LONG_PAUSE * usual) & (np.diff(chosen) > 1)):
        before, after = chosen[index : index + 2]
        between = candidates[before + 1 : after]
        room = np.minimum(between - candidates[before], candidates[after] - between)
        clear = strength[before + 1 : after] * (room > usual[index] / 2)
        if clear.max() > 0.6:
            missed.append(before + 1 + clear.argmax())
    return missed


def _running_median(values: Floats | Ints, around: int) -> Floats:
    """Along the last axis. Near either end it is that of the first or last full window."""
    count = values.shape[-1]
    width = min(2 * around + 1, count)
    medians = row_median(values[..., np.arange(count - width + 1)[:, None] + np.arange(width)])
    return medians.take(np.arange(count) - around, axis=-1, mode="clip")
