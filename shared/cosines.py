"""Sums of `cos(pi * k * (n + 1/2) / size)` along each row.

A matrix of them would push all else from the cache, and NumPy's FFT plans anew at each call. So rows are halved by
Lee's rule until a small matrix finishes them.
"""

from functools import lru_cache

import numpy as np

from shared.arrays import Floats
from shared.compiled import kernel
from shared.products import product

_LARGEST_MATRIX = 32  # unless the size is odd


def sums_over_samples(samples: Floats) -> Floats:
    """Over n, for each k: the DCT-II."""
    factors, matrix, _ = _tables(samples.shape[1])
    return _forward(np.array(samples, float, order="C"), factors, matrix)


def sums_over_cosines(weights: Floats, size: int) -> Floats:
    """Over k, for each n. Weights that are left out at the end are 0."""
    factors, _, matrix = _tables(size)
    padded = np.zeros((len(weights), size))
    padded[:, : weights.shape[1]] = weights
    return _backward(padded, factors, matrix)


@lru_cache(maxsize=32)
def _tables(size: int) -> tuple[Floats, Floats, Floats]:
    """The factors that halve a size to h, from index h on; and the last matrix, both ways round."""
    factors = np.zeros(size)
    while size > _LARGEST_MATRIX and size % 2 == 0:
        factors[size // 2 : size] = 0.5 / np.cos(np.pi * (np.arange(size // 2) + 0.5) / size)
        size //= 2
    matrix = np.cos(np.pi / size * np.outer(np.arange(size) + 0.5, np.arange(size)))
    return factors, matrix, matrix.T.copy()


@kernel
def _forward(rows: Floats, factors: Floats, matrix: Floats) -> Floats:
    """Overwrites the rows."""
    now, spare, size = rows.reshape(-1), np.empty(rows.size), rows.shape[1]
    while size > len(matrix):
        half = size // 2
        for start in range(0, len(now), size):
            whole, sums, differences = now[start:], spare[start:], spare[start + half :]
            for n in range(half):
                near, far = whole[n], whole[np.uint64(size - 1 - n)]
                sums[n], differences[n] = near + far, (near - far) * factors[np.uint64(half + n)]
        now, spare, size = spare, now, half
    now = product(now.reshape(-1, size), matrix).reshape(-1)
    while size < rows.shape[1]:
        for start in range(0, len(now), 2 * size):
            whole, even, odd = spare[start:], now[start:], now[start + size :]
            for k in range(size - 1):
                whole[2 * k], whole[2 * k + 1] = even[k], odd[k] + odd[k + 1]
            whole[2 * size - 2], whole[2 * size - 1] = even[size - 1], odd[size - 1]
        now, spare, size = spare, now, 2 * size
    return now.reshape(rows.shape)


@kernel
def _backward(rows: Floats, factors: Floats, matrix: Floats) -> Floats:
    """The transpose of `_forward`."""
    now, spare, size = rows.reshape(-1), np.empty(rows.size), rows.shape[1]
    while size > len(matrix):
        half = size // 2
        for start in range(0, len(now), size):
            whole, even, odd = now[start:], spare[start:], spare[start + half :]
            even[0], odd[0] = whole[0], whole[1]
            for k in range(half - 1):
                even[k + 1], odd[k + 1] = whole[2 * k + 2], whole[2 * k + 1] + whole[2 * k + 3]
        now, spare, size = spare, now, half
    now = product(now.reshape(-1, size), matrix).reshape(-1)
    while size < rows.shape[1]:
        for start in range(0, len(now), 2 * size):
            whole, sums, differences = spare[start:], now[start:], now[start + size :]
            for n in range(size):
                difference = differences[n] * factors[np.uint64(size + n)]
                whole[n], whole[np.uint64(2 * size - 1 - n)] = sums[n] + difference, sums[n] - difference
        now, spare, size = spare, now, 2 * size
    return now.reshape(rows.shape)
