"""A Wiener filter across channels for `lean` and `predictive`, learned band by band from the decoded stream.

Quantization error spreads evenly over all directions and the signal does not, so what lies in a direction that the
stream hardly ever takes is mostly error. Exact channels, flat or lossless, pass through unchanged.
"""

import numpy as np

from recovery_server.solvers.base import Learned, Solver
from recovery_server.solvers.symmetric import invert_shifted
from shared.arrays import Floats
from shared.compiled import kernel
from shared.cosines import sums_over_cosines, sums_over_samples
from shared.description import StreamDescription
from shared.measurements import Measurements
from shared.products import add_product

_BANDS = 8
_GROUP = 32  # channels filtered together, which keeps the cost linear
_MEMORY = 16  # epochs
# In squared steps. The quantizer and the decoder already remove most of what a larger value would.
_NOISE = {"lean": 0.02, "predictive": 0.006}


class Smoother(Solver):
    def __init__(self, description: StreamDescription) -> None:
        super().__init__(description)
        channels = len(description.channels)
        groups = -(-channels // _GROUP)
        size = -(-channels // groups)
        self._covariance = np.zeros((_BANDS, groups, size, size))
        self._epochs, self._noise = 0, _NOISE[description.profile]
        # The encoder spent bits on the weak directions of this band, and shrinking them would undo that.
        self._kept = slice(description.params.get("low", 0), description.params.get("high", 0))

    def recover(self, measurements: Measurements) -> Floats:
        values, steps = measurements.centres, measurements.step
        if np.count_nonzero(steps) < 2:
            return values
        # The epoch is learned before it is filtered, so an event in a new direction is kept.
        self._epochs = min(self._epochs + 1, _MEMORY)
        sums = sums_over_samples((values - values[0]).T)
        error = _error(sums, steps, self._covariance, self._epochs, self._noise)
        error[:, self._kept] = 0
        smoothed: Floats = (values.T - sums_over_cosines(error, len(values))).T
        return smoothed

    def learned(self) -> Learned:
        return {"covariance": self._covariance.copy(), "epochs": np.array(self._epochs)}

    def restore(self, learned: Learned) -> None:
        self._covariance = np.array(learned["covariance"].reshape(self._covariance.shape), float, order="C")
        self._epochs = int(learned["epochs"])


@kernel
def _error(sums: Floats, steps: Floats, covariances: Floats, epochs: int, noise: float) -> Floats:
    """The cosines' weights in the likely error, from channels x N sums over samples. It learns the `covariances`."""
    (channels, epoch), (bands, groups, size, _) = sums.shape, covariances.shape
    width, error, inverse = -(-epoch // bands), np.zeros(sums.shape), np.empty((size, size))
    scale = np.sqrt(2 / epoch)  # makes the cosines orthonormal
    for band in range(bands):
        first, stop = max(band * width, 1), min((band + 1) * width, epoch)
        for group in range(groups):
            spectrum, latest, wrong = np.zeros((width, size)), np.zeros((size, size)), np.zeros((width, size))
            members = range(group * size, min((group + 1) * size, channels))
            for channel in members:
                unit = scale / steps[channel] if steps[channel] > 0 else 0.0
                for k in range(first, stop):
                    spectrum[k - first, channel - group * size] = sums[channel, k] * unit
            add_product(latest, spectrum.T, spectrum, False)
            covariance = covariances[band, group]
            for row in range(size):
                for column in range(size):
                    covariance[row, column] += (latest[row, column] / width - covariance[row, column]) / epochs
            invert_shifted(inverse, covariance, 1 / noise)
            add_product(wrong, spectrum, inverse, False)
            for channel in members:
                for k in range(first, stop):
                    error[channel, k] = wrong[k - first, channel - group * size] * (scale * steps[channel])
    return error
