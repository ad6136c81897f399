"""The model of EEG: a DCT spectrum learned over the stream, times a gamma for each band, component and epoch."""

from functools import lru_cache
from typing import ClassVar, NamedTuple, Self

import numpy as np

from recovery_server.solvers.base import Learned
from recovery_server.solvers.bases import basis_matrix
from recovery_server.solvers.tuned.gaussian import (
    Fit,
    Prior,
    dequantize,
    fit_of,
    mean_under,
    project,
    scores_of,
    times,
    uncertainty,
)
from recovery_server.solvers.tuned.model import Estimate, Model, Scaled
from recovery_server.solvers.tuned.spectra import bands, falling_spectrum, floored
from shared.arrays import Floats, Ints
from shared.compiled import kernel
from shared.phi import Phi
from shared.products import dot, product

_FIRST_SLOPE = 1.2
_REFRESH_EPOCHS = 32  # a decomposition costs as much as several epochs
_SPECTRUM_MEMORY = 0.985
_BAND_MEMORY, _BAND_HISTORY_WEIGHT = 0.9, 0.4
_GAMMA_WIDTH, _ENVELOPE_WIDTH = 0.2, 0.08  # in log frequency
_LEAST_GAMMA, _MOST_GAMMA = 0.3, 30.0
# Evidence is counted in well-measured coefficients. A doubt is how much of it moves an estimate half the way.
_GAMMA_DOUBT, _PEAK_DOUBT = 4.0, 8.0
_EPOCH_EVIDENCE = 3.0  # the most that one epoch counts for in a bin, since its components are not independent
_USUAL_MISFIT = 0.5
_LARGEST_SURPRISE = 50.0
_REVIVAL = 0.3  # a band too faint to give evidence grows by this share, or it could never come back


class Cosines(NamedTuple):
    atoms: Floats  # N x N, a cosine in each row
    sensed: Floats  # M x N, the matrix times each
    first: Prior  # where every stream starts

    @classmethod
    def of(cls, matrix: Floats, atoms: Floats) -> Self:
        sensed = matrix.astype(atoms.dtype) @ atoms.T
        return cls(atoms, sensed, Prior.of(sensed, falling_spectrum(len(atoms), _FIRST_SLOPE)))


class Rhythms(Model[Cosines]):
    early_refreshes: ClassVar[tuple[int, ...]] = (1, 2, 4, 8, 16)

    def __init__(self, samples: int, channels: int, precision: type) -> None:
        super().__init__(samples, channels, precision)
        bins = samples
        self._bands = bands(bins, _GAMMA_WIDTH)
        self._prior: Prior | None = None
        self.state |= {
            "envelope": falling_spectrum(bins, _FIRST_SLOPE),
            "peaks": np.ones(bins),  # the spectrum over its envelope
            "evidence": np.zeros(bins),
            "excess": np.zeros(bins),  # of the power over the envelope, summed with the evidence as weight
            "band_history": np.zeros((2, self._bands.count, channels)),
        }

    @classmethod
    def sensing(cls, phi: Phi, rate: float, precision: type) -> Cosines:
        return Cosines.of(phi.dense()[0], _centred_cosines(phi.samples, precision))

    def restore(self, learned: Learned) -> None:
        super().restore(learned)
        self._prior = None

    def _estimate(self, sensing: Cosines, epoch: Scaled, live: Ints) -> Estimate:
        prior, state = self._current_prior(sensing), self.state
        projected, whitened = project(prior, epoch.values)
        fit = fit_of(prior, projected, self._components(whitened, live))
        measured, by_bin = _evidence(prior, fit)
        by_band, back = self._bands.gather(by_bin), fit.rotation.T.copy()
        _learn(state["evidence"], state["excess"], state["peaks"], by_bin, by_band)
        if epoch.coarse:
            fit = dequantize(prior, fit, back, epoch)
        gammas = self._bands.scatter(_gammas(state["band_history"], by_band))
        coefficients, variance, faded = _coefficients(prior, fit, back, gammas, measured, self._gains(measured))
        return Estimate(product(coefficients, sensing.atoms), variance, faded)

    def _gains(self, measured: Floats) -> Floats:
        return np.ones_like(measured)

    def _current_prior(self, sensing: Cosines) -> Prior:
        if self.epochs in self.early_refreshes or (self.epochs and self.epochs % _REFRESH_EPOCHS == 0):
            self._update_spectrum()
            self._prior = None
        if self._prior is None:
            spectrum = self.state["envelope"] * self.state["peaks"]
            self._prior = sensing.first if self.epochs < self.early_refreshes[0] else Prior.of(sensing.sensed, spectrum)
        return self._prior

    def _update_spectrum(self) -> None:
        excess, evidence, envelope = (self.state[name] for name in ("excess", "evidence", "envelope"))
        fine = bands(len(excess), _ENVELOPE_WIDTH)
        growth = np.clip(fine.scatter(1 + (fine.gather(excess) + _REVIVAL) / (fine.gather(evidence) + 1)), 0.3, 4)
        excess = (excess - (growth - 1) * evidence) / np.maximum(growth, 1)  # what the new envelope leaves
        envelope = floored(envelope * growth)
        peaks = np.maximum(1 + excess / (evidence + _PEAK_DOUBT), 0.3)
        self.state |= {"envelope": envelope, "peaks": peaks, "excess": excess}


