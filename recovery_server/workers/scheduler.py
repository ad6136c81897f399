"""Decides which worker recovers which stream next.

A stream stays with one worker, which holds its learned state. That is only for speed: the store accepts each
step once, whoever computed it, so nudges may be lost or repeated and streams may move.
"""

import asyncio
import itertools
import logging
import time
from collections.abc import Awaitable, Callable
from typing import NoReturn, Protocol

from hop.tasks import first_to_finish, wait_for_event
from recovery_server.decoding.decoder import CHECKPOINT_INTERVAL
from recovery_server.decoding.progress import Progress
from recovery_server.store.database import Database
from recovery_server.store.recovery import commit_progress
from recovery_server.workers.advance import Job, advance
from recovery_server.workers.process import Worker, WorkerDiedError
from recovery_server.workers.suspects import Suspects
from shared.errors import SparsewireError

JOB_STREAMS = 96
LIVE_BACKLOG = 8  # a stream further behind than this gets only the time that live streams leave
_WORTH_MOVING = 2 * CHECKPOINT_INTERVAL  # the new worker must first replay from a checkpoint
_IDLE_SECONDS = 300.0
_RETRY_SECONDS = 0.5
_FAULT_SECONDS = 2.0  # a stream rests this long after a fault of the machine, until the next nudge or sweep
_FAULT_FORGOTTEN_SECONDS = 20.0  # its stream has not been tried again, so it is deleted or done

log = logging.getLogger(__name__)

Publish = Callable[[list[Progress]], Awaitable[None]]


class Recovery(Protocol):
    """Whatever gets stored packets recovered, and publishes each step once it is in the store."""

    @property
    def problem(self) -> str | None: ...

    def nudge(self, stream: int) -> None:
        """The stream with this key may have packets to recover."""

    async def run(self) -> None: ...


class _Lane:
    """A worker and its queues, which hold each stream at most once."""

    def __init__(self, worker: Worker) -> None:
        self.worker = worker
        self.last_nudged: dict[int, float] = {}  # the streams it owns, least recent first
        self.live: dict[int, None] = {}
        self.behind: dict[int, int] = {}  # with their backlogs
        self.running: list[int] = []
        self.wake = asyncio.Event()

    def load(self) -> int:
        horizon = time.monotonic() - _IDLE_SECONDS
        for stream, _ in list(itertools.takewhile(lambda item: item[1] < horizon, self.last_nudged.items())):
            if stream not in self.live and stream not in self.behind and stream not in self.running:
                del self.last_nudged[stream]
        return len(self.last_nudged)


