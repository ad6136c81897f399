"""The faults that show in two seconds of one channel, whatever its unit and however it was compressed."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from recovery_server.analysis.moments import mean, moments, two_levelled, weighted_power
from recovery_server.analysis.quality import WINDOW_SECONDS, State
from recovery_server.analysis.rails import between_rails, no_rails
from recovery_server.analysis.signals import aliased, bridged
from shared.arrays import Complexes, Floats, Ints, Mask
from shared.compiled import kernel
from shared.description import Channel

MIN_RATE = 8.0  # a slower signal is only ever good or missing
_MOST_MISSING = 0.25
_RAIL_LEVELS = {"V": 4e-3, "mV": 4.0, "uV": 4e3, "\u00b5V": 4e3}  # an amplifier that is stuck this far out is saturated
_PLATEAU_DEPTH = 0.01  # of the range
_PLATEAU_SHARES = {"eeg": 0.25, "ecg": 0.5, "ppg": 0.6}  # a sine wave spends 13% of its time that near its peaks
_TWO_LEVELS = 1.25  # see `two_levelled`
_MAINS_HERTZ = np.outer([50.0, 60.0], [1, 2, 3]).ravel()
_LOWEST_HUM = {"eeg": 30, "ecg": 25, "ppg": 5}  # Hz; an alias below this cannot be told from the signal
_HUM_RATIOS = {"eeg": 10, "ecg": 2, "ppg": 5}  # of its power to all the other above 1 Hz
_HUM_OVER_ANY_EEG = 500
_HUM_OVER_ANY_ECG = 8  # a codec's error on pure hum repeats with each epoch, and can look like perfect beats
_EEG_EDGES = (1.5, 4, 8, 13, 18, 24, 30)  # Hz; each band is compared with the one from the last edge to 45 Hz
_MIN_EEG_RATE = 80.0
_SPECTRUM_RATE = 0.3  # the newest window's share in a channel's spectrum
_STANDS_OUT, _STANDS_OUT_OF_HUM = 2.5, 5.0
_EEG_BINS, _LINE_STANDS_OUT = (8, 60), 11.0  # a rhythm of 4 to 30 Hz that is too narrow to lift its band
_POPS = 50  # kurtosis of the slope; blinks, muscle and sharp waves stay far below


class _Shape(NamedTuple):
    """What each channel's samples show."""

    levels: Floats  # channels x samples, from -0.5 to 0.5 before their mean is taken off
    tapered: Floats
    still: Mask
    clipped: Mask
    switching: Mask


class FaultFinder:
    """Takes a stream's windows in order of time. Whether a heart beats in them is not its concern."""

    def __init__(self, kind: str, rate: float, channels: Sequence[Channel], judged: Mask) -> None:
        self._kind, self._rate = kind, rate
        self._judged = np.flatnonzero(judged & (kind in _HUM_RATIOS and rate >= MIN_RATE))
        self._channels = [channels[column] for column in self._judged.tolist()]
        self._still = np.array([channel.scale / 2 for channel in self._channels])
        self._spectrum = np.zeros((len(self._judged), len(_EEG_EDGES) - 1))
        self._spectrum_rate = 1.0
        self._rails = no_rails(len(self._judged) * (kind == "eeg"))

    def states(self, samples: Floats) -> tuple[list[State], list[bool]]:
        """Each channel's state, and whether that is only a doubt, which clear heartbeats overrule."""
        absent = np.isnan(samples)
        states: list[State] = ["good"] * samples.shape[1]
        doubts, holed = [False] * len(states), np.count_nonzero(absent)
        if len(self._judged):
            whole = np.ascontiguousarray(bridged(samples) if holed else samples)
            for column, verdict in zip(self._judged.tolist(), self._judge(whole), strict=True):
                states[column], doubts[column] = verdict
        if holed:
            for column in np.flatnonzero(absent.mean(axis=0) > _MOST_MISSING).tolist():
                states[column], doubts[column] = "missing", False
        return states, doubts

    def _judge(self, samples: Floats) -> Iterator[tuple[State, bool]]:
        taper, bands = _tables(self._kind, len(samples), self._rate)
        shape = _shape_of(samples, self._judged, self._still, _PLATEAU_SHARES[self._kind], taper, self._rails)
        spectrum = np.fft.rfft(shape.tapered)
        power = weighted_power(spectrum, bands)
        hum = power[:, 0] / (power[:, 1] + 1e-300)
        humming = hum > _HUM_RATIOS[self._kind]
        noisy = np.zeros(len(hum), bool)
        if len(bands) > 2:
            _judge_eeg(shape, spectrum, power, self._spectrum, self._spectrum_rate, humming, noisy)
            self._spectrum_rate = _SPECTRUM_RATE
        flags = (each.tolist() for each in (shape.still, shape.clipped, shape.switching, humming, noisy))
        for row, (still, clipped, switching, hums, is_noise) in enumerate(zip(*flags, strict=True)):
            if still:
                low = samples[:, self._judged[row]].min()
                yield "railed" if _at_a_rail(low, self._channels[row]) else "flat", False
            elif hums:
                yield "hum", self._kind == "ecg" and bool(hum[row] < _HUM_OVER_ANY_ECG) and _steady(shape.levels[row])
            else:
                state: State = "railed" if clipped or switching else "noise" if is_noise else "good"
                yield state, self._kind == "ecg" and not switching


