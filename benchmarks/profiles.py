"""The profiles beside ADPCM and wavelet coding at about one bit a sample. docs/profiles.md has the figures."""

import argparse
from collections.abc import Callable

from benchmarks import recordings
from benchmarks.recordings import Recording
from benchmarks.scoring import print_table, round_trip, ssvep_accuracy
from recovery_server.analysis.metrics import snr_db
from shared.profiles.base import CodecOptions
from shared.profiles.predictive.rotations import PER_CHANNEL
from sparsewire.evaluation.round_trip import BaselineCandidate, Candidate, ProfileCandidate, RoundTrip

CANDIDATES: dict[str, Candidate] = {
    **{f"`{name}`": ProfileCandidate(CodecOptions(name)) for name in ("classic", "joint", "predictive")},
    "ADPCM": BaselineCandidate("adpcm"),
    "Wavelet": BaselineCandidate("wavelet"),
}
TABLES: dict[str, Callable[[Recording, RoundTrip], str]] = {
    "SNR, dB": lambda recording, trip: f"{snr_db(recording.signal, trip.recovered, recording.epoch):.1f}",
    "Bits a sample on the air": lambda recording, trip: f"{trip.bits_per_sample:.2f}",
    "Encoding, CPU ms a second of signal": lambda recording, trip: _per_second(trip.encode_seconds, recording),
    "Recovery, CPU ms a second of signal": lambda recording, trip: _per_second(trip.recovery_seconds, recording),
}


def sensor_operations(name: str, epoch: int = 256, channels: int = 32) -> float:
    """Arithmetic on each sample of EEG, counted from the encoders. A multiply-add, division or comparison is one."""
    quantizing = 6 / 2  # centre, peak, square, offset, divide and clip, for half as many measurements as samples
    return {
        "classic": 1 + 2 + quantizing,  # the mean, and two ones in a column of Phi
        "joint": 1 + 1 + quantizing,
        # DCTs as matrix products: for the gains (N), the covariance (N), every block size (2 N) and back (N). Then the
        # covariance, the rotations there and back, 9 to find, predict and learn hum, and about 330 to weigh, quantize
        # and entropy-code a coefficient.
        "predictive": 5 * epoch + channels + 2 * 4 * PER_CHANNEL + 9 + 330,
        "adpcm": 1 + (4 + 8) / 2,  # the average; then for each pair the first step and the loop
        "wavelet": 12 + 2 * 9 * 8,  # lifting; then two searches of nine trial steps
    }[name]


def _per_second(seconds: float, recording: Recording) -> str:
    return f"{1000 * seconds * recording.rate / len(recording.signal):.3g}"


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    standard = recordings.standard()
    trips = {label: [round_trip(each, candidate) for each in standard] for label, candidate in CANDIDATES.items()}
    for title, cell in TABLES.items():
        rows = ([label, *map(cell, standard, own)] for label, own in trips.items())
        print_table(title, ["Codec", *(each.name for each in standard)], rows)
    print_table(
        f"SSVEP accuracy (uncompressed: {ssvep_accuracy(None):.3f}) and the sensor's work",
        ["Codec", "SSVEP accuracy", "Sensor operations a sample"],
        (
            [label, f"{ssvep_accuracy(candidate):.3f}", f"{float(f'{sensor_operations(candidate.name):.2g}'):,.0f}"]
            for label, candidate in CANDIDATES.items()
        ),
    )


if __name__ == "__main__":
    main()
