"""The fields of a lossy payload that come before its coefficients."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from shared import limits
from shared.arrays import Ints
from shared.errors import FormatError
from shared.profiles.predictive import rotations
from shared.profiles.predictive.beats import PHASES
from shared.profiles.predictive.entropy import Coder

FLAT = 0  # the gain of a channel that stays at its anchor
_GAIN_BITS = 9
MAX_GAIN = (1 << _GAIN_BITS) - 1
MAX_BASE = 511
_BOOST_BITS = 2


class Restart(NamedTuple):
    channel: int
    gain: int
    anchor: int  # the count that prediction starts from


@dataclass
class Header:
    change: int = 0  # of the base, which all channels' steps follow
    retune: int = 0  # the change of the hum's pitch
    restarts: list[Restart] = field(default_factory=list)
    beats: list[int] = field(default_factory=list)
    rotations: Ints = field(default_factory=lambda: np.zeros((0, 3), np.int64))
    boosts: list[int] = field(default_factory=list)  # for each component, how much finer its band is quantized


class HeaderSyntax:
    def __init__(self, epoch: int, channels: int, beat: int, has_band: bool) -> None:
        self._has_band = has_band
        self._channels = channels
        self._channel_bits = (channels - 1).bit_length()
        self._reach_bits = (min(channels - 1, rotations.REACH) - 1).bit_length()
        self.most_beats = 1 + 4 * epoch // beat if beat else 0
        self._place_bits = (PHASES * (epoch + beat // 8) - 1).bit_length()

    def write(self, coder: Coder, header: Header, key: bool) -> None:
        coder.signed(header.change)
        coder.signed(header.retune, rare=True)
        if not key:
            coder.rare(len(header.restarts))
        for channel, gain, anchor in header.restarts:
            if not key:
                coder.bits(self._channel_bits, channel)
            coder.bits(_GAIN_BITS, gain)
            coder.signed(anchor)
        if self.most_beats:
            for place in header.beats:
                coder.bits(1, 1)
                coder.bits(self._place_bits, place)
            coder.bits(1, 0)
        if self._channels > 1:
            coder.rare(len(header.rotations))
        for first, second, angle in header.rotations.tolist():
            coder.bits(self._channel_bits, first)
            coder.bits(self._reach_bits, second - first - 1)
            coder.bits(rotations.ANGLE_BITS, angle)
        for boost in header.boosts if self._has_band else ():
            coder.bits(_BOOST_BITS, boost)

    def read(self, coder: Coder, key: bool, room: int) -> Header:
        """`room` is how many more rotations the stream may have."""
        header = Header(coder.signed(), coder.signed(rare=True))
        for index in range(self._channels if key else _at_most(self._channels, coder.rare(), "restarts")):
            channel = index if key else self._channel(coder.bits(self._channel_bits))
            header.restarts.append(Restart(channel, coder.bits(_GAIN_BITS), coder.signed()))
            _at_most(limits.MAX_COUNT, abs(header.restarts[-1].anchor), "counts in an anchor")
        while self.most_beats and coder.bits(1):
            header.beats.append(coder.bits(self._place_bits))
            _at_most(self.most_beats, len(header.beats), "beats")
        count = _at_most(room, coder.rare(), "rotations") if self._channels > 1 else 0
        header.rotations = np.zeros((count, 3), np.int64)
        for rotation in header.rotations:
            first = coder.bits(self._channel_bits)
            second = self._channel(first + 1 + coder.bits(self._reach_bits))
            rotation[:] = first, second, coder.bits(rotations.ANGLE_BITS)
        header.boosts = [coder.bits(_BOOST_BITS) if self._has_band else 0 for _ in range(self._channels)]
        return header

    def _channel(self, index: int) -> int:
        if index >= self._channels:
            raise FormatError(f"the packet names channel {index} of a stream with {self._channels}")
        return index


def _at_most(limit: int, value: int, what: str) -> int:
    if value > limit:
        raise FormatError(f"the packet has {value} {what}, and may have at most {limit}")
    return value
