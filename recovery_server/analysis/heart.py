"""Heart rate in windows of 8 s every 2 s, from ECG or PPG. A reading depends on no sample after its window."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

from recovery_server.analysis.signals import as_signal, require_rate
from recovery_server.analysis.windows import SlidingWindows, Window
from shared.arrays import Floats
from shared.errors import InputError

WINDOW_SECONDS, STEP_SECONDS = 8.0, 2.0
_MAX_LEADS = 12
PPG_LAYOUTS = {1: 1, 2: 2, 4: 1, 5: 2}  # channels in all: how many are PPG, ahead of the acceleration axes

HeartKind = Literal["ppg", "ecg"]


class HeartRate(NamedTuple):
    start: float  # seconds
    end: float
    bpm: float
    confidence: float  # 0 to 1


class HeartMonitor:
    """Follows a stream from any point. A window that is flat or mostly missing gives no reading."""

    def __init__(self, kind: str, rate: float, channels: int) -> None:
        self._read: Callable[[Window], tuple[float, float] | None]
        if kind == "ecg":
            from recovery_server.analysis import ecg

            require_rate(rate, ecg.MIN_RATE, "heart rate from ECG")
            self._windows = SlidingWindows(rate, WINDOW_SECONDS, STEP_SECONDS, enough_rate=200)
            self._read = lambda window: ecg.window_rate(window.samples, self._windows.rate)
        elif kind == "ppg":
            from recovery_server.analysis import ppg

            require_rate(rate, ppg.MIN_RATE, "heart rate from PPG")
            if channels not in PPG_LAYOUTS:
                raise InputError(
                    "heart rate needs one or two PPG channels, then three acceleration axes or none, not "
                    f"{channels} channels; choose and order them with --channels, or give --kind ecg"
                )
            self._windows = SlidingWindows(rate, WINDOW_SECONDS, STEP_SECONDS, enough_rate=25)
            self._read = ppg.PulseTracker(self._windows.rate, PPG_LAYOUTS[channels]).update
        else:
            raise InputError(f"heart rate comes from ppg or ecg, not {kind!r:.40}; say which with --kind")

    def push(self, start: int, samples: Floats) -> Iterator[HeartRate]:
        """The readings that these samples x channels complete. `start` is the index of the first in the stream."""
        for window in self._windows.push(start, samples[:, :_MAX_LEADS]):
            if reading := self._read(window):
                yield HeartRate(window.start, window.end, *reading)


def heart_rate(signal: ArrayLike, rate: float, kind: HeartKind = "ppg") -> list[HeartRate]:
    """From samples x channels: ECG leads, or one or two PPG channels and then three acceleration axes or none."""
    samples = as_signal(signal)
    return list(HeartMonitor(kind, rate, samples.shape[1]).push(0, samples))
