"""Pacing without drift: every deadline is measured from the start, so lateness never adds up."""

import time
from collections.abc import Callable


class EpochClock:
    def __init__(self, rate: float, speed: float, now: Callable[[], float] = time.monotonic) -> None:
        """`speed` is a multiple of real time; 0 means no waiting."""
        self._seconds_per_sample = 1 / (rate * speed) if speed else 0.0
        self._now = now
        self._start = now()

    def seconds_until(self, samples: int) -> float:
        """How long until a device would have taken this many samples."""
        return max(0.0, self._start + samples * self._seconds_per_sample - self._now())
