"""Models whose variances change too much between epochs to keep one decomposition, so each epoch fits its own."""

import numpy as np

from recovery_server.solvers.tuned.mixture import Sensed, sense
from recovery_server.solvers.tuned.model import Estimate, Model, Scaled
from recovery_server.solvers.tuned.refit import Refit
from recovery_server.solvers.tuned.spectra import bands, falling_spectrum, floored
from shared.arrays import Floats, Ints
from shared.compiled import kernel
from shared.phi import Phi

_BUMP_SECONDS = 0.005, 0.012, 0.04  # standard deviations, from the tip of an R wave to a T wave
_BUMP_SPACING = 1.25  # standard deviations
_BUMP_START = 0.1  # against a spectrum with a mean of 1
_TOO_SURE, _EDGES_GAIN = 1.4, 0.72  # measured on ECG
_MANY_LEADS = 6  # these find the beats sooner, and bear longer steps
_OF_FEW, _OF_MANY = (5, 1.0), (3, 1.2)  # passes, and the power to which each raises its step
_LINE_SHAPE = np.array([0.025, 0.225, 0.5, 0.225, 0.025])
_NO_BUMPS = np.zeros(0)


class Beats(Model[Sensed]):
    """The model of ECG: a smooth spectrum plus a sparse set of bumps, which all leads share."""

    spatial_rate = 0.6

    def __init__(self, samples: int, channels: int, precision: type) -> None:
        super().__init__(samples, channels, precision)
        self._bands = bands(samples, 0.15)
        self.state["spectrum"] = falling_spectrum(samples, 1.5)

    @classmethod
    def sensing(cls, phi: Phi, rate: float, precision: type) -> Sensed:
        groups, samples = [], phi.samples
        for width in np.clip(np.array(_BUMP_SECONDS) * rate, 0.7, samples / 4):
            distances = np.arange(samples) - np.arange(0, samples, max(1, _BUMP_SPACING * width))[:, None]
            bumps = np.exp(-np.minimum((distances / width) ** 2 / 2, 50))
            groups.append(bumps * samples / np.sqrt(np.sum(bumps**2)))  # as much energy as the spectrum has
        return sense(phi, np.vstack(groups), precision)

    def _estimate(self, sensing: Sensed, epoch: Scaled, live: Ints) -> Estimate:
        refit, known = Refit(sensing, epoch, self._components(epoch.values, live)), self.state["spectrum"]
        spectrum, bumps = known, np.full(len(sensing.bumps), _BUMP_START)
        passes, stride = _OF_MANY if len(live) >= _MANY_LEADS else _OF_FEW
        refit.fit(spectrum, bumps)
        for _ in range(passes - 1):
            by_bin, (seen, expected) = refit.evidence(spectrum)
            spectrum = spectrum * self._bands.ratio(by_bin, 4) ** stride
            bumps = bumps * (seen / (expected + 1e-30)) ** stride
            refit.fit(spectrum, bumps)
        self.state["spectrum"] = floored(known * (spectrum / known) ** max(0.1, 1 / (self.epochs + 2)))
        signal, variance = refit.mean()
        # So many variances, fitted to one epoch, make a posterior too sure. Cells' edges tell it more than it knows.
        understatement = _TOO_SURE * (_EDGES_GAIN if epoch.coarse else 1) / min(max(refit.misfit(), 0.3), 1)
        return Estimate(signal, variance * understatement)


class Lines(Model[Sensed]):
    """The model of PPG and motion: a few narrow, drifting lines, on a grid of frequencies twice as fine as the DCT's.

    It is stationary, so a line stays narrow whatever its phase.
    """

    spatial_rate = 0.6

    def __init__(self, samples: int, channels: int, precision: type) -> None:
        super().__init__(samples, channels, precision)
        bins = 2 * samples
        self._bands = bands(bins, 0.2)
        self.state["spectrum"] = floored((np.arange(bins) / bins + 0.05) ** -1.2)

    @classmethod
    def sensing(cls, phi: Phi, rate: float, precision: type) -> Sensed:
        return sense(phi, np.zeros((0, phi.samples)), precision)

    def _estimate(self, sensing: Sensed, epoch: Scaled, live: Ints) -> Estimate:
        refit, known = Refit(sensing, epoch, self._components(epoch.values, live)), self.state["spectrum"]
        spectrum = known + 0.03 * self._bands.mean(known)  # a skirt around the known lines lets a new one be found
        refit.fit(spectrum, _NO_BUMPS)
        for _ in range(2):
            by_bin, _ = refit.evidence(spectrum)
            spectrum = _sharpened(spectrum, by_bin, self._bands.ratio(by_bin, 2))
            refit.fit(spectrum, _NO_BUMPS)
        self.state["spectrum"] = known + 0.6 * (floored(_widened(spectrum)) - known)
        return Estimate(*refit.mean())


@kernel
def _sharpened(spectrum: Floats, evidence: Floats, broad: Floats) -> Floats:
    """Times the `broad` growth, and what the evidence near each bin says beyond that."""
    seen, expected = _widened(evidence[0]), _widened(evidence[1])
    for k in range(len(spectrum)):
        seen[k] = spectrum[k] * (seen[k] + 0.3 * broad[k]) / (expected[k] + 0.3)
    return seen


@kernel
def _widened(by_bin: Floats) -> Floats:
    """Each bin spread over its neighbours, mirrored at the ends."""
    bins = len(by_bin)
    widened = np.zeros(bins)
    for k in range(bins):
        for tap in range(len(_LINE_SHAPE)):
            other = k + tap - len(_LINE_SHAPE) // 2
            widened[k] += _LINE_SHAPE[tap] * by_bin[max(min(other, 2 * bins - 1 - other), -1 - other)]
    return widened
