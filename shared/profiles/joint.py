"""The classic sensor with a matrix for each channel, so that one channel's measurements inform the others."""

from functools import cached_property, lru_cache

import numpy as np

from shared.arrays import Ints
from shared.errors import InputError
from shared.phi import Generator, Phi, has_full_row_rank
from shared.profiles.classic import Classic

_MAX_DRAWS = 1000


class Joint(Classic):
    @property
    def default_solver(self) -> str:
        return "joint"

    @property
    def matrix_count(self) -> int:
        return len(self.description.channels)

    @cached_property
    def phi(self) -> Phi:
        description = self.description
        return scattered_phi(self.params.m, description.epoch, self.params.ones, description.seed, self.matrix_count)


@lru_cache(maxsize=32)
def scattered_phi(measurements: int, samples: int, ones: int, seed: int, count: int) -> Phi:
    """`count` matrices of full row rank whose rows gather samples from anywhere in the epoch."""
    rows = np.stack([_draw(Generator(seed, index), measurements, samples, ones) for index in range(count)])
    rows.flags.writeable = False
    return Phi(rows, measurements)


def _draw(generator: Generator, measurements: int, samples: int, ones: int) -> Ints:
    from shared.phi import _deal

    for _ in range(_MAX_DRAWS):
        rows = _deal(generator, measurements, samples, ones)[generator.shuffled(samples)]
        if has_full_row_rank(rows, measurements):
            return rows
    raise InputError("no matrix of full rank came from this seed; use fewer measurements or another seed")
