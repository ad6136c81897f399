"""Predicts an ECG from the average of its beats since the last key.

The template holds slopes, so that baseline wander leaves no step at its ends.
"""

from collections.abc import Iterator

import numpy as np

from shared.arrays import Ints
from shared.profiles.predictive.fixed import MAX_VALUE, rounded

PHASES = 8  # a beat is placed to an eighth of a sample
MEMORY = 12  # beats
_TAP_BITS = 10
# Catmull-Rom weights of four samples, for a point `p` eighths after the second.
_TAPS = [
    (-(p**3) + 16 * p**2 - 64 * p, 3 * p**3 - 40 * p**2 + 1024, -3 * p**3 + 32 * p**2 + 64 * p, p**3 - 8 * p**2)
    for p in range(PHASES)
]


def resample(rows: Ints, start: int, count: int) -> Ints:
    """`count` rows a sample apart from `start` eighths on, with zeros outside `rows`."""
    first, phase = start // PHASES - 1, start % PHASES
    padded = np.zeros((count + 3, rows.shape[1]), np.int64)
    low, high = max(first, 0), min(first + count + 3, len(rows))
    if low < high:
        padded[low - first : high - first] = rows[low:high]
    return rounded(sum(weight * padded[tap : tap + count] for tap, weight in enumerate(_TAPS[phase])), _TAP_BITS)


class Template:
    """A beat's place is where the template's `peak` row falls, in eighths of a sample from the epoch's start."""

    def __init__(self, length: int, epoch: int, channels: int) -> None:
        self.slopes = np.zeros((length, channels), np.int64)
        self.peak = 3 * length // 8
        self.places: list[int] = []  # of the beats that reach into this epoch
        self.seen = np.zeros(length, np.int64)  # how many beats each row has averaged
        self._epoch = epoch

    def predict(self) -> Ints:
        """The N x L slopes of this epoch's beats."""
        total = np.zeros((self._epoch, self.slopes.shape[1]), np.int64)
        for place in self.places:
            total += resample(self.slopes, PHASES * self.peak - place, self._epoch)
        return total

    def learn(self, surprise: Ints) -> None:
        """Take in the N x L slopes that were not predicted, and move on to the next epoch."""
        length = len(self.slopes)
        for place in self.places:
            start = place - PHASES * self.peak
            rows = slice(max(-(start // PHASES), 0), max(self._epoch - start // PHASES, 0))
            self.seen[rows] = np.minimum(self.seen[rows] + 1, MEMORY)
            seen = self.seen[rows, None] + BIAS
            self.slopes[rows] += (resample(surprise, start, length)[rows] + seen // 2) // seen
            np.clip(self.slopes, -MAX_VALUE, MAX_VALUE, out=self.slopes)
        moved = (place - PHASES * self._epoch for place in self.places)
        self.places = [place for place in moved if place // PHASES - self.peak + length > 0]


BIAS = 0


def find_beats(template: Template, slopes: Ints, steps: Ints, most: int) -> list[int]:
    """The places of new beats, given the epoch's N x L slopes and each channel's step."""
    length, epoch = len(template.slopes), len(slopes)
    reach, apart = length // 12, length // 3

    def scaled(values: Ints) -> Ints:
        return np.clip((values << 3) // steps, -(1 << 15), 1 << 15)

    wanted = scaled(slopes - template.predict())
    core = scaled(template.slopes[template.peak - reach : template.peak + reach + 1])
    if not template.seen[template.peak]:
        energy = (wanted**2).sum(axis=1)
        best = int(energy.argmax())
        return [PHASES * best] if not template.places and energy[best] * epoch > PROM * energy.sum() else []
    padded = np.pad(wanted, ((reach, 2 * reach), (0, 0)))
    inside = np.pad(np.ones(epoch, np.int64), (reach, 2 * reach))
    windows = np.lib.stride_tricks.sliding_window_view(padded, len(core), axis=0)
    gains = 2 * np.einsum("ncw,wc->n", windows, core) - np.correlate(inside, (core**2).sum(axis=1))
    for place in template.places:
        gains[: max(place // PHASES + apart, 0)] = 0
    found: list[int] = []
    while len(found) < most and gains[best := int(gains.argmax())] * MINGAIN > (core**2).sum():
        gains[max(best - apart, 0) : best + apart] = 0
        near = range(max(PHASES * best - 5, 0), PHASES * best + 6)
        found.append(min(near, key=lambda place: ((wanted - resample(core, PHASES * reach - place, epoch)) ** 2).sum()))
    return sorted(found)


PROM = 12
MINGAIN = 16
