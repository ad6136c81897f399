"""Lossless coding: each change of a channel is predicted from its own past and from the channels before it."""

import numpy as np

from shared import limits
from shared.arrays import Ints
from shared.errors import FormatError
from shared.profiles.predictive.compiled import kernel
from shared.profiles.predictive.entropy import Coder, code_integer, initial_odds

_PAST, _NEIGHBOURS = 16, 8
_TAPS = _PAST + 2 * _NEIGHBOURS
_WEIGHT_BITS, _SENT_BITS = 20, 8  # fraction bits of a weight, and those of them that a key carries
_MAX_WEIGHT = 1 << 23
_MAX_CHANGE = 1 << 26  # as the predictor sees it, which keeps sums of squares inside 64 bits
_MAX_SCALE = 1 << 31
MU = 6


class Lossless:
    def __init__(self, epoch: int, channels: int) -> None:
        self._shape = (epoch, channels)
        self._verbatim_bytes = 4 * epoch * channels
        self._weights = np.zeros((channels, _TAPS), np.int64)
        self._restart(np.zeros(channels, np.int64))

    def encode(self, counts: Ints, key: bool) -> bytes:
        coder = Coder.writer(self._verbatim_bytes - 2)
        self._code(coder, np.array(counts, np.int64, order="C"), key)
        if (payload := coder.payload()) is not None:
            return payload
        self._forget(counts)
        return counts.astype("<i4").tobytes()

    def decode(self, payload: bytes, key: bool) -> Ints:
        """N x L counts."""
        if len(payload) == self._verbatim_bytes:
            counts = np.frombuffer(payload, "<i4").reshape(self._shape).astype(np.int64)
            self._forget(counts)
            return counts
        coder, counts = Coder.reader(payload), np.zeros(self._shape, np.int64)
        self._code(coder, counts, key)
        coder.finish_reading()
        return counts

    def _restart(self, last: Ints) -> None:
        self._last = last.copy()
        self._changes = np.zeros((len(last), _PAST + 1), np.int64)
        self._scales = np.full((len(last), 2), 1 << 12, np.int64)
        self._odds = initial_odds()

    def _forget(self, counts: Ints) -> None:
        self._weights[:] = 0
        self._restart(counts[-1])

    def _code(self, coder: Coder, counts: Ints, key: bool) -> None:
        if key:
            self._restart(np.array([coder.signed(count) for count in counts[0].tolist()], np.int64))
            self._code_weights(coder)
        if not _code_samples(coder.state, self._odds, counts, self._last, self._changes, self._weights, self._scales):
            raise FormatError("a sample is outside the range of a 32-bit count")

    def _code_weights(self, coder: Coder) -> None:
        """A key carries what the encoder has learned, so that the predictor does not start cold."""
        dropped = _WEIGHT_BITS - _SENT_BITS
        for channel, weights in enumerate(self._weights):
            used = _PAST + 2 * min(channel, _NEIGHBOURS)
            sent = [coder.signed(weight + (1 << dropped - 1) >> dropped) for weight in weights[:used].tolist()]
            weights[:used] = np.clip(np.array(sent, np.int64) << dropped, -_MAX_WEIGHT, _MAX_WEIGHT)


@kernel
def _code_samples(
    coder: Ints, odds: Ints, counts: Ints, last: Ints, changes: Ints, weights: Ints, scales: Ints
) -> bool:
    """Codes N x L counts in place. False if one is out of range."""
    for sample in range(counts.shape[0]):
        for channel in range(counts.shape[1]):
            own, taps = changes[channel], weights[channel]
            neighbours = min(channel, _NEIGHBOURS)
            total, energy = 0, 0
            for tap in range(_PAST):
                total += taps[tap] * own[tap]
                energy += own[tap] * own[tap]
            for tap in range(2 * neighbours):
                change = changes[channel - 1 - (tap >> 1), tap & 1]
                total += taps[_PAST + tap] * change
                energy += change * change
            guess = last[channel] + (total + (1 << _WEIGHT_BITS - 1) >> _WEIGHT_BITS)
            guess = max(-limits.MAX_COUNT, min(guess, limits.MAX_COUNT))
            scale = min(scales[channel, 0] + scales[channel, 1] >> 1, _MAX_SCALE)
            error = code_integer(coder, odds, counts[sample, channel] - guess, scale)
            if abs(guess + error) > limits.MAX_COUNT:
                return False
            counts[sample, channel] = guess + error
            scales[channel, 0] += (abs(error) << 8) - scales[channel, 0] >> 2
            scales[channel, 1] += (abs(error) << 8) - scales[channel, 1] >> 5
            seen = max(-_MAX_CHANGE, min(error, _MAX_CHANGE))
            gain = (seen << 36) // (energy + seen * seen + 16)
            for tap in range(_PAST - 1, -1, -1):
                taps[tap] = max(
                    -_MAX_WEIGHT, min(taps[tap] + (gain * own[tap] + (1 << 15 + MU) >> 16 + MU), _MAX_WEIGHT)
                )
                own[tap + 1] = own[tap]
            for tap in range(2 * neighbours):
                change = changes[channel - 1 - (tap >> 1), tap & 1]
                taps[_PAST + tap] = max(
                    -_MAX_WEIGHT, min(taps[_PAST + tap] + (gain * change + (1 << 15 + MU) >> 16 + MU), _MAX_WEIGHT)
                )
            own[0] = max(-_MAX_CHANGE, min(guess + error - last[channel], _MAX_CHANGE))
            last[channel] = guess + error
    return True
