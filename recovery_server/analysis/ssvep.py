"""Which flicker a person looks at, by canonical correlation analysis (CCA) of occipital EEG."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from recovery_server.analysis.signals import as_signal, band_pass, bridged, centred, require_rate
from shared.arrays import Floats
from shared.errors import InputError, LimitError

MAX_FREQUENCIES = 256
MAX_HARMONICS = 8
_BAND = (8.0, 45.0)  # Hz; widened to take in every reference


class SsvepDetection(NamedTuple):
    start: float  # seconds
    end: float
    hertz: float  # the frequency that fits best
    scores: dict[float, float]  # the largest canonical correlation with each frequency


def detect_ssvep(
    eeg: ArrayLike,
    rate: float,
    frequencies: Sequence[float],
    starts: Sequence[float] | None = None,
    seconds: float = 4.0,
    harmonics: int = 2,
) -> list[SsvepDetection]:
    """Classify the window of `seconds` at each of `starts` (seconds; by default end to end) in samples x channels.

    Channels that are flat or lack a sample in a window sit it out. Windows with no channel, or that reach outside the
    signal, are left out.
    """
    signal = as_signal(eeg)
    _check(signal, rate, frequencies, seconds, harmonics)
    length = round(seconds * rate)
    low, high = min(_BAND[0], 0.75 * min(frequencies)), max(_BAND[1], 1.05 * harmonics * max(frequencies))
    filtered = band_pass(centred(bridged(signal)), rate, low, high, order=4)
    references = {float(hertz): _reference(hertz / rate, length, harmonics) for hertz in frequencies}
    detections = []
    for start in np.arange(len(signal) // length) * seconds if starts is None else starts:
        if not 0 <= start * rate < len(signal) - length + 0.5:
            continue
        rows = slice(round(start * rate), round(start * rate) + length)
        if (usable := np.ptp(signal[rows], axis=0) > 0).any():
            basis = _orthonormal(filtered[rows, usable])
            scores = {hertz: float(np.linalg.norm(basis.T @ waves, 2)) for hertz, waves in references.items()}
            best = max(scores, key=scores.__getitem__)
            detections.append(SsvepDetection(float(start), float(start + seconds), best, scores))
    return detections


def _check(signal: Floats, rate: float, frequencies: Sequence[float], seconds: float, harmonics: int) -> None:
    require_rate(rate, 1, "SSVEP detection")
    if not len(frequencies) or not all(0.1 <= hertz < rate / 2 for hertz in frequencies):
        raise InputError(f"give SSVEP frequencies from 0.1 Hz to under half the sampling rate, {rate / 2:g} Hz")
    if len(frequencies) > MAX_FREQUENCIES or not 1 <= harmonics <= MAX_HARMONICS:
        raise LimitError(
            f"SSVEP detection takes up to {MAX_FREQUENCIES} frequencies and 1 to {MAX_HARMONICS} harmonics"
        )
    shortest = 2 * (signal.shape[1] + 2 * harmonics) / rate  # with fewer samples, anything correlates
    if not shortest <= seconds <= len(signal) / rate:
        raise InputError(
            f"an SSVEP window of {seconds:g} s does not fit: {signal.shape[1]} channels need at least {shortest:.3g} s "
            f"and the signal has {len(signal) / rate:g} s"
        )


def _reference(cycles_a_sample: float, length: int, harmonics: int) -> Floats:
    cycles = cycles_a_sample * np.arange(1, harmonics + 1)
    phase = 2 * np.pi * np.outer(np.arange(length), cycles[cycles < 0.5])
    return _orthonormal(np.c_[np.sin(phase), np.cos(phase)])


def _orthonormal(columns: Floats) -> Floats:
    """A basis of the centred columns. Duplicated or average-referenced channels add no direction."""
    columns = columns - columns.mean(axis=0)
    left, values, _ = np.linalg.svd(columns / np.maximum(np.abs(columns).max(axis=0), 1e-300), full_matrices=False)
    basis: Floats = left[:, values > 1e-6 * values[0]]
    return basis
