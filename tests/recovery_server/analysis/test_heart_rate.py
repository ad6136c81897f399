import numpy as np
import pytest

from benchmarks import recordings
from benchmarks.scoring import through
from recovery_server.analysis.ecg import match_beats
from recovery_server.analysis.moments import running_medians
from shared.errors import InputError
from shared.profiles.base import CodecOptions
from sparsewire.analysis import heart_rate, r_peaks
from sparsewire.evaluation.round_trip import ProfileCandidate
from tests.support.biosignals import ecg_lead, runner, times


def bpm_of(signal, rate=31.25, kind="ppg"):
    return np.array([reading.bpm for reading in heart_rate(signal, rate, kind)])


@pytest.mark.parametrize("rate", [10, 31.25, 64, 409.6])
def test_the_pulse_is_found_under_a_stronger_stride_at_any_rate(rate):
    readings = heart_rate(runner(rate=rate), rate)
    assert [(reading.start, reading.end) for reading in readings] == [(start, start + 8) for start in range(0, 33, 2)]
    assert [reading.bpm for reading in readings[2:]] == pytest.approx([130] * 15, abs=1)


@pytest.mark.parametrize("bpm", [45, 60, 90])
@pytest.mark.parametrize("channels", [1, 4])
def test_a_resting_pulse_is_not_taken_for_its_strong_overtone(bpm, channels):
    assert bpm_of(runner(bpm, artifact=0, overtone=0.9)[:, :channels])[2:] == pytest.approx(bpm, abs=2)


def test_a_reading_depends_on_no_later_sample():
    signal = runner()
    assert heart_rate(signal[:625], 31.25) == heart_rate(signal, 31.25)[:7]


def test_a_lost_track_is_won_back():
    assert bpm_of(runner(np.where(times(60, 31.25) < 20, 65, 145), seconds=60))[-8:] == pytest.approx(145, abs=1)


def test_a_dead_ppg_channel_or_axis_is_done_without():
    signal = np.c_[np.full(1250, np.nan), runner()]
    signal[:, 2] = 9.81
    assert bpm_of(signal)[2:] == pytest.approx(130, abs=1)


def test_units_and_offsets_do_not_matter():
    assert bpm_of(runner() * [1e-6, 981, 981, 981] + [2, 0, 0, 1000]) == pytest.approx(bpm_of(runner()), abs=0.01)


@pytest.mark.parametrize(("kind", "rate"), [("ppg", 31.25), ("ecg", 250)])
def test_confidence_tells_a_heart_from_noise(kind, rate):
    heart = runner() if kind == "ppg" else ecg_lead(np.arange(0.5, 40, 0.8), 40, rate)
    noise = np.random.default_rng(0).standard_normal(heart.shape)
    assert np.median([each.confidence for each in heart_rate(heart, rate, kind)]) > 0.8
    assert not heart_rate(noise, rate, kind)


def test_windows_that_are_mostly_missing_give_no_reading():
    signal = runner()
    signal[505:745] = np.nan  # from just after 16 s to just before 24 s
    assert [reading.start for reading in heart_rate(signal, 31.25)] == [0, 2, 4, 6, 8, 10, 22, 24, 26, 28, 30, 32]


@pytest.mark.parametrize(
    ("shape", "rate", "kind", "fix"),
    [((999, 6), 25, "ppg", "--channels"), ((999, 1), 2, "ppg", "8 Hz"), ((999, 1), 250, "eeg", "--kind")],
)
def test_input_that_cannot_hold_a_heart_rate_is_refused(shape, rate, kind, fix):
    with pytest.raises(InputError, match=fix):
        heart_rate(np.zeros(shape), rate, kind)


@pytest.mark.parametrize(
    ("subjects", "candidate", "most"), [(range(1, 13), None, 1.5), ((1, 2), ProfileCandidate(solver="bdq"), 2.5)]
)
def test_mean_error_on_real_runners(data_dir, subjects, candidate, most):
    errors = [
        np.abs(bpm_of(through(recordings.running(subject), candidate)) - recordings.running_bpm(subject)).mean()
        for subject in subjects
    ]
    assert np.mean(errors) <= most


@pytest.mark.parametrize(("rate", "sign", "t_wave"), [(125, 1, 0.3), (360, -1, 0.3), (1000, 1, 1.0)])
def test_r_peaks_of_an_irregular_rhythm_in_either_polarity_and_under_tall_t_waves(rate, sign, t_wave):
    beats = np.cumsum(np.random.default_rng(0).uniform(0.4, 1.3, 24))
    found = r_peaks(sign * ecg_lead(beats, beats[-1] + 0.5, rate, t_wave), rate)
    assert found / rate == pytest.approx(beats, abs=0.01)


def test_a_weak_beat_is_found_in_its_pause_but_none_is_made_up_in_a_real_one():
    beats = np.delete(np.arange(0.5, 20, 0.8), 16)
    sizes = np.where(np.arange(len(beats)) == 8, 0.33, 1)
    assert r_peaks(ecg_lead(beats, 20, 250, sizes=sizes), 250) / 250 == pytest.approx(beats, abs=0.01)


def test_noisy_flat_and_missing_leads_do_not_hide_the_beats():
    beats = np.arange(0.5, 20, 0.8)
    noise = 50 * np.random.default_rng(0).standard_normal(5000)
    leads = np.c_[noise, np.zeros(5000), np.full(5000, np.nan), ecg_lead(beats, 20, 250)]
    assert r_peaks(leads, 250) / 250 == pytest.approx(beats, abs=0.01)


def test_a_gap_is_not_counted_as_a_long_beat():
    lead = ecg_lead(np.arange(0.5, 20, 0.8), 20, 250)
    lead[2250:2750] = np.nan
    assert bpm_of(lead, 250, "ecg") == pytest.approx([75] * 7, abs=0.2)


def test_transposed_leads_are_refused():
    with pytest.raises(InputError, match="samples x leads"):
        r_peaks(np.zeros((2, 5000)), 250)


def test_each_beat_matches_only_once():
    assert match_beats(np.array([10, 12, 50, 90]), np.array([11, 48, 52, 200]), 3) == 2


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # in wfdb's own use of pandas
def test_r_peaks_of_mitdb_100_survive_the_predictive_profile(data_dir):
    recording, beats = recordings.mitdb(seconds=90), recordings.mitdb_beats()
    beats = beats[beats < len(recording.signal)]
    found = r_peaks(through(recording, ProfileCandidate(CodecOptions("predictive"))), recording.rate)
    assert match_beats(beats, found, 0.15 * recording.rate) >= 0.99 * max(len(beats), len(found))


@pytest.mark.parametrize("length", [1, 20, 200])
def test_running_medians_mirror_the_ends_and_bear_ties(length):
    rows = np.random.default_rng(0).integers(0, 30, (3, length)).astype(float)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(rows, ((0, 0), (16, 16)), "symmetric"), 33, axis=1)
    np.testing.assert_array_equal(running_medians(rows, 33), np.median(windows, axis=2))
