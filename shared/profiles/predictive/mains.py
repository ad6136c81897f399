"""Finds the pitch of mains hum, from how steadily its phase advances between epochs."""

from operator import itemgetter

import numpy as np

from shared.arrays import Ints
from shared.profiles.predictive.fixed import CIRCLE, STEP_BITS, UNIT_BITS
from shared.profiles.predictive.hum import CYCLE, waves

_MAINS_HERTZ = (50, 60)
_MEMORY = 8  # epochs
_STEADY = 1024  # the advance of a pure tone
_START, _STOP = 560, 380  # noise on one channel stays near 200
_DIRECTIONS = CIRCLE[:, :: CIRCLE.shape[1] // CYCLE]


class _Candidate:
    """One nominal frequency. The true one is within half a cycle an epoch of it."""

    def __init__(self, nominal: int, epoch: int, channels: int) -> None:
        self._nominal, self._waves = nominal, waves(nominal, 0, epoch)
        self._latest = np.zeros((2, channels), np.int64)
        self._advance = np.zeros(2, np.int64)
        self._epochs = 0

    def listen(self, slopes: Ints) -> tuple[int, int]:
        """How steady the tone is, and its pitch."""
        now, before = self._waves @ slopes >> UNIT_BITS, self._latest
        along, across = int((now * before).sum()), int(now[0] @ before[1] - now[1] @ before[0])
        # Each epoch has the same say, however loud, so that an artefact is soon forgotten.
        power = int((now**2 + before**2).sum()) + 1
        advance = np.array([2 * _STEADY * along // power, 2 * _STEADY * across // power])
        self._latest, self._epochs = now, min(self._epochs + 1, _MEMORY)
        self._advance += (advance - self._advance) // self._epochs
        agreement = self._advance @ _DIRECTIONS >> UNIT_BITS
        offset = (int(agreement.argmax()) - self._nominal + CYCLE // 2) % CYCLE - CYCLE // 2
        return int(agreement.max()), self._nominal + offset


class MainsFinder:
    def __init__(self, rate: float, epoch: int, channels: int) -> None:
        nominals = (round(CYCLE * epoch * hertz / rate) for hertz in _MAINS_HERTZ)
        # Near 0 and half the rate, an epoch cannot tell the cosine from the sine.
        usable = (nominal for nominal in nominals if 2 * CYCLE <= nominal <= CYCLE * (epoch - 4) // 2)
        self._candidates = [_Candidate(nominal, epoch, channels) for nominal in usable]

    def pitch(self, slopes: Ints, steps: Ints, humming: bool) -> int:
        """The pitch for this epoch's N x L slopes, or 0 where there is no steady hum."""
        wanted = np.clip((slopes << STEP_BITS) // steps, -(1 << 15), 1 << 15)
        heard = (candidate.listen(wanted) for candidate in self._candidates)
        steadiness, pitch = max(heard, key=itemgetter(0), default=(0, 0))
        return pitch if steadiness >= (_STOP if humming else _START) else 0
