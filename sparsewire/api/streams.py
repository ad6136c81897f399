"""What a server says of its streams, and finding one by id or by device."""

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import httpx
import orjson
from pydantic import TypeAdapter

from shared.arrays import Floats
from shared.description import STREAM_ID_PATTERN, Kind
from shared.errors import InputError, NotFoundError
from shared.packets import Marker
from sparsewire.api.signal import Signal
from sparsewire.api.transport import Transport, strange_answer

PAGE_STREAMS = 500


@dataclass(frozen=True, kw_only=True)
class StreamInfo:
    """A stream as it was when the server was asked."""

    id: str
    device: str
    kind: Kind
    rate: float
    channels: tuple[str, ...] = field(repr=False)
    units: tuple[str, ...] = field(repr=False)
    start_time: datetime | None
    state: Literal["live", "catching-up", "stale", "ended"]
    samples: int = field(repr=False)  # received so far, with gaps
    duration: float  # the same in seconds
    gaps: int
    lag: float = field(repr=False)  # seconds of signal received but not yet recovered
    idle: float = field(repr=False)  # seconds since the last packet
    profile: str = field(repr=False)
    solver: str = field(repr=False)
    epoch: int = field(repr=False)  # samples a packet
    bits_per_sample: float | None = field(repr=False)


_INFO = TypeAdapter(StreamInfo)


def list_streams(transport: Transport) -> Iterator[StreamInfo]:
    """Newest first."""
    seen: set[str] = set()
    # Pages overlap, because streams that are deleted meanwhile move the rest forward.
    for offset in itertools.count(0, PAGE_STREAMS - PAGE_STREAMS // 10):
        page = transport.request("/v1/streams", _parse, {"limit": PAGE_STREAMS, "offset": offset})
        yield from (info for info in page if info.id not in seen)
        seen.update(info.id for info in page)
        if len(page) < PAGE_STREAMS:
            return


def find_stream(transport: Transport, stream: str | StreamInfo) -> StreamInfo:
    """The stream with this id, or else this device's newest."""
    if isinstance(stream, StreamInfo):
        return transport.request(path_of(stream), _parse)[0]
    if re.fullmatch(STREAM_ID_PATTERN, stream):
        with suppress(NotFoundError):
            return transport.request(path_of(stream), _parse)[0]
    devices: dict[str, None] = {}
    for info in list_streams(transport):
        if info.device == stream:
            return info
        devices[info.device] = None
    known = f"the latest devices are {', '.join(itertools.islice(devices, 12))}" if devices else "there are no streams"
    raise NotFoundError(f"no stream has the id or device {stream!r:.140}; {known}")


def path_of(stream: str | StreamInfo, route: str = "") -> str:
    name = stream.id if isinstance(stream, StreamInfo) else stream
    if not re.fullmatch(STREAM_ID_PATTERN, name):
        raise InputError(f"{name!r:.80} is not a stream's id; `streams()` lists them")
    return f"/v1/streams/{name}{route}"


def signal_of(
    info: StreamInfo, columns: Sequence[int], first: int, samples: Floats, markers: Sequence[Marker]
) -> Signal:
    return Signal(
        samples=samples,
        rate=info.rate,
        channels=tuple(info.channels[column] for column in columns),
        units=tuple(info.units[column] for column in columns),
        kind=info.kind,
        first_sample=first,
        start_time=info.start_time,
        markers=tuple(markers),
    )


def marker_of(fields: dict[str, Any], rate: float) -> Marker:
    return Marker(fields["sample"], fields["text"], round(fields["duration"] * rate))


def _parse(response: httpx.Response) -> list[StreamInfo]:
    try:
        answer = orjson.loads(response.read())
        return [_info_of(fields) for fields in (answer if isinstance(answer, list) else [answer])]
    except (ValueError, LookupError, TypeError):
        raise strange_answer(response) from None


def _info_of(fields: dict[str, Any]) -> StreamInfo:
    names, units = ([channel[key] for channel in fields["channels"]] for key in ("name", "unit"))
    return _INFO.validate_python(fields | {"channels": names, "units": units})
