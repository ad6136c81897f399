"""Live recovery inside a worker: take some streams a little further, for a bounded time."""

import logging
import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from recovery_server.decoding.decoder import CHECKPOINT_INTERVAL, StreamDecoder
from recovery_server.decoding.envelope import EnvelopeCodec
from recovery_server.decoding.faults import MachineError, describe_error
from recovery_server.decoding.progress import Progress, Recovered, rounded
from recovery_server.decoding.segments import Segment
from recovery_server.monitoring.records import as_stored, layout_of
from recovery_server.store.database import Database
from recovery_server.store.packets import next_packets
from recovery_server.store.streams import Stream, streams_by_key
from recovery_server.workers.context import Context
from recovery_server.workers.motion import DeviceMotion
from recovery_server.workers.replay import resume_decoder, stored_packets
from shared.description import StreamDescription
from shared.errors import RetryableError
from shared.packets import Packet, PacketKind
from shared.profiles import profile_of

SLICE_SECONDS = 0.05  # a job takes no new packet after this, so that no stream waits long behind another
_STREAMS_A_SLICE = 48  # more get longer, or those left over would be read from the store again and again
MAX_FOLLOWED_VALUES = 2**22  # samples x channels of one epoch, summed over the streams whose state a worker keeps

log = logging.getLogger(__name__)


class Job(NamedTuple):
    streams: list[int]
    careful: bool = False  # replay, or recover one packet, never both: a crash then names its packet
    failure: str = ""  # of a careful job: why its packet is to be marked as failed without a try
    proof: bool = False  # first show that this worker can recover such a stream at all


def advance(context: Context, job: Job) -> dict[int, Progress | None]:
    """A step for each stream that there was time for; None for one with nothing to do."""
    with context.database.read() as connection:  # the whole job shares it
        streams = {stream.key: stream for stream in streams_by_key(connection, job.streams)}
        return _steps(context, job, streams, next_packets(connection, job.streams))


def _steps(
    context: Context, job: Job, streams: dict[int, Stream], at_hand: dict[int, dict[int, bytes]]
) -> dict[int, Progress | None]:
    deadline = time.monotonic() + SLICE_SECONDS * (1 + len(job.streams) / _STREAMS_A_SLICE)
    steps: dict[int, Progress | None] = {}
    for key in job.streams:
        steps[key] = None
        if key not in streams:
            context.followed.pop(key, None)
        elif streams[key].recovered_seq < streams[key].next_seq:
            try:
                steps[key] = _step(context, streams[key], at_hand[key], job, deadline)
            except MachineError as error:
                steps[key] = _no_step(streams[key], error)
            except RetryableError:
                raise
            except Exception as error:  # the other streams go on
                log.exception("cannot recover a stream", extra={"stream": streams[key].id})
                steps[key] = _no_step(streams[key], error)
        if time.monotonic() > deadline:
            break
    return steps


def _no_step(stream: Stream, error: Exception) -> Progress:
    return Progress(stream.key, stream.revision, stream.recovered_seq, fault=describe_error(error))


def _step(context: Context, stream: Stream, at_hand: dict[int, bytes], job: Job, deadline: float) -> Progress:
    if job.proof:
        _prove_the_machine(stream.description)
    follower: Follower | None = context.followed.pop(stream.key, None)
    resumed = follower is None or follower.expects != (stream.revision, stream.recovered_seq)
    if follower is None or resumed:
        follower = Follower(context.database, stream)
        _make_room(context.followed, follower.weight)
    step = follower.step(stream, job, deadline, job.careful and (resumed or follower.replaying), at_hand)
    if not (stream.ended and step.backlog == 0):
        context.followed[stream.key] = follower
    return step


def _prove_the_machine(description: StreamDescription) -> None:
    """Recover a made-up epoch. A worker that dies of this too says nothing against the stream's own."""
    counts = np.random.default_rng(0).integers(-100, 100, (description.epoch, len(description.channels)))
    payload = profile_of(description).encode(counts, key=True)
    StreamDecoder(description).decode(Packet(PacketKind.KEY, 0, payload))


def _make_room(followed: dict[int, "Follower"], weight: int) -> None:
    excess = weight + sum(follower.weight for follower in followed.values()) - MAX_FOLLOWED_VALUES
    while excess > 0:
        excess -= followed.pop(next(iter(followed))).weight


class Follower:
    """One stream's decoder and analyses. It starts from a checkpoint and replays up to where the store has got."""

    def __init__(self, database: Database, stream: Stream) -> None:
        # The server imports this module too, and needs no Numba.
        from recovery_server.analysis.live import WARMUP_SECONDS, LiveAnalysis
        from recovery_server.workers.activity import Activity

        description = stream.description
        warm_up = min(math.ceil(WARMUP_SECONDS * description.rate / description.epoch), CHECKPOINT_INTERVAL)
        self._database = database
        reached = stream.recovered_seq
        self._decoder, self._failures = resume_decoder(database, stream, reached - warm_up, stream.next_seq)
        self._analysis, self._activity = (
            LiveAnalysis(description, DeviceMotion(database, stream)),
            Activity(description),
        )
        self._envelopes, self._layout = EnvelopeCodec(description), layout_of(description)
        self.expects = (stream.revision, stream.recovered_seq)
        self.weight = max(description.epoch * len(description.channels), 1024)

    @property
    def replaying(self) -> bool:
        return self._decoder.next_seq < self.expects[1]

    def step(
        self, stream: Stream, job: Job, deadline: float, replay_only: bool, at_hand: Mapping[int, bytes] = {}
    ) -> Progress:
        step = Progress(stream.key, stream.revision, stream.recovered_seq)
        started = time.process_time()
        for packet in stored_packets(self._database, stream, self._decoder.next_seq, at_hand):
            if replay_only and not self.replaying:
                break
            self._take(packet, step, self._failures.pop(packet.seq, "" if replay_only else job.failure))
            if packet.seq < step.from_seq:
                started = time.process_time()  # a replay does not count
            if time.monotonic() > deadline or (job.careful and step.recovered):
                break
        self.expects = (stream.revision, step.next_seq)
        step.position, step.backlog = self._decoder.next_seq, max(stream.next_seq - self._decoder.next_seq, 0)
        if step.recovered:
            step.activity = self._activity.pack()
            step.seconds = time.process_time() - started
        return step

    def _take(self, packet: Packet, step: Progress, failure: str) -> None:
        checkpoint = self._decoder.checkpoint
        for segment in self._decoder.decode(packet, failure):
            self._record(segment, step)
        if packet.seq >= step.from_seq and self._decoder.checkpoint is not checkpoint:
            step.checkpoints.append(self._decoder.checkpoint)

    def _record(self, segment: Segment, step: Progress) -> None:
        readings, quality = self._analysis.analyse(segment)
        if quality or segment.faded:  # only the analysis needs the faded power
            segment = replace(segment, quality=tuple(map(as_stored, quality)), faded=None)
        recovered = Recovered(segment, tuple(map(rounded, readings)))
        self._activity.push(recovered)
        if segment.seq < step.from_seq:
            return
        step.recovered.append(recovered)
        if quality:
            step.windows[segment.seq] = self._layout.pack(segment.seq, segment.quality, readings)
        if segment.samples is not None:
            step.envelopes[segment.seq] = self._envelopes.pack(segment.samples)
        elif segment.status == "failed":
            where = {"stream": self._decoder.description.id, "seq": segment.seq}
            log.error("an epoch could not be recovered", extra=where | {"error": segment.reason})
