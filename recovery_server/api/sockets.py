"""What both websocket routes need: reading, and closing with a reason."""

import asyncio
import logging
from collections.abc import AsyncIterator, Coroutine
from contextlib import suppress
from typing import Any

from fastapi import WebSocket, WebSocketDisconnect
from starlette.websockets import WebSocketState

from hop.access import AccessControl, Grant
from hop.tasks import first_to_finish
from shared.errors import SparsewireError
from shared.messages import close_frame

CLOSE_SECONDS = 60.0  # a peer that is not reading gets this long to reach the close frame

log = logging.getLogger(__name__)


async def incoming(socket: WebSocket) -> AsyncIterator[bytes | str]:
    while (message := await socket.receive())["type"] != "websocket.disconnect":
        yield message.get("bytes") or message.get("text") or b""


async def converse(socket: WebSocket, access: AccessControl, grant: Grant, *sides: Coroutine[Any, Any, None]) -> None:
    """Run the coroutines until one ends or the token is revoked, then close the socket saying why."""
    code, reason = 1000, ""
    try:
        await first_to_finish(*sides, access.raise_when_revoked(grant))
    except SparsewireError as error:
        log.info("closed a connection", extra={"token": grant.name, "path": socket.url.path, "error": str(error)})
        code, reason = close_frame(error)
    except (WebSocketDisconnect, RuntimeError):  # Starlette and uvicorn raise RuntimeError once the peer has closed
        return
    if socket.client_state is WebSocketState.DISCONNECTED:
        return
    with suppress(WebSocketDisconnect, RuntimeError, TimeoutError):
        await asyncio.wait_for(socket.close(code, reason), CLOSE_SECONDS)
