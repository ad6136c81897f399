"""An epoch is halved into blocks, short where the signal is sudden, and each block goes through a DCT."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from shared.arrays import Ints
from shared.profiles.predictive.fixed import STEP_BITS, log8, product, rounded

BASIS_BITS = 16
MIN_SPLIT = 16  # a shorter block is not halved
SPLIT_COST = 8
KNEE = 16


class Block(NamedTuple):
    start: int
    size: int
    depth: int = 0

    @property
    def rows(self) -> slice:
        return slice(self.start, self.start + self.size)

    def halves(self) -> tuple["Block", "Block"]:
        half = self.size // 2
        return Block(self.start, half, self.depth + 1), Block(self.start + half, self.size - half, self.depth + 1)


@lru_cache(maxsize=32)
def basis(size: int) -> Ints:
    """The orthonormal DCT-II in 65536ths, as frequencies x samples."""
    phases = np.outer(np.arange(size), 2 * np.arange(size) + 1) % (4 * size)
    waves = np.sqrt(2 / size) * np.cos(np.pi * np.arange(4 * size) / (2 * size))[phases]
    waves[0] = np.sqrt(1 / size)
    return np.rint(waves * (1 << BASIS_BITS))


def forward(samples: Ints) -> Ints:
    return rounded(product(basis(len(samples)), samples), BASIS_BITS)


def inverse(coefficients: Ints) -> Ints:
    return rounded(product(basis(len(coefficients)).T, coefficients), BASIS_BITS)


def cheapest_blocks(residual: Ints, block: Block) -> tuple[int, list[tuple[Block, Ints]]]:
    """The cost of the best way to cut `block` out of an N x L residual, and its blocks with their coefficients."""
    coefficients = forward(residual[block.rows])
    cost = int(
        log8(coefficients[1:] ** 2 + KNEE**2).sum()
        + DCW * log8(coefficients[0] ** 2 + KNEE**2).sum()
        + (1 - DCW) * log8(np.array(KNEE**2)) * residual.shape[1]
    ) + SPLIT_COST * (2 + residual.shape[1])
    if block.size >= MIN_SPLIT:
        (first_cost, first), (second_cost, second) = (cheapest_blocks(residual, half) for half in block.halves())
        if first_cost + second_cost < cost:
            return first_cost + second_cost, first + second
    return cost, [(block, coefficients)]


DCW = 1