@kernel
def _shape_of(samples: Floats, columns: Ints, stillness: Floats, share: float, taper: Floats, rails: Floats) -> _Shape:
    count, length = len(columns), len(samples)
    levels, tapered, flags = np.empty((count, length)), np.empty((count, length)), np.empty((3, count), np.bool_)
    still, clipped, switching, row = flags[0], flags[1], flags[2], np.empty(length)
    for channel in range(count):
        column = np.uint64(columns[channel])
        low = high = samples[0, column]
        for index in range(length):
            row[index] = value = samples[index, column]
            low, high = min(low, value), max(high, value)
        still[channel], plateau = high - low <= stillness[channel], 0
        span = 1.0 if still[channel] else high - low
        for index in range(length):
            levels[channel, index] = level = (row[index] - low) / span - 0.5
            plateau += abs(level) >= 0.5 - _PLATEAU_DEPTH
        clipped[channel], centre = plateau >= share * length, mean(levels[channel])
        for index in range(length):
            levels[channel, index] -= centre
            tapered[channel, index] = levels[channel, index] * taper[index]
        railed = len(rails) > 0 and between_rails(rails[channel], row, still[channel] or clipped[channel])
        switching[channel] = railed or two_levelled(levels[channel], 0.0, _TWO_LEVELS)
    return _Shape(levels, tapered, still, clipped, switching)


@kernel
def _judge_eeg(
    shape: _Shape, spectrum: Complexes, power: Floats, usual: Floats, rate: float, humming: Mask, noisy: Mask
) -> None:
    """Keeps `humming` where hum drowns the rest, and sets `noisy` where all is level up to gamma, or pops."""
    slopes = np.empty(shape.levels.shape[1] - 1)
    for row in range(len(power)):
        relief, line = -np.inf, 0.0
        for band in range(usual.shape[1]):
            latest = np.log((power[row, 2 + band] + 1e-30) / (power[row, -1] + 1e-30))
            usual[row, band] += rate * (min(max(latest, -3.0), 3.0) - usual[row, band])  # so that a change soon shows
            relief = max(relief, np.exp(usual[row, band]))
        for value in spectrum[row, _EEG_BINS[0] : _EEG_BINS[1]]:
            line = max(line, value.real * value.real + value.imag * value.imag)
        for index in range(len(slopes)):
            slopes[index] = shape.levels[row, index + 1] - shape.levels[row, index]
        second, _, fourth = moments(slopes, 0.0)
        level = relief < _STANDS_OUT and not line > _LINE_STANDS_OUT * power[row, -1]
        noisy[row] = level or len(slopes) * fourth > _POPS * second * second
        drowned = humming[row] and (shape.clipped[row] or relief < _STANDS_OUT_OF_HUM)
        humming[row] = drowned or power[row, 0] > _HUM_OVER_ANY_EEG * (power[row, 1] + 1e-300)


@lru_cache(maxsize=16)
def _tables(kind: str, length: int, rate: float) -> tuple[Floats, Floats]:
    """The taper, and the bins' weights in the power of hum, in that of the rest, and in the densities of EEG bands."""
    hertz = np.fft.rfftfreq(length, 1 / rate)
    aliases = aliased(_MAINS_HERTZ, rate)
    hum = (np.abs(hertz[:, None] - aliases[aliases >= _LOWEST_HUM[kind]]) <= 3 / WINDOW_SECONDS).any(axis=1)
    columns = [hum, ~hum & (hertz >= 1)]
    if kind == "eeg" and rate >= _MIN_EEG_RATE:
        inside = [
            ~hum & (low <= hertz) & (hertz < high) for low, high in zip(_EEG_EDGES, (*_EEG_EDGES[1:], 45), strict=True)
        ]
        columns += [band / band.sum() for band in inside]
    return np.hanning(length + 1)[:-1], np.array(columns, float)


def _steady(levels: Floats) -> bool:
    """Whether hum keeps its strength. Where a loose contact switches it, each edge looks like a beat."""
    slopes = np.diff(levels) ** 2
    parts = np.sort(slopes[: len(slopes) // 16 * 16].reshape(16, -1).sum(axis=1))
    return bool(parts[0] > 0.4 * parts[11])


def _at_a_rail(value: float, channel: Channel) -> bool:
    """A stream does not state its ADC's range, so a rail is a large voltage or a full scale of 12 bits or more."""
    if abs(value) >= _RAIL_LEVELS.get(channel.unit, np.inf):
        return True
    counts = abs(value - channel.baseline) / channel.scale if channel.scale else 0
    return bool(2046 < counts < np.inf and abs(np.log2(counts) - round(np.log2(counts))) < 0.002)
