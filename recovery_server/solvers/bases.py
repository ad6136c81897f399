"""Orthonormal dictionaries in which a signal is recovered."""

import re

import numpy as np

from shared.arrays import Floats
from shared.errors import InputError

BASIS_PATTERN = r"^(time|dct|db([1-9]|1[0-9]|20))$"
_COARSEST_SCALE = 8  # a wavelet transform stops at about this many approximation coefficients


def basis_matrix(name: str, samples: int) -> Floats:
    """N x N with one atom a column, slowest first."""
    if not re.fullmatch(BASIS_PATTERN, name):
        raise InputError(f"there is no basis {name!r:.40}; choose time, dct or a Daubechies wavelet from db1 to db20")
    if name == "time":
        return np.eye(samples)
    return _cosines(samples) if name == "dct" else _wavelets(name, samples)


def _cosines(samples: int) -> Floats:
    bins = np.arange(samples)
    atoms: Floats = np.cos(np.outer(bins + 0.5, bins * np.pi / samples)) * np.sqrt((2 - (bins == 0)) / samples)
    return atoms


def _wavelets(name: str, samples: int) -> Floats:
    import pywt

    coarse, finer = np.eye(samples), []
    while len(coarse) >= 2 * _COARSEST_SCALE:
        # A periodic transform is orthonormal only on an even length, so an odd last value passes through.
        paired, odd = np.split(coarse, [len(coarse) // 2 * 2])
        coarse, detail = pywt.dwt(paired, name, mode="periodization", axis=0)
        finer += [odd, detail]
    return np.concatenate([coarse, *reversed(finer)]).T
