"""How close a recovered signal is to its original.

Both are samples x channels, or one channel as a vector. A sample that either lacks is left out. Each metric is the
mean over the channels where it is defined, and NaN if there is none.
"""

import numpy as np
from numpy.typing import ArrayLike

from recovery_server.analysis.signals import centred, paired
from shared.arrays import Floats
from shared.errors import InputError

SSIM_WINDOW = 100  # samples, as in the BSBL paper


def snr_db(original: ArrayLike, recovered: ArrayLike, epoch: int = 256) -> float:
    """10 log10(power about each epoch's mean / error power), so that an electrode's offset earns nothing.

    A last short epoch counts only if it is the only one. Flat channels are left out; an exact channel is infinite.
    """
    return _mean(channel_snr_db(original, recovered, epoch))


def channel_snr_db(original: ArrayLike, recovered: ArrayLike, epoch: int = 256) -> Floats:
    """`snr_db` of each channel, NaN where it is flat."""
    x, y = (_epochs(signal, epoch) for signal in _pair(original, recovered))
    power, error = (centred(x, axis=1) ** 2).sum(axis=(0, 1)), np.nansum((x - y) ** 2, axis=(0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(power > 0, 10 * np.log10(power / error), np.nan)


def nmse(original: ArrayLike, recovered: ArrayLike, epoch: int | None = None) -> float:
    """|recovered - original|^2 / |original|^2 of each channel, the BSBL paper's definition: offsets count as signal.

    With `epoch`, it is taken for each epoch of each channel and then averaged.
    """
    x, y = (_epochs(signal, epoch) for signal in _pair(original, recovered))
    return _mean(_ratio(np.nansum((x - y) ** 2, axis=1), np.nansum(x**2, axis=1)))


def ssim(original: ArrayLike, recovered: ArrayLike, window: int = SSIM_WINDOW) -> float:
    """Structural similarity in one dimension, without stabilising constants, as in the BSBL paper.

    It is the mean, over every full run of `window` samples, of
    2 mean(x) mean(y) / (mean(x)^2 + mean(y)^2) x 2 cov(x, y) / (var(x) + var(y)).
    """
    if window < 2:
        raise InputError(f"the SSIM window needs at least 2 samples, not {window}")
    x, y = _pair(original, recovered)
    return _mean(np.array([_channel_ssim(a, b, min(window, len(x))) for a, b in zip(x.T, y.T, strict=True)]))


def correlation(original: ArrayLike, recovered: ArrayLike) -> float:
    """Pearson's correlation of each channel with its original; 0 where only the recovered channel is flat."""
    x, y = (centred(signal) for signal in _pair(original, recovered))
    norm_x, norm_y = np.linalg.norm(x, axis=0), np.linalg.norm(y, axis=0)
    return _mean(_ratio((x * y).sum(axis=0), norm_x * np.where(norm_y > 0, norm_y, 1)))


def _channel_ssim(x: Floats, y: Floats, window: int) -> float:
    def sliding_mean(values: Floats) -> Floats:
        return np.convolve(values, np.ones(window), "valid") / window

    level = _mean(x)  # moments about the level, or a large offset would cancel away the variance
    x, y = x - level, y - level
    mean_x, mean_y = sliding_mean(x), sliding_mean(y)
    power = sliding_mean(x * x + y * y)
    variances = power - mean_x**2 - mean_y**2
    structure = _ratio(2 * (sliding_mean(x * y) - mean_x * mean_y), variances * (variances > 1e-12 * power))
    mean_x, mean_y = mean_x + level, mean_y + level
    levels = mean_x**2 + mean_y**2
    return _mean(structure * np.where(levels == 0, 1, _ratio(2 * mean_x * mean_y, levels)))


def _pair(original: ArrayLike, recovered: ArrayLike) -> tuple[Floats, Floats]:
    """Both signals near unit size, so that no square overflows or vanishes."""
    x, y = paired(original, recovered)
    exponent = np.frexp(np.nan_to_num(np.abs(x)).max(axis=0))[1]
    return np.ldexp(x, -exponent), np.ldexp(y, -exponent)


def _epochs(signal: Floats, epoch: int | None) -> Floats:
    if epoch is not None and epoch < 1:
        raise InputError(f"an epoch needs at least one sample, not {epoch}")
    length = min(epoch or len(signal), len(signal))
    return signal[: len(signal) // length * length].reshape(-1, length, signal.shape[1])


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.where(below > 0, below, np.nan)


def _mean(values: Floats) -> float:
    defined = values[~np.isnan(values)]
    return float(defined.mean()) if defined.size else float("nan")
