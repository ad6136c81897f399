"""ADPCM with Jayant's one-word step adaptation, after averaging neighbouring samples down to the bit rate."""

import numpy as np
from scipy.fft import dct, idct

from shared.arrays import Floats, Ints
from shared.binary import Reader, pack_bits
from sparsewire.evaluation.baseline import SCALES, pack_header, read_header

# By word length: what each code's magnitude multiplies the step by.
_GROWTH = {2: (0.8, 1.6), 3: (0.9, 0.9, 1.25, 1.75), 4: (0.9, 0.9, 0.9, 0.9, 1.2, 1.6, 2.0, 2.4)}
_LEAK = 7 / 8  # the predictor: a shift and a subtraction
_LOWEST_STEP = 0.5  # of the first


class Adpcm:
    """Its payload has the nearest rate it can make: 2, 3 or 4 bits for each average of a whole number of samples."""

    def __init__(self, epoch: int, bits_per_sample: float) -> None:
        factors = [factor for factor in range(1, epoch // 2 + 1) if epoch % factor == 0]
        settings = [(bits, factor) for bits in _GROWTH for factor in factors]
        self._bits, self._factor = min(settings, key=lambda pair: abs(np.log(pair[0] / pair[1] / bits_per_sample)))
        self._epoch, self._words = epoch, epoch // self._factor
        self._half = 2 ** (self._bits - 1)

    def encode(self, counts: Floats) -> bytes:
        averages = counts.reshape(self._words, self._factor, -1).mean(axis=1)
        means = averages.mean(axis=0)
        surprises = averages[1:] - means - _LEAK * (averages[:-1] - means)
        gains = np.searchsorted(SCALES[:-1], np.abs(surprises).mean(axis=0) * 2 / self._half)
        header, offsets = pack_header(gains, means)
        loop, codes = _Loop(SCALES[gains], self._bits), np.empty(averages.shape, np.int64)
        for index, values in enumerate(averages - offsets):
            codes[index] = np.clip((values - loop.prediction) // loop.step + self._half, 0, 2 * self._half - 1)
            loop.follow(codes[index])
        return header + pack_bits(codes, self._bits)

    def decode(self, payload: bytes, channels: int) -> Floats:
        reader = Reader(payload)
        steps, offsets = read_header(reader, channels)
        loop = _Loop(steps, self._bits)
        codes = reader.bits(self._words * channels, self._bits).reshape(self._words, channels)
        spectrum = dct([loop.follow(row) for row in codes], axis=0, norm="forward")
        spectrum[0] = offsets
        return np.asarray(idct(spectrum, n=self._epoch, axis=0, norm="forward"))


class _Loop:
    """The state that encoder and decoder both keep, for every channel at once."""

    def __init__(self, step: Floats, bits: int) -> None:
        self.step, self.prediction = step, np.zeros_like(step)
        self._lowest = _LOWEST_STEP * step
        self._levels = np.arange(2**bits) - (2**bits - 1) / 2
        self._growth = np.array(_GROWTH[bits][::-1] + _GROWTH[bits])

    def follow(self, codes: Ints) -> Floats:
        values: Floats = self.prediction + self._levels[codes] * self.step
        self.prediction, self.step = _LEAK * values, np.maximum(self.step * self._growth[codes], self._lowest)
        return values
