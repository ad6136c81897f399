"""The arguments that `encode`, `Sender` and `Client` share."""

import operator
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TypedDict, TypeVar

from hop.dial import Endpoint
from sensor_node.sources.recording import microseconds
from shared import limits
from shared.errors import InputError, LimitError
from shared.packets import Marker

T = TypeVar("T")


class Codec(TypedDict, total=False):
    """The commands' codec options."""

    profile: str
    epoch: int
    seed: int
    cr: float
    bits: int
    ones: int
    bits_per_sample: float
    lossless: bool


@contextmanager
def flags_as_arguments() -> Iterator[None]:
    """The code shared with the commands names `--bits-per-sample` where a caller wrote `bits_per_sample`."""
    try:
        yield
    except InputError as error:
        message = re.sub(r"(?<!\S)--([a-z][a-z-]*)", lambda flag: flag[1].replace("-", "_"), str(error))
        raise type(error)(message) from None


def endpoint_of(
    url: str, token: str | None, token_file: str | os.PathLike[str] | None, ca_file: str | os.PathLike[str] | None
) -> Endpoint:
    return Endpoint(url, token, Path(token_file) if token_file else None, Path(ca_file) if ca_file else None)


def for_each_channel(argument: str, given: Sequence[T], count: int) -> Sequence[T]:
    if len(given) != count:
        raise InputError(f"{argument} has {len(given)} entries for {count} channels; give one for each")
    return given


def names_of(channels: Sequence[str]) -> list[str]:
    return [channels] if isinstance(channels, str) else list(channels)


def units_of(units: str | Sequence[str], count: int) -> Sequence[str]:
    return [units] * count if isinstance(units, str) else for_each_channel("units", units, count)


def start_us_of(start_time: datetime | None) -> int | None:
    if start_time is not None and start_time.utcoffset() is None:
        raise InputError("start_time needs a time zone; use datetime.now(UTC), or .astimezone() for local time")
    return None if start_time is None else microseconds(start_time)


def start_time_of(start_us: int | None) -> datetime | None:
    return None if start_us is None else datetime.fromtimestamp(0, UTC) + timedelta(microseconds=start_us)


def checked_marker(given: Marker | tuple[int, str]) -> Marker:
    try:
        sample, text, duration = Marker(*given)
        marker, size = Marker(operator.index(sample), text, operator.index(duration)), len(text.encode())
    except (TypeError, AttributeError, UnicodeError):
        raise InputError(
            f"a marker is a sample number, a text and perhaps a duration in whole samples, not {given!r:.60}"
        ) from None
    if size > limits.MAX_MARKER_TEXT_BYTES:
        raise LimitError(f"the marker at sample {sample} has over {limits.MAX_MARKER_TEXT_BYTES} bytes; shorten it")
    if not (0 <= duration < 2**53 and abs(sample) < 2**53):
        raise InputError(f"the marker {text!r:.40} has a negative duration or an impossible time")
    return marker
