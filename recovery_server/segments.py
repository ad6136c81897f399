"""A recovered stream is a run of segments that covers its time without holes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from shared.arrays import Floats
from shared.packets import Marker

Status = Literal["epoch", "gap", "failed", "end"]
_GAP_ROWS = 4096


@dataclass(frozen=True)
class Segment:
    status: Status
    seq: int
    next_seq: int
    start: int  # index of its first sample in the stream
    length: int  # samples of the stream's time that it covers
    samples: Floats | None = None  # of an "epoch": length x channels in physical units, NaN where missing
    markers: tuple[Marker, ...] = ()  # as the packet carried them; a late one lies before `start`
    reason: str = ""  # of a "gap" or "failed"

    def rows(self, channels: int) -> Iterator[Floats]:
        """Its samples in blocks of bounded size, NaN where there are none."""
        if self.samples is not None:
            yield self.samples
            return
        for done in range(0, self.length, _GAP_ROWS):
            yield np.full((min(_GAP_ROWS, self.length - done), channels), np.nan)
