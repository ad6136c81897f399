"""R peaks, and the heart rate of a window, from any number of ECG leads."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from recovery_server.analysis.signals import as_signal, band_pass, centred, require_rate, unit_sized
from shared.arrays import Floats, Ints, Mask
from shared.errors import InputError

MIN_RATE = 50.0
_QRS_BAND = (8.0, 22.0)  # Hz: above most of the T wave and of motion, below most muscle noise
_SHAPE_BAND = (3.0, 40.0)
_QRS_SECONDS = 0.1
_REFRACTORY_SECONDS = 0.22
_T_WAVE_SECONDS = 0.36
_BLOCK_SECONDS = 2.0  # holds a beat at any rate from 30 BPM
_BLOCKS_AROUND = 3
_THRESHOLD = 0.45  # of the usual QRS amplitude nearby; half of it where a beat seems to be missing
_LONG_PAUSE = 1.6  # of the usual interval nearby


def r_peaks(ecg: ArrayLike, rate: float) -> Ints:
    """The sample of each R peak in samples x leads. Polarity and units do not matter; clean leads count for more."""
    require_rate(rate, MIN_RATE, "finding R peaks")
    signal = as_signal(ecg)
    if len(signal) < rate:
        raise InputError(f"finding R peaks needs at least 1 s of samples x leads, not shape {signal.shape}")
    leads = unit_sized(signal)
    envelope, weights = _qrs_envelope(leads, np.isnan(signal), rate)
    beats = _pick_beats(envelope, rate)
    if not len(beats):
        return beats
    shape = band_pass(leads[:, weights.argmax()], rate, *_SHAPE_BAND)
    around = np.clip(beats[:, None] + _offsets(0.7 * _QRS_SECONDS, rate), 0, len(shape) - 1)
    usual = np.median(shape[around], axis=0)
    polarity = 1 if usual.max() > -0.5 * usual.min() else -1
    peaks: Ints = around[np.arange(len(beats)), (polarity * shape[around]).argmax(axis=1)]
    return peaks[~np.isnan(signal[peaks]).all(axis=1)]


def window_rate(ecg: Floats, rate: float) -> tuple[float, float] | None:
    """Beats a minute over one window, and a confidence: how alike its beats and how even their intervals are."""
    peaks = r_peaks(ecg, rate)
    missing_before = np.cumsum(np.isnan(ecg).all(axis=1))[peaks]
    intervals = np.diff(peaks)[np.diff(missing_before) < _QRS_SECONDS * rate / 4]
    if len(intervals) < 2:
        return None
    evenness = np.mean(np.abs(intervals / np.median(intervals) - 1) < 0.3)
    return float(60 * rate / intervals.mean()), float(evenness * _likeness(unit_sized(ecg), peaks, rate))


def match_beats(reference: Ints, found: Ints, tolerance: float) -> int:
    """How many beats pair up one to one within `tolerance` samples. Both lists are in order of time."""
    matched = position = 0
    for beat in reference:
        position = max(position, int(np.searchsorted(found, beat - tolerance)))
        if position < len(found) and found[position] <= beat + tolerance:
            matched, position = matched + 1, position + 1
    return matched


def _qrs_envelope(leads: Floats, missing: Mask, rate: float) -> tuple[Floats, Floats]:
    """The amplitude of the QRS band over all leads, and each lead's weight in it."""
    energy = uniform_filter1d(band_pass(leads, rate, *_QRS_BAND) ** 2, round(_QRS_SECONDS * rate), axis=0)
    weights, total = np.zeros(leads.shape[1]), np.zeros(len(leads))
    for lead, (own, absent) in enumerate(zip(energy.T, missing.T, strict=True)):
        present = own[~absent & (own > 1e-12)]
        if len(present):
            qrs, background = np.median(_block_maxima(present, rate)), np.percentile(present, 40)
            weights[lead] = np.log(max(qrs / background, 1.01)) ** 4
            total += weights[lead] * np.maximum(own, 0) / qrs * ~absent
    return np.sqrt(total / max(weights.sum(), 1e-300)), weights


def _pick_beats(envelope: Floats, rate: float) -> Ints:
    candidates: Ints = find_peaks(np.r_[0, envelope, 0], height=0.02, distance=_REFRACTORY_SECONDS * rate)[0] - 1
    maxima = _block_maxima(envelope, rate)
    usual = _running_median(maxima, _BLOCKS_AROUND)[candidates * len(maxima) // len(envelope)]
    heights = envelope[candidates]
    after_qrs = (np.diff(candidates, prepend=-rate) < _T_WAVE_SECONDS * rate) & (heights < 0.6 * np.roll(heights, 1))
    strength = np.where(after_qrs, 0, heights / np.maximum(usual, 0.1))
    beats = np.flatnonzero(strength > _THRESHOLD)
    if len(beats) > 2:
        intervals = np.diff(candidates[beats]).astype(float)
        pauses = np.flatnonzero((intervals > _LONG_PAUSE * _running_median(intervals, 4)) & (np.diff(beats) > 1))
        best = [beats[i] + 1 + strength[beats[i] + 1 : beats[i + 1]].argmax() for i in pauses]
        beats = np.union1d(beats, [index for index in best if strength[index] > _THRESHOLD / 2]).astype(np.int64)
    return candidates[beats]


def _likeness(leads: Floats, peaks: Ints, rate: float) -> float:
    """The best lead's mean correlation between beats, rescaled so that the peaks of mere noise give about 0."""
    around = np.clip(peaks[:, None] + _offsets(2 * _QRS_SECONDS, rate), 0, len(leads) - 1)
    beats = centred(band_pass(leads, rate, *_SHAPE_BAND)[around], axis=1)
    beats /= np.maximum(np.linalg.norm(beats, axis=1, keepdims=True), 1e-12)
    pairs = ((beats.sum(axis=0) ** 2).sum(axis=0) - len(peaks)) / (len(peaks) * (len(peaks) - 1))
    return float(np.clip((pairs.max() - 0.3) / 0.6, 0, 1))


def _block_maxima(values: Floats, rate: float) -> Floats:
    blocks = max(int(len(values) / (_BLOCK_SECONDS * rate)), 1)
    return np.maximum.reduceat(values, np.arange(blocks) * len(values) // blocks)


def _running_median(values: Floats, around: int) -> Floats:
    return np.asarray(np.median(sliding_window_view(np.pad(values, around, "reflect"), 2 * around + 1), axis=1))


def _offsets(seconds: float, rate: float) -> Ints:
    return np.arange(-round(seconds * rate), round(seconds * rate) + 1)
