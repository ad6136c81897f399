import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensor_node.encoder import StreamEncoder
from sensor_node.epochs import Epoch
from sensor_node.marker_queue import MAX_WAITING_BYTES
from sensor_node.sources.base import Block
from shared import limits
from shared.errors import InputError, LimitError
from shared.packets import Marker, PacketKind
from tests.support.codec import description_of, packets_of, signal_of, statuses, walk

STREAM = description_of(2)
LOSSLESS = description_of(2, "predictive", lossless=True)


@pytest.mark.parametrize("description", [STREAM, LOSSLESS], ids=["raw", "predictive"])
@given(st.lists(st.tuples(st.sampled_from([0, 0, 3, 16, 50]), st.integers(1, 40)), max_size=5), st.integers(0, 99))
def test_blocks_of_any_size_keep_their_time_with_gaps_and_missing_samples(description, layout, seed):
    rng, blocks, expected = np.random.default_rng(seed), [], np.empty((0, 2))
    for skipped, length in layout:
        samples = np.where(rng.random((length, 2)) < rng.choice([0, 0.3, 1]), np.nan, walk(length, 2, seed))
        blocks.append(Block(len(expected) + skipped, samples))
        expected = np.concatenate([expected, np.full((skipped, 2), np.nan), samples])
    packets = packets_of(description, *blocks)
    assert [packet.seq for packet in packets] == [0, *(packet.next_seq for packet in packets[:-1])]
    assert np.array_equal(signal_of(description, packets), expected, equal_nan=True)


@given(st.lists(st.builds(Marker, st.integers(-5, 120), st.text(max_size=4), st.integers(0, 9)), max_size=6))
def test_every_marker_arrives_once_even_in_a_gap_or_past_the_end(markers):
    packets = packets_of(STREAM, Block(0, walk(20, 2), tuple(markers[:3])), Block(80, walk(9, 2), tuple(markers[3:])))
    assert sorted(marker for packet in packets for marker in packet.markers) == sorted(markers)


def test_a_skipped_epoch_becomes_a_gap_and_keeps_its_markers():
    encoder, marker = StreamEncoder(LOSSLESS), Marker(17, "kept")
    packets = encoder.encode(Epoch(0, walk(16, 2)))
    encoder.skip(Epoch(1, walk(16, 2), (marker,)))
    packets += encoder.encode(Epoch(2, walk(16, 2), last=True))
    assert [packet.kind.name for packet in packets] == ["KEY", "GAP", "KEY", "END"]
    assert packets[1].markers == (marker,)


def test_a_key_follows_an_empty_epoch_that_carried_a_marker():
    signal = walk(48, 2)
    signal[16:32] = np.nan
    packets = packets_of(LOSSLESS, Block(0, signal, (Marker(20, "electrode off"),)))
    assert statuses(LOSSLESS, packets) == ["epoch", "gap", "epoch", "end"]


def test_markers_that_overfill_a_packet_go_on_in_the_next():
    markers = tuple(Marker(0, chr(65 + index) * limits.MAX_MARKER_TEXT_BYTES) for index in range(20))
    first, second, _ = packets_of(STREAM, Block(0, walk(32, 2), markers))
    assert second.markers
    assert first.markers + second.markers == markers


def long_markers(count):
    return tuple(Marker(index, "x" * limits.MAX_MARKER_TEXT_BYTES) for index in range(count))


def test_a_long_gap_carries_more_markers_than_one_packet_holds():
    encoder, markers = StreamEncoder(STREAM), long_markers(60)
    for seq in range(6):
        encoder.skip(Epoch(seq, walk(16, 2), markers[10 * seq : 10 * seq + 10]))
    packets = encoder.encode(Epoch(6, walk(16, 2), last=True))
    assert tuple(marker for packet in packets for marker in packet.markers) == markers
    assert np.isnan(signal_of(STREAM, packets)[:, 0]).tolist() == [True] * 96 + [False] * 16


def test_encoding_fails_where_markers_would_be_left_out():
    with pytest.raises(LimitError, match="10 markers do not fit"):
        packets_of(STREAM, Block(0, walk(9, 2), long_markers(40)))


def test_markers_past_the_queues_bound_are_counted():
    encoder = StreamEncoder(STREAM)
    encoder.skip(Epoch(0, walk(16, 2), long_markers(1100)))
    sent = sum(len(packet.markers) for packet in encoder.encode(Epoch(1000, walk(16, 2), last=True)))
    assert 1000 < sent <= MAX_WAITING_BYTES // limits.MAX_MARKER_TEXT_BYTES
    with pytest.raises(LimitError, match=f"^{1100 - sent} markers"):
        encoder.markers.check_all_taken()


def test_an_excursion_saturates_and_is_counted():
    encoder, samples = StreamEncoder(STREAM), np.array([[1e300, -3e9], [np.inf, 5]])
    packets = encoder.encode(Epoch(0, samples, last=True))
    expected = [[limits.MAX_COUNT, -limits.MAX_COUNT], [np.nan, 5]]
    assert np.array_equal(signal_of(STREAM, packets), expected, equal_nan=True)
    assert encoder.clipped == 2


def test_an_empty_stream_is_only_an_end():
    assert [packet.kind for packet in packets_of(STREAM)] == [PacketKind.END]


def test_time_cannot_go_back():
    with pytest.raises(InputError, match="cannot go back"):
        packets_of(STREAM, Block(0, walk(9, 2)), Block(8, walk(9, 2)))


def test_an_oversized_marker_is_refused():
    with pytest.raises(LimitError, match="shorten"):
        packets_of(STREAM, Block(0, walk(9, 2), (Marker(0, "x" * (limits.MAX_MARKER_TEXT_BYTES + 1)),)))
