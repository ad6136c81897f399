"""Quantizer cells, and what a Gaussian belief becomes once it is known to lie in one."""

import math
from typing import NamedTuple, Self

import numpy as np

from shared.arrays import Floats, Mask
from shared.measurements import Measurements
from shared.quantizer import GAUSSIAN_STEP_256THS

# The share of a Gaussian's variance that the sensor's narrow quantizers lose.
_GAUSSIAN_LOSS = {1: 0.3634, 2: 0.1188, 3: 0.0374, 4: 0.0115}
_LEAST_NOISE = 1e-5  # of a channel's RMS; keeps exact measurements well conditioned
_FAINT = 1e-100  # a channel below this is flat, as its square would underflow
_NARROW = 1e-2  # deviations; in a narrower cell a Gaussian is as good as flat
_COARSE = 0.03  # of a channel's RMS; finer cells are plain noise to a solver

# Mills' ratio, tail over density, in logs. A table, because importing SciPy costs as much as decoding ten minutes.
_FIRST, _LAST, _PER_DEVIATION = -6, 30, 256
_LOG_MILLS = np.array(
    [
        math.log(math.erfc(x / math.sqrt(2)) * math.sqrt(math.pi / 2)) + x * x / 2
        for x in np.arange(_FIRST, _LAST - _FIRST + 0.1, 1 / _PER_DEVIATION).tolist()
    ]
)
_LOG_MILLS_SLOPE = np.diff(_LOG_MILLS)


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

    def columns(self, chosen: Mask | slice) -> "Cells":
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
        return (_rms(self.centres) > _FAINT) & ((self.step > 0) | (self.bits is None))

    def as_noisy(self) -> tuple[Floats, Floats]:
        """M x L values that are the measurements plus uncorrelated noise, and each channel's deviation of it."""
        if self.bits in _GAUSSIAN_LOSS:
            loss, rms = _GAUSSIAN_LOSS[self.bits], self.step * 256 / GAUSSIAN_STEP_256THS[self.bits]
            return self.centres / (1 - loss), rms * math.sqrt(loss / (1 - loss))
        return self.centres, np.maximum(self.step / math.sqrt(12), _LEAST_NOISE * _rms(self.centres))

    @property
    def coarse(self) -> bool:
        """Whether the cells' edges say more than their centres."""
        if self.bits is not None:
            return self.bits in _GAUSSIAN_LOSS
        return bool((self.step > _COARSE * _rms(self.centres)).any() or np.isinf(self.upper - self.lower).any())

    def refined(self, values: Floats, weights: Floats, precision: Floats, doubt: float) -> Floats:
        """One step of expectation propagation, on cells scaled to a noise of 1: better noisy `values`.

        With K the model's covariance of the values, `weights` is K's inverse times them and `precision` that
        inverse's diagonal. `doubt` is the variance added to each prediction for what the model leaves out.
        """
        predicted = values - weights / precision
        variance = np.maximum(1 / precision - 1, 0) + doubt
        inside = truncated_mean(predicted, np.sqrt(variance), self.lower, self.upper)
        return inside + (inside - predicted) / variance


def truncated_mean(mean: Floats, deviation: Floats | float, lower: Floats, upper: Floats) -> Floats:
    """The mean of a normal inside [lower, upper], finite however far away that is."""
    low, high = (lower - mean) / deviation, (upper - mean) / deviation
    # Mirrored, every cell leans to the right, where Mills' ratio neither overflows nor cancels.
    sign = np.where(high < -low, -1.0, 1.0)
    edge = np.maximum(np.maximum(low, -high), _FIRST)
    width = np.maximum(-low, high) - edge
    near = np.minimum(edge, _LAST)
    far = np.minimum(near + np.maximum(width, _NARROW), np.maximum(near, 0) - _FIRST)
    fall = np.exp((near - far) * (near + far) / 2)
    past_edge = np.where(width < _NARROW, width / 2, (1 - fall) / (_mills(near) - fall * _mills(far)) - near)
    inside: Floats = mean + sign * (edge + past_edge) * deviation
    return inside


def _mills(x: Floats) -> Floats:
    place = (x - _FIRST) * _PER_DEVIATION
    index = place.astype(np.intp)
    ratio: Floats = np.exp(_LOG_MILLS.take(index) + (place - index) * _LOG_MILLS_SLOPE.take(index))
    return ratio


def _rms(values: Floats) -> Floats:
    rms: Floats = np.sqrt(np.mean(values**2, axis=0))
    return rms
