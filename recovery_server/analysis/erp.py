"""Event-related potentials."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from recovery_server.analysis.signals import as_signal, centred, require_rate
from shared.arrays import Floats
from shared.errors import InputError


class Erp(NamedTuple):
    times: Floats  # seconds from the event
    average: Floats  # times x channels in the signal's unit, NaN for a channel with no whole trial
    trials: int  # events that entered the average of at least one channel


def erp_average(eeg: ArrayLike, rate: float, onsets: Sequence[float], before: float = 0.2, after: float = 0.8) -> Erp:
    """The mean of samples x channels around `onsets` (seconds), each trial less its mean over the time `before`.

    A trial that reaches outside the signal is left out, and so is each channel that lacks a sample in it.
    """
    signal = as_signal(eeg)
    require_rate(rate, 1, "an ERP")
    if not (before >= 0 and after > 0 and 2 <= (before + after) * rate <= len(signal)):
        raise InputError(
            f"a trial from {before:g} s before to {after:g} s after its event must hold the event, have at least two "
            f"samples and fit in the signal's {len(signal) / rate:g} s"
        )
    lead, follow = round(before * rate), round(after * rate)
    total, counts, trials = np.zeros((lead + follow, signal.shape[1])), np.zeros(signal.shape[1]), 0
    for onset in onsets:
        if np.isfinite(onset) and lead <= (sample := round(onset * rate)) <= len(signal) - follow:
            trial = signal[sample - lead : sample + follow]
            whole = ~np.isnan(trial).any(axis=0)
            total += np.where(whole, trial - trial[:lead].mean(axis=0) if lead else centred(trial), 0)
            counts, trials = counts + whole, trials + bool(whole.any())
    if not trials:
        raise InputError(f"none of the {len(onsets)} events has a whole trial inside the signal")
    return Erp(np.arange(-lead, follow) / rate, total / np.where(counts, counts, np.nan), trials)
