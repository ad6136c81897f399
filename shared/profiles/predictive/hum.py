"""Predicts mains hum as one tone, whose size and phase each channel learns from its reconstruction.

Like the heartbeat template it works on slopes, which leave out the baseline.
"""

import numpy as np

from shared.arrays import Ints
from shared.profiles.predictive.fixed import CIRCLE, MAX_VALUE, UNIT_BITS, rounded

CYCLE = 64  # a pitch is in 64ths of a cycle an epoch
_TURN = CIRCLE.shape[1]
_MEMORY = 3  # epochs
_MAX_SURPRISE = 1 << 35  # keeps an epoch's sums within 64 bits


def waves(pitch: int, phase: int, epoch: int) -> Ints:
    """The 2 x N cosine and sine of a tone that starts at `phase`."""
    return CIRCLE[:, (phase + pitch * (_TURN // CYCLE) * np.arange(epoch) // epoch) % _TURN]


class Hum:
    def __init__(self, epoch: int, channels: int) -> None:
        self.pitch = 0  # 0 for no hum
        self.sizes = np.zeros((2, channels), np.int64)  # of the cosine and the sine
        self._epoch, self._phase, self._heard = epoch, 0, 0

    def tune(self, pitch: int) -> None:
        """A small change follows the same tone. A larger one starts afresh."""
        if abs(pitch - self.pitch) > CYCLE // 2 or not pitch:
            self.sizes[:], self._heard = 0, 0
        self.pitch = pitch

    def predict(self) -> Ints:
        """The N x L slopes of this epoch's hum."""
        return rounded(waves(self.pitch, self._phase, self._epoch).T @ self.sizes, UNIT_BITS)

    def learn(self, surprise: Ints) -> None:
        """Take in the N x L slopes that were not predicted, and move on to the next epoch."""
        self._heard = min(self._heard + 1, _MEMORY)
        total = waves(self.pitch, self._phase, self._epoch) @ surprise.clip(-_MAX_SURPRISE, _MAX_SURPRISE)
        weight = self._heard * self._epoch << UNIT_BITS - 1
        self.sizes = np.clip(self.sizes + (total + weight // 2) // weight, -MAX_VALUE, MAX_VALUE)
        self._phase = (self._phase + self.pitch * (_TURN // CYCLE)) % _TURN
