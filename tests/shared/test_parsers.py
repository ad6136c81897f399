"""Whatever is written parses back, and any other bytes give a value or a `FormatError`."""

import zlib
from contextlib import suppress

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from shared import limits
from shared.binary import Reader, pack_bits, signed_varint, varint
from shared.description import Channel, StreamDescription
from shared.errors import FormatError, InputError
from shared.packets import Marker, Packet, PacketKind, runs_of, unpack_packet
from shared.profiles import PROFILES, profile_of
from shared.swire import SwireParser, file_chunks
from tests.support.codec import description_of, packets_of, walk

STREAM = description_of(3)
FILE = b"".join(file_chunks(STREAM, [packet.pack() for packet in packets_of(STREAM, walk(40, 3))]))

names = st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1, max_size=8)
markers = st.builds(Marker, st.integers(-(2**53), 2**53), st.text(max_size=8), st.integers(0, 2**53))
scalars = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary()
anything = st.recursive(scalars, lambda inner: st.lists(inner) | st.dictionaries(names, inner), max_leaves=6)


def mutations(data):
    def splice(start, cut, patch):
        return data[:start] + patch + data[start + cut :]

    return st.builds(splice, st.integers(0, len(data)), st.integers(0, 12), st.binary(max_size=12))


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


@given(st.integers(0, 2**56 - 1), st.integers(-(2**55), 2**55 - 1), st.integers(0, 33), st.data())
def test_fields_round_trip(unsigned, signed, width, data):
    values = data.draw(arrays(np.int64, 5, elements=st.integers(0, 2**width - 1)))
    reader = Reader(varint(unsigned) + signed_varint(signed) + pack_bits(values, width))
    assert (reader.varint(), reader.signed_varint(), reader.bits(5, width).tolist()) == (unsigned, signed, [*values])
    reader.finish()


@given(
    st.lists(st.builds(Channel, names, names, st.floats(1e-9, 1e9), st.floats(-1e9, 1e9)), min_size=1, max_size=3),
    st.floats(limits.MIN_RATE, limits.MAX_RATE),
    st.none() | st.integers(-(10**16), 10**16),
)
def test_a_description_round_trips(channels, rate, start_us):
    distinct = tuple({channel.name: channel for channel in channels}.values())
    description = StreamDescription(**STREAM.model_dump() | {"channels": distinct, "rate": rate, "start_us": start_us})
    assert StreamDescription.unpack(description.pack()) == description


@given(st.binary() | mutations(STREAM.pack()))
def test_any_bytes_are_a_description_or_are_refused(data):
    with suppress(FormatError):
        description = StreamDescription.unpack(data)
        assert StreamDescription.unpack(description.pack()) == description


@given(st.sampled_from([*StreamDescription.model_fields, "other"]), anything)
def test_any_value_of_a_field_is_valid_or_is_refused(field, value):
    with suppress(InputError):
        description = StreamDescription.unpack(msgpack.packb(msgpack.unpackb(STREAM.pack()) | {field: value}))
        assert profile_of(description).description == StreamDescription.unpack(description.pack())


def test_a_later_version_asks_for_an_upgrade():
    with pytest.raises(FormatError, match="upgrade"):
        StreamDescription.unpack(msgpack.packb({"version": 2}))
    with pytest.raises(FormatError, match="upgrade"):
        SwireParser([FILE[:5] + b"\2" + FILE[6:]])


@given(st.integers(0, limits.MAX_SEQ - 1), st.binary(), st.integers(1, 16), st.lists(markers, max_size=3), st.data())
def test_a_packet_round_trips(seq, payload, length, marks, data):
    missing = data.draw(arrays(bool, (length, 3)))
    packet = Packet(PacketKind.DELTA, seq, payload, 0, length % 16 or None, runs_of(missing), tuple(marks))
    assert unpack_packet(packet.pack(), STREAM) == packet
    assert np.array_equal(packet.missing(length, 3), missing)


@given(
    st.integers(0x9F, 0xC0), st.binary(max_size=24) | st.lists(st.sampled_from(b"\0\1\2\x0f\x7f\x80\xff")).map(bytes)
)
def test_any_bytes_with_a_right_checksum_are_a_packet_or_are_refused(tag, body):
    with suppress(FormatError):
        packet = unpack_packet(sealed(bytes([tag]) + body), STREAM)
        assert unpack_packet(packet.pack(), STREAM) == packet
        assert packet.seq < packet.next_seq <= limits.MAX_SEQ


def test_every_flipped_bit_of_a_packet_is_caught():
    data = Packet(PacketKind.KEY, 5, b"payload").pack()
    for bit in range(8 * len(data)):
        with pytest.raises(FormatError):
            unpack_packet((int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)), STREAM)


@pytest.mark.parametrize("profile", PROFILES)
@given(data=st.data())
def test_any_payload_gives_finite_measurements_or_is_refused(profile, data, valid_payloads):
    description, payload = valid_payloads[profile]
    with suppress(FormatError):
        measurements = profile_of(description).decode(data.draw(st.binary() | mutations(payload)), key=True)
        assert np.isfinite(measurements.centres).all()
        assert (measurements.lower <= measurements.upper).all()


@pytest.fixture(scope="module")
def valid_payloads():
    streams = [description_of(2, profile, 64) for profile in PROFILES]
    return {stream.profile: (stream, packets_of(stream, walk(64, 2))[0].payload) for stream in streams}


@given(mutations(FILE) | st.binary().map(lambda tail: FILE[:-9] + tail), st.integers(1, 200))
def test_a_damaged_file_yields_only_its_own_packets_in_order(data, chunk):
    with suppress(FormatError):
        parser = SwireParser(data[start : start + chunk] for start in range(0, len(data), chunk))
        packets, originals = list(parser), list(SwireParser([FILE]))
        assert packets == [packet for packet in originals if packet in packets]
        assert all(offset + size <= len(data) for offset, size in parser.damage)
