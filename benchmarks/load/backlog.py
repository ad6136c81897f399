"""Catching up, and whether time or history wears the system down."""

import asyncio
import random
import statistics
import time

from benchmarks.load.forms import with_workers
from benchmarks.load.measure import fresh_site, megabytes, process_of, wait_for_recovery
from benchmarks.load.traffic import Traffic
from benchmarks.support.processes import Service, free_port

HOUR = 3600  # epochs


async def outage(profile: str, minutes: int) -> None:
    """A 32-channel stream spools while the server is down. The time includes the server's start and reconnecting."""
    with fresh_site() as site:
        port = free_port()
        gateway = site.gateway(f"ws://127.0.0.1:{port}").ready()
        await Traffic(profile, 32).upload(gateway.ws, 0, 60 * minutes)
        await asyncio.sleep(10)  # until the gateway's backoff is at its longest
        began = time.monotonic()
        took = wait_for_recovery(site.server(port=port).ready(), 60 * minutes) - began
    print(f"{minutes} minutes of 32-channel {profile} caught up in {took:.1f} s: {60 * minutes / took:.0f}x real time")


async def soak(profile: str, hours: int) -> None:
    """Memory after each hour of a 32-channel stream, sent as fast as it is recovered."""
    with fresh_site() as site:
        server = site.server().ready()
        gateway, traffic = site.gateway(server.ws).ready(), Traffic(profile, 32)
        for hour in range(1, hours + 1):
            await traffic.upload(gateway.ws, (hour - 1) * HOUR, hour * HOUR)
            wait_for_recovery(server, hour * HOUR)
            sizes = map(megabytes, ([process_of(gateway)], [process_of(server)], server.children()))
            print("hour {:2}: gateway {:.0f} MB, server {:.0f} MB, worker {:.0f} MB".format(hour, *sizes), flush=True)
        stored = sum(path.stat().st_size for path in (site.folder / "server").iterdir())
        print(f"{stored / 1e6 / hours:.1f} MB on disk an hour")


async def workers(streams: int, epochs: int, rounds: int, cluster: bool) -> None:
    """One worker and two, in turn, over the same backlog of 32-channel joint streams."""
    ratios = []
    for _ in range(rounds):  # a shared machine's speed drifts by a fifth from one minute to the next
        one, two = [await _backlog_seconds(streams, epochs, count, cluster) for count in (1, 2)]
        ratios.append(one / two)
        print(f"one worker {one:.1f} s, two workers {two:.1f} s: {one / two:.2f}x", flush=True)
    print(f"median {statistics.median(ratios):.2f}x")


async def _backlog_seconds(streams: int, epochs: int, count: int, cluster: bool) -> float:
    with fresh_site() as site:
        server = with_workers(site, count, cluster)
        traffics = [Traffic("joint", 32) for _ in range(streams)]
        await asyncio.gather(*(traffic.upload(server.ws, 0, 1) for traffic in traffics))
        began = wait_for_recovery(server, streams)  # the workers have loaded the solver
        await asyncio.gather(*(traffic.upload(server.ws, 1, epochs) for traffic in traffics))
        return wait_for_recovery(server, streams * epochs) - began


async def history(streams: int, epochs: int) -> None:
    """Ingest and range queries on two servers in turn, one with ten times the other's history."""
    with fresh_site() as site:
        servers = {size: site.server("--cache-mb", 1, name=f"x{size}", workers=2).ready() for size in (1, 10)}
        traffics = [Traffic("classic", 8) for _ in range(streams)]
        for size, server in servers.items():
            await asyncio.gather(*(traffic.upload(server.ws, 0, size * epochs) for traffic in traffics))
            wait_for_recovery(server, size * epochs * streams)
        ingest: dict[int, list[float]] = {1: [], 10: []}
        query: dict[int, list[float]] = {1: [], 10: []}
        for turn in range(21):
            for size, server in servers.items():
                first = size * epochs + 64 * turn
                began = time.monotonic()
                await asyncio.gather(*(traffic.upload(server.ws, first, first + 64) for traffic in traffics))
                ingest[size].append(time.monotonic() - began)
                wait_for_recovery(server, (first + 64) * streams)
                query[size].append(_query_seconds(server, traffics[turn % streams], size * epochs, turn))
    for name, times in (("ingest of 64 epochs a stream", ingest), ("uncached one-minute range", query)):
        short, long = (1000 * statistics.median(times[size]) for size in (1, 10))
        print(f"{name}: {short:.0f} ms at {streams * epochs:,} epochs, {long:.0f} ms at 10x ({long / short - 1:+.0%})")


def _query_seconds(server: Service, traffic: Traffic, stored: int, seed: int) -> float:
    """Every query starts equally far past a checkpoint, so all have the same work to do."""
    start = 128 * random.Random(seed).randrange(1, stored // 128) + 32
    began = time.monotonic()
    server.get(f"/v1/streams/{traffic.description.id}/signal", start=start, end=start + 60, format="npy")
    return time.monotonic() - began
