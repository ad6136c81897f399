"""The `.swire` file: a stream description followed by the stream's packets, each behind its length."""

import re
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from shared import limits
from shared.binary import Reader, varint
from shared.description import StreamDescription
from shared.errors import FormatError
from shared.packets import Packet, PacketKind, unpack_packet

MAGIC = b"SWIRE"
FILE_VERSION = 1
_LOOKAHEAD = limits.MAX_PACKET_BYTES + 3
_RECORD_START = re.compile(rb"[\x80-\xff]{0,2}[\x01-\x7f][\xa0-\xbf]")  # a length, then a packet's tag


class Damage(NamedTuple):
    """Bytes of the file that hold no usable packet."""

    offset: int
    size: int


def record(packet: bytes) -> bytes:
    return varint(len(packet)) + packet


def file_chunks(description: StreamDescription, packets: Iterable[bytes]) -> Iterator[bytes]:
    packed = description.pack()
    yield MAGIC + bytes([FILE_VERSION]) + record(packed) + zlib.crc32(packed).to_bytes(4, "little")
    yield from map(record, packets)


class SwireParser:
    """Yields every intact packet, in bounded memory, and notes what it had to skip."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self._buffer, self._position, self._consumed = b"", 0, 0
        self.description = self._read_header()
        self.damage: list[Damage] = []
        self.ended = False

    def __iter__(self) -> Iterator[Packet]:
        next_seq = 0
        while self._fill():
            packet, size = self._peek()
            if packet is not None and packet.seq >= next_seq and not self.ended:
                self._position += size
                next_seq, self.ended = packet.next_seq, packet.kind is PacketKind.END
                yield packet
            else:
                self._skip(size or self._distance_to_next_record())

    def _fill(self) -> bool:
        """Keep a whole packet ahead of the position. False at the end of the file."""
        while len(self._buffer) - self._position < _LOOKAHEAD and (chunk := next(self._chunks, None)) is not None:
            self._consumed += self._position
            self._buffer, self._position = self._buffer[self._position :] + chunk, 0
        return self._position < len(self._buffer)

    def _read_header(self) -> StreamDescription:
        self._fill()
        if not self._buffer.startswith(MAGIC):
            raise FormatError("this is not a .swire file; make one with `sparsewire encode`")
        reader = Reader(self._buffer, len(MAGIC))
        damaged = FormatError("the file's header is cut short or damaged, and no epoch can be read without it")
        try:
            version, packed, checksum = reader.take(1)[0], reader.take(reader.varint()), reader.take(4)
        except FormatError:
            raise damaged from None
        if version != FILE_VERSION:
            raise FormatError(f"the file has version {version} and this release reads {FILE_VERSION}; upgrade it")
        if zlib.crc32(packed) != int.from_bytes(checksum, "little"):
            raise damaged
        self._position = reader.position
        return StreamDescription.unpack(packed)

    def _peek(self) -> tuple[Packet | None, int]:
        reader = Reader(self._buffer, self._position)
        try:
            packet = unpack_packet(reader.take(reader.varint()), self.description)
        except FormatError:
            return None, 0
        return packet, reader.position - self._position

    def _distance_to_next_record(self) -> int:
        found = _RECORD_START.search(self._buffer, self._position + 1)
        # A record's start may straddle the end of the buffer.
        return (found.start() if found else max(len(self._buffer) - 3, self._position + 1)) - self._position

    def _skip(self, size: int) -> None:
        offset = self._consumed + self._position
        if self.damage and sum(self.damage[-1]) == offset:
            self.damage[-1] = Damage(self.damage[-1].offset, self.damage[-1].size + size)
        else:
            self.damage.append(Damage(offset, size))
        self._position += size
