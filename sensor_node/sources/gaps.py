"""Stretches of a recording that hold no samples."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sensor_node.sources.base import Block

Read = Callable[[Sequence[int]], Iterator[Block]]


def gap_note(count: int) -> list[str]:
    return [f"Gaps in the recording, which stay gaps: {count:,}"] if count else []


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
