"""Sums of `cos(pi * k * (n + 1/2) / size)` along the last axis. A matrix of them would push all else from the cache."""

from functools import lru_cache

import numpy as np

from shared.arrays import Complexes, Floats


def sums_over_samples(samples: Floats) -> Floats:
    """Over n, for each k: the DCT-II."""
    size = samples.shape[-1]
    return (np.fft.rfft(samples, 2 * size)[..., :size] * _turns(size)[0]).real


def sums_over_cosines(weights: Floats, size: int) -> Floats:
    """Over k, for each n. Weights that are left out at the end are 0."""
    turned = weights * _turns(size)[1][: weights.shape[-1]]
    return np.fft.irfft(turned, 2 * size, norm="forward")[..., :size]


@lru_cache(maxsize=64)
def _turns(size: int) -> tuple[Complexes, Complexes]:
    turns = np.exp(-0.5j * np.pi / size * np.arange(size))
    return turns, turns.conj() / np.where(np.arange(size), 2, 1)
