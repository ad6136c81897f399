"""The loop that makes an envelope."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from recovery_server.decoding.envelope import BINS, EMPTY, LEVELS
from shared.arrays import Floats, Ints
from shared.compiled import kernel


@kernel
def code_extremes(samples: Floats, edges: Ints, baseline: Floats, scale: Floats) -> tuple[Floats, NDArray[Any]]:
    """Each channel's floor and step in counts, and its bins' minima and maxima in steps."""
    channels = min(samples.shape[1], len(scale))
    ranges, codes, bounds = np.empty((2, channels)), np.empty((2, BINS, channels), np.uint8), np.empty((2, BINS))
    for channel in range(channels):
        floor, top = np.inf, -np.inf
        for part in range(BINS):
            low, high = np.inf, -np.inf
            for value in samples[edges[part] : edges[part + 1], channel]:
                low, high = value if value < low else low, value if value > high else high  # which passes over a NaN
            low, high = (low - baseline[channel]) / scale[channel], (high - baseline[channel]) / scale[channel]
            bounds[0, part], bounds[1, part], floor, top = low, high, min(floor, low), max(top, high)
        step = (top - floor) / LEVELS
        ranges[0, channel], ranges[1, channel] = (floor, step) if floor <= top else (np.nan, np.nan)
        for part in range(BINS):
            low, high = (bounds[0, part] - floor) / max(step, 1e-30), (bounds[1, part] - floor) / max(step, 1e-30)
            # Outwards, so that no peak is lost.
            codes[0, part, channel] = int(min(low, LEVELS)) if low <= high else EMPTY
            codes[1, part, channel] = int(min(np.ceil(high), LEVELS)) if low <= high else EMPTY
    return ranges, codes
