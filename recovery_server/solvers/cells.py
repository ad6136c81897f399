"""Quantizer cells, and the noise that they amount to."""

import math
from typing import NamedTuple, Self

import numpy as np

from shared.arrays import Floats, Ints, Mask
from shared.measurements import Measurements
from shared.quantizer import GAUSSIAN_STEP_256THS

# The share of a Gaussian's variance that the sensor's narrow quantizers lose.
_GAUSSIAN_LOSS = {1: 0.3634, 2: 0.1188, 3: 0.0374, 4: 0.0115}
_LEAST_NOISE = 1e-5  # of a channel's RMS; keeps exact measurements well conditioned
_FAINT = 1e-100  # a channel below this is flat, as its square would underflow
_COARSE = 0.03  # of a channel's RMS; finer cells are plain noise to a solver


class Cells(NamedTuple):
    """The interval of each of M x L measurements, as in `Measurements`."""

    centres: Floats
    lower: Floats
    upper: Floats
    step: Floats  # L
    bits: int | None = None  # of the sensor's quantizer, whose step follows each channel's RMS

    @classmethod
    def of(cls, measurements: Measurements) -> Self:
        centres, step = measurements.centres, measurements.step
        if measurements.mixing is not None:  # interleaved frames share one step
            step = np.full(centres.shape[1], step.max())
        return cls(centres, measurements.lower, measurements.upper, step, measurements.bits)

    @classmethod
    def around(cls, centres: Floats, step: float, reference: float = np.inf) -> Self:
        """Of a uniform quantizer that saturates at plus and minus `reference`."""
        lower = np.where(centres - 0.75 * step < -reference, -np.inf, centres - step / 2)
        upper = np.where(centres + 0.75 * step > reference, np.inf, centres + step / 2)
        return cls(centres, lower, upper, np.full(centres.shape[1], step))

    def columns(self, chosen: Ints | Mask | slice) -> "Cells":
        return Cells(
            self.centres[:, chosen], self.lower[:, chosen], self.upper[:, chosen], self.step[chosen], self.bits
        )

    def groups(self, together: bool) -> list["Cells"]:
        """All the channels at once, or one at a time."""
        return [self] if together else [self.columns(slice(one, one + 1)) for one in range(len(self.step))]

    def minus(self, shift: Floats) -> "Cells":
        return Cells(self.centres - shift, self.lower - shift, self.upper - shift, self.step, self.bits)

    def over(self, scale: Floats) -> "Cells":
        return Cells(self.centres / scale, self.lower / scale, self.upper / scale, self.step / scale, self.bits)

    @property
    def live(self) -> Mask:
        """The channels that are not flat."""
        loud: Mask = np.vecdot(self.centres.T, self.centres.T) > len(self.centres) * _FAINT**2
        return loud if self.bits is None else loud & (self.step > 0)

    def as_noisy(self) -> tuple[Floats, Floats]:
        """M x L values that are the measurements plus uncorrelated noise, and each channel's deviation of it."""
        if self.bits in _GAUSSIAN_LOSS:
            loss, rms_a_step = _GAUSSIAN_LOSS[self.bits], 256 / GAUSSIAN_STEP_256THS[self.bits]
            return self.centres / (1 - loss), self.step * (rms_a_step * math.sqrt(loss / (1 - loss)))
        return self.centres, np.maximum(self.step / math.sqrt(12), _LEAST_NOISE * _rms(self.centres))

    @property
    def coarse(self) -> bool:
        """Whether the cells' edges say more than their centres."""
        if self.bits is not None:
            return self.bits in _GAUSSIAN_LOSS
        return bool((self.step > _COARSE * _rms(self.centres)).any() or np.isinf(self.upper - self.lower).any())


def truncated_mean(mean: Floats, deviation: Floats | float, lower: Floats, upper: Floats) -> Floats:
    """The mean of a normal inside [lower, upper], finite however far away that is."""
    from recovery_server.solvers.truncated import standard_means  # a server that only checks requests needs no Numba

    low, high = np.broadcast_arrays((lower - mean) / deviation, (upper - mean) / deviation)
    inside: Floats = mean + standard_means(low.flatten(), high.flatten()).reshape(low.shape) * deviation
    return inside


def _rms(values: Floats) -> Floats:
    rms: Floats = np.sqrt(np.vecdot(values.T, values.T) / len(values))
    return rms
