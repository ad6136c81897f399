"""Many sensors in real time, each with its own connection and its own subscriber."""

import asyncio
import random
import time
from contextlib import AsyncExitStack

import numpy as np
import psutil
from websockets.asyncio.client import ClientConnection

from benchmarks.load import forms
from benchmarks.load.measure import cpu_seconds, fresh_site, megabytes, process_of
from benchmarks.load.traffic import Traffic, ask, next_epoch
from benchmarks.support.processes import Service
from shared.messages import Packets

RAMP_SECONDS = 10  # sensors join evenly over this time
SETTLE_SECONDS = 20  # after the last has joined, while caches fill


async def _sense(traffic: Traffic, gateway: Service, server: Service, start: float, epochs: int) -> list[float]:
    """The time at which each epoch reached the subscriber. Epoch `seq` ends at `start + seq`."""

    async def send(link: ClientConnection) -> None:
        for seq, packet in enumerate(traffic.packets(1, epochs), 1):
            await asyncio.sleep(start + seq - time.monotonic())
            await ask(link, Packets(0, [packet]))

    async def receive(subscription: ClientConnection) -> list[float]:
        arrivals = []
        for seq in range(epochs):
            if await next_epoch(subscription) != seq:
                raise RuntimeError(f"epoch {seq} did not come next")
            arrivals.append(time.monotonic())
        return arrivals

    await asyncio.sleep(start - time.monotonic())
    async with traffic.link(server.ws):
        pass  # so that the stream exists for its subscriber
    async with traffic.link(gateway.ws) as link, traffic.subscribe(server.ws) as subscription:
        await ask(link, Packets(0, list(traffic.packets(0, 1))))
        return (await asyncio.gather(send(link), receive(subscription)))[1]


async def streams(count: int, profile: str, channels: int, seconds: int, clustered: bool) -> None:
    """Latency from the end of an epoch to its subscriber, and CPU and memory by process."""
    with fresh_site() as site:
        server, parts = (forms.cluster if clustered else forms.one_machine)(site)
        gateway = site.gateway(server.ws).ready()
        traffics, phases = [Traffic(profile, channels) for _ in range(count)], random.Random(0)
        began, lead = time.monotonic(), RAMP_SECONDS + SETTLE_SECONDS
        starts = [began + phases.uniform(0, RAMP_SECONDS) for _ in traffics]
        sensors = asyncio.gather(
            *(
                _sense(traffic, gateway, server, start, int(began + lead + seconds - start) + 2)
                for traffic, start in zip(traffics, starts, strict=True)
            )
        )
        await asyncio.sleep(lead)
        services = {"gateway": [process_of(gateway)], **parts()}
        groups = services | {"load generator": [psutil.Process()]}

        def used() -> dict[str, float]:
            solving = {"solving": server.metric("recovery_seconds_sum")}
            return solving | {name: cpu_seconds(group) for name, group in groups.items()}

        before = await asyncio.to_thread(used)
        await asyncio.sleep(seconds)
        cores = {name: (value - before[name]) / seconds for name, value in (await asyncio.to_thread(used)).items()}
        memory = {name: megabytes(group) for name, group in groups.items()}
        latencies = [
            1000 * (arrival - start - seq)
            for start, arrivals in zip(starts, await sensors, strict=True)
            for seq, arrival in enumerate(arrivals)
            if start + seq >= began + lead
        ]
    p50, p99 = np.percentile(latencies, [50, 99])
    print(f"{count} x {channels}-channel {profile}: p50 {p50:.0f} ms, p99 {p99:.0f} ms over {len(latencies)} epochs")
    for name in groups:
        print(f"  {name:15} {cores[name]:6.1%} of a core {memory[name]:5.0f} MB")
    ours = sum(cores[name] for name in services)
    print(f"  transport and storage (all but the workers' time on signals): {1 - cores['solving'] / ours:.1%}")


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
