"""The messages that a subscriber gets. Both formats have the same fields."""

from functools import lru_cache
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from recovery_server.decoding.progress import Recovered
from recovery_server.export.json import error_of, marker_fields
from shared.arrays import Floats
from shared.description import StreamDescription


def segment_message(recovered: Recovered, description: StreamDescription, from_seq: int) -> dict[str, Any]:
    """A gap that began before `from_seq` is cut to start there, so that a subscriber never sees time twice."""
    segment, readings = recovered
    seq = max(segment.seq, from_seq)
    start = seq * description.epoch
    markers = segment.markers if seq == segment.seq else ()
    message: dict[str, Any] = {
        "type": "gap" if segment.status == "failed" else segment.status,
        "seq": seq,
        "next_seq": segment.next_seq,
        "markers": [marker_fields(marker, description.rate) for marker in markers],
        "quality": [window._asdict() for window in segment.quality],
    }
    if segment.status == "end":
        return message
    message |= {
        "start": start / description.rate,
        "start_sample": start,
        "length": segment.start + segment.length - start,
    }
    if segment.samples is None:
        return message | {"failed": segment.status == "failed", "reason": segment.reason}
    return message | {"readings": readings, "error": error_of(segment), "samples": segment.samples}


def to_msgpack(message: dict[str, Any]) -> bytes:
    packer = msgpack.Packer()
    parts = [packer.pack_map_header(len(message))]
    for name, value in message.items():
        parts += [packer.pack(name), _nested_arrays(value) if isinstance(value, np.ndarray) else packer.pack(value)]
    return b"".join(parts)


def _nested_arrays(samples: Floats) -> bytes:
    """Plain msgpack arrays of float64, laid out by NumPy: packing them one by one would dominate the server's CPU."""
    packed, values = _layout(*samples.shape)
    values[...] = samples.astype(">f8").view(np.uint64)  # swapping first, along memory, is twice as fast
    return bytes(packed)


@lru_cache(maxsize=32)
def _layout(rows: int, columns: int) -> tuple[bytearray, NDArray[np.uint64]]:
    """The arrays' bytes, and a view of the values among them. Only the event loop's thread uses them."""
    row = b"\xdc" + columns.to_bytes(2, "big") + (b"\xcb" + bytes(8)) * columns
    packed = bytearray(b"\xdc" + rows.to_bytes(2, "big") + row * rows)
    if not rows:
        return packed, np.zeros((0, columns), np.uint64)
    return packed, np.ndarray((rows, columns), np.uint64, packed, offset=7, strides=(len(row), 9))
