import numpy as np
import pytest
from scipy.stats import truncnorm

from recovery_server.solvers.cells import Cells, truncated_mean
from shared import quantizer


def test_the_truncated_mean_agrees_with_scipy():
    rng = np.random.default_rng(0)
    lower = rng.uniform(-25, 25, 300)
    upper = lower + 10 ** rng.uniform(-3, 2, 300)
    lower[:30], upper[20:50] = -np.inf, np.inf
    np.testing.assert_allclose(truncated_mean(np.zeros(300), 1, lower, upper), truncnorm.mean(lower, upper), atol=1e-3)


def test_a_cell_far_in_the_tail_gives_its_near_edge():
    inside = truncated_mean(np.array([-1e9, 1e9, 0]), 1, np.array([2, 2, 1e6]), np.array([3, 3, np.inf]))
    np.testing.assert_allclose(inside, [2, 3, 1e6], atol=0.05)


def test_only_the_outer_cells_are_unbounded():
    cells = Cells.around(np.array([[-1.5], [-0.5], [0.5], [1.5]]), 1, reference=2)
    assert cells.lower.ravel().tolist() == [-np.inf, -1, 0, 1]
    assert cells.upper.ravel().tolist() == [-1, 0, 1, np.inf]


@pytest.mark.parametrize("bits", [1, 2, 3, 4, 8])
def test_the_noise_model_fits_the_sensors_quantizer(bits):
    sums = np.random.default_rng(0).normal(0, 1, (20_000, 16)) * np.geomspace(1e4, 2e4, 16)
    steps = quantizer.STEPS[quantizer.choose_gains(sums.astype(np.int64), bits)]
    cells = quantizer.cells(quantizer.quantize(sums.astype(np.int64), steps, bits), steps, bits)
    values, deviation = Cells(*cells, steps.astype(float), bits).as_noisy()
    assert np.mean((values - sums).std(axis=0) / deviation) == pytest.approx(1, abs=0.03)
    assert np.sum(values * sums) / np.sum(sums**2) == pytest.approx(1, abs=0.03)
