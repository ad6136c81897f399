import resource

import typer
import uvloop

from benchmarks.load import backlog, realtime
from benchmarks.load.realtime import Load
from benchmarks.load.traffic import Signal
from benchmarks.scoring import print_table

LOADS = [  # and whether each runs in a cluster
    (Load(1000, "classic", Signal.EEG, 8), False),
    (Load(1000, "lean", Signal.EEG, 8), False),
    (Load(700, "classic", Signal.EEG, 8), False),
    (Load(800, "lean", Signal.EEG, 8), False),
    (Load(200, "classic", Signal.EEG, 8), False),
    (Load(300, "lean", Signal.ECG, 12), False),
    (Load(300, "classic", Signal.ECG, 1), False),
    (Load(500, "classic", Signal.PPG, 4), False),
    (Load(400, "classic", Signal.EEG, 8), True),
]
_OVERLOAD = 2400  # streams

app = typer.Typer(no_args_is_help=True, add_completion=False)


@app.command(help=realtime.streams.__doc__)
def streams(
    count: int = 200,
    profile: str = "classic",
    signal: Signal = Signal.EEG,
    channels: int = 8,
    seconds: int = 100,
    cluster: bool = False,
) -> None:
    uvloop.run(realtime.streams(Load(count, profile, signal, channels), seconds, cluster))


@app.command(help=realtime.overload.__doc__)
def overload(count: int = _OVERLOAD, profile: str = "classic", seconds: int = 60) -> None:
    uvloop.run(realtime.overload(Load(count, profile, Signal.EEG, 8), seconds))


@app.command()
def capacity(seconds: int = 20, scale: float = 1) -> None:
    """Every load of docs/evidence/capacity.md, with `scale` times its streams.

    ECG and PPG need SPARSEWIRE_TEST_DATA.
    """
    rows = [
        uvloop.run(realtime.streams(load._replace(streams=round(scale * load.streams)), seconds, clustered))
        for load, clustered in LOADS
    ]
    print_table("Capacity", ["Streams", "p50, p99", "Gateway", "Server", "Workers"], rows)
    overload(round(scale * _OVERLOAD), seconds=3 * seconds)


@app.command(help=realtime.connections.__doc__)
def connections(count: int = 2000, seconds: int = 20) -> None:
    uvloop.run(realtime.connections(count, seconds))


@app.command(help=backlog.outage.__doc__)
def outage(profile: str = "joint", minutes: int = 10) -> None:
    uvloop.run(backlog.outage(profile, minutes))


@app.command(help=backlog.soak.__doc__)
def soak(profile: str = "joint", hours: int = 10) -> None:
    uvloop.run(backlog.soak(profile, hours))


@app.command(help=backlog.workers.__doc__)
def workers(streams: int = 8, epochs: int = 500, rounds: int = 3, cluster: bool = False) -> None:
    uvloop.run(backlog.workers(streams, epochs, rounds, cluster))


@app.command(help=backlog.history.__doc__)
def history(streams: int = 20, epochs: int = 1500) -> None:
    uvloop.run(backlog.history(streams, epochs))


_, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 16384), most_files))
app()
