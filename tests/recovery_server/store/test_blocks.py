"""Sealing changes the size of a store, and nothing that can be read from it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from sqlalchemy import select, update

from recovery_server.store import recovery, sealing
from recovery_server.store.blocks import BLOCK_EPOCHS
from recovery_server.store.envelopes import outline
from recovery_server.store.packets import append_packets, read_packets
from recovery_server.store.recovery import read_holes, read_readings
from recovery_server.store.schema import packet_blocks
from recovery_server.store.sealing import seal_one, unsealed_streams
from recovery_server.store.streams import find_stream
from shared.errors import ConflictError
from shared.limits import MAX_SEQ
from shared.packets import Packet, PacketKind
from tests.support.released import install_store, recovered_then
from tests.support.store import delivery, migrated, put, recover, row_counts, stored
from tests.support.streams import EPOCH, encoded, simulated

EPOCHS = BLOCK_EPOCHS + 70
SIGNAL = simulated(EPOCHS, channels=2) + 60_000
SIGNAL[1000, 0], SIGNAL[20 * EPOCH : 30 * EPOCH, 1] = 10**6, np.nan
DESCRIPTION, PACKETS = encoded(SIGNAL, profile="raw")
DESCRIPTION = DESCRIPTION.model_copy(update={"kind": "other"})  # which is quick, having no analysis
BYTES = [packet.pack() for packet in PACKETS]


@pytest.fixture
def database(store_url):
    with migrated(store_url) as opened:
        yield opened


def test_sealed_packets_are_still_stored_once_and_late_ones_still_fill_their_holes(database):
    early = recover(database, put(database, DESCRIPTION, PACKETS[:100] + PACKETS[103:530]))
    counts = row_counts(database, early.key)
    assert (counts["packets"], counts["summaries"], counts["summary_blocks"]) == (18, 18, 1)
    repeats = [*PACKETS[90:100], replace(PACKETS[3], seq=511), *PACKETS[512:515]]
    assert append_packets(database, [delivery(DESCRIPTION, repeats)]).grown == []
    overlapping = delivery(DESCRIPTION, [Packet(PacketKind.GAP, 101, lost=3)])
    assert isinstance(append_packets(database, [overlapping]).refusals[DESCRIPTION.id], ConflictError)

    put(database, DESCRIPTION, PACKETS[100:])
    assert stored(database, DESCRIPTION) == BYTES
    reading = read_packets(database, early.key, 0, MAX_SEQ)
    before_sealing = next(reading)
    stream = recover(database, early)
    assert [data for _, data in (before_sealing, *reading)] == stored(database, DESCRIPTION) == BYTES
    assert (stream.epochs_received, stream.epochs_recovered, stream.gaps) == (EPOCHS, EPOCHS, 0)
    assert read_holes(database, stream.key, 0, MAX_SEQ) == []
    assert row_counts(database, stream.key)["packets"] == 0


def test_an_outline_holds_every_sample_at_every_step(database):
    stream = recover(database, put(database, DESCRIPTION, PACKETS[:-1]))
    for width, start in [(EPOCH // 4, 0), (32 * EPOCH, 0), (2048 * EPOCH, 0), (7, 3), (1000, 30_001), (5000, 17)]:
        edges = np.arange(start, len(SIGNAL) + width, width)
        lowest, highest = outline(database, stream, edges)
        low, high = np.fmin.reduceat(SIGNAL, edges[:-1]), np.fmax.reduceat(SIGNAL, edges[:-1])
        assert (lowest <= low + 0.1)[~np.isnan(low)].all() and (highest >= high - 0.1)[~np.isnan(high)].all()
        if start == 0:  # the steps are stored ones, so no bin straddles two
            np.testing.assert_allclose([lowest[:, 1], highest[:, 1]], [low[:, 1], high[:, 1]], atol=15)


def test_a_released_store_is_sealed_later_and_an_interruption_loses_nothing(store_url, monkeypatch):
    def contents():
        return [
            (list(read_packets(database, key, 0, MAX_SEQ)), list(read_readings(database, key, 0, MAX_SEQ)))
            for key in (1, 2)
        ]

    with migrated(install_store(store_url)) as database:
        before = contents()
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(sealing, "seal_envelopes", lambda *_: 1 / 0)
            seal_one(database, 1)
        assert contents() == before
        assert [seal_one(database, key) for key in (1, 2, 4, 1)] == [True, True, True, False]
        assert contents() == before
        assert set(unsealed_streams(database)) <= {3}
        lowest, highest = outline(database, find_stream(database, "ecg"), np.array([0, 9000]))
        samples = recovered_then("ecg")
        assert (lowest.item(), highest.item()) == pytest.approx((samples.min(), samples.max()), abs=1)


def test_damage_inside_a_block_costs_one_packet(database):
    stream = recover(database, put(database, DESCRIPTION, [*PACKETS[:5], Packet(PacketKind.END, 5)]))
    with database.write() as connection:
        block = connection.scalar(select(packet_blocks.c.data))
        connection.execute(update(packet_blocks).values(data=block.replace(BYTES[2], BYTES[2][::-1])))
    found = [data for _, data in read_packets(database, stream.key, 0, 5)]
    assert found == [*BYTES[:2], BYTES[2][::-1], *BYTES[3:5]]


def test_streams_that_began_together_seal_each_block_once_and_in_turns():
    def due(key):
        steps = (SimpleNamespace(stream=key, from_seq=seq, next_seq=seq + 1) for seq in range(3 * BLOCK_EPOCHS - 1))
        return [step.next_seq for step in steps if recovery._is_time_to_seal(step)]

    turns = [due(key) for key in range(1, 1200, 4)]
    assert all(BLOCK_EPOCHS <= first == second - BLOCK_EPOCHS for first, second in turns)
    assert len({first for first, _ in turns}) == BLOCK_EPOCHS // 2
