"""What one epoch's measurements add to a belief about its signal."""

import numpy as np
from scipy.special import ndtr

from recovery_server.solvers.joint.beliefs import Belief, Singles, row_mean
from shared.arrays import Floats, Mask
from shared.measurements import Measurements
from shared.quantizer import GAUSSIAN_STEP_256THS, STEPS

_MIN_VARIANCE = 1e-6
_MIN_REACH = 1e-3
_TAIL = 4  # deviations; single precision cannot tell the mass of a cell further out
_ENDLESS = 9  # deviations
_POWER_DAMPING = 5e-3  # or a channel with hardly a saturated cell would put all that is missing there


class Evidence:
    """The measurements of the `live` channels. No two share a sample, so each is weighed exactly and on its own."""

    def __init__(self, measurements: Measurements, live: Mask) -> None:
        phi, step = measurements.phi, measurements.step[live, None]
        self._rows = phi.rows[live, :, 0] + phi.measurements * np.arange(len(step))[:, None]
        self._weights = phi.row_weights.T[live].astype(np.float32)
        centres = measurements.centres.T[live]
        self.kept = phi.measurements / phi.samples
        self._power_bounds = None
        if (step_256ths := GAUSSIAN_STEP_256THS.get(measurements.bits or 0)) is None:
            spread = np.sqrt(np.mean(centres**2, axis=1, keepdims=True) + step**2 / 12)
        else:
            spread = step * 256 / step_256ths
        self.rms: Floats = spread * np.sqrt(self.kept)  # L x 1, in counts
        self._centres, self._lower, self._upper, self._step = (
            (values / self.rms).astype(np.float32)
            for values in (centres, measurements.lower.T[live], measurements.upper.T[live], step)
        )
        if step_256ths is not None:
            self._saturated = np.isinf(self._upper - self._lower).astype(np.float32)
            self._power_bounds = (_rounded_from(step) ** 2 / self.kept).astype(np.float32)

    @property
    def coarse(self) -> bool:
        """Whether the quantizer has few cells, of which the outer two saturate."""
        return self._power_bounds is not None

    def ignorance(self) -> Belief:
        """The guess to start from."""
        return Belief(np.zeros(self._rows.shape, np.float32), np.ones((len(self._rows), 1), np.float32))

    def weigh(self, guess: Belief) -> tuple[Singles, Belief]:
        """The L x N posterior mean, and an unbiased view of the signal whose noise owes nothing to the guess."""
        sums = np.bincount(self._rows.ravel(), guess.mean.ravel()).astype(np.float32).reshape(self._weights.shape)
        shift, explained = self._shift(sums, guess.variance * self._weights)
        correction = (shift / self._weights).take(self._rows)
        reach = np.maximum(explained.sum(axis=1, keepdims=True) / self._rows.shape[1], _MIN_REACH)
        # A guess that is worse than it claims needs a larger correction, and the view is that much noisier.
        noise = (1 - reach) * np.maximum(guess.variance / reach, row_mean(correction**2) / reach**2)
        return guess.mean + correction, Belief(guess.mean + correction / reach, np.maximum(noise, _MIN_VARIANCE))

    def _shift(self, sums: Singles, variance: Singles) -> tuple[Singles, Singles]:
        """How far its cell moves each of L x M predicted sums, and the share of its variance that goes."""
        if self._power_bounds is None:  # many narrow cells, none saturated: as good as Gaussian noise
            explained = variance / (variance + self._step**2 / 12)
            return explained * (self._centres - sums), explained
        deviation = np.sqrt(variance)
        mean, explained = unit_normal_within((self._lower - sums) / deviation, (self._upper - sums) / deviation)
        shift = mean * deviation
        return shift + self._missing_power(sums + shift, variance * (1 - explained), self._power_bounds), explained

    def _missing_power(self, sums: Singles, variance: Singles, bounds: Singles) -> Singles:
        """The step tells the sums' power, and so how far past the last threshold a QRS complex or a blink went."""
        power = row_mean(sums**2 + variance)
        missing = np.clip(power, bounds[0], bounds[1]) - power
        direction = sums * variance * self._saturated
        size = np.abs(sums)
        push = direction * (missing / (2 * row_mean(direction * sums) + _POWER_DAMPING))
        limited: Singles = np.minimum(np.maximum(push, -size), size)
        return limited


def unit_normal_within(lower: Singles, upper: Singles) -> tuple[Singles, Singles]:
    """The mean of a standard normal inside each interval, and 1 minus its variance.

    This is most of the solver's arithmetic, so it stays in single precision, good to about three digits.
    """
    near, far = np.maximum(lower, -upper), np.maximum(upper, -lower)  # mirrored to lean right
    beyond = np.maximum(near - _TAIL, 0)
    near, far = np.maximum(near - beyond, -_ENDLESS), np.minimum(far - beyond, _ENDLESS)
    mass = (ndtr(-near) - ndtr(-far)) * np.float32(np.sqrt(2 * np.pi))
    at_near, at_far = np.exp(-0.5 * near**2) / mass, np.exp(-0.5 * far**2) / mass
    mean = at_near - at_far
    return np.copysign(mean + beyond, lower + upper), np.clip(mean**2 - near * at_near + far * at_far, 0, 1)


def _rounded_from(step: Floats) -> Floats:
    """The least and the greatest multiple of each step that the sensor would have rounded to it, stacked."""
    code = np.searchsorted(STEPS, step)
    least = np.where(code > 1, (STEPS[code - 1] + step) / 2, 0)
    greatest = np.where(code < len(STEPS) - 1, (STEPS.take(code + 1, mode="clip") + step) / 2, np.inf)
    ratios: Floats = np.stack([least, greatest]) / step
    return ratios
