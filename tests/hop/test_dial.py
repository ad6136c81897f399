import asyncio

import pytest
from websockets.asyncio.server import serve

from hop import dial
from hop.dial import Backoff, Endpoint
from hop.uplink import Uplink
from sensor_node.buffer import SensorBuffer
from shared.errors import InputError


@pytest.mark.parametrize(
    "url", ["127.0.0.1:8000", "ftp://127.0.0.1", "ws://", "ws://127.0.0.1:port", "ws://[::1", "ws://127..1"]
)
def test_a_malformed_url_is_explained(url):
    with pytest.raises(InputError, match="looks like"):
        Endpoint(url)


@pytest.mark.parametrize("url", ["ws://me:secret@127.0.0.1", "ws://127.0.0.1?token=secret"])
def test_a_secret_in_a_url_is_refused_without_being_repeated(url):
    with pytest.raises(InputError) as caught:
        Endpoint(url)
    assert "secret" not in str(caught.value)


def test_delays_grow_to_a_ceiling_with_jitter():
    backoff = Backoff()
    delays = [backoff.next_delay() for _ in range(30)]
    assert delays[0] <= Backoff.FIRST_SECONDS
    assert all(Backoff.LONGEST_SECONDS / 2 <= delay <= Backoff.LONGEST_SECONDS for delay in delays[10:])
    assert len(set(delays[10:])) == 20


def test_a_silent_link_is_found_by_ping_and_replaced(monkeypatch):
    monkeypatch.setattr(dial, "PING_SECONDS", 0.05)

    async def scenario():
        connections = asyncio.Queue()

        async def go_deaf(connection):
            connection.transport.pause_reading()
            await connections.put(connection)
            await connection.wait_closed()

        async with serve(go_deaf, "127.0.0.1", 0) as server:
            url = f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}"
            uplink = asyncio.create_task(Uplink([Endpoint(url)], SensorBuffer([], 1)).run())
            seen = [await asyncio.wait_for(connections.get(), 60) for _ in range(2)]
            for connection in seen:
                connection.transport.abort()
            uplink.cancel()
            await asyncio.wait([uplink])
        return seen

    first, second = asyncio.run(scenario())
    assert first is not second
