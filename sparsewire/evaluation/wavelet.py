"""Wavelet coding: the CDF 9/7 transform, a dead-zone quantizer, and Exp-Golomb codes of zero runs and levels."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pywt

from shared.arrays import Floats, Ints
from shared.binary import Reader
from sparsewire.evaluation.baseline import SCALES, pack_header, read_header

_COARSEST = 4  # coefficients
_ROUND_UP_AT = 0.65  # the dead zone: a small coefficient costs more bits than it is worth
_CELL_CENTRE = 0.05
_FRAMING_BYTES = 7  # a packet's length, tag, sequence number and checksum


class Wavelet:
    """Gives every channel an equal share of the packet, and the finest step that fits in it."""

    def __init__(self, epoch: int, bits_per_sample: float) -> None:
        self._analysis, self._synthesis = _transform(epoch)
        self._bits = epoch * bits_per_sample

    def encode(self, counts: Floats) -> bytes:
        means = counts.mean(axis=0)
        coefficients = self._analysis @ (counts - means)
        room = self._bits * counts.shape[1] - 8 * _FRAMING_BYTES
        # The header's size hardly depends on the steps, so a first search finds it for the second.
        header, _ = pack_header(_finest_gains(coefficients, room), means)
        gains = _finest_gains(coefficients, room - 8 * len(header))
        text = "".join(map(_channel_bits, _quantize(coefficients, gains).T))
        return pack_header(gains, means)[0] + np.packbits(np.frombuffer(text.encode(), np.uint8) & 1).tobytes()

    def decode(self, payload: bytes, channels: int) -> Floats:
        reader = Reader(payload)
        steps, offsets = read_header(reader, channels)
        bits = iter(np.unpackbits(np.frombuffer(reader.rest(), np.uint8)).tolist())
        levels = np.zeros((len(self._synthesis), channels))
        for channel in range(channels):
            position = -1
            for _ in range(_read_number(bits) - 1):
                position += _read_number(bits)
                levels[position, channel] = (_read_number(bits) + _CELL_CENTRE) * (-1 if next(bits) else 1)
        counts: Floats = self._synthesis @ (levels * steps) + offsets
        return counts


@lru_cache(maxsize=4)
def _transform(epoch: int) -> tuple[Floats, Floats]:
    """The analysis matrix, coarse rows first, with the epoch mirrored at its ends, and the synthesis matrix."""
    smooth = np.eye(epoch)
    details: list[Floats] = []
    while (length := len(smooth)) > _COARSEST:
        smooth, detail = pywt.dwt(np.r_[smooth, smooth[-2:0:-1]], "bior4.4", "periodization", axis=0)
        smooth = smooth[: (length + 1) // 2]
        details.insert(0, detail[: length // 2])
    analysis = np.concatenate([smooth, *details])
    synthesis = np.linalg.inv(analysis)
    norms = np.linalg.norm(synthesis, axis=0)  # so that one step costs the same error in every coefficient
    return analysis * norms[:, None], synthesis / norms


def _quantize(coefficients: Floats, gains: Ints) -> Ints:
    levels: Ints = np.trunc(coefficients / SCALES[gains] + np.sign(coefficients) * (1 - _ROUND_UP_AT)).astype(np.int64)
    return levels


def _finest_gains(coefficients: Floats, bits: float) -> Ints:
    """Bisects for each channel's smallest step within its share of `bits`, then hands out what is left."""
    gains = np.full(coefficients.shape[1], len(SCALES) - 1)
    for jump in 2 ** np.arange(7, -1, -1):
        gains -= jump * (_code_lengths(_quantize(coefficients, gains - jump)) <= bits / len(gains))
    finer = np.maximum(gains - 1, 0)
    spent = _code_lengths(_quantize(coefficients, gains))
    extra = _code_lengths(_quantize(coefficients, finer)) - spent
    cheapest = np.argsort(extra, kind="stable")
    refined = cheapest[spent.sum() + np.cumsum(extra[cheapest]) <= bits]
    gains[refined] = finer[refined]
    return gains


def _code_lengths(levels: Ints) -> Ints:
    """The length of each column's `_channel_bits`, without writing them."""
    places, kept = np.c_[1 : len(levels) + 1], levels != 0
    distances = np.diff(np.maximum.accumulate(places * kept), axis=0, prepend=0)
    words = 2 * np.frexp(distances)[1] + 2 * np.frexp(levels)[1] - 1
    lengths: Ints = (words * kept).sum(axis=0) + 2 * np.frexp(kept.sum(axis=0) + 1)[1] - 1
    return lengths


def _channel_bits(levels: Ints) -> str:
    """How many levels are not zero; then for each, its distance from the one before, its magnitude and its sign."""
    places = np.flatnonzero(levels)
    pairs = zip(np.diff(places, prepend=-1).tolist(), levels[places].tolist(), strict=True)
    return _number(len(places) + 1) + "".join(
        f"{_number(gap)}{_number(abs(level))}{level < 0:d}" for gap, level in pairs
    )


def _number(value: int) -> str:
    """The Exp-Golomb code of a positive number."""
    return f"{value:0{2 * value.bit_length() - 1}b}"


def _read_number(bits: Iterator[int]) -> int:
    zeros, value = 0, 1
    while not next(bits):
        zeros += 1
    for _ in range(zeros):
        value = 2 * value + next(bits)
    return value
