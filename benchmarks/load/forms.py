"""The two ways to run the services, and which processes play which part."""

from collections.abc import Callable

import psutil

from benchmarks.load.measure import process_of
from benchmarks.support.engines import Nats, Postgres
from benchmarks.support.processes import Process, Service, Site, wait_until

Parts = Callable[[], dict[str, list[psutil.Process]]]


def one_machine(site: Site) -> tuple[Service, Parts]:
    server = site.server(workers=2).ready()
    return server, lambda: {"server": [process_of(server)], "workers": server.children()}


def cluster(site: Site) -> tuple[Service, Parts]:
    """The second replica has no gateway and no subscriber, which shows what the fan-out alone costs."""
    broker, postgres = Nats(site).ready(), Postgres(site)
    database = ("--database", postgres.new_database())
    server, spare = (site.server("--nats", broker.url, *database, name=name).ready() for name in ("server", "spare"))
    worker = site.worker(broker.url, *database, "--workers", 2)
    wait_until(lambda: server.client.get("/readyz").is_success, "a worker")
    started: dict[str, Process] = {"workers": worker, "broker": broker, "database": postgres}
    return server, lambda: {
        "server": [process_of(server)],
        "idle replica": [process_of(spare)],
        **{name: [process_of(each), *each.children()] for name, each in started.items()},
    }
