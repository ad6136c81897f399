"""The record: storing packets exactly once, and reading them back in order."""

import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from sqlalchemy import BigInteger, Connection, bindparam, cast, insert, select, update

from hop.commit import Delivery, Refusals
from recovery_server.store.batches import execute_for_each
from recovery_server.store.blocks import Numbered
from recovery_server.store.clocks import note_arrival
from recovery_server.store.database import Database
from recovery_server.store.recovery import rewind
from recovery_server.store.schema import markers, packet_blocks, packets, streams
from recovery_server.store.sealing import PACKETS
from recovery_server.store.streams import Stream, deleted_error
from shared.errors import ConflictError, FormatError
from shared.packets import Marker, Packet, PacketKind, length_after, unpack_packet

NEXT_PACKETS = 4  # of each stream, in `next_packets`

# Rows are locked in the order of their keys everywhere, so that replicas cannot deadlock.
_LOCK = select(streams).where(streams.c.id.in_(bindparam("ids", expanding=True))).order_by("key").with_for_update()
_UPDATE = update(streams).where(streams.c.key == bindparam("stream"))
_KNOWN = select(packets.c.seq).where(
    packets.c.stream == bindparam("stream"), packets.c.seq.in_(bindparam("seqs", expanding=True))
)
_BLOCKS = select(packet_blocks).where(packet_blocks.c.stream == bindparam("stream")).limit(1)
_BLOCK_FROM = _BLOCKS.where(packet_blocks.c.seq >= bindparam("at")).order_by(packet_blocks.c.seq)
_BLOCK_BEFORE = _BLOCKS.where(packet_blocks.c.seq < bindparam("at")).order_by(packet_blocks.c.seq.desc())
_AWAITED = (
    select(packets.c.stream, packets.c.seq, packets.c.data)
    .join(streams, (streams.c.key == packets.c.stream) & (packets.c.seq >= streams.c.recovered_seq))
    .where(streams.c.key.in_(bindparam("keys", expanding=True)))
    .where(packets.c.seq < cast(streams.c.recovered_seq, BigInteger) + NEXT_PACKETS)  # the sum can pass 2^31
)
_INSERT = insert(packets)

_Arrivals = dict[int, tuple[Packet, bytes]]  # by sequence number


class Appended(NamedTuple):
    refusals: Refusals
    grown: list[int]  # keys of the streams that have new packets


def append_packets(database: Database, deliveries: list[Delivery]) -> Appended:
    """Store packets in one durable transaction. Of two with the same stream and number, the first stays."""
    arrivals: dict[str, _Arrivals] = defaultdict(dict)
    for delivery in deliveries:
        for packet, data in zip(delivery.packets, delivery.data, strict=True):
            arrivals[delivery.description.id].setdefault(packet.seq, (packet, data))
    refusals: Refusals = {}
    new: dict[int, _Arrivals] = {}
    counters = []
    with database.write() as connection:
        for stream in map(Stream._make, connection.execute(_LOCK, {"ids": list(arrivals)}).all()):
            fresh = _only_new(connection, stream, arrivals[stream.id])
            if stream.deleted:
                refusals[stream.id] = deleted_error(stream.id)
            elif (seq := _first_misfit(connection, stream, fresh)) is not None:
                problem = f"packet {seq} overlaps another of its stream or lies past its end; start a new stream"
                refusals[stream.id] = ConflictError(problem)
            else:
                new[stream.key] = fresh
                counters.append(_counters(connection, stream, fresh))
                if fresh and min(fresh) < stream.next_seq:
                    rewind(connection, stream, min(fresh))
        _insert(connection, new)
        execute_for_each(connection, _UPDATE, counters)
    return Appended(refusals, [key for key in new if new[key]])


def _first_misfit(connection: Connection, stream: Stream, new: _Arrivals) -> int | None:
    """A packet that could be stored but never recovered, or would hide others. Only faulty senders make one."""
    reached, ended = 0, False
    for seq, (packet, _) in sorted(new.items()):
        if ended or seq < reached:
            return seq
        if seq >= stream.next_seq:
            if stream.ended:
                return seq
        elif packet.kind is PacketKind.END or not _fits_a_hole(connection, stream, packet):
            return seq
        reached, ended = packet.next_seq, packet.kind is PacketKind.END
    return None


