"""Where samples come from. A new file format is one reader that returns a `Recording`, and one line in `_READERS`."""

from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name

from sensor_node.sources.base import Source, SourceOptions
from sensor_node.sources.recording import Recording, recording_source
from sensor_node.sources.simulator import simulated_source
from shared.errors import InputError

_READERS = {
    "edf:read_edf": (".edf", ".bdf", ".rec"),
    "npy:read_npy": (".npy",),
}


def open_source(recording: str | None, options: SourceOptions) -> Source:
    """A file by its path, or the simulator for None."""
    if recording is None:
        return simulated_source(options)
    path = Path(recording)
    if not path.is_file():
        raise InputError(f"there is no file {recording}")
    try:
        return recording_source(_reader_of(path)(path, options), options)
    except InputError as error:
        raise type(error)(f"{path.name}: {error}") from None


def _reader_of(path: Path) -> Callable[[Path, SourceOptions], Recording]:
    for target, endings in _READERS.items():
        if path.name.lower().endswith(endings):
            reader: Callable[[Path, SourceOptions], Recording] = resolve_name(f"{__name__}.{target}")
            return reader
    known = " ".join(ending for endings in _READERS.values() for ending in endings)
    raise InputError(f"the name does not end in a format that can be read: {known}")