class EvenRhythms(Rhythms):
    """Gives weakly measured bands back part of their power.

    A posterior mean keeps only the measured share of each band's power, which tilts the spectrum towards slow waves and
    misleads whatever compares frequencies, such as SSVEP detection. This costs a little SNR.
    """

    early_refreshes = (2, 6, 16)  # a whole site's streams may start at once

    def _gains(self, measured: Floats) -> Floats:
        gains: Floats = np.minimum(np.maximum(2 * measured, 0.25), 1) ** -0.8
        return gains


@lru_cache(maxsize=8)
def _centred_cosines(samples: int, precision: type) -> Floats:
    """The sensor takes out each epoch's mean."""
    atoms = basis_matrix("dct", samples)
    centred: Floats = (atoms - atoms.mean(axis=0)).T.astype(precision, order="C")
    return centred


@kernel
def _evidence(prior: Prior, fit: Fit) -> tuple[Floats, Floats]:
    """The share of each variance that is recovered, and the log likelihood's slope and curvature in its log."""
    scores, information = scores_of(prior, fit)
    components, bins = scores.shape
    measured, by_bin = np.empty_like(scores), np.empty((2, components, bins))
    for row in range(components):
        for k in range(bins):
            measured[row, k] = share = prior.variances[k] * fit.levels[row] * information[row, k]
            surprise = scores[row, k] * scores[row, k] / (information[row, k] + 1e-100)
            by_bin[0, row, k], by_bin[1, row, k] = share * (min(surprise, _LARGEST_SURPRISE) - 1), share * share
    return measured, by_bin


@kernel
def _coefficients(
    prior: Prior, fit: Fit, back: Floats, gammas: Floats, measured: Floats, gains: Floats
) -> tuple[Floats, Floats, Floats]:
    """Of each channel, with the variance of its error and by how much each of their squares falls short."""
    variances, unsure = np.empty_like(measured), np.empty_like(measured)
    for row in range(len(measured)):
        for k in range(measured.shape[1]):
            variances[row, k] = variance = prior.variances[k] * fit.levels[row] * gammas[row, k]
            unsure[row, k] = variance * (1 - measured[row, k]) / (1 + (gammas[row, k] - 1) * measured[row, k])
    components = mean_under(prior, fit, variances)
    mean, shaped = product(back, components), product(back, times(components, gains))
    faded, errors = product(times(back, back), unsure), uncertainty(prior, fit)
    for row in range(len(mean)):
        for k in range(mean.shape[1]):
            faded[row, k] -= (shaped[row, k] - mean[row, k]) * (shaped[row, k] + mean[row, k])
            mean[row, k] -= shaped[row, k]
        errors[row] += dot(mean[row], mean[row]) / mean.shape[1]
    return shaped, errors, faded


@kernel
def _gammas(history: Floats, by_band: Floats) -> Floats:
    """One scoring step for each band of each component, helped by the component of the same rank before it."""
    gammas: Floats = np.empty_like(by_band[0])
    for row in range(by_band.shape[1]):
        for band in range(by_band.shape[2]):
            for part in range(2):
                history[part, band, row] = _BAND_MEMORY * history[part, band, row] + by_band[part, row, band]
            slope = by_band[0, row, band] + _BAND_HISTORY_WEIGHT * history[0, band, row]
            evidence = by_band[1, row, band] + _BAND_HISTORY_WEIGHT * history[1, band, row]
            gammas[row, band] = min(max(1 + slope / (evidence + _GAMMA_DOUBT), _LEAST_GAMMA), _MOST_GAMMA)
    return gammas


@kernel
def _learn(known: Floats, excess: Floats, peaks: Floats, by_bin: Floats, by_band: Floats) -> None:
    """Adds the epoch to the evidence that is `known`, and to the `excess`."""
    misfit, whole = 0.0, 1.0
    for band in range(by_band.shape[2]):
        slope = 0.0
        for row in range(by_band.shape[1]):
            slope, whole = slope + by_band[0, row, band], whole + by_band[1, row, band]
        misfit += abs(slope)
    # An epoch whose bands are far from the spectrum is more likely an artefact than news.
    trust = 1 / max(misfit / whole / _USUAL_MISFIT, 1) ** 2
    for k in range(len(known)):
        slope = evidence = 0.0
        for row in range(by_bin.shape[1]):
            slope, evidence = slope + by_bin[0, row, k], evidence + by_bin[1, row, k]
        weight = trust * _EPOCH_EVIDENCE / max(evidence, _EPOCH_EVIDENCE)
        known[k] = _SPECTRUM_MEMORY * known[k] + weight * evidence
        excess[k] = _SPECTRUM_MEMORY * excess[k] + weight * ((evidence + slope) * peaks[k] - evidence)
