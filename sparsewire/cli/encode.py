"""`sparsewire encode`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from sensor_node.sources.base import SourceOptions
from shared.errors import InputError
from shared.profiles.base import CodecOptions
from sparsewire.cli.source_help import RECORDING_HELP, report_source
from sparsewire.cli.terminal import progress, say


def encode(
    recording: Annotated[str, typer.Argument(help=RECORDING_HELP)],
    output: Annotated[Path, typer.Option("--output", "-o", help="The .swire file to write.")],
    device: Annotated[str, typer.Option(help="Device name to store in the file.")] = "file",
    *,
    codec: CodecOptions,
    source_options: SourceOptions,
) -> None:
    """Compress a recording into a .swire file, exactly as a sensor would."""
    from sensor_node.encoder import describe, encode_blocks
    from sensor_node.sources import open_source
    from shared.swire import file_chunks
    from sparsewire.files import write_whole

    if output.resolve() == Path(recording).resolve():
        raise InputError(f"writing {output} would replace the recording; choose another --output")
    source = open_source(recording, source_options)
    report_source(source.info)
    description = describe(source.info, codec, device)

    with progress("Encoding", source.info.samples) as done:

        def packets() -> Iterator[bytes]:
            for packet in encode_blocks(description, source.blocks()):
                done(packet.seq * description.epoch)
                yield packet.pack()

        size = write_whole(output, file_chunks(description, packets()))
    values = (source.info.samples or 0) * len(description.channels)
    say(f"Wrote {output}: {size:,} bytes" + (f", {8 * size / values:.3f} bits a sample" if values else ""))
