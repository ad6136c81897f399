"""The loops that turn a payload's bits into cells. Only decoders import this, so a sensor needs no Numba."""

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats, Ints
from shared.compiled import kernel


@kernel
def unpack_bits(packed: NDArray[np.uint8], count: int, width: int) -> Ints:
    """Values of up to 56 bits, most significant first. Bytes that are missing count as 0."""
    values, held, length, place = np.empty(count, np.int64), 0, 0, 0
    for index in range(count):
        while length < width:
            held, length, place = held << 8 | (packed[place] if place < len(packed) else 0), length + 8, place + 1
        length -= width
        values[index] = held >> length & (1 << width) - 1
    return values


@kernel
def cells_of(codes: Ints, steps: Ints, bits: int) -> Floats:
    """Centres, lower bounds and upper bounds of L x M codes."""
    if len(steps) != len(codes):
        raise ValueError("each row of codes needs a step")
    cells = np.empty((3, len(codes), codes.shape[1]))
    for channel in range(len(codes)):
        step = steps[channel]
        for index in range(codes.shape[1]):
            code = codes[channel, index]
            # Measurements are integers, so a cell reaches half a count past its first and last member.
            lower = (code - (1 << bits - 1)) * step - 0.5
            cells[0, channel, index] = lower + step / 2
            cells[1, channel, index] = -np.inf if code == 0 else lower
            cells[2, channel, index] = np.inf if code == (1 << bits) - 1 else lower + step
    return cells
