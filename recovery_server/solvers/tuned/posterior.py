"""One Gaussian posterior for each component. Components of about one level share the inverse of their covariance."""

from typing import NamedTuple

import numpy as np

from recovery_server.solvers.symmetric import invert_shifted
from recovery_server.solvers.truncated import refined
from recovery_server.solvers.tuned.model import Scaled
from shared.arrays import Floats, Ints
from shared.compiled import inlined, kernel
from shared.products import add_product

_MOST_INVERSES = 8
_DOUBT = 0.1


class Posterior(NamedTuple):
    levels: Floats
    groups: Ints  # each component's inverse
    inverses: Floats
    weights: Floats  # each component's inverse times its values
    seen: Floats  # how much of each component the prior explains
    expected: Floats  # and should


@inlined
def _grouped(levels: Floats, ratio: float) -> tuple[Ints, Floats]:
    """Each level's group, and each group's geometric mean."""
    top = bottom = levels[0]
    for level in levels:
        top, bottom = max(top, level), min(bottom, level)
    width = max(np.log(ratio), np.log(top / bottom) / (_MOST_INVERSES - 1))
    groups, places, count = np.zeros(len(levels), np.int64), np.zeros(_MOST_INVERSES, np.int64), 0
    logs, sizes = np.zeros(_MOST_INVERSES), np.zeros(_MOST_INVERSES)
    for index in range(len(levels)):
        place = min(max(int(np.log(top / levels[index]) / width + 0.5), 0), _MOST_INVERSES - 1)
        if not places[place]:
            places[place] = count = count + 1
        groups[index] = group = places[place] - 1
        logs[group], sizes[group] = logs[group] + np.log(levels[index]), sizes[group] + 1
    for group in range(count):
        logs[group] = np.exp(logs[group] / sizes[group])
    return groups, logs[:count]


@kernel
def posterior_of(gram: Floats, wanted: Floats, ratio: float, rotation: Floats, epoch: Scaled) -> Posterior:
    """Where the cells are coarse, this overwrites the epoch's values with better ones."""
    (groups, shared), (components, size) = _grouped(wanted, ratio), epoch.values.shape
    inverses = np.empty((len(shared), size, size), gram.dtype)
    for group in range(len(shared)):
        invert_shifted(inverses[group], gram, shared[group])
    rotated, weights = _solved(inverses, groups, rotation, epoch.values)
    if epoch.coarse:
        by_channel, precision = np.zeros((components, size), gram.dtype), np.zeros((components, size), gram.dtype)
        for row in range(components):
            for channel in range(components):
                share = rotation[row, channel]
                for column in range(size):
                    by_channel[channel, column] += share * weights[row, column]
                    precision[channel, column] += share * share * inverses[groups[row], column, column]
        better = refined(epoch.values, by_channel, precision, epoch.lower, epoch.upper, _DOUBT)
        for row in range(components):
            for column in range(size):
                epoch.values[row, column] = better[row, column]
        rotated, weights = _solved(inverses, groups, rotation, better)
    levels, seen, expected = np.empty(components), np.zeros(components), np.zeros(components)
    for row in range(components):
        for column in range(size):
            seen[row] += weights[row, column] * (rotated[row, column] - weights[row, column])
            expected[row] += 1 - inverses[groups[row], column, column]
        levels[row], seen[row], expected[row] = shared[groups[row]], max(seen[row], 1e-9), max(expected[row], 1e-9)
    return Posterior(levels, groups, inverses, weights, seen, expected)


@kernel
def _solved(inverses: Floats, groups: Ints, rotation: Floats, values: Floats) -> tuple[Floats, Floats]:
    rotated, weights = np.zeros(values.shape, values.dtype), np.zeros(values.shape, values.dtype)
    add_product(rotated, rotation, values, False)
    for row in range(len(values)):
        add_product(weights[row : row + 1], rotated[row : row + 1], inverses[groups[row]], False)
    return rotated, weights
