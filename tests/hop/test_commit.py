import asyncio

import pytest

from hop import commit
from hop.commit import Delivery, GroupCommit
from shared.errors import BusyError, RetryableError
from tests.support.streams import encoded, simulated


def delivery():
    description, packets = encoded(simulated(1))
    return Delivery(description, packets, [packet.pack() for packet in packets])


def test_nothing_is_acknowledged_while_writes_fail_and_everything_once_they_work(monkeypatch):
    monkeypatch.setattr(commit, "_RETRY_SECONDS", 0)
    seen = []

    async def scenario():
        async def write(batch):
            seen.append((len(batch), commits.problem, any(outcome.done() for outcome in outcomes)))
            if len(seen) < 3:
                raise RetryableError("disk full")
            return {}

        commits = GroupCommit(write)
        outcomes = [await commits.submit(delivery()) for _ in range(5)]
        running = asyncio.create_task(commits.run())
        results = await asyncio.gather(*outcomes)
        running.cancel()
        return results, commits.problem

    assert asyncio.run(scenario()) == ([None] * 5, None)
    assert seen == [(5, None, False), (5, "disk full", False), (5, "disk full", False)]


def test_the_queue_is_bounded(monkeypatch):
    monkeypatch.setattr(commit, "MAX_QUEUED_BYTES", 1)
    monkeypatch.setattr(commit, "ROOM_SECONDS", 0)

    async def scenario():
        commits = GroupCommit(write=None)
        await commits.submit(delivery())
        await commits.submit(delivery())

    with pytest.raises(BusyError):
        asyncio.run(scenario())


@pytest.mark.parametrize(("streams", "waits"), [(1, []), (20, [0.25 / 3]), (60, [0.15]), (120, [0.25])])
def test_only_a_crowd_of_streams_waits_for_a_commit_to_fill(monkeypatch, streams, waits):
    monkeypatch.setattr(commit, "_CROWD_SECONDS", 0)
    monkeypatch.setattr(commit, "_LARGEST_CROWD", 100)
    slept, sleep, one = [], asyncio.sleep, delivery()
    monkeypatch.setattr(asyncio, "sleep", lambda seconds: slept.append(seconds) or sleep(0))

    async def scenario():
        commits = GroupCommit(lambda _: sleep(0, {}), longest_wait=0.25)
        descriptions = [one.description.model_copy(update={"id": str(index)}) for index in range(streams)]
        outcomes = [await commits.submit(one._replace(description=each)) for each in descriptions]
        running = asyncio.create_task(commits.run())
        await asyncio.gather(*outcomes)
        running.cancel()

    asyncio.run(scenario())
    assert slept == pytest.approx(waits)
