"""Writers of recovered signals. Each turns an `Excerpt` into chunks of a file, in bounded memory."""

from collections.abc import Callable, Iterator
from pkgutil import resolve_name
from typing import NamedTuple

from recovery_server.export.excerpt import Excerpt
from shared.errors import InputError


class Format(NamedTuple):
    target: str  # "module:function" inside this package
    media_type: str


FORMATS = {
    "npy": Format("npy:npy_chunks", "application/octet-stream"),
}


def export_chunks(name: str, excerpt: Excerpt) -> Iterator[bytes]:
    if name not in FORMATS:
        raise InputError(f"cannot write {name!r:.20} files; choose from {', '.join(FORMATS)}")
    writer: Callable[[Excerpt], Iterator[bytes]] = resolve_name(f"{__name__}.{FORMATS[name].target}")
    return writer(excerpt)
