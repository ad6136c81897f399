"""Holds BLAS to one thread, as the commands and the server do, so that the API gives the same bits."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

_lock, _limits, _users = threading.Lock(), ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Covers the libraries loaded so far. The limit is the process's, so the last thread to leave lifts it."""
    global _users
    with _lock:
        _limits.enter_context(threadpool_limits(1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limits.close()
