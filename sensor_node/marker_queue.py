"""Markers that wait for a packet with room for them."""

from collections import deque
from collections.abc import Iterable

from shared import limits
from shared.errors import InputError, LimitError
from shared.packets import Marker, pack_marker

MAX_WAITING_BYTES = 8 * 1024 * 1024


class MarkerQueue:
    def __init__(self) -> None:
        self._waiting: deque[Marker] = deque()
        self._turned_away = 0
        self.size = 0  # bytes, as packed

    def add(self, markers: Iterable[Marker]) -> None:
        for marker in markers:
            if len(marker.text.encode()) > limits.MAX_MARKER_TEXT_BYTES:
                raise LimitError(
                    f"the marker at sample {marker.sample} has over {limits.MAX_MARKER_TEXT_BYTES} bytes; shorten it"
                )
            if not (0 <= marker.duration < 2**53 and abs(marker.sample) < 2**53):
                raise InputError(f"the marker {marker.text!r:.40} has a negative duration or an impossible time")
            if (size := self.size + len(pack_marker(marker))) > MAX_WAITING_BYTES:
                self._turned_away += 1
            else:
                self._waiting.append(marker)
                self.size = size

    def take(self) -> tuple[Marker, ...]:
        """The markers that fit in one packet; the rest wait for the next."""
        taken, room = [], limits.MAX_MARKER_BYTES
        while self._waiting and (size := len(pack_marker(self._waiting[0]))) <= room:
            taken.append(self._waiting.popleft())
            room, self.size = room - size, self.size - size
        return tuple(taken)

    def check_all_taken(self) -> None:
        """For after a stream's end, so that too many markers never cost it any samples."""
        if left_out := self._turned_away + len(self._waiting):
            raise LimitError(
                f"{left_out} markers do not fit: a packet carries {limits.MAX_MARKER_BYTES} bytes of them; "
                "use fewer or shorter markers, or a shorter --epoch"
            )
