from dataclasses import replace

import numpy as np
import pytest

from recovery_server.decoder import CHECKPOINT_INTERVAL, Checkpoint, StreamDecoder, decode_packets
from tests.support.codec import description_of, packets_of, statuses, walk


def stream(profile, epochs, epoch=32):
    description = description_of(4, profile, epoch)
    return description, packets_of(description, walk(epochs * epoch, 4))


def boom(measurements):
    raise np.linalg.LinAlgError("singular")


@pytest.mark.parametrize("profile", ["raw", "predictive"])
@pytest.mark.parametrize(("recover", "reason"), [(boom, "singular"), (lambda m: m.centres * np.nan, "not finite")])
def test_a_failing_solver_marks_one_epoch_and_the_stream_goes_on(monkeypatch, profile, recover, reason):
    description, packets = stream(profile, 3)
    decoder = StreamDecoder(description)
    segments = decoder.decode(packets[0])
    with monkeypatch.context() as patch:
        patch.setattr(type(decoder._solver), "recover", staticmethod(recover))
        segments += decoder.decode(packets[1])
    segments += decoder.decode(packets[2])
    assert [segment.status for segment in segments] == ["epoch", "failed", "epoch"]
    assert reason in segments[1].reason


def test_a_bad_payload_marks_its_epoch_and_those_that_depend_on_it():
    for profile, after in ("raw", "epoch"), ("predictive", "gap"):
        description, packets = stream(profile, 3)
        packets[1] = replace(packets[1], payload=packets[1].payload + bytes(9))
        assert statuses(description, packets) == ["epoch", "failed", after, "end"]


def test_missing_packets_become_a_gap_that_keeps_time():
    description, packets = stream("raw", 5)
    segments = decode_packets(description, [packets[0], *packets[3:]])
    spans = [(segment.status, segment.start, segment.length) for segment in segments]
    assert spans == [("epoch", 0, 32), ("gap", 32, 64), ("epoch", 96, 32), ("epoch", 128, 32), ("end", 160, 0)]


def test_a_decoder_resumed_from_a_checkpoint_gives_the_same_samples(caplog):
    description, packets = stream("predictive", CHECKPOINT_INTERVAL + 2)
    whole = StreamDecoder(description)
    expected = [whole.decode(packet)[0].samples for packet in packets[:-1]][CHECKPOINT_INTERVAL:]

    def resumed(checkpoint):
        decoder = StreamDecoder(description, resume=checkpoint)
        return [decoder.decode(packet)[0].samples for packet in packets[CHECKPOINT_INTERVAL:-1]]

    assert np.array_equal(resumed(whole.checkpoint), expected)
    assert np.allclose(resumed(Checkpoint(CHECKPOINT_INTERVAL, b"damaged")), expected, atol=200)
    assert "starts cold" in caplog.text
