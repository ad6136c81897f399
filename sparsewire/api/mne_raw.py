"""A signal as MNE's `Raw`, annotated as an EDF export is."""

import re
from collections.abc import Iterator
from datetime import UTC
from typing import TYPE_CHECKING, Any

import numpy as np

from recovery_server.export.edf_survey import GAP, MISSING
from sensor_node.sources.libraries import optional
from shared.arrays import Floats
from shared.errors import InputError
from sparsewire.api.signal import stretches

if TYPE_CHECKING:
    from sparsewire.api.signal import Signal

_VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "µV": 1e-6, "μV": 1e-6, "nV": 1e-9}
_TYPES_BY_NAME = {"eog": "eog", "emg": "emg", "ecg": "ecg", "ekg": "ecg", "eeg": "eeg"}


def raw_of(signal: "Signal", assumed_unit: str) -> Any:
    mne = optional("mne", "Making an MNE Raw", "mne")
    if assumed_unit and assumed_unit not in _VOLTS:
        raise InputError(f"unit must be V, mV, uV or nV, not {assumed_unit!r:.20}")
    if not len(signal.samples):
        raise InputError("the signal has no samples, and an MNE Raw needs at least one; choose another range")
    units = [unit or assumed_unit for unit in signal.units]
    types = [_type_of(name, unit, signal.kind) for name, unit in zip(signal.channels, units, strict=True)]
    data = np.array(signal.samples.reshape(len(signal.samples), -1).T, order="C")
    data *= np.c_[[_VOLTS.get(unit, 1.0) for unit in units]]
    notes = list(_annotations(signal, data))
    for channel in data:
        _bridge(channel)
    info = mne.create_info(list(signal.channels), signal.rate, types)
    raw = mne.io.RawArray(data, info, first_samp=signal.first_sample, verbose="warning")
    raw.set_meas_date(signal.start_time and signal.start_time.astimezone(UTC))  # MNE accepts no other zone object
    if notes:
        onsets, lengths, texts, channels = zip(*notes, strict=True)
        seconds = np.array([onsets, lengths]) / signal.rate
        raw.set_annotations(mne.Annotations(*seconds, texts, ch_names=channels))
    return raw


def _type_of(name: str, unit: str, kind: str) -> str:
    """MNE takes every physiological type to be in volts, so anything else is `misc`."""
    if unit not in _VOLTS:
        return "misc"
    if named := re.search("|".join(_TYPES_BY_NAME), name.lower()):
        return _TYPES_BY_NAME[named[0]]
    return _TYPES_BY_NAME.get(kind, "misc")


def _annotations(signal: "Signal", data: Floats) -> Iterator[tuple[int, int, str, tuple[str, ...]]]:
    """Onset from the signal's first sample, length, text and channels. `data` is channels x samples."""
    for marker in signal.markers:
        yield marker.sample - signal.first_sample, marker.duration, marker.text, ()
    missing = np.isnan(data)
    everywhere = missing.all(axis=0)
    for first, end in stretches(everywhere):
        yield first, end - first, GAP, ()
    for name, its_own in zip(signal.channels, missing & ~everywhere, strict=True):
        for first, end in stretches(its_own):
            yield first, end - first, MISSING.rstrip("@"), (name,)


def _bridge(channel: Floats) -> None:
    """MNE's filters would spread NaN far beyond the annotation, and ring on a step to zero."""
    missing = np.isnan(channel)
    if missing.all():
        channel[:] = 0
    elif missing.any():
        channel[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), channel[~missing])
