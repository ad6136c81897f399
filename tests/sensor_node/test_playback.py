import threading
from contextlib import closing

import numpy as np
import pytest

from benchmarks.support.processes import free_port
from hop.dial import Endpoint
from sensor_node.clock import EpochClock
from sensor_node.epochs import cut_epochs
from sensor_node.playback import Playback, blocks_of
from sensor_node.sensor import Sensor
from sensor_node.sources.array import array_source
from sensor_node.sources.base import Block, SourceOptions
from shared.errors import DeletedError, InputError, LimitError
from shared.packets import Marker, PacketKind, unpack_packet
from tests.support.streams import EPOCH, decoded, encoded, simulated

SIGNAL = simulated(8)


def unreachable_sensor(buffer_bytes):
    description, _ = encoded(SIGNAL, profile="raw")
    return Sensor(Endpoint(f"ws://127.0.0.1:{free_port()}"), description, buffer_bytes)


def buffered(sensor):
    return [
        unpack_packet(data, sensor.description) for data in sensor.radio.buffer.unacknowledged(sensor.description.id)
    ]


def test_lateness_does_not_add_up():
    now = [100.0]
    clock = EpochClock(rate=31.25, speed=2, now=lambda: now[0])
    for epoch in range(1, 10_001):
        now[0] += clock.seconds_until(128 * epoch) + 0.01
    assert now[0] == pytest.approx(100 + 10_000 * 128 / 62.5 + 0.01)


def test_a_live_overflow_is_an_explicit_gap_and_time_does_not_shift():
    sensor = unreachable_sensor(buffer_bytes=1000)
    epochs = list(cut_epochs([Block(0, SIGNAL, (Marker(3 * EPOCH, "in the gap"),))], EPOCH, 3))
    with closing(sensor.radio):
        for epoch in epochs[:5]:
            sensor.send_or_drop(epoch)
        packets = buffered(sensor)
        sensor.radio.buffer.acknowledge(sensor.description.id, len(packets))
        for epoch in epochs[5:]:
            sensor.send_or_drop(epoch)
    packets += buffered(sensor)
    assert (packets[2].kind, packets[2].seq, packets[2].lost) == (PacketKind.GAP, 2, 3)
    assert packets[2].markers == (Marker(3 * EPOCH, "in the gap"),)
    recovered = decoded(sensor.description, packets)
    assert np.isnan(recovered[2 * EPOCH : 5 * EPOCH]).all()
    np.testing.assert_array_equal(recovered[5 * EPOCH : 6 * EPOCH], SIGNAL[5 * EPOCH : 6 * EPOCH])
    assert recovered.shape == SIGNAL.shape


def test_a_file_replay_waits_for_room_and_drops_nothing():
    sensor, stop = unreachable_sensor(buffer_bytes=1000), threading.Event()
    playback = Playback(0, stop, lambda samples: samples == 2 * EPOCH and threading.Timer(0.3, stop.set).start())
    with closing(sensor.radio):
        playback.play([Block(0, SIGNAL)], sensor, can_wait=True)
    assert [packet.kind for packet in buffered(sensor)] == [PacketKind.KEY, PacketKind.KEY, PacketKind.END]


def test_a_failing_source_still_ends_its_stream_with_what_it_gave():
    def blocks():
        yield Block(0, SIGNAL[:100])
        raise InputError("the file is cut short")

    sensor = unreachable_sensor(buffer_bytes=10**6)
    with closing(sensor.radio), pytest.raises(InputError):
        Playback(0, threading.Event(), lambda _: None).play(blocks(), sensor, can_wait=True)
    np.testing.assert_array_equal(decoded(sensor.description, buffered(sensor)), SIGNAL[:100])


def test_too_many_markers_cost_no_samples_and_are_reported():
    sensor, markers = unreachable_sensor(buffer_bytes=10**6), (Marker(99, "x" * 8000),) * 40
    with closing(sensor.radio):
        Playback(0, threading.Event(), lambda _: None).play([Block(0, SIGNAL[:100], markers)], sensor, can_wait=True)
    assert buffered(sensor)[-1].kind is PacketKind.END
    np.testing.assert_array_equal(decoded(sensor.description, buffered(sensor)), SIGNAL[:100])
    with pytest.raises(LimitError, match="8 markers do not fit"):
        sensor.check_markers()


def test_looping_goes_on_in_time_until_the_duration():
    blocks = list(blocks_of(array_source(SIGNAL, SourceOptions(rate=64)), loop=True, samples=1200))
    assert [block.start for block in blocks] == [0, len(SIGNAL), 2 * len(SIGNAL)]
    np.testing.assert_array_equal(np.concatenate([block.samples for block in blocks]), np.tile(SIGNAL, (3, 1))[:1200])


def test_a_refused_reference_is_dropped_and_the_stream_itself_goes_on():
    description, _ = encoded(SIGNAL)
    sensor = Sensor(Endpoint(f"ws://127.0.0.1:{free_port()}"), description, reference=True)
    (reference, _), buffer = sensor.descriptions, sensor.radio.buffer
    with closing(sensor.radio):
        for epoch in list(cut_epochs([Block(0, SIGNAL)], EPOCH, 3))[:2]:
            sensor.send(epoch)
            if epoch.seq == 0:
                buffer.refused(reference.id, DeletedError("deleted"))
    assert (len(buffered(sensor)), buffer.unacknowledged(reference.id)) == (2, [])
    with pytest.raises(DeletedError):
        buffer.refused(description.id, DeletedError("deleted"))


def test_a_resend_that_is_stopped_says_that_it_is_not_complete():
    sensor, stop = unreachable_sensor(buffer_bytes=10**6), threading.Event()
    packets = encoded(SIGNAL, profile="raw")[1]
    with closing(sensor.radio):
        assert Playback(0, stop, lambda _: None).resend(sensor.description, packets, sensor.radio)
        assert not Playback(0, stop, lambda _: stop.set()).resend(sensor.description, packets, sensor.radio)
