"""A link on loopback that can be cut."""

import contextlib
import socket
import threading
import time
from typing import Literal

from benchmarks.support.processes import Site

Direction = Literal["requests", "replies"]
_CHUNK_BYTES = 65_536


class Proxy:
    """Forwards TCP from its own port to `target_port`."""

    def __init__(self, site: Site, target_port: int) -> None:
        self._target = ("127.0.0.1", target_port)
        self._listening = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._listening.getsockname()[1]
        self.ws = f"ws://127.0.0.1:{self.port}"
        self._open: set[socket.socket] = set()
        self._losing: Direction | None = None
        threading.Thread(target=self._accept, daemon=True).start()
        site.callback(self._close)

    def cut(self, losing: Direction = "replies", seconds: float = 0.0) -> None:
        """Lose one direction's bytes for a while, as a failing link does, and then break every connection."""
        self._losing = losing
        time.sleep(seconds)
        _break(*self._open)
        self._losing = None

    def _close(self) -> None:
        _break(self._listening, *self._open)
        self._listening.close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(self._listening.accept()[0],), daemon=True).start()

    def _serve(self, near: socket.socket) -> None:
        with near, contextlib.suppress(OSError), socket.create_connection(self._target) as far:
            self._open.add(near)
            replies = threading.Thread(target=self._forward, args=(far, near, "replies"), daemon=True)
            replies.start()
            self._forward(near, far, "requests")
            replies.join()
        self._open.discard(near)

    def _forward(self, source: socket.socket, sink: socket.socket, direction: Direction) -> None:
        lost = False  # TCP never delivers what follows a loss
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(_CHUNK_BYTES):
                if lost and self._losing is None:
                    break
                if not (lost := lost or self._losing == direction):
                    sink.sendall(data)
        _break(source, sink)


def _break(*sockets: socket.socket) -> None:
    for each in sockets:
        with contextlib.suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
