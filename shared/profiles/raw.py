"""Uncompressed counts, for reference streams that show the original beside a recovered signal."""

from functools import cached_property

import numpy as np

from shared.arrays import Ints
from shared.binary import Reader
from shared.description import StreamDescription
from shared.measurements import Measurements
from shared.phi import Phi
from shared.profiles.base import CodecOptions, Params, Profile, SignalShape, parse_params


class Raw(Profile):
    def __init__(self, description: StreamDescription) -> None:
        super().__init__(description)
        parse_params(Params, description)

    @classmethod
    def choose_params(cls, options: CodecOptions, shape: SignalShape) -> dict[str, int]:
        return {}

    @property
    def default_solver(self) -> str:
        return "exact"

    @cached_property
    def _identity(self) -> Phi:
        return Phi(np.arange(self.description.epoch).reshape(1, -1, 1), self.description.epoch)

    def encode(self, counts: Ints, key: bool) -> bytes:
        return counts.astype("<i4").tobytes()

    def decode(self, payload: bytes, key: bool) -> Measurements:
        reader, channels = Reader(payload), len(self.description.channels)
        counts = np.frombuffer(reader.take(4 * self.description.epoch * channels), "<i4").reshape(-1, channels)
        reader.finish()
        values, zeros = counts.astype(float), np.zeros(channels)
        return Measurements(self._identity, values, values, values, step=zeros, offset=zeros)
