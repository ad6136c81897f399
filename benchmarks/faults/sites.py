"""The two forms of the system, with a proxy on every link, and what can go wrong in each."""

import contextlib
import random
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import psutil

from benchmarks.support.engines import Nats, Postgres
from benchmarks.support.processes import Process, Service, Site, wait_until
from benchmarks.support.proxy import Proxy
from recovery_server.store.database import database_url

_LONGEST_OUTAGE_SECONDS = 0.4

Fault = Callable[[random.Random], None]


@dataclass
class System:
    database_url: str
    services: list[Service]
    for_sensors: Proxy
    for_subscribers: list[Proxy]  # one for each server
    faults: dict[str, Fault]


def single(site: Site) -> System:
    """One server with SQLite and two recovery processes."""
    server = site.server(workers=2)
    system = _around(site, [server], database_url(None, site.folder / "server"))
    system.faults["kill a recovery process"] = partial(_kill_a_child, [server])
    return system


def cluster(site: Site) -> System:
    """Two server replicas and two workers, on NATS and PostgreSQL."""
    broker, postgres = Nats(site), Postgres(site, fsync=False)  # its processes crash, the machine does not
    url = postgres.new_database()
    to_broker, to_database = Proxy(site, broker.port), Proxy(site, postgres.port)
    nats = f"nats://127.0.0.1:{to_broker.port}"
    database = ("--database", url.replace(f":{postgres.port}/", f":{to_database.port}/"))
    servers = [site.server("--nats", nats, *database, name=f"replica-{index}") for index in range(2)]
    workers = [site.worker(nats, *database) for _ in range(2)]
    system = _around(site, servers, url)
    system.faults |= {
        "kill a recovery process": partial(_kill_a_child, workers),
        "kill a worker": partial(_kill, workers),
        "kill the broker": partial(_kill, [broker]),
        "crash the database": partial(_crash, postgres),
        "cut the links to the broker": partial(_cut, [to_broker]),
        "cut the links to the database": partial(_cut, [to_database]),
    }
    return system


def _around(site: Site, servers: list[Service], url: str) -> System:
    for_gateway, for_subscribers = ([Proxy(site, server.port) for server in servers] for _ in range(2))
    gateway = site.gateway(",".join(proxy.ws for proxy in for_gateway))
    for_sensors = Proxy(site, gateway.port)
    faults: dict[str, Fault] = {
        "kill the gateway": partial(_kill, [gateway]),
        "kill a server": partial(_kill, servers),
        "cut the sensors' links": partial(_cut, [for_sensors]),
        "cut the gateway's link": partial(_cut, for_gateway),
        "cut the subscribers' links": partial(_cut, for_subscribers),
    }
    return System(url, [*servers, gateway], for_sensors, for_subscribers, faults)


def _kill(processes: Sequence[Process], chance: random.Random) -> None:
    process = chance.choice(processes)
    assert process.popen.poll() is None, f"a process ended by itself:\n{process.output()}"
    process.kill()
    time.sleep(chance.uniform(0, _LONGEST_OUTAGE_SECONDS))
    process.start()


def _crash(postgres: Postgres, chance: random.Random) -> None:
    _kill([postgres.ready()], chance)
    postgres.ready()


def _kill_a_child(parents: Sequence[Process], chance: random.Random) -> None:
    children, place = wait_until(chance.choice(parents).children, "a recovery process"), chance.random()
    with contextlib.suppress(psutil.NoSuchProcess):
        children[int(place * len(children))].kill()


def _cut(proxies: Sequence[Proxy], chance: random.Random) -> None:
    seconds, replies = chance.uniform(0, _LONGEST_OUTAGE_SECONDS), chance.random() < 0.5
    for proxy in proxies:
        proxy.cut("replies" if replies else "requests", seconds)
