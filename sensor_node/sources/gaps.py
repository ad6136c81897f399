"""Stretches of a recording that hold no samples."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sensor_node.sources.base import Block
from shared.arrays import Floats, Ints

Read = Callable[[Sequence[int]], Iterator[Block]]


def gap_note(count: int, seconds: float) -> list[str]:
    return [f"Gaps, which stay gaps: {count:,} ({seconds:g} s in all)"] if count else []


def lost_rows_note(positions: Ints, rate: float) -> list[str]:
    return gap_note(int((np.diff(positions) > 1).sum()), (int(positions[-1]) + 1 - len(positions)) / rate)


def placed(samples: Floats, positions: Ints) -> Iterator[Block]:
    """Rows as blocks at their positions, cut wherever positions jump."""
    cuts = np.flatnonzero(np.diff(positions) > 1) + 1
    for first, rows in zip([0, *cuts], np.split(samples, cuts), strict=True):
        yield Block(int(positions[first]), rows)


def blank(read: Read, holes: Sequence[tuple[int, int, int]], length: int) -> Read:
    """`read` up to `length` samples, with NaN in each hole: first sample, end, and track or -1 for all."""
    table = np.array(holes, np.int64).reshape(-1, 3)

    def blanked(columns: Sequence[int]) -> Iterator[Block]:
        for block in read(columns):
            if block.start >= length:
                return
            samples = block.samples[: length - block.start]
            for first, end, track in table[(table[:, 0] < block.start + len(samples)) & (table[:, 1] > block.start)]:
                if track < 0 or track in columns:
                    where = slice(None) if track < 0 else columns.index(track)
                    samples[max(first - block.start, 0) : end - block.start, where] = np.nan
            yield Block(block.start, samples)

    return blanked
