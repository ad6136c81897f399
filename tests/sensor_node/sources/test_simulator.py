from itertools import islice

import numpy as np
import pytest
from scipy.signal import find_peaks, welch

from sensor_node.sources import open_source
from sensor_node.sources.base import SourceOptions
from shared.errors import InputError


def simulate(seconds, **options):
    source = open_source(None, SourceOptions(**options))
    samples = np.vstack([block.samples for block in islice(source.blocks(), seconds)])
    return dict(zip((channel.name for channel in source.info.channels), samples.T, strict=True))


def test_the_seed_alone_decides_the_signal():
    assert np.array_equal(simulate(2)["O1"], simulate(2)["O1"])
    assert not np.array_equal(simulate(2)["O1"], simulate(2, simulation_seed=1)["O1"])


def test_eeg_has_occipital_alpha_frontal_blinks_and_spatial_mixing():
    eeg = simulate(60)
    hertz, power = welch(eeg["O1"], 256, nperseg=512)
    assert 9 <= hertz[hertz > 5][power[hertz > 5].argmax()] <= 11
    assert eeg["Fp1"].max() > 90 > eeg["O1"].max()
    assert np.corrcoef(eeg["Fp1"], eeg["Fp2"])[0, 1] > 0.6 > np.corrcoef(eeg["Fp1"], eeg["O2"])[0, 1]


def test_ecg_beats_at_a_resting_rate():
    assert 55 <= len(find_peaks(simulate(60, kind="ecg")["II"], height=0.7)[0]) <= 85


def test_ppg_is_followed_by_three_axes_that_move_with_effort():
    ppg = simulate(60, kind="ppg")
    assert list(ppg) == ["PPG1", "AccX", "AccY", "AccZ"]
    assert ppg["AccX"][-500:].std() > 10 * ppg["AccX"][:500].std()


@pytest.mark.parametrize("kind", ["eeg", "ecg", "ppg"])
@pytest.mark.parametrize(("count", "rate"), [(1, 16), (40, 31.25)])
def test_channels_is_a_count(kind, count, rate):
    signals = simulate(2, kind=kind, channels=str(count), rate=rate)
    assert len(signals) == count
    assert all(samples.std() > 0 for samples in signals.values())


def test_a_name_is_no_count():
    with pytest.raises(InputError, match="count"):
        simulate(1, channels="Fz")