class Scheduler:
    def __init__(self, database: Database, workers: int, publish: Publish) -> None:
        self._database, self._publish = database, publish
        self._lanes = [_Lane(Worker(database.url)) for _ in range(workers)]
        self._suspects = Suspects()
        self._faults: dict[int, tuple[float, str]] = {}  # by stream: when and why

    @property
    def problem(self) -> str | None:
        if not any(lane.worker.alive for lane in self._lanes):
            return "no worker is running"
        horizon = time.monotonic() - _FAULT_FORGOTTEN_SECONDS
        return next((f"recovery is held up: {why}" for when, why in self._faults.values() if when > horizon), None)

    def nudge(self, stream: int) -> None:
        if stream in self._faults and time.monotonic() < self._faults[stream][0] + _FAULT_SECONDS:
            return
        lane = next((lane for lane in self._lanes if stream in lane.last_nudged), None)
        lane = lane or min(self._lanes, key=_Lane.load)
        lane.last_nudged.pop(stream, None)
        lane.last_nudged[stream] = time.monotonic()
        if stream not in lane.behind:
            lane.live[stream] = None
            lane.wake.set()

    def backlogs(self) -> dict[int, int]:
        """The streams that are behind, each with the epochs that its worker has yet to get through."""
        return {stream: epochs for lane in self._lanes for stream, epochs in lane.behind.items()}

    def forget(self, stream: int) -> None:
        """Stop working on a stream until it is nudged again."""
        self._faults.pop(stream, None)
        for lane in self._lanes:
            for table in (lane.last_nudged, lane.live, lane.behind):
                table.pop(stream, None)

    async def run(self) -> None:
        try:
            await first_to_finish(*map(self._drive, self._lanes))
        finally:
            await asyncio.gather(*(lane.worker.stop() for lane in self._lanes))

    async def _drive(self, lane: _Lane) -> NoReturn:
        while True:
            try:
                await lane.worker.start()
                if job := self._next_job(lane):
                    await self._run_job(lane, job)
                else:
                    lane.wake.clear()
                    await wait_for_event(lane.wake, _RETRY_SECONDS)  # then look for a dead worker or work to take
            except SparsewireError as error:
                log.warning("recovery was interrupted and will go on", extra={"error": str(error)})
                await asyncio.sleep(0.05 if isinstance(error, WorkerDiedError) else _RETRY_SECONDS)

    def _next_job(self, lane: _Lane) -> Job | None:
        if not lane.live and not lane.behind:
            self._take_over_a_backlog(lane)
        streams = [*itertools.islice(lane.live, JOB_STREAMS), *itertools.islice(lane.behind, 1)]
        return self._suspects.job_for(streams) if streams else None

    def _take_over_a_backlog(self, idle: _Lane) -> None:
        busiest = max(self._lanes, key=lambda lane: len(lane.behind))
        waiting = [stream for stream in busiest.behind if stream not in busiest.running]
        stream = max(waiting, key=busiest.behind.__getitem__, default=None)
        if stream is not None and len(busiest.behind) > 1 and busiest.behind[stream] > _WORTH_MOVING:
            idle.behind[stream] = busiest.behind.pop(stream)
            idle.last_nudged[stream] = busiest.last_nudged.pop(stream)

    async def _run_job(self, lane: _Lane, job: Job) -> None:
        # Live streams leave their queue first, so that a nudge during the job is not lost.
        taken = [stream for stream in job.streams if lane.live.pop(stream, False) is None]
        lane.running, steps = job.streams, {}
        try:
            result = await lane.worker.call(advance, job)
            if new := [step for step in result.values() if step and step.recovered]:
                await self._publish(await asyncio.to_thread(commit_progress, self._database, new))
            steps = result
        except WorkerDiedError as error:
            self._suspects.died(job, str(error))
            for stream in filter(self._suspects.hopeless, job.streams):
                self._rest(stream, f"{error} again and again, whatever the epoch; check this machine's memory")
            raise
        finally:
            lane.running = []
            unserved = [stream for stream in taken if stream not in steps and stream in lane.last_nudged]
            lane.live = dict.fromkeys(unserved) | lane.live
        for stream, step in steps.items():
            if step and step.fault:
                self._rest(stream, step.fault)
                continue
            if step is None or step.recovered:
                self._faults.pop(stream, None)
            self._suspects.survived(stream, step)
            self._requeue(lane, stream, step)

    def _rest(self, stream: int, reason: str) -> None:
        if not self.problem:
            log.error("recovery is held up and will be tried again", extra={"error": reason})
        self.forget(stream)
        self._faults[stream] = (time.monotonic(), reason)

    def _requeue(self, lane: _Lane, stream: int, step: Progress | None) -> None:
        was_behind = lane.behind.pop(stream, None) is not None
        if stream not in lane.last_nudged:
            return
        if step and step.backlog > LIVE_BACKLOG:
            lane.live.pop(stream, None)
            if was_behind and not step.recovered:
                # It keeps its turn while it replays. In a long queue, its state could be evicted before the next.
                lane.behind = {stream: step.backlog} | lane.behind
            else:
                lane.behind[stream] = step.backlog
        elif was_behind or (step and step.backlog):  # nudges pass over a stream that is behind
            lane.live[stream] = None
        elif step and step.ends and stream not in lane.live:
            del lane.last_nudged[stream]
