"""Sums and medians of one channel's samples, for the kernels of the live analyses."""

import numpy as np

from shared.arrays import Complexes, Floats
from shared.compiled import kernel, summing_kernel


@summing_kernel
def mean(values: Floats) -> float:
    total = 0.0
    for index in range(len(values)):
        total += values[index]
    return total / len(values)


@summing_kernel
def moments(values: Floats, centre: float) -> tuple[float, float, float]:
    """The sums of the second, third and fourth powers of the distances from `centre`."""
    second = third = fourth = 0.0
    for index in range(len(values)):
        distance = values[index] - centre
        square = distance * distance
        second, third, fourth = second + square, third + square * distance, fourth + square * square
    return second, third, fourth


@kernel
def two_levelled(values: Floats, centre: float, limit: float) -> bool:
    """Whether kurtosis less squared skewness is below `limit`: it is 1 for any two levels, and 1.5 for a sine wave."""
    second, third, fourth = moments(values, centre)
    return len(values) * (fourth * second - third**2) < limit * second**3


@summing_kernel
def weighted_power(spectrum: Complexes, weights: Floats) -> Floats:
    """Channels x bands, from channels x complex bins and bands x bins."""
    power, bins = np.empty((len(spectrum), len(weights))), np.empty(spectrum.shape[1])
    for channel in range(len(spectrum)):
        _square(bins, spectrum[channel])
        for band in range(len(weights)):
            total = 0.0
            for k in range(len(bins)):
                total += weights[band, k] * bins[k]
            power[channel, band] = total
    return power


@kernel
def _square(bins: Floats, spectrum: Complexes) -> None:
    for k in range(len(bins)):
        bins[k] = spectrum[k].real * spectrum[k].real + spectrum[k].imag * spectrum[k].imag


@kernel
def tapered(samples: Floats, taper: Floats) -> Floats:
    """Channels x samples, each less its mean."""
    rows = np.empty((samples.shape[1], len(samples)))
    for channel in range(len(rows)):
        for index in range(len(samples)):
            rows[channel, index] = samples[index, channel]
        centre = mean(rows[channel])
        for index in range(len(samples)):
            rows[channel, index] = (rows[channel, index] - centre) * taper[index]
    return rows


@kernel
def running_medians(rows: Floats, width: int) -> Floats:
    """Along each row, mirrored at its ends, in windows of an odd width."""
    length, reach = rows.shape[1], width // 2
    medians, padded, window = np.empty(rows.shape), np.empty(length + 2 * reach), np.empty((2, width + 2))
    for row in range(len(rows) if length else 0):
        for index in range(len(padded)):
            place = (index - reach) % (2 * length)
            padded[index] = rows[row, min(place, 2 * length - 1 - place)]
        ordered, without = window[0], window[1]
        for index in range(width + 2):
            ordered[index] = without[index] = np.inf if index else -np.inf
        for index in range(len(padded)):
            # Taking one value out of the sorted window and putting one in, with no branch.
            old, new = padded[index - width] if index >= width else np.inf, padded[index]
            for place in range(1, width + 1):
                here, after = ordered[place], ordered[place + 1]
                without[place] = here if here < old else after
            for place in range(1, width + 1):
                ordered[place] = max(without[place - 1], min(without[place], new))
            if index >= width - 1:
                medians[row, index - width + 1] = ordered[reach + 1]
    return medians
