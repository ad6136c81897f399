"""The quality of a stream, and the heart rates that it bears. Live and offline analyses both go through here."""

import math
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from recovery_server.analysis.faults import FaultFinder
from recovery_server.analysis.fidelity import SnrMeter
from recovery_server.analysis.quality import WINDOW_SECONDS, Quality, State, in_a_word
from recovery_server.analysis.rhythm import MAX_LEADS, PPG_LAYOUTS, Motion, Rhythm, heart_reader
from recovery_server.analysis.rhythm import WINDOW_SECONDS as HEART_SECONDS
from recovery_server.analysis.signals import as_signal, require_rate
from recovery_server.analysis.windows import SlidingWindows, Window
from shared import limits
from shared.arrays import Floats
from shared.description import Channel, Kind
from shared.errors import InputError

_ENOUGH_RATE = 400.0  # averaging down to this or more keeps the third harmonic of the mains
_PATIENCE = 3  # windows that may wait for motion, whose epochs end at other times
_HARM = {"flat": 1, "railed": 1, "hum": 2}  # a reading bears 1, such as the still stretch between two slow beats
_PARTS = round(HEART_SECONDS / WINDOW_SECONDS)


class HeartRate(NamedTuple):
    start: float  # seconds
    end: float
    bpm: float
    confidence: float  # 0 to 1


class Judged(NamedTuple):
    quality: Quality
    heart_rate: HeartRate | None = None  # of the 8 s that end with this window


class _Seen(NamedTuple):
    start: float
    states: list[State]
    doubts: list[bool]


