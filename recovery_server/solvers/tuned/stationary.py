"""A stationary signal seen through a sparse matrix.

Its covariance depends only on the lag, and a measurement sums a few samples. So the measurements' covariance takes
some N x M additions, where a product of sensed cosines would take N x M x M.
"""

import numpy as np

from shared.arrays import Floats, Ints
from shared.compiled import inlined, kernel
from shared.phi import Phi


def members_of(phi: Phi) -> Ints:
    """Places x M: the samples that each measurement sums. N fills the rest, up to a multiple of four places."""
    matrix = phi.dense()[0]
    members = np.full((-(-int(matrix.sum(axis=1).max()) // 4) * 4, phi.measurements), phi.samples)
    for measurement, row in enumerate(matrix):
        members[: np.count_nonzero(row), measurement] = row.nonzero()[0]
    return members.astype(np.uint32)


@kernel
def sense_covariance(by_lag: Floats, members: Ints, cross: Floats, gram: Floats) -> None:
    """Adds each measurement's covariance with the samples to `cross`, and with the others to the lower half of `gram`.

    `cross` is M x (N + 1) zeros, and its last column stays so.
    """
    samples = np.uint64(len(by_lag))
    both_ways = np.zeros(3 * len(by_lag), cross.dtype)
    for lag in range(len(by_lag)):
        both_ways[len(by_lag) + lag] = both_ways[len(by_lag) - lag] = by_lag[lag]
    for row in range(np.uint64(len(gram))):
        own = cross[row]
        for place in range(0, len(members), 4):
            a, b, c, d = _shifts(members, place, row, samples)
            for at in range(samples):
                own[at] += (both_ways[a + at] + both_ways[b + at]) + (both_ways[c + at] + both_ways[d + at])
        for place in range(0, len(members), 4):
            e, f, g, h = members[place], members[place + 1], members[place + 2], members[place + 3]
            for column in range(row + np.uint64(1)):
                gram[row, column] += (own[e[column]] + own[f[column]]) + (own[g[column]] + own[h[column]])


@inlined
def _shifts(members: Ints, place: int, row: int, samples: np.uint64) -> tuple[np.uint64, ...]:
    """Where four members' lags begin in an array that has lag 0 at N. Those of an empty place begin at 2N."""
    a, b, c, d = members[place, row], members[place + 1, row], members[place + 2, row], members[place + 3, row]
    return _shift(a, samples), _shift(b, samples), _shift(c, samples), _shift(d, samples)


@inlined
def _shift(member: np.uint64, samples: np.uint64) -> np.uint64:
    return samples - member if member < samples else samples + samples


@kernel
def add_lag_sums(total: Floats, matrix: Floats, members: Ints) -> None:
    """Adds the sums of `Phi.T @ matrix @ Phi` along each pair of its diagonals, for a symmetric matrix."""
    samples = np.uint64(len(total))
    both_ways, spread = np.zeros(2 * len(total) + 1, matrix.dtype), np.zeros(len(total) + 1, matrix.dtype)
    for row in range(np.uint64(len(matrix))):
        for sample in range(samples):
            spread[sample] = 0
        for place in range(0, len(members), 4):
            a, b, c, d = members[place], members[place + 1], members[place + 2], members[place + 3]
            for column in range(row + np.uint64(1)):
                value = matrix[row, column] if column < row else matrix[row, row] / matrix.dtype.type(2)
                spread[a[column]] += value
                spread[b[column]] += value
                spread[c[column]] += value
                spread[d[column]] += value
        for place in range(len(members)):
            if members[place, row] < samples:
                shift = samples - members[place, row]
                for sample in range(samples):
                    both_ways[shift + sample] += spread[sample]
    for lag in range(len(total)):
        total[lag] += 2 * (both_ways[len(total) + lag] + (both_ways[len(total) - lag] if lag else 0))
