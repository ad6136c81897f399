"""Where gateways, and sensors that need none, send their packets."""

from fastapi import APIRouter, WebSocket

from hop.ingest import IngestSession
from recovery_server.api.dependencies import TheServer, Writer
from recovery_server.api.sockets import converse, incoming
from shared.messages import INGEST_PATH

router = APIRouter()


@router.websocket(INGEST_PATH)
async def ingest(socket: WebSocket, server: TheServer, grant: Writer) -> None:
    await socket.accept()
    session = IngestSession(server.receiver, grant)
    await converse(socket, server.access, grant, session.run(incoming(socket), socket.send_bytes))
