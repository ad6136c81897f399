"""A small stream with everything that a reader can get wrong: a gap, missing values, markers and a short end."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from shared.swire import SwireParser
from sparsewire import Marker, Signal, decode, encode
from tests.support.streams import EPOCH, RATE, simulated, upload

START = datetime(2025, 3, 4, 5, 6, 7, tzinfo=UTC)
NAMES, UNITS = ("C3", "EOG, left", "0"), ("uV", "mV", "g")
MARKERS = (Marker(0, "first"), Marker(100, "go", 32), Marker(300, "in the gap"), Marker(700, "Größe"))
GAP = (3 * EPOCH + 10, 6 * EPOCH)


class Gappy(NamedTuple):
    description: object
    packets: list
    signal: Signal  # as `decode` recovers it

    @property
    def id(self):
        return self.description.id

    def upload(self, service, packets=slice(None), token=None):
        upload(service, self.description, self.packets[packets], token)
        return self


def gappy(device, epochs=12, markers=MARKERS):
    samples = simulated(epochs)
    samples[slice(*GAP)] = samples[500:520, 1] = np.nan
    data = encode(
        samples, RATE, channels=NAMES, units=UNITS, markers=markers, start_time=START, device=device, epoch=EPOCH
    )
    parser = SwireParser([data])
    return Gappy(parser.description, list(parser), decode(data))


def joined(blocks, first=0):
    """The samples and markers of blocks, which must follow on from each other."""
    ends = first + np.cumsum([0] + [len(block.samples) for block in blocks])
    assert [block.first_sample for block in blocks] == ends[:-1].tolist()
    return np.vstack(blocks), tuple(marker for block in blocks for marker in block.markers)