def _fits_a_hole(connection: Connection, stream: Stream, packet: Packet) -> bool:
    """It does if the last stored packet that starts before its end also ends before its start."""
    before = packet_before(connection, stream.key, packet.next_seq)
    try:
        return before is None or unpack_packet(before[1], stream.description).next_seq <= packet.seq
    except FormatError:  # damaged on the disk, so recovery passes over it
        return True


def packet_before(connection: Connection, key: int, seq: int) -> Numbered | None:
    """The last stored packet with a lower number."""
    loose = select(packets.c.seq, packets.c.data).where(packets.c.stream == key, packets.c.seq < seq)
    found = [(number, data) for number, data in connection.execute(loose.order_by(packets.c.seq.desc()).limit(1))]
    for query in (_BLOCK_FROM, _BLOCK_BEFORE):
        if (block := connection.execute(query, {"stream": key, "at": seq}).first()) and block.first_seq < seq:
            return max(found + PACKETS.open(block.data, stop=seq)[-1:], default=None)
    return max(found, default=None)


def _only_new(connection: Connection, stream: Stream, arrivals: _Arrivals) -> _Arrivals:
    if not (earlier := [seq for seq in arrivals if seq < stream.next_seq]):
        return arrivals
    known = set(connection.scalars(_KNOWN, {"stream": stream.key, "seqs": earlier}))
    searched = -1
    for seq in sorted(set(earlier) - known):
        if seq > searched:
            block = connection.execute(_BLOCK_FROM, {"stream": stream.key, "at": seq}).first()
            known.update(number for number, _ in (PACKETS.open(block.data) if block else ()))
            searched = block.seq if block else stream.next_seq
    return {seq: arrival for seq, arrival in arrivals.items() if seq not in known}


def _insert(connection: Connection, new: dict[int, _Arrivals]) -> None:
    packet_rows, marker_rows = [], []
    for key, arrivals in new.items():
        for seq, (packet, data) in arrivals.items():
            packet_rows.append({"stream": key, "seq": seq, "data": data})
            for place, (sample, text, duration) in enumerate(packet.markers):
                where = {"stream": key, "seq": seq, "place": place}
                marker_rows.append(where | {"sample": sample, "duration": duration, "text": text.encode()})
    execute_for_each(connection, _INSERT, packet_rows)
    if marker_rows:
        connection.execute(insert(markers), marker_rows)


def _counters(connection: Connection, stream: Stream, new: _Arrivals) -> dict[str, Any]:
    epoch, next_seq, ended, samples = stream.description.epoch, stream.next_seq, stream.ended, stream.samples
    in_order = [new[seq][0] for seq in sorted(new)]
    for packet in in_order:
        if packet.seq >= next_seq:
            next_seq, ended = packet.next_seq, packet.kind is PacketKind.END
            samples = length_after(samples, packet, epoch)
        elif ended and packet.next_seq == next_seq - 1:
            samples = length_after(samples, packet, epoch)  # the last epoch came after the end
    epochs = [packet for packet in in_order if packet.is_epoch]
    return {
        "stream": stream.key,
        "received_at": time.time(),
        "next_seq": next_seq,
        "ended": ended,
        "samples": samples,
        "epochs_received": stream.epochs_received + len(epochs),
        "samples_received": stream.samples_received + sum(packet.samples(epoch) for packet in epochs),
        "packet_bytes": stream.packet_bytes + sum(len(data) for _, data in new.values()),
        **note_arrival(connection, stream, in_order, samples),
    }


def read_packets(database: Database, key: int, first: int, stop: int) -> Iterator[Numbered]:
    return PACKETS.read(database.read, key, first, stop)


def next_packets(connection: Connection, keys: list[int]) -> dict[int, dict[int, bytes]]:
    """By stream and number, the first loose packets that are not recovered: all that live streams need."""
    found: dict[int, dict[int, bytes]] = {key: {} for key in keys}
    for key, seq, data in connection.execute(_AWAITED, {"keys": keys}).all():
        found[key][seq] = data
    return found


def read_markers(database: Database, key: int, first: int, stop: int, limit: int | None = None) -> list[Marker]:
    """Markers with `first <= sample < stop`, in order of time."""
    query = (
        select(markers.c.sample, markers.c.text, markers.c.duration)
        .where(markers.c.stream == key, markers.c.sample >= first, markers.c.sample < stop)
        .order_by(markers.c.sample, markers.c.seq, markers.c.place)
        .limit(limit)
    )
    with database.read() as connection:
        return [Marker(sample, text.decode(), duration) for sample, text, duration in connection.execute(query)]
