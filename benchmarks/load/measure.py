"""A fresh site for each scenario, and what its processes use."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from benchmarks.support.processes import Process, Service, Site, wait_until


@contextmanager
def fresh_site() -> Iterator[Site]:
    # In the working folder, because a temporary one may be in memory, where fsync is free.
    with tempfile.TemporaryDirectory(prefix=".load-", dir=".") as folder, Site(Path(folder).resolve()) as site:
        yield site
        site.assert_no_tracebacks()


def process_of(started: Process) -> psutil.Process:
    return psutil.Process(started.popen.pid)


def cpu_seconds(processes: list[psutil.Process]) -> float:
    """With that of children that have ended, such as PostgreSQL's for each connection."""
    return sum(sum(process.cpu_times()[:4]) for process in processes if process.is_running())


def megabytes(processes: list[psutil.Process]) -> float:
    return sum(process.memory_info().rss for process in processes if process.is_running()) / 1e6


def wait_for_recovery(server: Service, epochs: int) -> float:
    """The time at which the server has recovered this many epochs in all."""
    wait_until(lambda: server.metric("epochs_recovered") >= epochs, "recovery", seconds=1800)
    return time.monotonic()
