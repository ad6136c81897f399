"""The prior of a stationary signal plus bumps: its measurements' covariance, and what a posterior says of it."""

from typing import NamedTuple

import numpy as np

from recovery_server.solvers.symmetric import mirror, project
from recovery_server.solvers.tuned.posterior import Posterior
from recovery_server.solvers.tuned.stationary import add_lag_sums, members_of, sense_covariance
from shared.arrays import Floats, Ints
from shared.compiled import kernel
from shared.phi import Phi
from shared.products import add_product, dot

_PROBES = 32  # samples of an epoch, about, at which the uncertainty is worked out


class Sensed(NamedTuple):
    """One matrix, after the sensor has taken out the epoch's mean."""

    members: Ints  # as `members_of` gives them
    shares: Floats  # of that mean in each measurement; they sum to 1
    bumps: Floats  # K x N, centred
    sensed: Floats  # K x M
    strengths: Floats  # the squared norms of those


def sense(phi: Phi, bumps: Floats, precision: type) -> Sensed:
    matrix, bumps = phi.dense()[0], bumps - bumps.mean(axis=1, keepdims=True)
    sensed, shares = bumps @ matrix.T, matrix.sum(axis=1) / matrix.sum()
    strengths = np.vecdot(sensed, sensed)
    shares, bumps, sensed = (each.astype(precision, order="C") for each in (shares, bumps, sensed))
    return Sensed(members_of(phi), shares, bumps, sensed, strengths)


@kernel
def covariances(sensing: Sensed, by_lag: Floats, bumps: Floats) -> tuple[Floats, Floats]:
    """Of the measurements at a level of 1: with the stationary part's samples before centring, and with each other."""
    size, kind = len(sensing.shares), sensing.shares.dtype
    cross, gram = np.zeros((size, len(by_lag) + 1), kind), np.zeros((size, size), kind)
    sense_covariance(by_lag, sensing.members, cross, gram)
    scaled = _scaled(sensing.sensed, bumps)
    add_product(gram, scaled.T, scaled, True)
    mirror(gram)
    project(gram, sensing.shares, np.ones(size, kind))
    return cross, gram


@kernel
def _scaled(rows: Floats, variances: Floats) -> Floats:
    """The rows whose variance is not 0, each times its deviation."""
    scaled, count = np.empty(rows.shape, rows.dtype), 0
    for bump in range(len(rows)):
        if variances[bump] > 0:
            deviation = rows.dtype.type(np.sqrt(variances[bump]))
            for column in range(rows.shape[1]):
                scaled[count, column] = deviation * rows[bump, column]
            count += 1
    return scaled[:count]


@kernel
def _pulls(sensing: Sensed, posterior: Posterior) -> Floats:
    """Each component's weights as the matrix sees them before centring, times the root of its level."""
    pulls = _scaled(posterior.weights, posterior.levels)
    for row in range(len(pulls)):
        shift = dot(pulls[row], sensing.shares)
        for column in range(pulls.shape[1]):
            pulls[row, column] -= shift
    return pulls


@kernel
def evidence_of(sensing: Sensed, posterior: Posterior, bumps: Floats) -> tuple[Floats, Floats]:
    """By lag and by bump, as two rows: the components' squared scores, and what the prior expects of them."""
    pulls, samples = _pulls(sensing, posterior), sensing.bumps.shape[1]
    size, kind = pulls.shape[1], pulls.dtype
    pooled, levels, seen, expected = np.zeros((size, size), kind), np.zeros(len(posterior.inverses), kind), 0.0, 0.0
    for row in range(len(pulls)):
        levels[posterior.groups[row]] += posterior.levels[row]
        seen, expected = seen + posterior.seen[row], expected + posterior.expected[row]
    for group, level in enumerate(levels):
        for row in range(size):
            for column in range(size):
                pooled[row, column] += level * posterior.inverses[group, row, column]
    kept = _scaled(sensing.sensed, bumps)
    images, by_lag, by_bump = np.zeros(kept.shape, kind), np.zeros((2, samples)), np.zeros((2, len(bumps)))
    add_product(images, kept, pooled, False)
    count = 0
    for bump in range(len(bumps)):
        if bumps[bump] > 0:
            for row in range(len(pulls)):
                by_bump[0, bump] += dot(kept[count], pulls[row]) ** 2 * (expected / seen)
            by_bump[1, bump], count = max(dot(kept[count], images[count]), 0), count + 1
    project(pooled, np.ones(size, kind), sensing.shares)
    add_lag_sums(by_lag[1], pooled, sensing.members)
    for row in range(len(pulls)):
        scores = np.zeros(samples + 1, kind)
        for place in range(len(sensing.members)):
            for column in range(size):
                scores[sensing.members[place, column]] += pulls[row, column]
        for lag in range(samples):
            by_lag[0, lag] += dot(scores[: samples - lag], scores[lag:samples]) * (2 if lag else 1) * (expected / seen)
    return by_lag, by_bump


