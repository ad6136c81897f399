import asyncio

from hop.coalescing import LARGEST_JOINED_BYTES, JoinedWrites


class Wire(list):
    write = list.append

    def is_closing(self):
        return "closed" in self

    def close(self):
        self.append("closed")


class Keeper(asyncio.Protocol):
    def connection_made(self, transport):
        self.transport = transport


class Joining(JoinedWrites, Keeper):
    pass


def written(*turns):
    """What reaches the wire of each turn's writes. None closes the transport."""

    async def write():
        Joining.connection_made(protocol := Joining(), wire := Wire())
        for turn in turns:
            for data in turn:
                protocol.transport.close() if data is None else protocol.transport.write(data)
            await asyncio.sleep(0)
        return wire

    return asyncio.run(write())


def test_a_turns_writes_leave_together_when_it_ends():
    assert written([b"a", b"b"], [b"c"]) == [b"ab", b"c"]


def test_order_holds_and_nothing_is_joined_past_the_limit():
    large, half = bytes(LARGEST_JOINED_BYTES + 1), bytes(LARGEST_JOINED_BYTES // 2)
    assert written([b"a", large, half, half, b"b"]) == [b"a", large, half + half, b"b"]


def test_closing_loses_nothing():
    assert written([b"a", None]) == [b"a", "closed"]
