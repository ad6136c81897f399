import numpy as np
import pytest
from scipy.fft import dct
from scipy.linalg import toeplitz

from recovery_server.solvers.symmetric import invert_shifted
from recovery_server.solvers.tuned.mixture import covariances, evidence_of, mean_of, sense, variances_of
from recovery_server.solvers.tuned.model import Scaled
from recovery_server.solvers.tuned.posterior import posterior_of
from shared.cosines import sums_over_cosines, sums_over_samples
from shared.phi import random_phi
from shared.products import add_product

PRECISIONS = pytest.mark.parametrize(("precision", "error"), [(np.float32, 2e-3), (np.float64, 1e-9)])


@PRECISIONS
@pytest.mark.parametrize(("rows", "depth", "columns"), [(1, 1, 1), (3, 0, 5), (5, 7, 35), (8, 40, 64), (0, 3, 3)])
def test_a_product_is_added_and_nothing_beside_it_is_touched(rows, depth, columns, precision, error):
    rng = np.random.default_rng(0)
    left, right = (rng.normal(size=shape).astype(precision) for shape in [(rows, depth), (depth, columns)])
    memory = np.ones((rows + 8, columns), precision)
    add_product(memory[4 : 4 + rows], left, right, False)
    np.testing.assert_allclose(memory, 1 + np.pad(left @ right, ((4, 4), (0, 0))), atol=error)
    with pytest.raises(ValueError, match="do not fit"):
        add_product(memory, left, right, False)


@PRECISIONS
@pytest.mark.parametrize(("size", "rank"), [(2, 2), (7, 0), (33, 5), (70, 200)])
def test_the_inverse_agrees_with_lapack(size, rank, precision, error):
    atoms, inverse = np.random.default_rng(0).normal(size=(size, rank)), np.empty((size, size), precision)
    invert_shifted(inverse, (atoms @ atoms.T).astype(precision), 3.0)
    np.testing.assert_allclose(inverse, np.linalg.inv(3 * atoms @ atoms.T + np.eye(size)), atol=error)


def test_the_inverse_of_a_huge_matrix_of_low_rank_still_shrinks():
    atoms, inverse = np.random.default_rng(0).normal(size=(32, 2)), np.empty((32, 32))
    invert_shifted(inverse, atoms @ atoms.T, 1e24)
    assert np.abs(np.linalg.eigvalsh(inverse)).max() <= 1


@pytest.mark.parametrize("size", [16, 17, 70, 256, 1000])
def test_the_sums_of_cosines_are_the_dct_and_its_transpose(size):
    rows, cosines = np.random.default_rng(0).normal(size=(2, size)), dct(np.eye(size)) / 2
    np.testing.assert_allclose(sums_over_samples(rows), rows @ cosines, atol=1e-10)
    np.testing.assert_allclose(sums_over_cosines(rows[:, :9], size), rows[:, :9] @ cosines.T[:9], atol=1e-10)


@PRECISIONS
@pytest.mark.parametrize(("size", "samples", "ones"), [(12, 24, 2), (9, 31, 3)])
def test_the_mixtures_posterior_agrees_with_dense_algebra(size, samples, ones, precision, error):
    rng, phi, levels = np.random.default_rng(0), random_phi(size, samples, ones, 1), np.array([2.0, 0.1])
    by_lag, heights = 0.8 ** np.arange(samples), np.array([0.5, 0, 2])
    sensing, centring = sense(phi, rng.normal(size=(3, samples)), precision), np.eye(samples) - 1 / samples
    values, rotation = rng.normal(0, 3, (2, size)).astype(precision), np.array([[0.6, 0.8], [-0.8, 0.6]], precision)
    matrix, bumps = phi.dense()[0] @ centring, sensing.bumps
    prior = centring @ toeplitz(by_lag) @ centring + bumps.T * heights @ bumps
    inverses = np.linalg.inv(levels[:, None, None] * (matrix @ prior @ matrix.T) + np.eye(size))
    scores = np.vecdot(inverses, (rotation @ values)[:, None]) @ matrix

    cross, gram = covariances(sensing, by_lag, heights)
    posterior = posterior_of(gram, levels, 2.0, rotation, Scaled(values, *np.zeros((2, 2, size)), False))
    mean = mean_of(sensing, posterior, rotation, heights, cross)
    np.testing.assert_allclose(mean, rotation.T * levels @ scores @ prior, atol=10 * error)

    explained = np.linalg.trace(prior @ matrix.T @ inverses @ matrix @ prior)
    variances = levels * (prior.trace() - levels * explained) / samples
    np.testing.assert_allclose(variances_of(sensing, posterior, by_lag, heights, cross), variances, rtol=10 * error)

    common = posterior.expected.sum() / posterior.seen.sum()
    both = np.array([common * scores.T * levels @ scores, matrix.T @ np.tensordot(levels, inverses, 1) @ matrix])
    lags = np.abs(np.subtract.outer(*[np.arange(samples)] * 2)).ravel()
    found_by_lag, found_by_bump = evidence_of(sensing, posterior, heights)
    np.testing.assert_allclose(found_by_lag, [np.bincount(lags, each.ravel()) for each in both], atol=50 * error)
    np.testing.assert_allclose(found_by_bump, np.vecdot(bumps @ both, bumps) * heights, rtol=10 * error)
