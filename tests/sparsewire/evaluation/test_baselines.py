import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import recordings
from benchmarks.scoring import round_trip
from sensor_node.sources.array import array_source
from sensor_node.sources.base import SourceOptions
from sparsewire.analysis import snr_db
from sparsewire.evaluation.battery import battery_hours
from sparsewire.evaluation.inputs import clip_of
from sparsewire.evaluation.round_trip import BASELINES, BaselineCandidate
from sparsewire.evaluation.wavelet import Wavelet

WALK = np.random.default_rng(0).integers(-50, 51, (1000, 8)).cumsum(axis=0).astype(float)


def trip_of(name, signal, rate=1.0):
    return BaselineCandidate(name, rate).run(clip_of(array_source(signal, SourceOptions(256))))


@pytest.mark.parametrize("name", BASELINES)
def test_the_bits_are_those_asked_for_and_more_of_them_buy_fidelity(name):
    trips = {rate: trip_of(name, WALK[:768], rate) for rate in (0.5, 1, 2, 4)}
    assert [trip.bits_per_sample for trip in trips.values()] == pytest.approx(list(trips), abs=0.15)
    snr = [snr_db(WALK[:768], trip.recovered) for trip in trips.values()]
    assert snr[0] > 8 and min(np.diff(snr)) > 1.5


@pytest.mark.parametrize("name", BASELINES)
def test_offsets_flat_channels_gaps_and_a_short_last_epoch_come_through(name):
    signal = np.c_[WALK[:, 0] + 6e7, np.full(1000, 42.0), WALK[:, 1]]
    signal[256:512], signal[600:610, 2] = np.nan, np.nan
    recovered = trip_of(name, signal).recovered
    assert np.array_equal(np.isnan(recovered), np.isnan(signal))
    assert snr_db(signal, recovered) > 8
    assert recovered[:256, 1] == pytest.approx(42, rel=0.05)


@given(st.sampled_from([16, 37, 128]), st.integers(1, 5), st.sampled_from([1, 1e3, 5e8]), st.integers(0, 99))
def test_a_wavelet_payload_decodes_within_its_budget(epoch, channels, level, seed):
    counts = np.rint(level * np.random.default_rng(seed).standard_normal((epoch, channels)))
    codec = Wavelet(epoch, 16)
    payload = codec.encode(counts)
    assert 8 * len(payload) <= 16 * counts.size
    assert snr_db(counts, codec.decode(payload, channels), epoch) > 12


def test_adpcm_is_no_straw_man_on_eeglab(data_dir):
    recording = recordings.eeglab()
    assert snr_db(recording.signal, round_trip(recording, BaselineCandidate("adpcm")).recovered) >= 8.7


def test_the_battery_model_passes_through_the_papers_power_table():
    milliwatts = [0.7 * 200 * 3 / battery_hours(12 * (1 - cr / 100)) for cr in (0, 50, 90)]
    assert milliwatts == pytest.approx([46.14 + 160.68, 20.07 + 30.67 + 13.60, 17.04 + 6.67 + 12.78])