class Monitor:
    """Follows a stream from any point, and judges its time without holes. Call `finish` after its last samples.

    A channel's `scale` may be 0 where there are no counts. With `heart_needed`, a stream that cannot hold a heart rate
    is an error. Without, PPG in an unknown layout is read from its first channel.
    """

    def __init__(
        self,
        kind: str,
        rate: float,
        channels: Sequence[Channel],
        motion: Motion | None = None,
        heart_needed: bool = False,
    ) -> None:
        require_rate(rate, limits.MIN_RATE, "judging a signal")
        self._rate, self._width = rate, len(channels)
        self._own = own_columns(kind, channels)
        self._needed = len(self._own) / 2 if kind == "eeg" else 1
        seconds = WINDOW_SECONDS * math.ceil(1 / (rate * WINDOW_SECONDS))  # longer, if that is what holds a sample
        self._windows = SlidingWindows(rate, seconds, seconds, _ENOUGH_RATE)
        judged = np.isin(np.arange(self._width), self._own) | (kind != "ppg")
        self._faults, self._snr = FaultFinder(kind, self._windows.rate, channels, judged), SnrMeter(rate)
        self._heart_width = min(self._width, MAX_LEADS)
        if kind == "ppg" and not heart_needed and self._width not in PPG_LAYOUTS:
            self._heart_width = 1
        self._heart, self._motion = None, motion if kind == "ppg" and self._heart_width <= 2 else None
        if heart_needed or kind in ("ecg", "ppg"):
            with suppress(*([] if heart_needed else [InputError])):
                self._heart = heart_reader(kind, rate, self._heart_width, motion)
        self._waiting: deque[_Seen] = deque()
        self._unread: deque[Window] = deque()
        self._rhythms: deque[tuple[float, Rhythm]] = deque()  # with their ends
        self._latest: Rhythm | None = None
        self._harm: deque[list[int]] = deque(maxlen=_PARTS)
        self._judged_until: float | None = None
        self._expected = -1

    def push(self, start: int, samples: Floats, error: Sequence[float] | None = None) -> list[Judged]:
        """The windows that these samples x channels settle. With `error`, each channel's RMS, they are one epoch."""
        if not len(samples):
            return []
        judged = [] if start == self._expected else self.skip(start, start)
        self._expected = start + len(samples)
        with np.errstate(all="ignore"):  # values near the largest float overflow, and then give no reading
            if error is not None:
                self._snr.push(start, samples, error)
            for window in self._windows.push(start, samples):
                self._waiting.append(_Seen(window.start, *self._faults.states(window.samples)))
            if self._heart:
                self._unread.extend(self._heart[0].push(start, samples[:, : self._heart_width]))
                self._read_heart(patience=_PATIENCE)
            # The first windows after a start or a gap wait for the first look at the heart.
            while self._waiting and (self._rhythms or not self._heart):
                judged += self._settle(self._waiting.popleft())
        return judged

    def skip(self, start: int, stop: int) -> list[Judged]:
        """There are no samples from `start` to `stop`."""
        if self._judged_until is None:
            self._judged_until = self._windows.step * math.ceil(start / self._rate / self._windows.step - 1e-9)
        self._expected = -1
        return self.finish() + self._missing(self._windows.step * (stop / self._rate // self._windows.step))

    def finish(self) -> list[Judged]:
        """The windows that were waiting for more samples."""
        with np.errstate(all="ignore"):
            self._read_heart(patience=0)
            judged = [each for seen in self._waiting for each in self._settle(seen)]
        for held in self._waiting, self._rhythms, self._harm:
            held.clear()
        return judged

    def _read_heart(self, patience: int) -> None:
        while self._heart and self._unread:
            if self._motion and self._motion.awaited(self._unread[0].end) and len(self._unread) <= patience:
                return
            window = self._unread.popleft()
            self._rhythms.append((window.end, self._heart[1](window)))

    def _missing(self, until: float) -> list[Judged]:
        if self._judged_until is None or until <= self._judged_until + 1e-6:
            return []
        start, self._judged_until = self._judged_until, until
        states: tuple[State, ...] = ("missing",)
        return [Judged(Quality(start, until, states * self._width, 0.0, "missing", None))]

    def _settle(self, seen: _Seen) -> list[Judged]:
        before, end, reading = self._missing(seen.start), seen.start + self._windows.step, None
        self._judged_until = end
        if self._rhythms:
            self._latest = self._rhythms[0][1]
        if rhythm := self._latest:
            bearing = self._apply(rhythm, seen)
            if self._rhythms and self._rhythms[0][0] <= end:
                self._rhythms.popleft()
                if rhythm.bpm is not None and bearing:
                    reading = HeartRate(end - HEART_SECONDS, end, rhythm.bpm, rhythm.confidence)
        own = [seen.states[column] for column in self._own]
        usable, word = own.count("good") / len(own), in_a_word(own, self._needed)
        found = Quality(seen.start, end, tuple(seen.states), usable, word, self._snr.take(seen.start))
        return [*before, Judged(found, reading)]

    def _apply(self, rhythm: Rhythm, seen: _Seen) -> bool:
        """Corrects the window's states by the rhythm, and says whether any lead bears a reading of the last 8 s."""
        states, harm = seen.states, []
        for lead, alive in enumerate(rhythm.alive.tolist()):
            if seen.doubts[lead] and (rhythm.unmistakable[lead] if states[lead] == "hum" else alive):
                states[lead] = "good"
            harm.append(_HARM.get(states[lead], 0))
            if states[lead] == "good" and not alive:
                states[lead] = "noise"
        self._harm.append(harm)
        return bool((rhythm.alive & (np.sum(self._harm, axis=0) <= 1)).any())


def own_columns(kind: str, channels: Sequence[Channel]) -> list[int]:
    """The channels that readings are taken from, without the acceleration or auxiliary inputs beside them."""
    columns = list(range(len(channels)))
    if kind == "ppg":
        return columns[: PPG_LAYOUTS.get(len(columns), 1)]
    if kind != "eeg":
        return columns
    # One auxiliary channel, a thousand times larger, would swamp the mean.
    columns = [column for column in columns if channels[column].name.upper().startswith("EEG")] or columns
    units = [channels[column].unit for column in columns]
    commonest = max(units, key=units.count)
    return [column for column in columns if channels[column].unit == commonest]


def judge_array(signal: ArrayLike, rate: float, kind: str, heart_needed: bool = False) -> list[Judged]:
    samples = as_signal(signal)
    monitor = Monitor(kind, rate, [Channel("any", scale=0)] * samples.shape[1], heart_needed=heart_needed)
    return monitor.push(0, samples) + monitor.finish()


def quality(signal: ArrayLike, rate: float, kind: Kind = "eeg") -> list[Quality]:
    """The state of each channel of samples x channels, in windows of 2 s laid end to end."""
    if kind not in get_args(Kind):
        raise InputError(f"kind is one of {', '.join(get_args(Kind))}, not {kind!r:.40}")
    return [each.quality for each in judge_array(signal, rate, kind)]
