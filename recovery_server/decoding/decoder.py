"""Turns a stream's packets into segments. Workers and `decode` both go through here."""

import logging
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from recovery_server.analysis.bands import cosines_in_bands
from recovery_server.decoding.checkpoint import pack_learned, unpack_learned
from recovery_server.decoding.faults import blame_epoch
from recovery_server.decoding.progress import Checkpoint
from recovery_server.decoding.segments import Segment, Status
from recovery_server.solvers import choose_solver, make_solver
from shared.arrays import Floats
from shared.description import StreamDescription
from shared.measurements import Measurements
from shared.packets import Packet, PacketKind
from shared.profiles import profile_of

CHECKPOINT_INTERVAL = 128  # epochs; a multiple of the key interval

log = logging.getLogger(__name__)


class StreamDecoder:
    def __init__(
        self, description: StreamDescription, solver: str | None = None, resume: Checkpoint | None = None
    ) -> None:
        self.description = description
        self.solver_name = choose_solver(description, solver)
        self.checkpoint = resume or Checkpoint(0, b"")
        self.next_seq = self.checkpoint.seq
        self._profile = profile_of(description)
        self._solver = make_solver(description, self.solver_name)
        self._scale = np.array([channel.scale for channel in description.channels])
        self._baseline = np.array([channel.baseline for channel in description.channels])
        self._has_key = False
        self._restore()

    def decode(self, packet: Packet, failure: str = "") -> list[Segment]:
        """The packet's segment, after a gap for any packets missing before it. Packets must come in order.

        An epoch that is known to fail is given with that `failure`, and is not tried again. After a
        `MachineError` the decoder is spent.
        """
        segments = []
        if packet.seq > self.next_seq:
            hole = Packet(PacketKind.GAP, self.next_seq, lost=packet.seq - self.next_seq)
            segments.append(self._without_samples(hole, "gap", "packets are missing"))
        if packet.kind is PacketKind.END:
            segments.append(self._segment(packet, "end"))
        elif packet.kind is PacketKind.GAP:
            segments.append(self._without_samples(packet, "gap", "the sensor had no samples"))
        elif packet.kind is PacketKind.DELTA and not self._has_key:
            segments.append(self._without_samples(packet, "gap", "an earlier packet that this one needs is missing"))
        else:
            segments.append(self._recover(packet, failure))
        self.next_seq = packet.next_seq
        return segments

    def _recover(self, packet: Packet, failure: str) -> Segment:
        key = packet.kind is PacketKind.KEY
        now, last = (seq * self._solver.checkpoints // CHECKPOINT_INTERVAL for seq in (packet.seq, self.checkpoint.seq))
        if key and now > last:
            self._save_checkpoint(packet.seq)
        solver_failed = f"{self.solver_name} failed: "
        if failure and not failure.startswith(solver_failed):  # its payload may be what kills a worker
            return self._fail(packet, failure, keeps_key=False)
        try:
            measurements = self._profile.decode(packet.payload, key)
        except Exception as error:  # one epoch must not end its stream
            return self._fail(packet, _reason(error), keeps_key=False)
        if failure:
            return self._fail(packet, failure, keeps_key=True)
        try:
            samples, expected = self._solve(packet, measurements), self._expected_error(measurements)
        except Exception as error:
            return self._fail(packet, solver_failed + _reason(error), keeps_key=True)
        self._has_key = True
        return self._segment(packet, "epoch", samples=samples, error=expected, faded=self._faded())

    def _fail(self, packet: Packet, reason: str, keeps_key: bool) -> Segment:
        """After a sound payload the next epoch can be decoded, even though this one has no samples."""
        self._restore()  # drops whatever the epoch may have taught the solver
        segment = self._without_samples(packet, "failed", reason)
        self._has_key = keeps_key
        return segment

    def _solve(self, packet: Packet, measurements: Measurements) -> Floats:
        counts = self._solver.recover(measurements)
        if not np.isfinite(counts).all():
            raise FloatingPointError("the result is not finite")
        if measurements.centred:
            counts = (counts - counts.sum(axis=0) / len(counts)) * (measurements.step > 0)
        counts = np.add(counts[: packet.length], measurements.offset, order="F")  # a channel at a time is fastest
        samples: Floats = np.ascontiguousarray(counts * self._scale + self._baseline)
        if packet.missing_runs:
            samples[packet.missing(*samples.shape)] = np.nan
        return samples

    def _expected_error(self, measurements: Measurements) -> tuple[float, ...] | None:
        counts = self._solver.expected_error(measurements)
        if counts is None or not math.isfinite(sum(counts.tolist())):
            return None
        return tuple((counts * self._scale).tolist())

    def _faded(self) -> tuple[tuple[float, ...], ...] | None:
        if self.description.kind != "eeg" or (power := self._solver.faded_power()) is None:
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            bands = (cosines_in_bands(len(power), self.description.rate) @ power * self._scale**2).tolist()
        return tuple(map(tuple, bands)) if math.isfinite(sum(map(sum, bands))) else None

    def _without_samples(self, packet: Packet, status: Status, reason: str) -> Segment:
        self._has_key = False
        self._solver.interrupt()
        return self._segment(packet, status, reason=reason)

    def _segment(self, packet: Packet, status: Status, **details: Any) -> Segment:
        epoch = self.description.epoch
        start, length = packet.seq * epoch, packet.samples(epoch)
        return Segment(status, packet.seq, packet.next_seq, start, length, markers=packet.markers, **details)

    def _save_checkpoint(self, seq: int) -> None:
        self.checkpoint = Checkpoint(seq, pack_learned(self._solver.learned()))
        # Every decoder goes on from the saved form, so one that resumes here cannot differ from one that did not.
        self._restore()

    def _restore(self) -> None:
        self._solver = make_solver(self.description, self.solver_name)
        if not self.checkpoint.state:
            return
        try:
            self._solver.restore(unpack_learned(self.checkpoint.state))
        except (ValueError, KeyError):
            log.warning("a checkpoint is unreadable, so the solver starts cold", extra={"stream": self.description.id})
            self._solver = make_solver(self.description, self.solver_name)


def _reason(error: Exception) -> str:
    log.debug("an epoch failed", exc_info=error)
    return blame_epoch(error)


def decode_packets(
    description: StreamDescription, packets: Iterable[Packet], solver: str | None = None
) -> Iterator[Segment]:
    decoder = StreamDecoder(description, solver)
    return (segment for packet in packets for segment in decoder.decode(packet))
