"""Bare arrays: samples with no names, units or rate."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sensor_node.sources.base import Block, Source, SourceOptions
from sensor_node.sources.recording import Recording, recording_source, spans
from sensor_node.sources.selection import check_rate
from sensor_node.sources.tracks import Track
from shared import limits
from shared.errors import InputError


def array_source(signal: ArrayLike, options: SourceOptions) -> Source:
    """A source for samples x channels, or a vector, in physical units. NaN and masked samples are missing."""
    try:
        array = (
            np.ma.filled(signal.astype(float), np.nan) if isinstance(signal, np.ma.MaskedArray) else np.asarray(signal)
        )
    except ValueError:
        raise InputError("the signal must be a rectangular array of numbers, samples x channels") from None
    return recording_source(array_recording(lambda: array, options), options)


def array_recording(load: Callable[[], NDArray[Any]], options: SourceOptions) -> Recording:
    """`load` is called for every block, so that a memory map's pages are let go."""
    array = load()
    if array.dtype.kind not in "iuf":
        raise InputError(f"the array must hold real numbers, not {array.dtype!s:.60}")
    if array.ndim not in (1, 2):
        raise InputError(f"the array must be samples x channels or a vector, but its shape is {array.shape}")
    if not array.size:
        raise InputError(f"it holds no signal: the array's shape is {array.shape}")
    rate, vector = check_rate(options.rate, "an array"), array.ndim == 1
    flipped = not vector and _is_transposed(array.shape, options)
    length, width = (len(array), 1) if vector else array.shape[:: -1 if flipped else 1]

    def read(columns: Sequence[int]) -> Iterator[Block]:
        for first, last in spans(length, width):
            rows = (load().T if flipped else load())[first:last]
            with np.errstate(invalid="ignore"):  # signalling NaNs
                samples = rows.reshape(last - first, width)[:, list(columns)].astype(float)
            yield Block(first, np.asarray(samples))

    notes = [f"Read as {width} channels x {length:,} samples; decoding gives samples x channels"] if flipped else []
    return Recording([Track("", rate)] * width, read, length / rate, notes=notes, vector=vector)


def _is_transposed(shape: tuple[int, ...], options: SourceOptions) -> bool:
    rows, columns = shape
    if options.layout is None and columns > rows and (columns > limits.MAX_CHANNELS or columns > max(64, 8 * rows)):
        raise InputError(
            f"the array has {rows} rows and {columns} columns, so it looks transposed: samples x channels is expected. "
            "Transpose it, or say which it is with --layout channels-by-samples or --layout samples-by-channels"
        )
    return options.layout == "channels-by-samples"
