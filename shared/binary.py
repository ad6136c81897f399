"""Varints and bit fields."""

import numpy as np

from shared.arrays import Ints
from shared.errors import FormatError

_MAX_VARINT_BYTES = 8


def varint(value: int) -> bytes:
    """Unsigned LEB128: seven bits a byte, lowest first."""
    out = bytearray()
    while value > 0x7F:
        out.append(value & 0x7F | 0x80)
        value >>= 7
    out.append(value)
    return bytes(out)


def signed_varint(value: int) -> bytes:
    return varint(2 * value if value >= 0 else -2 * value - 1)


def pack_bits(values: Ints, width: int) -> bytes:
    """The low `width` bits of each value, most significant first, padded with zeros to a whole byte."""
    bits = values.reshape(-1, 1) >> np.arange(width - 1, -1, -1) & 1
    return np.packbits(bits.astype(np.uint8)).tobytes()


class Reader:
    """Reads fields in order, with a `FormatError` where the bytes run out."""

    def __init__(self, data: bytes, position: int = 0) -> None:
        self._data = data
        self.position = position

    def take(self, count: int) -> bytes:
        if self.position + count > len(self._data):
            raise FormatError("the packet ends in the middle of a field")
        self.position += count
        return self._data[self.position - count : self.position]

    def rest(self) -> bytes:
        return self.take(len(self._data) - self.position)

    def finish(self) -> None:
        if extra := len(self.rest()):
            raise FormatError(f"the packet has {extra} bytes after its last field")

    def varint(self) -> int:
        value = 0
        for index in range(_MAX_VARINT_BYTES):
            byte = self.take(1)[0]
            value |= (byte & 0x7F) << 7 * index
            if byte < 0x80:
                return value
        raise FormatError(f"a varint is longer than {_MAX_VARINT_BYTES} bytes")

    def signed_varint(self) -> int:
        value = self.varint()
        return value >> 1 ^ -(value & 1)

    def bits(self, count: int, width: int) -> Ints:
        """The inverse of `pack_bits`, as unsigned values."""
        from shared.unpacking import unpack_bits

        return unpack_bits(np.frombuffer(self.take((count * width + 7) // 8), np.uint8), count, width)
