"""Many sensors in real time, each with its own connection and its own subscriber."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import NamedTuple

import numpy as np
import psutil
from websockets.asyncio.client import ClientConnection

from benchmarks.load import forms
from benchmarks.load.crowd import Crowd
from benchmarks.load.measure import cpu_seconds, fresh_site, megabytes, process_of, wait_for_recovery
from benchmarks.load.traffic import Signal, Traffic, ask
from benchmarks.support.processes import Service
from shared.messages import Packets

RAMP_SECONDS = 8  # sensors start evenly over this time
SETTLE_SECONDS = 10  # after the last has started, while solvers learn
_WARM_STREAMS = 2  # one for each worker, which then has its code compiled and loaded


class Load(NamedTuple):
    streams: int
    profile: str
    signal: Signal
    channels: int

    def __str__(self) -> str:
        return f"{self.streams:,} x {self.channels}-channel {self.profile} {self.signal.upper()}"


class _Run(NamedTuple):
    crowd: Crowd
    gateway: Service
    server: Service
    services: dict[str, list[psutil.Process]]


@asynccontextmanager
async def _running(load: Load, clustered: bool) -> AsyncIterator[_Run]:
    with fresh_site() as site:
        server, parts = (forms.cluster if clustered else forms.one_machine)(site)
        gateway = site.gateway(server.ws).ready()
        traffics = [Traffic(load.profile, load.channels, load.signal) for _ in range(_WARM_STREAMS + load.streams)]
        await asyncio.gather(*(traffic.upload(server.ws, 0, 32) for traffic in traffics[:_WARM_STREAMS]))
        wait_for_recovery(server, 32 * _WARM_STREAMS)
        async with Crowd(traffics[_WARM_STREAMS:]) as crowd:
            await crowd.connect(gateway.ws, server.ws)
            crowd.start(RAMP_SECONDS)
            yield _Run(crowd, gateway, server, {"gateway": [process_of(gateway)], **parts()})


async def streams(load: Load, seconds: int, clustered: bool) -> list[str]:
    """Latency from the end of an epoch to its subscriber, and CPU and memory by process."""
    async with _running(load, clustered) as (crowd, _, server, services):
        await asyncio.sleep(RAMP_SECONDS + SETTLE_SECONDS)
        groups = services | {"load generator": [psutil.Process()]}

        def used() -> dict[str, float]:
            solving = {"solving": server.metric("recovery_seconds_sum"), "steal": _stolen_seconds()}
            return solving | {name: cpu_seconds(group) for name, group in groups.items()}

        before, began = await asyncio.to_thread(used), time.monotonic()
        await asyncio.sleep(seconds)
        after, took = await asyncio.to_thread(used), time.monotonic() - began
        cores = {name: (after[name] - before[name]) / took for name in after}
        memory = {name: megabytes(group) for name, group in groups.items()}
        await crowd.finish()
    latencies = crowd.latencies(since=began)
    p50, p99 = 1000 * np.percentile(latencies, [50, 99])
    print(f"{load}: p50 {p50:.0f} ms, p99 {p99:.0f} ms over {len(latencies)} epochs")
    for name in groups:
        each = 1000 * cores[name] / load.streams
        print(f"  {name:15} {cores[name]:6.1%} of a core, {each:5.2f} ms a stream and second, {memory[name]:5.0f} MB")
    print(f"  the host withheld {cores['steal']:.0%} of a core from this virtual machine")
    share = 1 - cores["solving"] / sum(cores[name] for name in services)
    print(f"  transport and storage (all but the workers' time on signals): {share:.1%}", flush=True)
    usage = (f"{cores[name]:.0%}, {memory[name]:.0f} MB" for name in ("gateway", "server", "workers"))
    return [f"{load}{', cluster' * clustered}", f"{p50:.0f}, {p99:.0f} ms", *usage]


def _stolen_seconds() -> float:
    return float(getattr(psutil.cpu_times(), "steal", 0))


async def overload(load: Load, seconds: int) -> None:
    """More streams than the machine can recover: the lag that it reports, its memory, and whether all arrives."""
    async with _running(load, clustered=False) as (crowd, gateway, server, services):
        began = time.monotonic()

        def look() -> str:
            spooled, lag = gateway.metric("gateway_spool_packets"), server.metric("lag_seconds")
            services["workers"] = server.children()  # those that rebuild samples start on demand
            memory = ", ".join(f"{name} {megabytes(group):.0f} MB" for name, group in services.items())
            memory += f"; {server.metric('cache_bytes') / 1e6:.0f} MB of the server's is its bounded cache"
            return f"{time.monotonic() - began:4.0f} s: lag {lag:.0f} s, {spooled:.0f} packets spooled; {memory}"

        print(load)
        for quarter in range(1, 5):
            await asyncio.sleep(began + seconds * quarter / 4 - time.monotonic())
            print(" ", await asyncio.to_thread(look), flush=True)
        epochs = await crowd.finish()
        print(" ", await asyncio.to_thread(look))
        print(
            f"  the sensors stopped after {seconds} s; all {epochs:,} epochs reached their subscribers once, in order"
        )


async def connections(count: int, seconds: int) -> None:
    """The gateway's memory with this many sensors connected, each sending a packet a second and offering deflate."""
    with fresh_site() as site:
        server = site.server().ready()
        gateway = site.gateway(server.ws).ready()

        async def send(traffic: Traffic, link: ClientConnection, start: float) -> None:
            for seq, packet in enumerate(traffic.packets(0, seconds)):
                await asyncio.sleep(start + seq - time.monotonic())
                await ask(link, Packets(0, [packet]))

        async with AsyncExitStack() as stack:
            traffics = [Traffic("classic", 8) for _ in range(count)]
            links = [await stack.enter_async_context(traffic.link(gateway.ws)) for traffic in traffics]
            began, process = time.monotonic(), [process_of(gateway)]
            before = cpu_seconds(process)
            await asyncio.gather(*map(send, traffics, links, np.linspace(began, began + 1, count)))
            took, held = time.monotonic() - began, gateway.metric("gateway_connections")
            cores = (cpu_seconds(process) - before) / took
            rate = count * seconds / took
            print(f"{held:.0f} connections: {megabytes(process):.0f} MB, {cores:.0%} of a core, {rate:.0f} packets/s")
