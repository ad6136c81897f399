"""An LSL inlet whose timestamps are on this computer's clock, and whose pulls never wait long."""

import time
from typing import Any

_BUFFER_SECONDS = 360  # that liblsl keeps while nobody pulls
_PULL_SAMPLES = 4096


class CorrectedInlet:
    """liblsl's own clock correction would block a pull for seconds after each reconnection."""

    def __init__(self, pylsl: Any, stream: Any, timeout: float) -> None:
        self._timeout_error = pylsl.util.TimeoutError
        self.inlet = pylsl.StreamInlet(stream, _BUFFER_SECONDS)
        self.inlet.open_stream(timeout)
        self._held: tuple[list[Any], list[float]] = ([], [])

    def pull(self, timeout: float) -> tuple[list[Any], list[float]]:
        """Samples and their timestamps. While the other clock is being measured, there are none."""
        began = time.monotonic()
        if not self._held[1]:
            self._held = self.inlet.pull_chunk(timeout, _PULL_SAMPLES)
        try:
            offset = self.inlet.time_correction(max(began + timeout - time.monotonic(), 0.0))
        except self._timeout_error:
            return [], []
        (samples, stamps), self._held = self._held, ([], [])
        return samples, [stamp + offset for stamp in stamps]
