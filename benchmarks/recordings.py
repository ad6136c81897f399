"""The public recordings in the folder that SPARSEWIRE_TEST_DATA names. Signals are samples x channels."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat

from shared.arrays import Floats, Ints
from shared.description import Kind

RUNNING_SUBJECTS = range(1, 13)
RUNNING_RATE = 125.0
_SSVEP_HERTZ = {2: 13.0, 3: 21.0, 4: 17.0}  # by event code; 1 is rest
_EEGLAB_CHANNELS = 32


class Recording(NamedTuple):
    name: str
    kind: Kind
    rate: float
    signal: Floats

    @property
    def epoch(self) -> int:
        """The encoder's default."""
        return 128 if self.kind == "ppg" else 256


class Trial(NamedTuple):
    onset: int  # sample
    hertz: float


def data_dir() -> Path:
    folder = os.environ.get("SPARSEWIRE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        raise SystemExit("set SPARSEWIRE_TEST_DATA to the folder of real recordings")
    return Path(folder)


def eeglab() -> Recording:
    """EEGLAB's continuous sample data (Delorme and Makeig): 32 channels in uV."""
    return Recording("eeglab", "eeg", 128.0, _read_fdt("eeglab_data"))


def eeglab_epochs() -> Floats:
    """The BSBL paper's data: 80 epochs x 384 samples x 32 channels at 128 Hz, each from 1 s before its stimulus."""
    return _read_fdt("eeglab_data_epochs_ica").reshape(-1, 384, _EEGLAB_CHANNELS)


def ssvep_runs() -> list[str]:
    return sorted(path.name.removesuffix("_raw.fif") for path in (data_dir() / "ssvep").glob("*_raw.fif"))


def ssvep(run: str = "s03_run1") -> Recording:
    """Eight occipital channels (Kalunga, Chevallier et al.)."""
    import mne

    raw = mne.io.read_raw_fif(data_dir() / f"ssvep/{run}_raw.fif", verbose="error")
    return Recording(f"ssvep-{run.removesuffix('_run1')}", "eeg", raw.info["sfreq"], raw.get_data().T)


def ssvep_trials(run: str) -> list[Trial]:
    """The run's five-second stimulations."""
    import mne

    events = mne.read_events(data_dir() / f"ssvep/{run}-eve.fif", verbose="error")
    return [Trial(int(onset), _SSVEP_HERTZ[code]) for onset, _, code in events if code in _SSVEP_HERTZ]


def running(subject: int = 2, ppg: tuple[int, ...] = (0,), every: int = 4, phase: int = 0) -> Recording:
    """PPG channels (0, 1 or both) and three acceleration axes of a runner (Zhang, Pi and Liu).

    The defaults are the BDQ paper's: the first PPG channel and every fourth sample.
    """
    rows = [1 + channel for channel in ppg] + [3, 4, 5]
    signal = loadmat(_running_path(subject))["sig"][rows, phase::every].T.astype(float)
    return Recording(f"running-{subject:02}", "ppg", RUNNING_RATE / every, signal)


def running_ecg(subject: int) -> Recording:
    """The chest ECG that the runner's true heart rate was taken from."""
    signal = loadmat(_running_path(subject))["sig"][:1].T.astype(float)
    return Recording(f"running-{subject:02}-ecg", "ecg", RUNNING_RATE, signal)


def running_bpm(subject: int) -> Floats:
    """The true heart rate in 8 s windows every 2 s."""
    path = _running_path(subject)
    return np.asarray(loadmat(path.with_stem(f"{path.stem}_BPMtrace"))["BPM0"], float).ravel()


def ptb() -> Recording:
    """The twelve standard leads of PTB s0010_re (PhysioNet), in mV."""
    return Recording("ptb-12-lead", "ecg", 1000.0, _read_wfdb("s0010_re")[:, :12])


def mitdb(seconds: float | None = 120) -> Recording:
    """The start of MIT-BIH 100 (PhysioNet), or with None all 30 minutes, in mV."""
    return Recording("mitdb-100", "ecg", 360.0, _read_wfdb("100")[: None if seconds is None else round(seconds * 360)])


def mitdb_beats() -> Ints:
    """The sample of each beat that MIT-BIH's cardiologists annotated in record 100."""
    import wfdb

    notes = wfdb.rdann(str(data_dir() / "wfdb/100"), "atr")
    return np.asarray(notes.sample, np.int64)[np.isin(notes.symbol, ["N", "A", "V"])]


STANDARD: dict[str, Callable[[], Recording]] = {
    "eeglab": eeglab,
    "ssvep-s03": ssvep,
    "running-02": running,
    "ptb-12-lead": ptb,
    "mitdb-100": mitdb,
}


def standard() -> list[Recording]:
    """The five recordings that fidelity is reported on."""
    return [load() for load in STANDARD.values()]


def _read_fdt(name: str) -> Floats:
    return np.fromfile(data_dir() / f"eeglab/{name}.fdt", "<f4").reshape(-1, _EEGLAB_CHANNELS).astype(float)


def _running_path(subject: int) -> Path:
    return data_dir() / f"running/DATA_{subject:02}_TYPE{1 if subject == 1 else 2:02}.mat"


def _read_wfdb(record: str) -> Floats:
    import wfdb

    return np.asarray(wfdb.rdrecord(str(data_dir() / "wfdb" / record)).p_signal, float)
