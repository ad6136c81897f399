"""Real `sparsewire` processes on loopback, for tests and benchmarks."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import psutil

PATIENCE_SECONDS = 90

T = TypeVar("T")
P = TypeVar("P", bound="Process")


def wait_until(condition: Callable[[], T | None], what: str = "the condition", seconds: float = PATIENCE_SECONDS) -> T:
    """Poll until `condition()` is truthy, and return it."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.05)
    return result


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def command(*arguments: object) -> list[str]:
    return [sys.executable, "-P", "-m", "sparsewire", *map(str, arguments)]


def clean_environment() -> dict[str, str]:
    return {key: value for key, value in os.environ.items() if not key.startswith("SPARSEWIRE_")}


def sparsewire(*arguments: object, check: bool = True, **options: Any) -> subprocess.CompletedProcess[str]:
    """Run a command to its end."""
    options.setdefault("env", clean_environment())
    done = subprocess.run(command(*arguments), capture_output=True, text=True, timeout=PATIENCE_SECONDS, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stderr
    return done


class Process:
    """A running command whose output goes to a file. It can be killed and started again."""

    def __init__(self, log: Path, arguments: Sequence[object], **options: Any) -> None:
        self.log, self.arguments = Path(log), list(arguments)
        self._options: dict[str, Any] = {"env": clean_environment(), "cwd": self.log.parent} | options
        self.start()

    def command(self) -> list[str]:
        return command(*self.arguments)

    def start(self) -> None:
        with self.log.open("ab") as log:
            self._log_start = log.tell()
            self.popen = subprocess.Popen(
                self.command(), stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self._options
            )

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def entries(self) -> list[dict[str, Any]]:
        """The structured logs since the last start."""
        lines = self._since_start().split(b"\n")[:-1]
        return [json.loads(line) for line in lines if line.startswith(b"{")]

    def logged(self, message: str) -> dict[str, Any]:
        def entry() -> dict[str, Any] | None:
            found = next((entry for entry in self.entries() if entry["message"] == message), None)
            assert found or self.popen.poll() is None, self.output()
            return found

        return wait_until(entry, f"{message!r} in {self.log}")

    def printed(self, text: str) -> None:
        def found() -> bool:
            ended, seen = self.popen.poll() is not None, text.encode() in self._since_start()
            assert seen or not ended, self.output()
            return seen

        wait_until(found, f"{text!r} in {self.log}")

    def _since_start(self) -> bytes:
        return self.log.read_bytes()[self._log_start :]

    def children(self) -> list[psutil.Process]:
        return psutil.Process(self.popen.pid).children()

    def wait(self) -> int:
        return self.popen.wait(PATIENCE_SECONDS)

    def kill(self) -> None:
        self.popen.kill()
        self.popen.wait()

    def stop(self, number: int = signal.SIGTERM) -> int:
        self.popen.send_signal(number)
        return self.wait()


class Service(Process):
    """A server or a gateway. It keeps its port when it is started again."""

    def __init__(self, log: Path, arguments: Sequence[object], port: int | None = None, **options: Any) -> None:
        self.port = port or free_port()
        self.ws, self.http = f"ws://127.0.0.1:{self.port}", f"http://127.0.0.1:{self.port}"
        self.client = httpx.Client(base_url=self.http, timeout=PATIENCE_SECONDS, trust_env=False)
        super().__init__(log, [*arguments, "--port", self.port], **options)

    def ready(self) -> Self:
        self.logged("listening")
        return self

    def get(self, path: str, **params: Any) -> httpx.Response:
        return self.client.get(path, params=params).raise_for_status()

    def metric(self, name: str) -> float:
        lines = self.get("/metrics").text.splitlines()
        return next(float(line.split()[1]) for line in lines if line.startswith(f"sparsewire_{name} "))

    def stream(self, device: str, **wanted: object) -> dict[str, Any]:
        """Wait for the device's newest stream to have these fields, and return it."""

        def find() -> dict[str, Any] | None:
            found = next((each for each in self.get("/v1/streams").json() if each["device"] == device), None)
            return found if found and wanted.items() <= found.items() else None

        return wait_until(find, f"a stream of {device} with {wanted}")


class Site(contextlib.ExitStack):
    """Starts processes with their data under one folder, and kills them all at the end."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder, self.processes = Path(folder), list[Process]()

    def server(self, *arguments: object, name: str = "server", workers: int = 1, **options: Any) -> Service:
        return self._service(name, ["server", "--workers", workers, *arguments], **options)

    def gateway(self, server_url: str, *arguments: object, name: str = "gateway", **options: Any) -> Service:
        return self._service(name, ["gateway", "--server", server_url, *arguments], **options)

    def worker(self, nats_url: str, *arguments: object, store_of: str = "server", **options: Any) -> Process:
        """Without --database it works on the SQLite store of the server named `store_of`."""
        return self.start("worker", "--nats", nats_url, "--data-dir", self.folder / store_of, *arguments, **options)

    def sensor(self, url: str, device: str, *arguments: object, **options: Any) -> Process:
        return self.start("sensor", "--gateway", url, "--device", device, *arguments, **options)

    def start(self, *arguments: object, **options: Any) -> Process:
        return self.keep(Process(self.folder / f"{arguments[0]}-{len(self.processes)}.log", arguments, **options))

    def _service(self, name: str, arguments: Sequence[object], **options: Any) -> Service:
        service = Service(self.folder / f"{name}.log", [*arguments, "--data-dir", self.folder / name], **options)
        self.callback(service.client.close)
        return self.keep(service)

    def keep(self, process: P) -> P:
        self.processes.append(process)
        self.callback(process.kill)
        return process

    def assert_no_tracebacks(self) -> None:
        for process in self.processes:
            assert "Traceback" not in process.output(), process.output()
