"""The contract of a source: what the signal is, then its samples in blocks."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal, Protocol

from shared.arrays import Floats
from shared.description import Channel, Kind
from shared.packets import Marker


@dataclass(frozen=True)
class SourceOptions:
    """What a user says about a source. None leaves it to the file."""

    rate: float | None = None
    kind: Kind | None = None
    channels: str | None = None  # names or indices between commas; for the simulator, how many
    simulation_seed: int = 0
    layout: Literal["samples-by-channels", "channels-by-samples"] | None = None  # of a bare array or table
    variable: str | None = None  # of a .mat file
    stream: str | None = None  # of an XDF file
    markers: str | None = None  # LSL marker streams between commas, or "none"
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    ignore_timestamps: bool = False


@dataclass(frozen=True)
class SourceInfo:
    kind: Kind
    rate: float
    channels: tuple[Channel, ...]  # with scales that make every sample a 32-bit count
    samples: int | None = None  # None while unknown or endless
    start_us: int | None = None  # since 1970, UTC
    live: bool = False  # samples arrive at their own pace and cannot wait
    vector: bool = False  # the input was a 1-D array
    notes: tuple[str, ...] = ()  # what was left out or assumed, for the user


@dataclass(frozen=True)
class Block:
    """Samples x channels in physical units, NaN where missing. A block may be empty."""

    start: int  # index of the first sample; jumping ahead leaves a gap
    samples: Floats
    markers: tuple[Marker, ...] = ()  # at any sample of the stream, not only this block's


class Source(Protocol):
    @property
    def info(self) -> SourceInfo: ...

    def blocks(self) -> Generator[Block, None, None]:
        """The signal from its start, in bounded memory. A source that is not live can be read again."""
