"""Saving a server's export of a range."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from urllib.parse import unquote

import httpx

from shared.errors import InputError
from sparsewire.api.ranges import Range
from sparsewire.api.streams import path_of
from sparsewire.api.transport import RECOVERY_SECONDS, Transport
from sparsewire.files import write_whole

FORMATS = ("edf", "bdf", "csv", "swire")


def format_of(path: Path) -> str:
    if (name := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise InputError(f"cannot tell the format of {path}; end its name in .{', .'.join(FORMATS)}")
    return name


def download(transport: Transport, wanted: Range, path: Path, progress: Callable[[float], None]) -> int:
    """Write the whole file or nothing, and return its size. `progress` takes an estimate of the fraction done."""
    info, name = wanted.info, format_of(path)
    if not wanted.length:
        raise InputError(f"the range holds no samples: the stream is {info.duration:g} s long")
    # The server does not know the length beforehand. A CSV file is counted in rows, and the others in bytes.
    value_bytes = {"edf": 2, "bdf": 3, "swire": (info.bits_per_sample or 1) / 8}
    expected = wanted.length * (1 if name == "csv" else len(wanted.columns) * value_bytes[name])

    def chunks(response: httpx.Response) -> Iterator[bytes]:
        for notice in response.headers.get_list("sparsewire-notice"):
            warnings.warn(unquote(notice), stacklevel=1)
        done = 0
        for chunk in response.iter_bytes():
            done += chunk.count(b"\n") if name == "csv" else len(chunk)
            progress(min(done / expected, 1.0))
            yield chunk

    return transport.request(
        path_of(info, "/export"),
        lambda response: write_whole(path, chunks(response)),
        {**wanted.query, "format": name},
        seconds=RECOVERY_SECONDS + wanted.length / info.rate,  # it recovers the whole range before the first byte
    )
