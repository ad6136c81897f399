"""Samples that are already in memory."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sensor_node.sources.base import Block, Source, SourceInfo, SourceOptions
from shared.arrays import Floats
from shared.description import Channel
from shared.errors import InputError


@dataclass(frozen=True)
class ArraySource:
    info: SourceInfo
    samples: Floats

    def blocks(self) -> Generator[Block, None, None]:
        for start in range(0, len(self.samples), 4096):
            yield Block(start, self.samples[start : start + 4096])


def array_source(signal: ArrayLike, options: SourceOptions) -> Source:
    if options.rate is None:
        raise InputError("an array does not say its sampling rate; give --rate")
    array = np.asarray(signal, float)
    samples = array.reshape(len(array), -1)
    peaks = np.abs(np.nan_to_num(samples)).max(axis=0)
    channels = tuple(Channel(f"ch{i + 1}", "", 2.0 ** (int(np.frexp(peak)[1]) - 24)) for i, peak in enumerate(peaks))
    info = SourceInfo(options.kind or "eeg", options.rate, channels, len(samples), vector=array.ndim == 1)
    return ArraySource(info, samples)
