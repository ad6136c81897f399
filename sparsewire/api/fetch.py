"""Fetching a range of any length, in requests that stay within the server's limits."""

import io
import time
from dataclasses import replace
from typing import Any

import httpx
import numpy as np
import orjson

from shared.arrays import Floats
from shared.errors import LimitError, RetryableError
from shared.packets import Marker
from sparsewire.api.ranges import Range
from sparsewire.api.signal import Signal, room_for
from sparsewire.api.streams import marker_of, path_of, signal_of
from sparsewire.api.transport import RECOVERY_SECONDS, Transport, strange_answer

PIECE_VALUES = 2**22
_POLL_SECONDS = 0.2


def fetch(transport: Transport, wanted: Range) -> Signal:
    samples = room_for(wanted.length, len(wanted.columns), "fetch a shorter range, or export it")
    rows, position = max(PIECE_VALUES // len(wanted.info.channels), 1), wanted.first
    while position < wanted.stop:
        piece = _recovered_part(transport, replace(wanted, first=position, stop=min(position + rows, wanted.stop)))
        samples[position - wanted.first :][: len(piece)] = piece
        position += len(piece)
    markers = _markers(transport, wanted) if wanted.length or not wanted.info.samples else []
    return signal_of(wanted.info, wanted.columns, wanted.first, samples, markers)


def _recovered_part(transport: Transport, piece: Range) -> Floats:
    """At least its first sample. The server answers with what it has recovered, which may be nothing yet."""

    def parse(response: httpx.Response) -> Floats:
        try:
            samples: Floats = np.load(io.BytesIO(response.read()), allow_pickle=False)
            return samples.reshape(len(samples), len(piece.columns))
        except (ValueError, EOFError):
            raise strange_answer(response) from None

    path, query = path_of(piece.info, "/signal"), {**piece.query, "format": "npy"}
    deadline = time.monotonic() + RECOVERY_SECONDS
    while not len(samples := transport.request(path, parse, query, seconds=RECOVERY_SECONDS)):
        if time.monotonic() > deadline:
            raise RetryableError(
                f"the server has not recovered the stream past {piece.first / piece.info.rate:g} s "
                f"after {RECOVERY_SECONDS:g} s; fetch it later, or see the server's /readyz"
            )
        time.sleep(_POLL_SECONDS)
    return samples


def events_in(transport: Transport, wanted: Range) -> Any:
    path = path_of(wanted.info, "/events")
    return transport.request(path, lambda response: orjson.loads(response.read()), wanted.query)


def _markers(transport: Transport, wanted: Range) -> list[Marker]:
    """Halves the range for as long as the server leaves some out."""
    events = events_in(transport, wanted)
    if not events["truncated"]:
        return [marker_of(fields, wanted.info.rate) for fields in events["markers"]]
    if wanted.length < 2:
        raise LimitError(f"sample {wanted.first} has more markers than the server lists at once; export the stream")
    middle = wanted.first + wanted.length // 2
    return _markers(transport, replace(wanted, stop=middle)) + _markers(transport, replace(wanted, first=middle))
