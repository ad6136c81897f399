import asyncio
import contextlib

import msgpack
from hypothesis import given
from hypothesis import strategies as st

from hop.access import Grant
from hop.commit import GroupCommit
from hop.ingest import IngestSession, Receiver
from hop.tasks import first_to_finish
from shared.errors import FormatError
from shared.messages import Open, Opened, Packets, Refused, Stored, pack_message, unpack_message
from tests.support.streams import encoded, simulated

DESCRIPTION, PACKETS = encoded(simulated(2))
OPEN, DATA = Open(0, DESCRIPTION.pack()), Packets(0, [packet.pack() for packet in PACKETS])


def converse(*requests, max_streams=4):
    """The replies to these requests, and the packets written."""
    replies, written = [], []

    async def scenario():
        answered = asyncio.Event()

        async def write(batch):
            written.extend(data for delivery in batch for data in delivery.data)
            return {}

        async def send(data):
            replies.append(unpack_message(data))
            if len(replies) == len(requests):
                answered.set()

        async def incoming():
            for request in requests:
                yield request if isinstance(request, bytes) else pack_message(request)
            await answered.wait()

        receiver = Receiver(lambda _: asyncio.sleep(0), GroupCommit(write), max_streams, 8, 10_000)
        await first_to_finish(IngestSession(receiver, Grant()).run(incoming(), send), receiver.commits.run())

    asyncio.run(scenario())
    return replies, written


def test_each_request_gets_one_reply_in_order():
    assert converse(OPEN, DATA, DATA) == ([Opened(0), Stored(0, 2), Stored(0, 2)], DATA.packets * 2)


def test_nothing_is_stored_after_a_damaged_packet_until_the_handle_is_opened_again():
    replies, written = converse(OPEN, Packets(0, [DATA.packets[0], b"not a packet"]), DATA)
    assert [type(reply) for reply in replies] == [Opened, Refused, Refused]
    assert "CRC" in replies[1].reason
    assert written == []


def test_a_connection_holds_a_bounded_number_of_streams_but_may_reuse_handles():
    replies, _ = converse(OPEN, OPEN._replace(handle=1), OPEN, max_streams=1)
    assert (replies[1].code, replies[2]) == ("limit", Opened(0))


def test_a_description_that_would_exhaust_a_solver_is_refused():
    channels = tuple(DESCRIPTION.channels[0]._replace(name=str(index)) for index in range(64))
    changes = {"profile": "joint", "epoch": 1024, "channels": channels, "params": DESCRIPTION.params | {"m": 1024}}
    (reply,), _ = converse(Open(0, DESCRIPTION.model_copy(update=changes).pack()))
    assert reply.code == "limit"


VALUES = st.recursive(
    st.none() | st.integers(-2, 5000) | st.floats() | st.text(max_size=8) | st.binary(max_size=20),
    lambda inner: st.lists(inner, max_size=4),
    max_leaves=8,
)


@given(st.binary(max_size=64) | st.tuples(st.integers(0, 6), st.integers(0, 1), VALUES).map(msgpack.packb))
def test_any_bytes_get_a_refusal_or_a_format_error(data):
    with contextlib.suppress(FormatError):
        replies, written = converse(OPEN, data)
        assert isinstance(replies[1], Refused)
        assert written == []
