"""The B-bit uniform quantizer and its gain control, in integer arithmetic."""

import math

import numpy as np

from shared.arrays import Floats, Ints

# A gain byte is a small float: codes below 16 are the step itself, then eight steps an octave.
STEPS: Ints = np.array([code if code < 16 else (8 + code % 8) << code // 8 - 1 for code in range(256)], np.int64)

# The step that loses least on a Gaussian, in 256ths of its RMS. Wider quantizers cover the peak instead.
GAUSSIAN_STEP_256THS = {1: 409, 2: 255, 3: 150, 4: 86}


def choose_gains(sums: Ints, bits: int) -> Ints:
    """A gain byte, never 0, for each column of M x L measurements."""
    peaks = np.abs(sums).max(axis=0)
    if bits not in GAUSSIAN_STEP_256THS:
        covering: Ints = np.searchsorted(STEPS[:-1], (peaks >> bits - 1) + 1)
        return covering
    # Shifting to 16 bits first keeps the sum of squares inside 64.
    shifts = np.array([max(peak.bit_length() - 16, 0) for peak in peaks.tolist()], np.int64)
    squares = ((np.abs(sums) >> shifts) ** 2).sum(axis=0)
    rms_16ths = np.array([math.isqrt(256 * total // len(sums)) for total in squares.tolist()], np.int64) << shifts
    twice_wanted = rms_16ths * GAUSSIAN_STEP_256THS[bits] >> 11
    return np.maximum(np.searchsorted(STEPS[:-1] + STEPS[1:], twice_wanted), 1)


def quantize(sums: Ints, steps: Ints, bits: int) -> Ints:
    """Codes from 0 to 2^bits - 1. The outer two saturate."""
    half = 1 << bits - 1
    codes: Ints = np.clip(sums // steps, -half, half - 1) + half
    return codes


def cells(codes: Ints, steps: Ints, bits: int) -> tuple[Floats, Floats, Floats]:
    """The centre, lower bound and upper bound of the cell of each of M x L codes."""
    from shared.unpacking import cells_of

    found = cells_of(np.ascontiguousarray(codes.T), steps, bits)
    return found[0].T, found[1].T, found[2].T


def offset_units(steps: Ints) -> Ints:
    """Offsets are sent in 32nds of a step: finer would spend bits far below the quantizer's own error."""
    units: Ints = np.maximum(steps >> 5, 1)
    return units


def divide_rounding(values: Ints, divisor: Ints | int) -> Ints:
    rounded: Ints = (values + divisor // 2) // divisor
    return rounded
