"""The share of a core that each profile takes to encode 32 channels of simulated EEG at 256 Hz. Fails above 2%."""

import argparse
import time
from contextlib import closing
from itertools import islice

from threadpoolctl import threadpool_limits

from benchmarks.scoring import print_table
from sensor_node.encoder import StreamEncoder, describe
from sensor_node.epochs import cut_epochs
from sensor_node.sources import open_source
from sensor_node.sources.base import SourceOptions
from shared.profiles import PROFILES
from shared.profiles.base import CodecOptions

CHANNELS, RATE, EPOCHS = 32, 256, 128
LIMIT_PERCENT = 2
SETTINGS = {
    **{f"`{name}`": CodecOptions(name) for name in PROFILES},
    "`predictive --bits-per-sample 8`": CodecOptions("predictive", bits_per_sample=8),
    "`predictive --lossless`": CodecOptions("predictive", lossless=True),
}


def measure(options: CodecOptions) -> tuple[float, float]:
    """The percentage of a core from samples to packet bytes, and the CPU seconds of getting ready."""
    source = open_source(None, SourceOptions(RATE, "eeg", str(CHANNELS)))
    description = describe(source.info, options, "benchmark")
    with closing(source.blocks()) as blocks:
        epochs = list(islice(cut_epochs(blocks, description.epoch, CHANNELS), EPOCHS))
    start = time.process_time()
    encoder = StreamEncoder(description)
    encoder.warm_up()
    ready = time.process_time()
    for epoch in epochs:
        for packet in encoder.encode(epoch):
            packet.pack()
    return 100 * (time.process_time() - ready) * RATE / (EPOCHS * description.epoch), ready - start


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with threadpool_limits(1):
        results = {label: measure(options) for label, options in SETTINGS.items()}
    rows = ([label, f"{percent:.2f}", f"{seconds:.2f}"] for label, (percent, seconds) in results.items())
    print_table(f"Encoding {CHANNELS} channels at {RATE} Hz", ["Profile", "% of a core", "Start, CPU s"], rows)
    if over := [label for label, (percent, _) in results.items() if percent >= LIMIT_PERCENT]:
        raise SystemExit(f"over {LIMIT_PERCENT}% of a core: {', '.join(over)}")


if __name__ == "__main__":
    main()
