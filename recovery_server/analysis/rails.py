"""EEG that swings between its rails, seen through a codec that has blurred their plateaus.

A codec smears quick swings into what looks like large EEG, but keeps their size. So once a channel has shown two
levels, it is railed for a while wherever it keeps away from the middle between them.
"""

import numpy as np

from recovery_server.analysis.moments import mean, moments, two_levelled
from shared.arrays import Floats
from shared.compiled import kernel

_PARTS = 64  # of a window. Their means keep the rails, and lose most of a codec's error.
_TWO_LEVELS = 1.4  # see `two_levelled`
_FAR = 0.35  # of the way from the middle to a rail, on average; EEG that fits between them keeps nearer
_MEMORY = 8  # windows
# A channel's memory: for how many more windows its two levels and its being stuck count, the middle between the rails,
# and the mean distance from there.
_SHOWN, _STUCK, _MIDDLE, _REACH = range(4)


def no_rails(channels: int) -> Floats:
    return np.zeros((channels, 4))


@kernel
def between_rails(memory: Floats, row: Floats, stuck: bool) -> bool:
    """Takes a channel's windows in order of time. It is `stuck` if it is still or plainly clipped."""
    memory[_SHOWN] -= 1
    memory[_STUCK] = _MEMORY if stuck else memory[_STUCK] - 1
    size = max(len(row) // _PARTS, 1)
    parts = np.zeros(len(row) // size)
    for part in range(len(parts)):
        for index in range(size):
            parts[part] += row[np.uint64(part * size + index)]
        parts[part] *= 1 / size
    centre = mean(parts)
    # What the means keep of a fast rhythm or of hum is an alias, which may well have two levels.
    if two_levelled(parts, centre, _TWO_LEVELS) and (
        2 * moments(parts, centre)[0] / len(parts) > moments(row, mean(row))[0] / len(row)
    ):
        low = high = parts[0]
        for value in parts:
            low, high = min(low, value), max(high, value)
        middle, steps = (low + high) / 2, 0
        for part in range(1, len(parts)):
            steps += (parts[part] > middle) != (parts[part - 1] > middle)
        if steps > 1 or memory[_STUCK] > 0:  # one step alone is a glance, or an electrode that has shifted
            memory[_SHOWN], memory[_MIDDLE], memory[_REACH] = _MEMORY, middle, _mean_distance(parts, middle)
    return bool(memory[_SHOWN] > 0 and _mean_distance(parts, memory[_MIDDLE]) > _FAR * memory[_REACH])


@kernel
def _mean_distance(values: Floats, centre: float) -> float:
    total = 0.0
    for value in values:
        total += abs(value - centre)
    return total / len(values)
