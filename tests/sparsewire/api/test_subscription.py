import asyncio
import itertools
import subprocess
import sys
import threading

import numpy as np
import pytest

from benchmarks.support.processes import wait_until
from sparsewire import Marker, NotFoundError, RetryableError
from sparsewire.api.cursor import Cursor
from tests.support.gappy import MARKERS, gappy, joined
from tests.support.streams import EPOCH, RATE


@pytest.fixture(scope="module")
def ended(server):
    return gappy("ended", markers=(*MARKERS, Marker(9000, "after the end"))).upload(server)


async def collect(subscription):
    return [block async for block in subscription]


@pytest.mark.parametrize("read", [list, lambda subscription: asyncio.run(collect(subscription))], ids=["sync", "async"])
@pytest.mark.parametrize("first", [0, 101, 5 * EPOCH + 3, 762])
def test_blocks_equal_the_decoded_stream_from_any_sample(client, ended, read, first):
    samples, markers = joined(read(client.subscribe("ended", first / RATE, channels=[2, 1])), first)
    np.testing.assert_array_equal(samples, ended.signal.samples[first:, [2, 1]])
    assert markers == tuple(marker for marker in ended.signal.markers if marker.sample >= first)


def test_a_start_inside_a_gap_gets_the_markers_later_in_that_gap(server, client):
    stream = gappy("inside", markers=[Marker(325, "too early"), Marker(380, "wanted")]).upload(server)
    assert [(packet.seq, packet.lost) for packet in stream.packets if packet.markers] == [(4, 2)]
    server.stream("inside", state="ended")
    samples, markers = joined(list(client.subscribe("inside", 330 / RATE)), 330)
    np.testing.assert_array_equal(samples, stream.signal.samples[330:])
    assert markers == (Marker(380, "wanted"),)


def test_a_new_loop_goes_on_where_a_break_left_off_and_no_thread_stays(client, ended):
    subscription, blocks = client.subscribe(ended.id, 0), []
    while taken := list(itertools.islice(subscription, 1)):
        blocks += taken
    samples, markers = joined(blocks)
    np.testing.assert_array_equal(samples, ended.signal)
    assert markers == ended.signal.markers
    assert "subscription" not in [thread.name for thread in threading.enumerate()]


def test_without_a_start_only_new_samples_come_and_a_timeout_loses_none(server, client):
    stream = gappy("now").upload(server, slice(2))
    server.stream("now", recovered_seq=2)
    subscription = client.subscribe("now", timeout=0.2)
    with pytest.raises(RetryableError, match="the sensor is silent"):
        list(subscription)
    stream.upload(server, slice(2, None))
    server.stream("now", state="ended")
    blocks = []

    def finished():
        try:
            blocks.extend(subscription)
        except RetryableError:
            return False
        return True

    wait_until(finished)
    np.testing.assert_array_equal(joined(blocks, 2 * EPOCH)[0], stream.signal.samples[2 * EPOCH :])


def test_a_cancelled_loop_loses_nothing(server, client):
    stream = gappy("cancelled").upload(server, slice(1))

    async def main():
        subscription = client.subscribe("cancelled", 0)
        loop = aiter(subscription)
        first = await anext(loop)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(anext(loop), 0.05)
        stream.upload(server, slice(1, None))
        return [first, *await collect(subscription)]

    np.testing.assert_array_equal(joined(asyncio.run(main()))[0], stream.signal)


def test_deleting_the_stream_is_fatal(server, client):
    stream = gappy("deleted").upload(server, slice(1))
    with pytest.raises(NotFoundError, match="was deleted"):
        for _ in client.subscribe(stream.id, 0):
            client.delete(stream.id)


def test_a_program_that_abandons_its_loop_exits_quietly(server, ended):
    script = f"import sparsewire; loop = iter(sparsewire.Client('{server.http}').subscribe('ended', 0)); next(loop)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_huge_gap_comes_an_epoch_at_a_time_and_a_short_epoch_leaves_no_hole(client, ended):
    cursor = Cursor.at(client.stream(ended.id), 0, None)
    short = {"type": "epoch", "seq": 0, "next_seq": 1, "start_sample": 0, "length": 2, "samples": [[1, 2, 3]] * 2}
    ((first, cursor),) = cursor.follow(short | {"markers": []})
    gap = {"type": "gap", "seq": 1, "next_seq": 2**30, "start_sample": EPOCH, "length": (2**30 - 1) * EPOCH}
    blocks = [first, *(block for block, _ in itertools.islice(cursor.follow(gap | {"markers": []}), 3))]
    samples, _ = joined(blocks)
    assert (len(samples), np.isfinite(samples).sum()) == (4 * EPOCH, 6)
