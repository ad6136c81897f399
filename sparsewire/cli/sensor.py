"""`sparsewire sensor`."""

from pathlib import Path
from typing import Annotated

import typer

from sensor_node.sources.base import SourceOptions
from shared.errors import InputError
from shared.profiles.base import CodecOptions
from sparsewire.cli import service_options as options
from sparsewire.cli.service_options import finite, setting
from sparsewire.cli.source_help import RECORDING_HELP


def sensor(
    recording: Annotated[
        str | None, typer.Argument(help=f"{RECORDING_HELP} A .swire file is sent as it is. Default: a simulator.")
    ] = None,
    *,
    gateway: Annotated[str, setting("gateway", "A gateway or a server, such as ws://127.0.0.1:8001.")],
    device: Annotated[str, setting("device", "The name of this device.")],
    speed: options.Speed = 1,
    duration: Annotated[float | None, typer.Option(min=0, callback=finite, help="Seconds of signal to send.")] = None,
    loop: options.Loop = False,
    reference: Annotated[
        bool, typer.Option("--reference", help="Also send the uncompressed signal, to compare on the dashboard.")
    ] = False,
    buffer_mb: Annotated[
        float, setting("buffer-mb", "Memory for unacknowledged packets.", min=0.001, callback=finite)
    ] = 64,
    token: options.Secret = None,
    token_file: options.SecretFile = None,
    ca_file: options.CaFile = None,
    log_level: options.Level = "warning",
    codec: CodecOptions,
    source_options: SourceOptions,
) -> None:
    """Stream a recording, a live source or a simulator. Exits 0 once the last packet is acknowledged."""
    from hop.dial import Endpoint
    from hop.logs import configure_logging
    from sparsewire.cli.sensor_run import SensorRun

    configure_logging("sensor", log_level)
    run = SensorRun(Endpoint(gateway, token, token_file, ca_file), device, speed, options.megabytes(buffer_mb))
    if not (recording and recording.lower().endswith(".swire")):
        run.stream(recording, source_options, codec, duration, loop, reference)
    elif (codec, source_options, duration, loop, reference) == (CodecOptions(), SourceOptions(), None, False, False):
        run.resend(Path(recording))
    else:
        raise InputError("a .swire file is sent as it is; drop the codec and source options, or decode it first")
