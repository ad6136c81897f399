"""From a payload to counts. The server does what the sensor could not: later channels correct the earlier ones."""

from typing import NamedTuple

import numpy as np

from shared.arrays import Floats, Ints
from shared.compiled import kernel
from shared.cosines import sums_over_cosines
from shared.profiles.lean.coder import Coder
from shared.profiles.lean.coefficients import band_of
from shared.profiles.lean.epoch import Coded
from shared.profiles.lean.layout import FLAT, TAPS, Layout
from shared.profiles.lean.payload import Plan, Stream

_MOST_EXPECTED = 511
_MAGNITUDES = (2 ** (np.arange(_MOST_EXPECTED + 1) / 64) - 1) / 2
# By a pair's expected weight, in squared steps: the variance of what prediction leaves, and the error of a value of 0.
_RESIDUAL_VARIANCES = 0.05 + 0.45 * _MAGNITUDES + 1.5 * _MAGNITUDES**2
_ZERO_ERRORS = 0.14 * np.minimum(0.5 + np.arange(_MOST_EXPECTED + 1) / 32, 1)
_OTHER_ERROR = 0.085
# For the error that an epoch states, fitted to real EEG, ECG and PPG. A value also stands for the zeros around it.
_STATED_ERROR, _STATED_ZERO_ERROR = 0.16, 0.092


class Decoded(NamedTuple):
    """In counts. Steps and errors are 0 for an exact channel."""

    samples: Floats  # padded x L
    steps: Floats
    errors: Floats  # the likely RMS error


class Decoder:
    def __init__(self, layout: Layout) -> None:
        self._stream = Stream(layout)

    def decode(self, payload: bytes, key: bool) -> Decoded:
        stream, layout, coder = self._stream, self._stream.layout, Coder.reader(payload)
        coded = stream.code(coder, key, Plan.blank(layout.channels))
        coder.check_end()
        steps = np.where(coded.steps == FLAT, 0.0, 2 ** (coded.steps / 8 - 2))
        # A bound is on the coefficients as the sensor has them.
        weights = np.zeros_like(stream.memory.weights) if layout.bounded else stream.memory.weights
        rows, squares = _refined(layout, coded, steps, weights, stream.orders)
        start = 0
        for order in stream.orders.tolist():
            block = rows[:, start : start + (1 << order)]
            block[:] = sums_over_cosines(block, 1 << order)
            start += 1 << order
        squares *= (min(layout.channels, 8) / 2) ** 0.2  # as measured: more channels leave more in their zeros
        decoded = Decoded(rows.T + stream.centres, steps.max(axis=1), np.sqrt(squares / layout.padded))
        for index, (drop, distances) in stream.verbatim.items():
            decoded.samples[:, index] += distances
            if drop:
                decoded.steps[index], decoded.errors[index] = 2**drop, 2**drop / np.sqrt(12)
        stream.move_centres(coded)
        return decoded


@kernel
def _refined(layout: Layout, coded: Coded, steps: Floats, weights: Ints, orders: Ints) -> tuple[Floats, Floats]:
    """The weights of the cosines in counts, and the sum of each channel's likely squared errors.

    A channel was predicted from coefficients with errors, so what its prediction missed points to those errors.
    """
    rows, errors = np.zeros((layout.channels, layout.padded)), np.zeros(layout.channels)
    bands, start, finer = np.empty(layout.padded, np.uint8), 0, 2 ** (-layout.finer / 8)
    for order in orders:
        for place in range(1 << order):
            bands[start + place] = band_of(layout, order, place)
        start += 1 << order
    for channel in range(layout.channels - 1, -1, -1):  # a channel at a time, along memory
        start = 0
        for block, order in enumerate(orders):
            norm = np.sqrt(2 / (1 << order))
            for k in range(start, start + (1 << order)):
                value, expected = coded.values[channel, k], min(coded.expected[channel, k], _MOST_EXPECTED)
                step = (finer if bands[k] == 1 else 1.0) * steps[channel, block]
                errors[channel] += (_STATED_ERROR if value else _STATED_ZERO_ERROR * min(expected, 16) / 16) * step**2
                miss = value + rows[channel, k]
                if miss != 0:
                    surprise = miss / (_RESIDUAL_VARIANCES[expected] + 0.15 * miss * miss) / 8192
                    for earlier in range(max(channel - TAPS, 0), channel):
                        if_zero = _ZERO_ERRORS[min(coded.expected[earlier, k], _MOST_EXPECTED)]
                        variance = _OTHER_ERROR if coded.values[earlier, k] else if_zero
                        rows[earlier, k] += weights[channel, bands[k], earlier % TAPS] * variance * surprise
                in_steps = coded.decoded[channel, k] / 16 + max(-0.5, min(rows[channel, k], 0.5))
                rows[channel, k] = in_steps * step * norm
            rows[channel, start] *= np.sqrt(0.5)
            start += 1 << order
    return rows, errors
