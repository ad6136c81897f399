"""What a sender holds until it is acknowledged: a sensor's buffer or a gateway's spool."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

from shared.errors import SparsewireError


class Held(NamedTuple):
    position: int  # above 0, and rising in the order in which a stream's packets are to be sent
    data: bytes


class Outbox(Protocol):
    def waiting(self) -> Iterable[str]:
        """The ids of streams that may have unacknowledged packets."""

    def description(self, stream: str) -> bytes: ...

    def read(self, stream: str, after: int, limit: int) -> Iterable[Held]:
        """Up to `limit` unacknowledged packets past the position `after`."""

    def acknowledge(self, stream: str, position: int) -> None:
        """The next hop has every packet up to and including this position on its disk."""

    def refused(self, stream: str | None, error: SparsewireError) -> None:
        """The next hop refuses a stream, or with None the link, for a lasting reason. Raise to give up."""
