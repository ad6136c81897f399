"""An epoch is halved into blocks, short where the signal is sudden, and each block goes through a DCT."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats, Ints
from shared.profiles.predictive.fixed import log8, product, rounded

BASIS_BITS = 16
MIN_SPLIT = 16  # a shorter block is not halved
_BLOCK_COST = 20  # for each component, in about 16ths of a bit


class Block(NamedTuple):
    start: int
    size: int

    def halves(self) -> tuple["Block", "Block"]:
        half = self.size // 2
        return Block(self.start, half), Block(self.start + half, self.size - half)


Blocks = dict[Block, Ints]  # in order of time, each with its L x size coefficients


@lru_cache(maxsize=32)
def basis(size: int) -> Floats:
    """The orthonormal DCT-II in whole 65536ths, as frequencies x samples."""
    phases = np.outer(np.arange(size), 2 * np.arange(size) + 1) % (4 * size)
    waves = np.sqrt(2 / size) * np.cos(np.pi * np.arange(4 * size) / (2 * size))[phases]
    waves[0] = np.sqrt(1 / size)
    table: Floats = np.rint(waves * (1 << BASIS_BITS))
    return table


def forward(samples: Ints) -> Ints:
    """The DCT of each row."""
    return rounded(product(samples, basis(samples.shape[1]).T), BASIS_BITS)


def inverse(coefficients: Ints) -> Ints:
    return rounded(product(coefficients, basis(coefficients.shape[1])), BASIS_BITS)


def cheapest_blocks(residual: Ints) -> Blocks:
    """The blocks that should code an L x N residual in the fewest bits."""
    channels, epoch = residual.shape
    values: Blocks = {}
    costs: dict[Block, int] = {}
    for blocks, columns in _layers(epoch):
        layer = forward(residual[:, columns].reshape(-1, columns.shape[1])).reshape(channels, len(blocks), -1)
        sizes = log8(np.minimum(layer**2, 1 << 40) + 64).sum(axis=(0, 2))
        values.update(zip(blocks, layer.transpose(1, 0, 2), strict=True))
        costs.update(zip(blocks, (sizes + _BLOCK_COST * (channels + 1)).tolist(), strict=True))

    def best(block: Block) -> tuple[int, list[Block]]:
        if block.size >= MIN_SPLIT:
            (first_cost, first), (second_cost, second) = map(best, block.halves())
            if first_cost + second_cost < costs[block]:
                return first_cost + second_cost, first + second
        return costs[block], [block]

    return {block: values[block].copy() for block in best(Block(0, epoch))[1]}


@lru_cache(maxsize=8)
def _layers(epoch: int) -> list[tuple[list[Block], Ints]]:
    """Every possible block, grouped by size, with the blocks x size indices of their samples."""
    blocks = [Block(0, epoch)]
    for block in blocks:
        blocks += block.halves() if block.size >= MIN_SPLIT else ()
    groups = [[block for block in blocks if block.size == size] for size in {block.size for block in blocks}]
    return [(group, np.array([block.start + np.arange(block.size) for block in group])) for group in groups]
