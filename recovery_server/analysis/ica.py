"""Independent components of EEG, the drowsiness measure built on them, and how well both survive recovery."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from recovery_server.analysis.bands import band_power
from recovery_server.analysis.metrics import correlation
from recovery_server.analysis.signals import as_signal, band_pass, bridged, centred, paired, require_rate
from shared.arrays import Floats
from shared.errors import InputError, MissingExtraError

MAX_COMPONENTS = 20
STRONGEST = 5  # the BSBL paper compares only the components of large energy, as the rest are not stable
THETA = (4.0, 8.0)  # Hz
_BAND = (1.0, 50.0)
_MIN_SECONDS = 10.0
_MAX_FITTED_SAMPLES = 40_000


class Drowsiness(NamedTuple):
    component: int  # its place among the independent components, strongest first
    starts: Floats  # seconds; windows of 2 s
    log_power: Floats  # dB relative to the component's whole power, NaN where samples are missing


def independent_components(eeg: ArrayLike, rate: float) -> Floats:
    """Samples x components of unit variance, strongest on the scalp first, NaN where any live channel is missing.

    FastICA from a fixed start, on the 1 to 50 Hz band and at most its 20 largest principal components.
    """
    signal = as_signal(eeg)
    require_rate(rate, 4 * THETA[1], "ICA")
    signal = signal[:, np.fmax.reduce(signal) > np.fmin.reduce(signal)]
    whole = ~np.isnan(signal).any(axis=1)
    if signal.shape[1] < 2 or whole.sum() < _MIN_SECONDS * rate:
        raise InputError(f"ICA needs at least two channels that vary, and {_MIN_SECONDS:g} s with none missing")
    filtered = centred(bridged(signal))
    filtered = band_pass(filtered / np.abs(filtered).max(), rate, *_BAND)
    sources = filtered @ _unmixing(filtered[whole][:: -(-int(whole.sum()) // _MAX_FITTED_SAMPLES)])
    return np.where(np.c_[whole], sources, np.nan)


def drowsiness(
    eeg: ArrayLike, rate: float, band: tuple[float, float] = THETA, component: int | None = None
) -> Drowsiness:
    """Log power of one independent component in `band`, every 2 s: the STSBL paper's drowsiness estimate.

    By default the component is the one, of the five strongest, with the largest share of its power in the band.
    """
    return _measure(independent_components(eeg, rate), rate, band, component)


def ica_agreement(original: ArrayLike, recovered: ArrayLike, rate: float) -> float:
    """Mean absolute correlation of the original's five strongest components with their one-to-one best matches."""
    ours, theirs = (independent_components(signal, rate) for signal in paired(original, recovered))
    likeness = _likeness(ours[:, :STRONGEST], theirs)
    return float(likeness[linear_sum_assignment(likeness, maximize=True)].sum() / len(likeness))


def drowsiness_agreement(
    original: ArrayLike, recovered: ArrayLike, rate: float, band: tuple[float, float] = THETA
) -> float:
    """Correlation of the original's drowsiness measure with that of the recovered signal's most similar component."""
    ours, theirs = (independent_components(signal, rate) for signal in paired(original, recovered))
    reference = _measure(ours, rate, band, None)
    match = int(_likeness(ours[:, [reference.component]], theirs).argmax())
    return correlation(reference.log_power, _measure(theirs, rate, band, match).log_power)


def _measure(sources: Floats, rate: float, band: tuple[float, float], component: int | None) -> Drowsiness:
    if component is not None and not 0 <= component < sources.shape[1]:
        raise InputError(f"there is no component {component}; choose from 0 to {sources.shape[1] - 1}")
    measured = band_power(sources, rate, {"band": band})
    power = measured.power["band"]
    if component is None:
        component = int(np.nansum(power[:, :STRONGEST], axis=0).argmax())
    return Drowsiness(component, measured.starts, 10 * np.log10(np.maximum(power[:, component], 1e-30)))


def _unmixing(samples: Floats) -> Floats:
    """Channels x components."""
    try:
        from sklearn.decomposition import FastICA
        from sklearn.exceptions import ConvergenceWarning
    except ImportError:
        raise MissingExtraError("ICA", "evaluate") from None
    variances, axes = np.linalg.eigh(np.cov(samples.T))
    kept = np.flatnonzero(variances > 1e-10 * variances[-1])[-MAX_COMPONENTS:]
    # With the axes' signs fixed, two similar signals start from the same place.
    variances, axes = variances[kept], axes[:, kept] * np.sign(axes[np.abs(axes[:, kept]).argmax(axis=0), kept])
    whitening = axes / np.sqrt(variances)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # near-Gaussian components never settle, and are weak
        rotation = FastICA(whiten=False, w_init=np.eye(len(kept)), tol=1e-3).fit(samples @ whitening).components_
    unmixing: Floats = whitening @ rotation[np.argsort(-(rotation**2) @ variances)].T
    return unmixing


def _likeness(ours: Floats, theirs: Floats) -> Floats:
    first, second = centred(ours), centred(theirs)
    norms = np.outer(np.linalg.norm(first, axis=0), np.linalg.norm(second, axis=0))
    return np.asarray(np.abs(first.T @ second) / norms)
