"""What a stream has shown so far: running means of its views, in units that follow the signal's level."""

from dataclasses import dataclass

import numpy as np

from recovery_server.solvers.joint.beliefs import Belief, Singles
from recovery_server.solvers.joint.grid import Grid
from recovery_server.solvers.joint.prior import Prior, rescaling
from shared.arrays import Floats, Mask

# The weight of the newest epoch in each running mean, once the stream is old enough.
SPATIAL_RATE = 0.01
POWER_RATE = 0.03
RECENT_RATE = 0.3
LEVEL_RATE = 0.1
NOISE_RATE = 0.1

BAND_SHARING = 0.02  # a quiet band takes its components from the loud ones
DETAIL = 0.8  # the most trust that a component's own peaks get
RECENT_INERTIA = 0.45
RECENT_SHARING = 0.3  # between components
MIN_POWER = 0.02  # in units of the noise, so that nothing is ever ruled out
MAX_SWING, JUMP = 1.0, 2.0  # natural logarithms of a change of level
_FIRST_NOISE = 0.3
_OLD = 1000  # epochs; every rate has settled long before


@dataclass
class Memory:
    epochs: Singles  # L x 1: in how many the channel was live
    log_level: Singles  # L x 1: of the RMS, against the other channels'
    noise: Singles  # L x 1: of a view
    spatial: Singles  # bands x L x L covariances
    power: Singles  # L components, weakest first, x N bins, in units of the noise
    recent: Singles  # the same over the last few epochs

    @classmethod
    def blank(cls, channels: int, grid: Grid) -> "Memory":
        """Unrelated channels with a falling spectrum."""
        falling = 1 / (1 + np.linspace(0, 16, len(grid.cosines), dtype=np.float32) ** 2) + 0.02
        power = np.tile(falling / falling.mean() / _FIRST_NOISE, (channels, 1))
        column = np.zeros((channels, 1), np.float32)
        spatial = np.zeros((len(grid.bands), channels, channels), np.float32)
        return cls(column, column.copy(), column + _FIRST_NOISE, spatial, power, power.copy())

    @property
    def age(self) -> float:
        return float(self.epochs.max())

    def prior(self, grid: Grid, live: Mask, rms: Floats) -> Prior:
        """For an epoch whose `live` channels have this RMS."""
        scale = self._spatial_scale(live, rms)
        spatial = self.spatial[:, live][:, :, live] / (scale * scale.T)
        bases = np.linalg.eigh(spatial + BAND_SHARING * spatial.mean(axis=0)).eigenvectors
        return Prior(grid, np.sqrt(self.noise[live]), bases, self._expected_power(grid, len(rms)))

    def learn(self, prior: Prior, view: Belief, live: Mask, rms: Floats) -> None:
        """The components were chosen before this view was seen, so their measured power is not overfitted."""
        bins, noise, age = prior.bins(view), prior.noise(view), self.age
        self._learn_spatial(prior, view, bins, live, rms)
        excess = prior.components(bins) ** 2 - noise
        for power, rate in (self.power[-len(rms) :], POWER_RATE), (self.recent[-len(rms) :], RECENT_RATE):
            power += max(rate, 2 / (age + 2.4)) * (excess - power)

        swing, jump = self._level_change(live, rms)
        epochs = self.epochs[live] = np.minimum(self.epochs[live] + 1, _OLD)
        self.log_level[live] += jump + np.maximum(LEVEL_RATE, 1 / epochs) * swing
        change = (view.variance / self.noise[live]) ** np.maximum(NOISE_RATE, 1 / (epochs + 1))
        self.noise[live] *= change
        for power in self.power[-len(rms) :], self.recent[-len(rms) :]:
            power /= np.exp(np.mean(np.log(change)))

    def _learn_spatial(self, prior: Prior, view: Belief, bins: Singles, live: Mask, rms: Floats) -> None:
        scale, spectrum = self._spatial_scale(live, rms), prior.power.mean(axis=0)
        weights = spectrum / (spectrum + prior.noise(view)) ** 2  # or a band's loudest bins would decide alone
        noise = np.diagflat(view.variance / prior.unit**2)
        rate, pairs = max(SPATIAL_RATE, 2 / (self.age + 2)), np.ix_(live, live)
        for spatial, band in zip(self.spatial, prior.grid.bands, strict=True):
            seen = bins[:, band] * (weights[band] / weights[band].sum()) @ bins[:, band].T - noise
            spatial[pairs] += rate * (seen * (scale * scale.T) - spatial[pairs])

    def _spatial_scale(self, live: Mask, rms: Floats) -> Singles:
        """From a prior's units to those of `spatial`.

        Half of a channel's swing against the others is taken as a change of its gain, and half as signal.
        """
        swing = np.clip(self._level_change(live, rms)[0], -MAX_SWING, MAX_SWING)
        scale: Singles = np.sqrt(self.noise[live] * np.exp(swing)).astype(np.float32)
        return scale

    def _level_change(self, live: Mask, rms: Floats) -> tuple[Floats, Floats]:
        """Each channel's change of log level against the others: as an ordinary swing, or as a jump to a new level."""
        change = np.log(rms) - self.log_level[live]
        change -= np.median(change)
        jumped = (np.abs(change) > JUMP) | (self.epochs[live] == 0)
        return change * ~jumped, change * jumped

    def _expected_power(self, grid: Grid, components: int) -> Singles:
        """Each component's smooth spectrum times the peaks that all share, then its own peaks as they become sure."""
        fine, coarse = (np.maximum(self.power[-components:] @ kernel, 0) + 1 for kernel in (grid.fine, grid.coarse))
        pooled = coarse * (fine / coarse).mean(axis=0)
        detail = DETAIL * self.age / (self.age + 10)
        power = np.maximum(pooled + detail * (fine - pooled) - 1, MIN_POWER)

        # A rhythm that has just begun, such as an SSVEP, is likely to last, and to show in other components.
        clarity = (power / (power + 1)) ** 2
        surprise = clarity * (self.recent[-components:] / power - 1)
        surprise, clarity = ((each + RECENT_SHARING * each.sum(axis=0)) @ grid.fine for each in (surprise, clarity))
        expected: Singles = power * rescaling(surprise, clarity, RECENT_INERTIA)
        return expected
