"""The two ways to run the services, and which processes play which part."""

from collections.abc import Callable

import httpx
import psutil

from benchmarks.load.measure import process_of
from benchmarks.support.engines import Nats, Postgres
from benchmarks.support.processes import Process, Service, Site, free_port, wait_until

Parts = Callable[[], dict[str, list[psutil.Process]]]


def one_machine(site: Site) -> tuple[Service, Parts]:
    server = site.server(workers=2).ready()
    return server, lambda: {"server": [process_of(server)], "workers": server.children()}


def with_workers(site: Site, count: int, cluster: bool) -> Service:
    """A server with `count` local workers or, in a cluster, as many `sparsewire worker` commands of one process."""
    if not cluster:
        return site.server(workers=count).ready()
    broker, database = Nats(site).ready(), ("--database", Postgres(site).new_database())
    server = site.server("--nats", broker.url, *database).ready()
    for port in (free_port() for _ in range(count)):
        site.worker(broker.url, *database, "--workers", 1, "--health-port", port)
        _wait_until_ready(port)
    _wait_until_ready(server.port)
    return server


def cluster(site: Site) -> tuple[Service, Parts]:
    """The second replica has no gateway and no subscriber, which shows what the fan-out alone costs."""
    broker, postgres = Nats(site).ready(), Postgres(site)
    database = ("--database", postgres.new_database())
    server, spare = (site.server("--nats", broker.url, *database, name=name).ready() for name in ("server", "spare"))
    worker = site.worker(broker.url, *database, "--workers", 2)
    _wait_until_ready(server.port)
    started: dict[str, Process] = {"workers": worker, "broker": broker, "database": postgres}
    return server, lambda: {
        "server": [process_of(server)],
        "idle replica": [process_of(spare)],
        **{name: [process_of(each), *each.children()] for name, each in started.items()},
    }


def _wait_until_ready(port: int) -> None:
    def ready() -> bool:
        try:
            return httpx.get(f"http://127.0.0.1:{port}/readyz", trust_env=False).is_success
        except httpx.TransportError:
            return False

    wait_until(ready, f"/readyz on port {port}")
