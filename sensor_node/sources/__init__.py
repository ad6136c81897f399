"""Where samples come from."""

from pathlib import Path

from sensor_node.sources.array import array_source
from sensor_node.sources.base import Source, SourceOptions


def open_source(recording: str | None, options: SourceOptions) -> Source:
    import numpy as np

    return array_source(np.load(Path(recording or "")), options)
