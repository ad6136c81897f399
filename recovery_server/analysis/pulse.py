"""What one window of PPG says about the pulse rate, given how the sensor moved.

The window's spectrum is modelled as Gaussian: a smooth noise floor, plus the acceleration through an unknown transfer
function that varies slowly with frequency, plus perhaps a pulse. So a rate that motion hides gets no evidence either
way, while a rate where the spectrum is plainly empty gets evidence against it.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct, idct
from scipy.ndimage import gaussian_filter1d, median_filter

from shared.arrays import Floats

Spectra = NDArray[np.complex128]

BPM = np.arange(36.0, 221.0)  # the rates that are told apart
_LOW_HZ, _HIGH_HZ = 0.5, 6.0
_BURST_SECONDS = 0.7
# Powers are shares of the window's whole power.
_FLOOR_BINS, _FLOOR_SHARE, _LEAST_FLOOR = 31, 0.6, 1e-3
_COHERENCE_HZ = 0.5  # how far the transfer function from acceleration to PPG stays alike
_INCOHERENT_MOTION = 0.03
_PULSE_POWERS = np.array([0.005, 0.05, 0.5])  # equally likely
_HARMONIC_POWERS = np.array([1, 0.15, 0.03])
_TAIL = 4  # degrees of freedom: artifacts make large peaks far more often than Gaussian noise would


class PulseEvidence:
    def __init__(self, length: int, rate: float) -> None:
        times, top = np.arange(length) / rate, min(_HIGH_HZ, 0.48 * rate)
        hertz = np.fft.rfftfreq(length, 1 / rate)
        hertz = hertz[(hertz > 0.99 * _LOW_HZ) & (hertz < 1.01 * top)]
        tones = np.outer(np.arange(1, len(_HARMONIC_POWERS) + 1), BPM / 60)
        cosines = np.arange(length) * rate / (2 * length)
        self._rate = rate
        self._band = cosines**3 / (cosines**2 + _LOW_HZ**2) / np.hypot(cosines, 0.3) / np.hypot(1, (cosines / top) ** 4)
        self._fourier = np.exp(-2j * np.pi * np.outer(hertz, times)) / length
        self._tones = self._fourier @ np.exp(2j * np.pi * np.outer(times, tones))  # bins x (harmonic, rate)
        self._tone_powers = _PULSE_POWERS[:, None] * (_HARMONIC_POWERS[:, None] * (tones < top)).ravel()
        self._coherence = np.exp(-0.5 * (np.subtract.outer(hertz, hertz) / _COHERENCE_HZ) ** 2)

    def log_ratio(self, ppg: Floats, acceleration: Floats) -> Floats:
        """For each of `BPM`, the log likelihood of a pulse at that rate over none.

        Takes samples x channels (at least one, none flat) and samples x axes (any number, none flat).
        """
        ppg, acceleration = self._filtered(ppg), self._filtered(acceleration)
        ratios = [self._channel_ratio(channel, acceleration) for channel in ppg.T]
        combined: Floats = np.sum(ratios, axis=0) / np.sqrt(len(ratios))  # neighbouring channels share their artifacts
        return combined

    def _filtered(self, signal: Floats) -> Floats:
        return np.asarray(idct(dct(signal, axis=0) * self._band[:, None], axis=0)) if signal.size else signal

    def _channel_ratio(self, ppg: Floats, acceleration: Floats) -> Floats:
        loudness = gaussian_filter1d(ppg**2, _BURST_SECONDS * self._rate)
        weights = np.maximum(loudness / (np.median(loudness) + 1e-3 * loudness.mean()), 1) ** -0.5  # bursts count less
        spectra = self._fourier @ (np.c_[ppg, acceleration] * weights[:, None])
        spectra /= np.linalg.norm(spectra, axis=0)
        spectrum = spectra[:, 0]
        floor = gaussian_filter1d(median_filter(np.abs(spectrum) ** 2, _FLOOR_BINS, mode="mirror"), 3)
        floor = _FLOOR_SHARE * floor + _LEAST_FLOOR
        whitened = np.linalg.inv(np.diag(floor) + self._motion_covariance(spectra[:, 1:])) @ self._tones
        precision = (self._tones.conj() * whitened).real.sum(axis=0)
        score = np.abs(spectrum.conj() @ whitened) ** 2 / precision / _TAIL
        gain = 1 + self._tone_powers * precision
        ratios = (_TAIL + 1) * (np.log1p(score) - np.log1p(score / gain)) - np.log(gain)
        # A stride has harmonics too, so a pulse's harmonic counts only as far as motion leaves it clear.
        clear = precision / ((1 / floor) @ np.abs(self._tones) ** 2)
        clear[: len(BPM)] = 1
        by_power = (ratios * clear).reshape(len(_PULSE_POWERS), -1, len(BPM)).sum(axis=1)
        return np.asarray(np.logaddexp.reduce(by_power) - np.log(len(_PULSE_POWERS)))

    def _motion_covariance(self, axes: Spectra) -> Spectra | float:
        """Bins x bins, from the bins x axes of the acceleration."""
        if not axes.shape[1]:
            return 0.0
        power = _smooth_power(axes)
        # An accelerometer at rest gives a flat spectrum of its own noise, which explains nothing in the PPG.
        axes = axes * np.clip(1 - 0.5 * np.median(power) / power, 0, 1)[:, None] / np.sqrt(axes.shape[1])
        covariance: Spectra = axes @ axes.conj().T * self._coherence + np.diag(_INCOHERENT_MOTION * _smooth_power(axes))
        return covariance


@lru_cache(maxsize=8)
def pulse_evidence(length: int, rate: float) -> PulseEvidence:
    """One set of tables for all the streams with this window."""
    return PulseEvidence(length, rate)


def _smooth_power(axes: Spectra) -> Floats:
    return np.asarray(gaussian_filter1d((np.abs(axes) ** 2).sum(axis=1), 0.7))