@kernel
def mean_of(sensing: Sensed, posterior: Posterior, rotation: Floats, bumps: Floats, cross: Floats) -> Floats:
    """Channels x N samples."""
    pulls, kind, (channels, samples) = _pulls(sensing, posterior), cross.dtype, (len(rotation), cross.shape[1] - 1)
    by_channel, heights = np.zeros(pulls.shape, kind), np.zeros((channels, len(bumps)), kind)
    add_product(by_channel, _scaled(rotation, posterior.levels).T, pulls, False)
    smooth, signal = np.zeros((channels, samples + 1), kind), np.zeros((channels, samples), kind)
    add_product(smooth, by_channel, cross, False)
    for row in range(channels):
        for bump in range(len(bumps)):
            if bumps[bump] > 0:
                heights[row, bump] = bumps[bump] * dot(by_channel[row], sensing.sensed[bump])
        middle = 0.0
        for sample in range(samples):
            middle += smooth[row, sample] / samples
        for sample in range(samples):
            signal[row, sample] = smooth[row, sample] - middle
    add_product(signal, heights, sensing.bumps, False)
    return signal


@kernel
def variances_of(sensing: Sensed, posterior: Posterior, by_lag: Floats, bumps: Floats, cross: Floats) -> Floats:
    """Of each component's samples under the posterior."""
    (size, kind), samples = (len(cross), cross.dtype), len(by_lag)
    stride = samples // _PROBES | 1
    first, count = stride // 2, len(range(stride // 2, samples, stride))
    running, middle = np.zeros(samples + 1), 0.0
    for lag in range(samples):
        running[lag + 1] = running[lag] + by_lag[lag]
        middle += by_lag[lag] * (samples - lag) * (2 if lag else 1) / samples**2
    reach, heights, ones = (
        np.empty((count, size), kind),
        np.empty((count, len(bumps)), kind),
        np.ones(samples + 1, kind),
    )
    for row in range(size):
        mean = dot(cross[row], ones) / samples
        for probe in range(count):
            reach[probe, row] = cross[row, first + probe * stride] - mean
    whole = 0.0
    for probe in range(count):
        sample, total = first + probe * stride, dot(reach[probe], ones[:size])
        whole += by_lag[0] + middle - 2 * (running[sample + 1] + running[samples - sample] - by_lag[0]) / samples
        for row in range(size):
            reach[probe, row] -= total * sensing.shares[row]
        for bump in range(len(bumps)):
            heights[probe, bump] = bumps[bump] * sensing.bumps[bump, sample]
            whole += heights[probe, bump] * sensing.bumps[bump, sample]
    add_product(reach, heights, sensing.sensed, False)
    overlaps, variances = np.zeros((size, size), kind), np.empty(len(posterior.levels))
    add_product(overlaps, reach.T, reach, False)
    for row, level in enumerate(posterior.levels):
        explained = dot(overlaps.reshape(-1), posterior.inverses[posterior.groups[row]].reshape(-1))
        variances[row] = max(level * (whole - level * explained), 0.0) / count
    return variances
