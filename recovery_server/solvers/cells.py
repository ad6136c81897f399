"""Quantizer cells, and what a Gaussian becomes once it is known to lie in one."""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from shared.arrays import Floats, Mask

_FAR = 1e4  # deviations; stands in for an infinite bound
_NARROW = 1e-2  # deviations; in a narrower cell the Gaussian is as good as flat


class Cells(NamedTuple):
    """The interval of each of M x L measurements, as in `Measurements`."""

    centres: Floats
    lower: Floats
    upper: Floats
    step: Floats  # L

    @classmethod
    def around(cls, centres: Floats, step: float, reference: float = np.inf) -> Self:
        """Of a uniform quantizer that saturates at plus and minus `reference`."""
        lower = np.where(centres - 0.75 * step < -reference, -np.inf, centres - step / 2)
        upper = np.where(centres + 0.75 * step > reference, np.inf, centres + step / 2)
        return cls(centres, lower, upper, np.full(centres.shape[1], step))

    def channels(self, chosen: Mask | slice) -> "Cells":
        return Cells(*(field[..., chosen] for field in self))

    def over(self, scale: Floats | float) -> "Cells":
        return Cells(*(field / scale for field in self))


def truncated_moments(mean: Floats, deviation: Floats | float, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a normal inside [lower, upper], accurate far into its tails."""
    low, high = (lower - mean) / deviation, (upper - mean) / deviation
    # Mirrored, every cell leans to the right, where the scaled error function does not underflow.
    sign = np.where(high < -low, -1.0, 1.0)
    near = np.maximum(np.maximum(low, -high), -30)
    width = np.minimum(np.maximum(-low, high) - near, _FAR)
    wide = np.maximum(width, _NARROW)
    far = near + wide
    fall = np.exp(np.maximum(-wide * (near + far) / 2, -700))
    density = np.sqrt(2 / np.pi) / (special.erfcx(near / np.sqrt(2)) - fall * special.erfcx(far / np.sqrt(2)))
    shift = density * (1 - fall)
    variance = np.clip(1 + density * (near - far * fall) - shift**2, 1e-12, 1)
    flat = width < _NARROW
    shift, variance = np.where(flat, near + width / 2, shift), np.where(flat, width**2 / 12, variance)
    return mean + sign * shift * deviation, variance * deviation**2
