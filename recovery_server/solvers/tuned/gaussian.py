"""Inference for coefficients with the prior `diag(variances) x B` and white noise of 1.

Rotating the channels to B's eigenvectors (components) and the measurements to the eigenvectors of their covariance
makes the whole covariance diagonal. One decomposition then serves every component, whatever its level.
"""

from typing import NamedTuple, Self

import numpy as np

from recovery_server.solvers.truncated import refined
from recovery_server.solvers.tuned.model import LEAST_LEVEL, Scaled
from shared.arrays import Floats
from shared.compiled import kernel, summing_kernel
from shared.products import dot, product, times_transposed

_LEVEL_STEPS = 2  # total power is mostly a few slow waves, so levels go on from it towards their maximum likelihood
_DOUBT = 0.3


class Prior(NamedTuple):
    """Every stream holds one, and fetching it from memory takes longer than squaring it, so no squares are kept."""

    axes: Floats  # M x M
    powers: Floats  # M, with a mean of 1
    variances: Floats  # K
    sensed: Floats  # M x K, along the axes
    energy: float  # expected of the signal at a level of 1, for each sample
    explained: Floats  # M weights of what each axis explains of that

    @classmethod
    def of(cls, sensed: Floats, variances: Floats) -> Self:
        """Of orthonormal atoms."""
        kind = sensed.dtype
        scaled = sensed * np.sqrt(variances).astype(kind)
        powers, axes = np.linalg.eigh((scaled @ scaled.T).astype(float))
        mean_power = float(powers.mean()) or 1.0
        axes, variances = axes.astype(kind, order="C"), (variances / mean_power).astype(kind)
        along = axes.T @ sensed
        reach = along * variances
        # The first atom is the mean, which the sensor sends apart.
        energy, explained = float(variances[1:].sum()) / len(variances), np.vecdot(reach[:, 1:], reach[:, 1:])
        powers = np.maximum(powers / mean_power, 1e-12).astype(kind)
        return cls(axes, powers, variances, along, energy, explained / len(variances))


class Fit(NamedTuple):
    """One epoch under a prior. Its matrices have a row for each component."""

    rotation: Floats
    rotated: Floats  # the values, along the prior's axes
    levels: Floats
    precision: Floats  # of those values


@kernel
def project(prior: Prior, values: Floats) -> tuple[Floats, Floats]:
    """The values along the axes, and the same partly whitened, so that B reflects more than the slowest waves."""
    projected = product(values, prior.axes)
    whitened, power = np.empty_like(projected), dot(projected.reshape(-1), projected.reshape(-1)) / projected.size
    weights = np.empty_like(prior.powers)
    for axis in range(len(weights)):
        fourth_root = np.sqrt(np.sqrt(prior.powers[axis] * power + 1))
        weights[axis] = 1 / (fourth_root * np.sqrt(fourth_root))
    for row in range(len(projected)):
        for axis in range(len(weights)):
            whitened[row, axis] = projected[row, axis] * weights[axis]
    return projected, whitened


@kernel
def fit_of(prior: Prior, projected: Floats, rotation: Floats) -> Fit:
    rotated = product(rotation, projected)
    levels, precision = np.empty(len(rotated), rotated.dtype), np.empty_like(rotated)
    for row in range(len(rotated)):
        levels[row] = _level(rotated[row], prior.powers)
        for axis in range(len(prior.powers)):
            precision[row, axis] = 1 / (prior.powers[axis] * levels[row] + 1)
    return Fit(rotation, rotated, levels, precision)


@summing_kernel
def _level(rotated: Floats, powers: Floats) -> float:
    level = max(dot(rotated, rotated) / len(powers) - 1, 10 * LEAST_LEVEL)
    for _ in range(_LEVEL_STEPS):
        seen = expected = 0.0
        for axis in range(len(powers)):
            precision = 1 / (powers[axis] * level + 1)
            seen += powers[axis] * (rotated[axis] * precision) * (rotated[axis] * precision)
            expected += powers[axis] * precision
        level = max(level * seen / expected, LEAST_LEVEL)
    return level


@kernel
def times(one: Floats, other: Floats) -> Floats:
    """Entry by entry. Numba takes seconds to compile NumPy's own."""
    result = np.empty_like(one)
    for row in range(len(one)):
        for column in range(one.shape[1]):
            result[row, column] = one[row, column] * other[row, column]
    return result


@kernel
def scores_of(prior: Prior, fit: Fit) -> tuple[Floats, Floats]:
    """The coefficients' posterior means over their prior variances, and what the prior expects of their squares."""
    scores = product(times(fit.rotated, fit.precision), prior.sensed)
    return scores, product(fit.precision, times(prior.sensed, prior.sensed))


@kernel
def dequantize(prior: Prior, fit: Fit, back: Floats, epoch: Scaled) -> Fit:
    """Moves the values to where their cells and all the other values together put them."""
    weights = times_transposed(product(back, times(fit.rotated, fit.precision)), prior.axes)
    diagonal = times_transposed(product(times(back, back), fit.precision), times(prior.axes, prior.axes))
    values = refined(epoch.values, weights, diagonal, epoch.lower, epoch.upper, _DOUBT)
    return Fit(fit.rotation, product(product(fit.rotation, values), prior.axes), fit.levels, fit.precision)


@kernel
def uncertainty(prior: Prior, fit: Fit) -> Floats:
    """The posterior variance of each channel's samples."""
    variances = np.zeros(len(fit.levels))
    for row, level in enumerate(fit.levels):
        left = max(level * (prior.energy - level * dot(fit.precision[row], prior.explained)), 0.0)
        for channel in range(len(variances)):
            variances[channel] += left * fit.rotation[row, channel] * fit.rotation[row, channel]
    return variances


@kernel
def mean_under(prior: Prior, fit: Fit, variances: Floats) -> Floats:
    """The posterior mean for other variances, by one preconditioned gradient step and a correction."""
    direction = times(fit.rotated, fit.precision)
    mean = times(product(direction, prior.sensed), variances)
    image = times_transposed(mean, prior.sensed)
    for row in range(len(mean)):
        curvature = dot(direction[row], image[row]) + dot(direction[row], direction[row])
        length = mean.dtype.type(dot(direction[row], fit.rotated[row]) / (curvature + 1e-30))
        for axis in range(image.shape[1]):
            left = fit.rotated[row, axis] - length * (image[row, axis] + direction[row, axis])
            image[row, axis] = left * fit.precision[row, axis] * fit.levels[row]
        for k in range(mean.shape[1]):
            mean[row, k] *= length
    correction = product(image, prior.sensed)
    for row in range(len(mean)):
        for k in range(mean.shape[1]):
            mean[row, k] += prior.variances[k] * correction[row, k]
    return mean
