"""How the command line talks about sources."""

from sensor_node.sources.base import SourceInfo
from sparsewire.cli.terminal import say

RECORDING_HELP = "A recording."
SOURCE_HELP = {
    "rate": "Sampling rate in Hz, where the file does not say.",
    "kind": "What the signal is.",
    "channels": "Channels to take, by name or index, between commas.",
}


def report_source(info: SourceInfo) -> None:
    """Print what was taken and what was left out."""
    say(f"{info.kind.upper()}, {len(info.channels)} channels at {info.rate:g} Hz")
    for note in info.notes:
        say(note)
