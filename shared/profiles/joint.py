"""The classic sensor with a matrix for each channel, so that one channel's measurements inform the others."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from shared.description import StreamDescription
from shared.errors import FormatError
from shared.phi import Generator, Phi
from shared.profiles.base import CodecOptions, SignalShape
from shared.profiles.classic import Classic


class Joint(Classic):
    options = frozenset({"cr", "bits"})

    def __init__(self, description: StreamDescription) -> None:
        super().__init__(description)
        if self.params.ones != 1:
            raise FormatError(f"the joint profile needs ones = 1, not {self.params.ones}")

    @classmethod
    def choose_params(cls, options: CodecOptions, shape: SignalShape) -> dict[str, int]:
        return super().choose_params(replace(options, ones=1), shape)

    @property
    def default_solver(self) -> str:
        return "joint"

    @property
    def matrix_count(self) -> int:
        return len(self.description.channels)

    @cached_property
    def phi(self) -> Phi:
        return disjoint_phi(self.params.m, self.description.epoch, self.description.seed, self.matrix_count)


@lru_cache(maxsize=64)
def disjoint_phi(measurements: int, samples: int, seed: int, count: int) -> Phi:
    """`count` matrices with a single one in each column. No row is empty, so they are orthogonal and of full rank."""
    decks = np.array([Generator(seed, index).shuffled(samples) for index in range(count)], np.int64)
    rows = decks[:, :, None] % measurements
    rows.flags.writeable = False
    return Phi(rows, measurements)
