"""What every writer is given."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from recovery_server.segments import Segment
from shared.description import StreamDescription


@dataclass(frozen=True)
class Excerpt:
    """A range of a recovered stream. Its segments cover exactly `length` samples from `start`, and are read once."""

    description: StreamDescription  # with only the channels that the segments hold
    start: int
    length: int
    segments: Iterable[Segment]
    scratch: Path | None = None  # a folder on a real disk, for writers that need two passes
    warn: Callable[[str], None] = lambda _: None  # told of whatever the format cannot hold
