"""Reading from a recovery server."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from shared.errors import InputError
from sparsewire.api.arguments import endpoint_of
from sparsewire.api.cursor import Cursor
from sparsewire.api.download import download
from sparsewire.api.fetch import events_in, fetch
from sparsewire.api.ranges import Channels, Range
from sparsewire.api.signal import Signal
from sparsewire.api.streams import StreamInfo, find_stream, list_streams, path_of
from sparsewire.api.subscription import Subscription
from sparsewire.api.transport import Transport


class Client:
    """A server, such as http://127.0.0.1:8000. It holds no connection, and threads may share it.

    A `stream` is a `StreamInfo`, an id, or a device's name, which stands for its newest stream. Times are seconds
    from the start of the stream. A request that may yet succeed is tried again for `retry_seconds`.
    """

    def __init__(
        self,
        url: str,
        *,
        token: str | None = None,
        token_file: str | os.PathLike[str] | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        retry_seconds: float = 10,
    ) -> None:
        if not retry_seconds >= 0:
            raise InputError(f"retry_seconds must be 0 or more, not {retry_seconds}")
        self._transport = Transport(endpoint_of(url, token, token_file, ca_file), retry_seconds)

    def streams(self, device: str | None = None) -> list[StreamInfo]:
        """Every stream that the token may read, or one device's, newest first."""
        return [info for info in list_streams(self._transport) if device in (None, info.device)]

    def stream(self, stream: str | StreamInfo) -> StreamInfo:
        """The stream as it is now."""
        return find_stream(self._transport, stream)

    def fetch(
        self, stream: str | StreamInfo, start: float = 0, end: float | None = None, *, channels: Channels = None
    ) -> Signal:
        """Samples x channels from `start` up to `end`, as far as the server has received. It waits for recovery."""
        return fetch(self._transport, Range.of(self.stream(stream), start, end, channels))

    def export(
        self,
        stream: str | StreamInfo,
        path: str | os.PathLike[str],
        start: float = 0,
        end: float | None = None,
        *,
        channels: Channels = None,
        progress: Callable[[float], None] = lambda _: None,
    ) -> int:
        """Write a whole .edf, .bdf, .csv or .swire file or nothing. Returns its size; `progress` takes 0 to 1."""
        return download(self._transport, Range.of(self.stream(stream), start, end, channels), Path(path), progress)

    def subscribe(
        self,
        stream: str | StreamInfo,
        start: float | None = None,
        *,
        channels: Channels = None,
        timeout: float | None = None,
    ) -> Subscription:
        """Blocks of samples x channels until the stream ends, from `start` or else from when the loop begins.

        It resumes after any outage. With `timeout`, that many seconds without a block raise `RetryableError`.
        """
        if timeout is not None and not timeout > 0:
            raise InputError(f"timeout must be over 0 seconds, or None to wait for ever, not {timeout}")
        return Subscription(self._transport.endpoint, lambda: self._locate(stream, start, channels), timeout)

    def delete(self, stream: str | StreamInfo) -> None:
        """Delete a stream for good. A device's name is not enough for this: give the id or the `StreamInfo`."""
        self._transport.request(path_of(stream), lambda _: None, method="DELETE")

    def _locate(self, stream: str | StreamInfo, start: float | None, channels: Channels) -> Cursor:
        """Inside a gap, it resumes from the gap's packet, which carries the markers of the whole gap."""
        cursor = Cursor.at(self.stream(stream), start, channels)
        here = Range(cursor.info, cursor.position, cursor.position + 1, cursor.columns)
        gaps = events_in(self._transport, here)["gaps"] if start else []
        return replace(cursor, seq=gaps[0]["seq"]) if gaps else cursor
