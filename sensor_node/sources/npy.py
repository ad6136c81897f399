"""NumPy's `.npy`: samples x channels in physical units."""

from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensor_node.sources.array import array_recording
from sensor_node.sources.base import SourceOptions
from sensor_node.sources.recording import Recording
from shared.errors import InputError


def read_npy(path: Path, options: SourceOptions) -> Recording:
    def load() -> NDArray[Any]:
        try:
            array: NDArray[Any] = np.lib.format.open_memmap(path, mode="r")
        except (ValueError, EOFError, SyntaxError, TokenError, OverflowError) as error:
            raise InputError(
                f"this is not a whole .npy array of numbers ({error!s:.100}); save it again with numpy.save"
            ) from None
        return array

    return array_recording(load, options)
