"""Heart rate from PPG under motion: a forward Bayesian filter over the rate, fed one window at a time."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from recovery_server.analysis.pulse import BPM, pulse_evidence
from recovery_server.analysis.signals import unit_sized
from recovery_server.analysis.windows import Window
from shared.arrays import Floats

MIN_RATE = 8.0
_MOST_MISSING = 0.25  # of a channel's window
_DRIFT_BPM, _DRIFT_TAIL = 4.0, 10  # a step's Student t: the tail lets strong evidence elsewhere win back a lost track
_EVIDENCE_WEIGHT = 0.5  # windows overlap, so each is only partly news
_FORGET_SECONDS = 30.0
_PEAK_BPM = 3
_TOLERANCE_BPM = 5
_LOG_PRIOR = -0.5 * (np.log(BPM / 90) / 0.5) ** 2
_PRIOR_PULL = 0.1  # a step, against drifting to unlikely rates while there is no evidence
_TRANSITION = (1 + (np.subtract.outer(BPM, BPM) / _DRIFT_BPM) ** 2 / _DRIFT_TAIL) ** (-(_DRIFT_TAIL + 1) / 2)
_TRANSITION /= _TRANSITION.sum(axis=0)


class PulseTracker:
    """Windows hold `channels` of PPG, then any acceleration axes, and come in order of time."""

    def __init__(self, rate: float, channels: int) -> None:
        self._rate, self._channels = rate, channels
        self._belief = np.exp(_LOG_PRIOR)
        self._last_start = -np.inf
        self._support = 0.0  # the recent log likelihood of this track over no pulse at all

    def update(self, window: Window) -> tuple[float, float] | None:
        """Beats a minute and a confidence, or None if no PPG channel has a signal."""
        signal = unit_sized(window.samples)
        usable = (np.isnan(window.samples).mean(axis=0) <= _MOST_MISSING) & (np.abs(signal).max(axis=0) > 0)
        is_ppg = np.arange(len(usable)) < self._channels
        if not (usable & is_ppg).any():
            return None
        evidence = pulse_evidence(len(signal), self._rate)
        log_ratio = evidence.log_ratio(signal[:, usable & is_ppg], signal[:, usable & ~is_ppg])
        if not np.isfinite(log_ratio).all():
            return None
        self._advance(window.start)
        belief = self._belief * np.exp(_EVIDENCE_WEIGHT * (log_ratio - log_ratio.max()) + _PRIOR_PULL * _LOG_PRIOR)
        self._belief = belief / belief.sum()
        return self._estimate(log_ratio)

    def _advance(self, start: float) -> None:
        elapsed, self._last_start = start - self._last_start, start
        if not 0 < elapsed <= _FORGET_SECONDS:
            self._belief, self._support = np.exp(_LOG_PRIOR), 0.0
            return
        for _ in range(round(elapsed / 2)):
            self._belief = _TRANSITION @ self._belief

    def _estimate(self, log_ratio: Floats) -> tuple[float, float]:
        distance = np.abs(BPM - BPM[gaussian_filter1d(self._belief, 2).argmax()])
        bpm = np.average(BPM, weights=self._belief * (distance <= _PEAK_BPM))
        self._support = 0.5 * self._support + 0.5 * float(self._belief @ log_ratio)
        presence = 1 / (1 + np.exp(1 - self._support))  # the belief narrows on mere noise too
        return float(bpm), float(min(self._belief[distance <= _TOLERANCE_BPM].sum(), 1) * presence)
