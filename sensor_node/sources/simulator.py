"""An endless, seeded source of simulated signals, on the grid of a plausible ADC."""

import itertools
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from sensor_node.sources.base import Block, Source, SourceInfo, SourceOptions
from sensor_node.sources.selection import check_rate
from sensor_node.sources.waveforms import MODELS
from shared import limits
from shared.errors import InputError

_MIN_RATE, _MAX_RATE = 16, 16_384


@dataclass(frozen=True)
class _Simulator:
    info: SourceInfo
    seed: int

    def blocks(self) -> Generator[Block, None, None]:
        info, rows = self.info, round(self.info.rate)
        model = MODELS[info.kind](np.random.default_rng(self.seed), info.rate, rows, len(info.channels))
        scales = np.array([channel.scale for channel in info.channels])
        for start in itertools.count(0, rows):
            yield Block(start, np.rint(model.next_block() / scales) * scales)


def simulated_source(options: SourceOptions) -> Source:
    kind = options.kind or "eeg"
    model = MODELS[kind]
    rate = check_rate(model.default_rate if options.rate is None else options.rate, "the simulator")
    if not _MIN_RATE <= rate <= _MAX_RATE:
        raise InputError(f"the simulator's --rate must be from {_MIN_RATE} to {_MAX_RATE} Hz, not {rate:g}")
    count = str(model.default_channels) if options.channels is None else options.channels.strip()
    if not (count.isdecimal() and len(count) < 9 and 1 <= int(count) <= limits.MAX_CHANNELS):
        raise InputError(f"the simulator's --channels is a count from 1 to {limits.MAX_CHANNELS}, not {count!r:.40}")
    if options.simulation_seed < 0:
        raise InputError(f"--simulation-seed must not be negative, but is {options.simulation_seed}")
    notes = (f"Simulated, with seed {options.simulation_seed}",)
    return _Simulator(SourceInfo(kind, rate, model.channels(int(count)), notes=notes), options.simulation_seed)
