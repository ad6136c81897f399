import sys

import numpy as np
import pytest

from benchmarks.scoring import ssvep_accuracy
from recovery_server.analysis.ica import drowsiness_agreement
from shared.errors import InputError, MissingExtraError
from sparsewire.analysis import band_power, detect_ssvep, drowsiness, erp_average, ica_agreement
from tests.support.biosignals import flicker, times


def scalp(seed=0):
    """A minute at 128 Hz of four mixed sources. The theta source doubles in amplitude halfway."""
    random, now = np.random.default_rng(seed), times(60, 128)
    theta = np.sin(2 * np.pi * 6 * now) * np.where(now < 30, 1, 2)
    sources = np.c_[theta, np.sin(2 * np.pi * 21 * now), random.laplace(size=(len(now), 2)) ** 3 / 20]
    return sources @ random.standard_normal((4, 6))


@pytest.mark.parametrize("rate", [128, 255.9, 4096])
def test_a_sine_puts_half_its_squared_amplitude_in_its_band(rate):
    starts, power = band_power(6e4 + 10 * np.sin(2 * np.pi * 10.2 * times(6.1, rate)), rate)
    assert starts.tolist() == [0, 2, 4]
    assert power.pop("alpha") == pytest.approx(50, rel=0.01)
    assert max(values.max() for values in power.values()) < 0.05


def test_a_missing_sample_costs_only_its_own_window_and_channel():
    signal = flicker([13])
    signal[700, 1] = np.nan
    assert np.argwhere(np.isnan(band_power(signal, 256).power["beta"])).tolist() == [[1, 1]]


def test_cca_names_each_windows_flicker():
    found = detect_ssvep(flicker([13, 21, 17]), 256, [13, 17, 21])
    assert [(each.start, each.end, each.hertz) for each in found] == [(0, 4, 13), (4, 8, 21), (8, 12, 17)]


def test_duplicated_flat_and_missing_channels_change_no_score():
    signal = flicker([13])
    padded = np.c_[signal, signal[:, 0], np.ones(len(signal)), np.full(len(signal), np.nan)]
    assert detect_ssvep(padded, 256, [13, 17])[0].scores == pytest.approx(detect_ssvep(signal, 256, [13, 17])[0].scores)


def test_ssvep_windows_outside_the_signal_are_left_out():
    assert [each.start for each in detect_ssvep(flicker([13, 13]), 256, [13], [-1, 4, 4.1, np.nan])] == [4]


def test_cca_gets_155_of_the_192_real_trials(data_dir):
    assert ssvep_accuracy(None) == pytest.approx(155 / 192, abs=0.006)


def test_an_erp_is_the_mean_of_its_whole_trials_less_their_baselines():
    signal = np.full((1000, 2), 500.0)
    signal[[230, 530, 830]] += [[2, 2], [4, 4], [9, 9]]
    signal[840, 1] = np.nan
    when, average, trials = erp_average(signal, 100, [0.1, 2, 5, 8, 9.9])
    assert trials == 3
    assert average[np.isclose(when, 0.3)].tolist() == [[5, 3]]
    assert np.count_nonzero(average) == 2


def test_drowsiness_follows_the_theta_source_through_the_mixing():
    _, starts, log_power = drowsiness(scalp(), 128)
    assert log_power[starts >= 30].mean() - log_power[starts < 30].mean() == pytest.approx(6, abs=0.3)


@pytest.mark.parametrize("agreement", [ica_agreement, drowsiness_agreement])
def test_agreement_is_high_for_a_near_copy_and_low_for_another_signal(agreement):
    noise = np.random.default_rng(1).laplace(size=scalp().shape)
    assert agreement(scalp(), scalp() + 0.01 * noise, 128) > 0.98
    assert agreement(scalp(), noise, 128) < 0.5


def test_ica_without_scikit_learn_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.decomposition", None)
    with pytest.raises(MissingExtraError, match="evaluate"):
        drowsiness(scalp(), 128)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: band_power(x[:100], 256), "at least 2 s"),
        (lambda x: band_power(x, 256, {"thin": (10, 10.1)}), "0.5 Hz wide"),
        (lambda x: band_power(x, float("nan")), "sampling rate"),
        (lambda x: detect_ssvep(x, 256, [130]), "half the sampling rate"),
        (lambda x: detect_ssvep(x, 256, [13], seconds=0.02), "does not fit"),
        (lambda x: erp_average(x, 256, [100]), "whole trial"),
        (lambda x: erp_average(x, 256, [1], before=-1), "must hold the event"),
        (lambda x: drowsiness(x, 256), "10 s"),
        (lambda x: drowsiness(scalp(), 128, component=9), "from 0 to 3"),
    ],
)
def test_impossible_requests_name_their_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call(flicker([13]))
