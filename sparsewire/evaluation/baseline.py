"""What the two conventional codecs share. They exist for comparison: no sensor or server speaks them."""

from typing import Protocol

import numpy as np

from shared.arrays import Floats, Ints
from shared.binary import Reader, signed_varint

SCALES = 2 ** ((np.arange(256) - 32) / 6)  # in counts; a header names one in a byte
_OFFSET_UNIT = 1 / 8  # of the scale


class BaselineCodec(Protocol):
    """Each epoch's payload decodes by itself."""

    def encode(self, counts: Floats) -> bytes:
        """The payload for N x L counts."""

    def decode(self, payload: bytes, channels: int) -> Floats: ...


def pack_header(gains: Ints, means: Floats) -> tuple[bytes, Floats]:
    """Each channel's index into `SCALES` and its offset, and the offsets as the decoder will see them."""
    units = SCALES[gains] * _OFFSET_UNIT
    offsets = np.rint(means / units)
    return bytes(gains.tolist()) + b"".join(signed_varint(int(offset)) for offset in offsets), offsets * units


def read_header(reader: Reader, channels: int) -> tuple[Floats, Floats]:
    """Each channel's scale and offset."""
    scales = SCALES[list(reader.take(channels))]
    return scales, np.array([reader.signed_varint() for _ in range(channels)]) * scales * _OFFSET_UNIT
