"""Peak memory of `encode` and `decode` on a long EDF of simulated EEG.

python -m benchmarks.long_recording [--hours 24] [--formats edf,bdf,csv] [--solver NAME] [-- ENCODE OPTIONS]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from itertools import islice
from pathlib import Path

import edfio
import numpy as np

from sensor_node.sources import open_source
from sensor_node.sources.base import SourceOptions

BUDGET_MB = 300
_CHANNELS, _RATE, _MINUTE = 32, 256, 60
_RECORD_COUNT = slice(236, 244)


def write_recording(path: Path, minutes: int) -> None:
    """One simulated minute, over and over."""
    source = open_source(None, SourceOptions(rate=_RATE, channels=str(_CHANNELS)))
    samples = np.vstack([block.samples for block in islice(source.blocks(), _MINUTE)])
    signals = [
        edfio.EdfSignal(column, _RATE, label=channel.name, physical_dimension="uV", physical_range=(-3276.8, 3276.7))
        for column, channel in zip(samples.T, source.info.channels, strict=True)
    ]
    minute = edfio.Edf(signals, data_record_duration=1).to_bytes()
    size = 256 * (_CHANNELS + 1)
    header = bytearray(minute[:size])
    header[_RECORD_COUNT] = f"{minutes * _MINUTE:<8}".encode()
    with path.open("wb") as file:
        file.writelines([header, *[minute[size:]] * minutes])


def measure(label: str, output: Path, *arguments: str) -> float:
    """Run a command, print its figures and return its peak resident memory in MB."""
    command = [sys.executable, "-m", "sparsewire", *arguments, "-o", str(output)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        messages = process.stderr.read() if process.stderr else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(messages)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    seconds, size = usage.ru_utime + usage.ru_stime, output.stat().st_size / 1e6
    print(f"{label:14} peak {peak:4.0f} MB   {seconds:6.0f} CPU s   file {size:7.0f} MB", flush=True)
    return peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--formats", default="edf")
    parser.add_argument("--solver")
    parser.add_argument("encode_options", nargs="*")
    given = parser.parse_args()
    solver = ["--solver", given.solver] if given.solver else []
    with tempfile.TemporaryDirectory() as name:
        recording, packed = Path(name, "long.edf"), Path(name, "long.swire")
        write_recording(recording, max(round(given.hours * 60), 1))
        print(f"{given.hours:g} h x {_CHANNELS} channels at {_RATE} Hz: {recording.stat().st_size / 1e6:.0f} MB")
        peaks = [measure("encode", packed, "encode", str(recording), *given.encode_options)]
        recording.unlink()
        for ending in given.formats.split(","):
            output = Path(name, f"out.{ending}")
            peaks.append(measure(f"decode to {ending}", output, "decode", str(packed), *solver))
            output.unlink()
    if max(peaks) >= BUDGET_MB:
        raise SystemExit(f"over the budget of {BUDGET_MB} MB")


if __name__ == "__main__":
    main()
