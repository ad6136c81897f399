"""uvicorn's websockets, which give up a silent link but never a slow one."""

import asyncio

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

from hop.coalescing import JoinedWrites
from hop.silence import SilenceWatch


class WatchedProtocol(SilenceWatch, JoinedWrites, WebSocketsSansIOProtocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.app_state = self.app_state | {"silent_for": self.silent_for}  # routes find it in scope["state"]
        super().connection_made(transport)

    def is_listening(self) -> bool:
        """A subscriber that was dropped for not reading keeps its chance to reach the close frame."""
        return not self.close_sent and super().is_listening()
