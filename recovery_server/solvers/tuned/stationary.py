"""A stationary signal seen through a sparse matrix.

Its covariance depends only on the lag, and a measurement sums a few samples. So the measurements' covariance takes
some N x M additions, where a product of sensed cosines would take N x M x M.
"""

import numpy as np

from shared.arrays import Floats, Ints
from shared.compiled import kernel
from shared.phi import Phi


def members_of(phi: Phi) -> Ints:
    """Places x M: the samples that each measurement sums. N fills the places that are left over."""
    matrix = phi.dense()[0]
    members = np.full((int(matrix.sum(axis=1).max()), phi.measurements), phi.samples)
    for measurement, row in enumerate(matrix):
        members[: np.count_nonzero(row), measurement] = row.nonzero()[0]
    return members.astype(np.uint32)


@kernel
def sense_covariance(by_lag: Floats, members: Ints, cross: Floats, gram: Floats) -> None:
    """Adds each measurement's covariance with the samples to `cross`, and with the others to the lower half of `gram`.

    `cross` is M x (N + 1) zeros, and its last column stays so.
    """
    samples = np.uint64(len(by_lag))
    both_ways = np.empty(2 * len(by_lag), cross.dtype)
    for lag in range(len(by_lag)):
        both_ways[len(by_lag) + lag] = both_ways[len(by_lag) - lag] = by_lag[lag]
    for row in range(np.uint64(len(gram))):
        for place in range(len(members)):
            if members[place, row] < samples:
                shift = samples - members[place, row]
                for sample in range(samples):
                    cross[row, sample] += both_ways[shift + sample]
        for place in range(len(members)):
            for column in range(row + np.uint64(1)):
                gram[row, column] += cross[row, members[place, column]]


@kernel
def add_lag_sums(total: Floats, matrix: Floats, members: Ints) -> None:
    """Adds the sums of `Phi.T @ matrix @ Phi` along each pair of its diagonals, for a symmetric matrix."""
    samples = np.uint64(len(total))
    both_ways, spread = np.zeros(2 * len(total) + 1, matrix.dtype), np.zeros(len(total) + 1, matrix.dtype)
    for row in range(np.uint64(len(matrix))):
        for sample in range(samples):
            spread[sample] = 0
        for place in range(len(members)):
            spread[members[place, row]] += matrix[row, row] / 2
            for column in range(row):
                spread[members[place, column]] += matrix[row, column]
        for place in range(len(members)):
            if members[place, row] < samples:
                shift = samples - members[place, row]
                for sample in range(samples):
                    both_ways[shift + sample] += spread[sample]
    for lag in range(len(total)):
        total[lag] += 2 * (both_ways[len(total) + lag] + (both_ways[len(total) - lag] if lag else 0))
