"""What the two halves of the solver pass to each other.

Inside this package arrays are channels x values, in single precision, and each channel is in units of its own RMS.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]


class Belief(NamedTuple):
    """The signal is `mean` plus white noise."""

    mean: Singles  # L x N
    variance: Singles  # L x 1


def row_mean(values: Singles) -> Singles:
    """L x 1."""
    sums: Singles = values.sum(axis=1, keepdims=True)
    return sums / np.float32(values.shape[1])
