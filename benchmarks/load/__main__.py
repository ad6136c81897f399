import resource

import typer
import uvloop

from benchmarks.load import backlog, realtime

app = typer.Typer(no_args_is_help=True, add_completion=False)


@app.command(help=realtime.streams.__doc__)
def streams(
    count: int = 200, profile: str = "classic", channels: int = 8, seconds: int = 100, cluster: bool = False
) -> None:
    uvloop.run(realtime.streams(count, profile, channels, seconds, cluster))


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
