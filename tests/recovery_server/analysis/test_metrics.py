import numpy as np
import pytest

from shared.errors import InputError
from sparsewire.analysis import correlation, nmse, snr_db, ssim

X = np.random.default_rng(0).standard_normal((1024, 3))
Y = X + 0.1 * np.random.default_rng(1).standard_normal(X.shape)
METRICS = [snr_db, nmse, ssim, correlation]


def test_snr_is_the_mean_of_the_channels_decibels():
    wave = np.tile([1.0, -1.0], 128)[:, None] * [1, 1000]
    assert snr_db(wave, wave * [0.9, 0.99]) == pytest.approx((20 + 40) / 2)


def test_an_offset_that_changes_by_epoch_earns_no_snr():
    offsets = np.repeat([6e4, -3e4, 0, 1e3], 256)[:, None]
    assert snr_db(X + offsets, Y + offsets) == pytest.approx(snr_db(X, Y))


def test_nmse_by_epoch_weighs_quiet_and_loud_epochs_alike():
    x, y = np.r_[np.ones(4), 10 * np.ones(4)], np.r_[np.zeros(4), 10 * np.ones(4)]
    assert (nmse(x, y), nmse(x, y, epoch=4)) == pytest.approx((1 / 101, 0.5))


def test_ssim_follows_its_definition_window_by_window():
    def one(a, b):
        means = 2 * a.mean() * b.mean() / (a.mean() ** 2 + b.mean() ** 2)
        return means * 2 * np.cov(a, b)[0, 1] / (a.var(ddof=1) + b.var(ddof=1))

    x, y = X[:300, 0], Y[:300, 0]
    assert ssim(x, y) == pytest.approx(np.mean([one(x[i : i + 100], y[i : i + 100]) for i in range(201)]))


def test_masked_samples_are_missing():
    assert nmse(X, np.ma.masked_equal(np.where(X > 1, -999, X), -999)) == 0


def test_correlation_is_pearsons_and_zero_for_a_flat_recovery():
    assert correlation(X[:, 0], Y[:, 0]) == pytest.approx(np.corrcoef(X[:, 0], Y[:, 0])[0, 1])
    assert correlation(X, np.full_like(X, 0.1)) == 0


@pytest.mark.parametrize("metric", METRICS)
def test_missing_samples_and_empty_channels_are_left_out(metric):
    holed = np.c_[Y, np.full(len(Y), np.nan)]
    holed[768:] = np.nan
    assert metric(np.c_[X, X[:, 0]], holed) == pytest.approx(metric(X[:768], Y[:768]))


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_unit_does_not_matter(metric, scale):
    assert metric(X * scale, Y * scale) == pytest.approx(metric(X, Y))


@pytest.mark.parametrize("metric", [snr_db, ssim, correlation])
def test_a_flat_original_has_no_score(metric):
    assert np.isnan(metric(np.full(300, 0.1), np.full(300, 0.1)))


@pytest.mark.parametrize("other", [X[:-1], X[None], [], "text"])
def test_signals_that_do_not_pair_up_are_refused(other):
    with pytest.raises(InputError):
        snr_db(X, other)
