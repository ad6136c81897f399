"""What `lean` and `predictive` have alike: they take a rate, may favour a band of EEG, and decode to samples."""

from functools import cached_property

import numpy as np

from shared.arrays import Floats
from shared.errors import InputError
from shared.measurements import Measurements
from shared.phi import Phi
from shared.profiles.base import CodecOptions, Profile, SignalShape
from shared.profiles.bound import rms_error_of

MAX_MILLIBITS = 8000
_EEG_BAND_HERTZ = (12, 40)  # beta and low gamma: weak rhythms, which spatial filters find in the weakest components


def packet_bits(millibits: int, epoch: int, channels: int) -> int:
    return millibits * epoch * channels // 1000


def choose_millibits(options: CodecOptions, shape: SignalShape, least_packet_bits: int) -> int:
    bits = 1 if options.bits_per_sample is None else options.bits_per_sample
    if not 0 < bits <= MAX_MILLIBITS / 1000:
        raise InputError(
            f"--bits-per-sample must be above 0 and at most {MAX_MILLIBITS // 1000}, not {bits:g}; "
            "for more, use --lossless with the predictive profile"
        )
    if packet_bits(round(1000 * bits), shape.epoch, shape.channels) < least_packet_bits:
        least = -(-1000 * least_packet_bits // (shape.epoch * shape.channels)) / 1000
        raise InputError(
            f"--bits-per-sample {bits:g} leaves no room in a packet of {shape.epoch} x {shape.channels} samples; "
            f"give at least {least:g} or raise --epoch"
        )
    return round(1000 * bits)


def fine_band(options: CodecOptions, shape: SignalShape, least_width: int) -> dict[str, int]:
    """`low` and `high` for the band of an epoch's DCT that gets finer steps, or nothing."""
    wanted = options.rms_error is None if options.fine_band is None else options.fine_band
    low, high = (min(round(2 * shape.epoch * hertz / shape.rate), shape.epoch) for hertz in _EEG_BAND_HERTZ)
    return {"low": low, "high": high} if wanted and shape.kind == "eeg" and high - low >= least_width else {}


class TransformCoder(Profile):
    stateful = True

    @property
    def default_solver(self) -> str:
        return "exact" if rms_error_of(self.description) else "smoother"  # smoothing could break the bound

    def measurements(self, samples: Floats, steps: Floats, error: Floats | None) -> Measurements:
        """For N x L decoded counts. A channel whose step is 0 is exact."""
        if error is not None and (bound := rms_error_of(self.description)):
            error = np.minimum(error, [bound / channel.scale for channel in self.description.channels])
        # The quantizer's cells bound coefficients, so they put no useful bound on any one sample.
        if np.count_nonzero(steps) == len(steps):
            lower, upper = self._unbounded
        else:
            slack = np.where(steps > 0, np.inf, 0)
            lower, upper = samples - slack, samples + slack
        return Measurements(self._identity, samples, lower, upper, steps, np.zeros(len(steps)), error=error)

    @cached_property
    def _unbounded(self) -> tuple[Floats, Floats]:
        shape = self.description.epoch, len(self.description.channels)
        return np.broadcast_to(-np.inf, shape), np.broadcast_to(np.inf, shape)

    @cached_property
    def _identity(self) -> Phi:
        return Phi(np.arange(self.description.epoch).reshape(1, -1, 1), self.description.epoch)
