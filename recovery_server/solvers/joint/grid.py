"""The transforms and smoothing kernels of one epoch length, which all streams share. Each acts from the right."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from recovery_server.solvers.bases import basis_matrix
from recovery_server.solvers.joint.beliefs import Singles
from shared.arrays import Floats

BAND_STARTS = (0, 1 / 32, 1 / 5, 1 / 2)  # as shares of the Nyquist frequency; more bands overfit
OCTAVES = 6


class Grid:
    def __init__(self, samples: int) -> None:
        self.cosines = basis_matrix("dct", samples).astype(np.float32)  # samples x bins
        self.bands = _slices({int(start * samples) for start in BAND_STARTS}, samples)
        self.fine = _averaging(_closeness(samples, width=1.25, growth=0))
        self.coarse = _averaging(_closeness(samples, width=2, growth=0.15))
        self.near_bins = _without_self(_closeness(samples, width=3, growth=0.3))

        # A second transform inside each octave turns its bins into tiles, each local in both time and frequency.
        octaves = _slices({0} | {samples >> shift for shift in range(1, OCTAVES)}, samples)
        self.octave_sizes = np.array([octave.stop - octave.start for octave in octaves])
        self.octave_mean = _averaging(np.repeat(np.eye(len(octaves)), self.octave_sizes, axis=0))  # bins x octaves
        self.tiles = np.zeros((samples, samples), np.float32)  # its own inverse
        for octave in octaves:
            self.tiles[octave, octave] = _dct4(octave.stop - octave.start)
        self.near_tiles = _without_self(_tile_closeness(self.octave_sizes.tolist()))

    def by_octave(self, values: Singles) -> Singles:
        """Each of L x N values replaced by the mean of its octave."""
        return np.repeat(values @ self.octave_mean, self.octave_sizes, axis=1)


grid_for = lru_cache(maxsize=4)(Grid)


def _slices(starts: set[int], stop: int) -> list[slice]:
    return [slice(*pair) for pair in pairwise([*sorted(starts), stop])]


def _dct4(size: int) -> Floats:
    middles = np.arange(size) + 0.5
    atoms: Floats = np.cos(np.outer(middles, middles * np.pi / size)) * np.sqrt(2 / size)
    return atoms


def _closeness(samples: int, width: float, growth: float) -> Floats:
    """A Gaussian kernel over bins that widens with frequency. Bin 0 stands alone, as the sensor removes the mean."""
    bins = np.arange(samples)
    kernel = _bell(np.subtract.outer(bins, bins) / (width + growth * np.minimum.outer(bins, bins)))
    kernel[0, 1:] = kernel[1:, 0] = 0
    return kernel


def _tile_closeness(sizes: list[int]) -> Floats:
    times = np.concatenate([(np.arange(size) + 0.5) / size for size in sizes])
    lengths, octaves = 1 / np.repeat(sizes, sizes), np.repeat(np.arange(len(sizes)), sizes)
    apart = np.subtract.outer(times, times) / np.sqrt(np.add.outer(lengths**2, lengths**2) / 2)
    kernel: Floats = _bell(apart) * 0.5 ** np.abs(np.subtract.outer(octaves, octaves))
    return kernel


def _bell(distance: Floats) -> Floats:
    """Cut off, because subnormal numbers would slow every product."""
    return np.exp(-(np.minimum(distance**2, 16)) / 2) * (distance**2 < 16)


def _averaging(kernel: Floats) -> Singles:
    weights: Singles = (kernel / kernel.sum(axis=0)).astype(np.float32)
    return weights


def _without_self(kernel: Floats) -> Singles:
    """A gain that its own value had a say in would pass that value's noise off as signal."""
    np.fill_diagonal(kernel, 0)
    return kernel.astype(np.float32)
