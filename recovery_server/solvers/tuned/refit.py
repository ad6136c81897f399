"""The inference of `gaussian.py` for variances that are used once, and so do not repay an eigendecomposition."""

import numpy as np

from recovery_server.solvers.tuned.mixture import Sensed, covariances, evidence_of, mean_of, variances_of
from recovery_server.solvers.tuned.model import LEAST_LEVEL, Scaled
from recovery_server.solvers.tuned.posterior import Posterior, posterior_of
from shared.arrays import Floats
from shared.cosines import sums_over_cosines, sums_over_samples

_ROUGHLY, _CLOSELY = 8.0, 4.0  # levels within this ratio share an inverse: at first sight, and in a pass
_LEVEL_STRIDE = 1.4  # a step towards the likeliest level falls short, and each costs an inverse
_OVERSHOOT = 1.7  # bumps overlap, and each grows as if it alone had to explain its beat
_FAINT = 0.03  # of the noise; a weaker bump is left out of the later passes


class Refit:
    """One epoch. Variances are of cosines at `(k + 1/2) / bins` of the Nyquist frequency, and of the bumps."""

    def __init__(self, sensing: Sensed, epoch: Scaled, rotation: Floats) -> None:
        self._sensing, self._epoch, self._rotation = sensing, epoch, rotation
        self._levels, self._faint = np.zeros(0), 0.0

    def fit(self, spectrum: Floats, bumps: Floats) -> None:
        """One pass, which also moves the values to where their cells and all the other values together put them."""
        sensing, epoch, rotation = self._sensing, self._epoch, self._rotation
        self._by_lag = sums_over_samples(spectrum[None])[0, : sensing.bumps.shape[1]]
        self._bumps = bumps * (bumps * sensing.strengths >= self._faint)
        self._cross, gram = covariances(sensing, self._by_lag, self._bumps)
        if not len(self._levels):
            rotated, unit = rotation @ epoch.values, len(gram) / max(float(gram.trace()), 1e-30)
            self._least = LEAST_LEVEL * unit
            # Total power is mostly a few slow waves, so it is only where the levels start from.
            self._levels = unit * np.maximum(np.vecdot(rotated, rotated) / len(gram) - 1, 10 * LEAST_LEVEL, dtype=float)
            if len(rotation) > 1 or len(bumps):  # a spectrum alone makes up for a lone component's level
                self._move_levels(posterior_of(gram, self._levels, _ROUGHLY, rotation, epoch._replace(coarse=False)))
        self._posterior = posterior_of(gram, self._levels, _CLOSELY, rotation, epoch)

    def evidence(self, spectrum: Floats) -> tuple[Floats, Floats]:
        """For cosines and for bumps, as two rows: squared scores times variances, and what the prior expects of those.

        What all of them are off by alike goes into the next pass's levels instead.
        """
        by_lag, by_bump = evidence_of(self._sensing, self._posterior, self._bumps)
        self._move_levels(self._posterior, _OVERSHOOT if len(self._bumps) else 1)
        self._faint = _FAINT / self._levels.max()
        return np.maximum(sums_over_cosines(by_lag, len(spectrum)), 0) * spectrum, by_bump

    def mean(self) -> tuple[Floats, Floats]:
        """Channels x N samples, and the variance of each channel's error."""
        known = self._sensing, self._posterior
        variances = variances_of(*known, self._by_lag, self._bumps, self._cross)
        return mean_of(*known, self._rotation, self._bumps, self._cross), variances @ self._rotation**2

    def misfit(self) -> float:
        """What the fit leaves of the values, over what its prior expects. Below 1 it has taken noise for signal."""
        weights = self._posterior.weights
        return float(np.vdot(weights, weights) / (weights.size - self._posterior.expected.sum()))

    def _move_levels(self, posterior: Posterior, overshoot: float = 1) -> None:
        growth = (posterior.seen / posterior.expected) ** _LEVEL_STRIDE / overshoot
        self._levels = np.maximum(posterior.levels * growth, self._least)
