"""Watching servers and workers from outside."""

import numpy as np

from benchmarks.support.processes import wait_until
from tests.support.streams import decoded, samples_in, subscribe, until_closed


def problems(server):
    return " ".join(server.ready().client.get("/readyz").json()["problems"])


def wait_until_ready(*servers):
    wait_until(lambda: not any(map(problems, servers)), "/readyz to have no problems")


def streams_held(worker):
    return next((entry["streams"] for entry in worker.entries()[::-1] if entry["message"] == "dealt streams"), 0)


def assert_delivered(messages, description, packets):
    assert [message["seq"] for message in messages if "seq" in message] == [packet.seq for packet in packets]
    np.testing.assert_array_equal(samples_in(messages), decoded(description, packets))


def assert_delivers(server, description, packets):
    with subscribe(server, description.id) as socket:
        assert_delivered(until_closed(socket)[0], description, packets)
