"""What a Gaussian belief becomes once it is known to lie in a quantizer's cell."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from shared.arrays import Floats
from shared.compiled import inlined, kernel

_NARROW = 1e-2  # deviations; in a narrower cell a Gaussian is as good as flat

_FIRST, _LAST = -6.0, 30.0  # a cell's edges count only between these
_KNEE, _TERMS = 4.0, 14
_SQUARINGS = 6


def _fit_mills_ratio() -> Floats:
    """The tail over the density at x >= 0 is t times this polynomial in t = knee / (knee + x), to within 1e-9."""

    def over_t(ts: Floats) -> Floats:
        places = (_KNEE / ts - _KNEE).tolist()
        ratios = [math.erfc(x / math.sqrt(2)) * math.sqrt(math.pi / 2) * math.exp(x * x / 2) for x in places]
        return np.divide(ratios, ts)

    fitted = Chebyshev.interpolate(over_t, _TERMS - 1, [_KNEE / (_KNEE + _LAST - _FIRST), 1])
    return np.array(fitted.convert(kind=Polynomial).coef[::-1], float)


# Polynomials vectorise, and neither a table nor a call of `exp` does.
_MILLS = _fit_mills_ratio()
_EXP = np.array([1 / math.factorial(power) for power in range(9, -1, -1)])


@inlined
def _exp(x: float) -> float:
    """For x from -36 to 18."""
    small, value = x * 0.5**_SQUARINGS, 0.0
    for term in range(len(_EXP)):
        value = value * small + _EXP[term]
    for _ in range(_SQUARINGS):
        value *= value
    return value


@inlined
def _mills(x: float) -> float:
    t, value = _KNEE / (_KNEE + x), 0.0
    for term in range(_TERMS):
        value = value * t + _MILLS[term]
    return value * t


@inlined
def _mean_between(low: float, high: float) -> float:
    """Of a standard normal, finite however far away the cell is."""
    # Mirrored, every cell leans to the right, where Mills' ratio neither overflows nor cancels.
    sign, edge = -1.0 if high < -low else 1.0, max(low, -high, _FIRST)
    width = max(-low, high) - edge
    near = min(edge, _LAST)
    far = min(near + width, max(near, 0.0) - _FIRST)
    fall = _exp(max((near - far) * (near + far) / 2, -36.0))
    tail, whole = _mills(abs(near)), math.sqrt(2 * math.pi) * _exp(min(near, 0.0) ** 2 / 2)
    inside = (1 - fall) / ((tail if near > 0 else whole - tail) - fall * _mills(far)) - near
    return sign * (edge + (width / 2 if width < _NARROW else inside))


@kernel
def standard_means(lower: Floats, upper: Floats) -> Floats:
    """For two vectors of one length."""
    means = np.empty(len(lower))
    for index in range(len(lower)):
        means[index] = _mean_between(lower[index], upper[index])
    return means


@kernel
def refined(values: Floats, weights: Floats, precision: Floats, lower: Floats, upper: Floats, doubt: float) -> Floats:
    """One step of expectation propagation, on cells scaled to a noise of 1: better noisy `values`.

    With K the model's covariance of the values, `weights` is K's inverse times them and `precision` that
    inverse's diagonal. `doubt` is the variance added to each prediction for what the model leaves out.
    """
    better = np.empty_like(values)
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            spread = 1 / precision[row, column]
            predicted = values[row, column] - weights[row, column] * spread
            deviation = math.sqrt(max(spread - 1, 0.0) + doubt)
            sharpness = 1 / deviation
            low, high = (lower[row, column] - predicted) * sharpness, (upper[row, column] - predicted) * sharpness
            better[row, column] = predicted + _mean_between(low, high) * (deviation + sharpness)
    return better
