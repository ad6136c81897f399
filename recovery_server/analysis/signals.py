"""Checks and small steps that the analyses share. Signals are samples x channels, NaN where missing."""

import numpy as np
from numpy.typing import ArrayLike

from shared.arrays import Floats
from shared.errors import InputError


def as_signal(values: ArrayLike) -> Floats:
    """Samples x channels, from that or a vector. Infinities count as missing."""
    try:
        signal = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError("a signal must be an array of numbers, samples x channels") from None
    if signal.ndim not in (1, 2) or not signal.size:
        raise InputError(f"a signal must be samples x channels with at least one of each, not shape {signal.shape}")
    return np.where(np.isfinite(signal), signal, np.nan).reshape(len(signal), -1)


def require_rate(rate: float, lowest: float, task: str) -> None:
    if not lowest <= rate < np.inf:
        raise InputError(f"{task} needs a sampling rate of at least {lowest:g} Hz, not {rate:g}")


def centred(signal: Floats, axis: int = 0) -> Floats:
    """The signal less its mean along `axis`, with zeros where it is missing or flat."""
    known = ~np.isnan(signal)
    # Taking off one of its own values first leaves a flat channel exactly zero.
    shifted = np.where(known, signal - np.fmax.reduce(signal, axis=axis, keepdims=True), 0)
    mean = shifted.sum(axis=axis, keepdims=True) / np.maximum(known.sum(axis=axis, keepdims=True), 1)
    result: Floats = (shifted - mean) * known
    return result
