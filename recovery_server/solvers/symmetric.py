"""Kernels for symmetric matrices. Unsigned indices spare a loop Numba's test for negative ones."""

import numpy as np

from shared.arrays import Floats
from shared.compiled import inlined, kernel
from shared.products import add_product

_BLOCK = 8  # pivots at a time


@kernel
def invert_shifted(inverse: Floats, matrix: Floats, level: float) -> None:
    """Sets `inverse` to that of `level * matrix + I`, by Gauss-Jordan sweeps over the lower half of its negative."""
    size, factor = len(matrix), matrix.dtype.type(-level)
    ridge = 1 + (2e-6 if matrix.itemsize == 4 else 1e-14)  # or rounding could leave a huge matrix indefinite
    for row in range(size):
        for column in range(size):
            inverse[row, column] = factor * matrix[row, column]
        inverse[row, row] = ridge * inverse[row, row] - 1
    strip, whitened = np.zeros((_BLOCK, size), matrix.dtype), np.empty((_BLOCK, size), matrix.dtype)
    block, whitener = np.empty((_BLOCK, 2 * _BLOCK)), np.empty((_BLOCK, _BLOCK), matrix.dtype)
    for first in range(0, size, _BLOCK):
        start, count = np.uint64(first), np.uint64(min(_BLOCK, size - first))
        _cut_strip(inverse, strip, block, start, count)
        _whiten(block, whitener, count)
        for row in range(_BLOCK):
            for column in range(size):
                whitened[row, column] = 0
        add_product(whitened, whitener, strip, False)
        add_product(inverse, whitened.T, whitened, True)
    mirror(inverse)


@inlined
def _cut_strip(matrix: Floats, strip: Floats, block: Floats, start: np.uint64, count: np.uint64) -> None:
    """Moves some whole rows to `strip`, and their square on the diagonal to `block`, for which the strip gets I."""
    for row in range(_BLOCK):
        for column in range(_BLOCK):
            block[row, column], block[row, _BLOCK + column] = 0, row == column
    for row in range(count):
        for place in range(start):
            strip[row, place], matrix[start + row, place] = matrix[start + row, place], 0
        for place in range(count):
            block[row, place] = -matrix[start + max(row, place), start + min(row, place)]
            strip[row, start + place] = row == place
    for row in range(count):
        for place in range(count):
            matrix[start + row, start + place] = 0
    for below in range(start + count, np.uint64(len(matrix))):  # a short strip is the last, with nothing below
        for column in range(_BLOCK):
            strip[column, below], matrix[below, start + np.uint64(column)] = matrix[below, start + np.uint64(column)], 0


@inlined
def _whiten(block: Floats, whitener: Floats, count: np.uint64) -> None:
    """The inverse of the Cholesky factor of the left half of `block`, whose right half is I."""
    for pivot in range(_BLOCK):
        sharpness = 1 / max(block[pivot, pivot], 0.5)  # it is at least 1 but for rounding
        for row in range(pivot + 1, _BLOCK):
            share = block[pivot, row] * sharpness
            for column in range(2 * _BLOCK):
                block[row, column] -= share * block[pivot, column]
        scale = np.sqrt(sharpness) * (pivot < count)
        for column in range(_BLOCK):
            whitener[pivot, column] = block[pivot, _BLOCK + column] * scale


@kernel
def mirror(matrix: Floats) -> None:
    """Copies the lower half over the upper."""
    size, band = len(matrix), 8  # rows, which stay in the cache while their columns are read
    whole = np.uint64(size - size % band)
    for start in range(np.uint64(0), whole, np.uint64(band)):
        for row in range(start):
            for place in range(band):
                matrix[row, start + np.uint64(place)] = matrix[start + np.uint64(place), row]
    for column in range(size):
        for above in range(column - column % band if column < whole else 0, column):
            matrix[np.uint64(above), column] = matrix[column, np.uint64(above)]


@kernel
def project(matrix: Floats, along: Floats, across: Floats) -> None:
    """`matrix = H @ matrix @ H.T`, where `H = I - outer(along, across)`."""
    size = len(matrix)
    image, middle = np.zeros((1, size), matrix.dtype), 0.0
    add_product(image, across.reshape(1, size), matrix, False)
    for row in range(size):
        middle += image[0, row] * across[row] / 2
    for row in range(size):
        image[0, row] -= middle * along[row]
    for row in range(size):
        own, its = along[row], image[0, row]
        for column in range(size):
            matrix[row, column] -= own * image[0, column] + its * along[column]
