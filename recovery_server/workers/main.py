"""A worker process: runs the calls that its parent writes to its standard input.

Calls are pickled, which is safe because the pipe is private to the two. The worker exits when the pipe closes,
so a parent that is killed leaves no orphan.
"""

import contextlib
import logging
import os
import pickle
import signal
import struct
import sys
from typing import Any, BinaryIO

from hop.logs import configure_logging
from hop.tasks import collect_seldom
from recovery_server.store.database import Database
from recovery_server.workers.context import Context
from shared.errors import SparsewireError

FRAME = struct.Struct("<Q")

log = logging.getLogger(__name__)


def frame(value: object) -> bytes:
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return FRAME.pack(len(data)) + data


def _read(pipe: BinaryIO) -> Any:
    header = pipe.read(FRAME.size)
    size = FRAME.unpack(header)[0] if len(header) == FRAME.size else -1
    if size < 0 or len(data := pipe.read(size)) < size:
        raise EOFError
    return pickle.loads(data)


def _serve(calls: BinaryIO, results: BinaryIO) -> None:
    url, level, niceness = _read(calls)
    configure_logging("worker", level)
    if hasattr(os, "nice"):
        os.nice(niceness)
    context = Context(Database(url))
    collect_seldom()
    outcome: tuple[Exception | None, object] = (None, "ready")
    while True:
        results.write(frame(outcome))
        results.flush()
        function, arguments = _read(calls)
        try:
            outcome = (None, function(context, *arguments))
        except SparsewireError as error:
            outcome = (error, None)
        except Exception as error:  # a fault in one call must not cost every stream its state
            log.exception("a call failed")
            outcome = (SparsewireError(f"recovery failed: {type(error).__name__}: {error}"), None)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the parent decides
    with contextlib.suppress(EOFError, BrokenPipeError), os.fdopen(os.dup(1), "wb") as private_output:
        os.dup2(2, 1)  # a library that prints must not corrupt the results
        _serve(sys.stdin.buffer, private_output)
