import numpy as np
import pytest
from pydantic import ValidationError

from recovery_server.solvers.standalone import MATRIX_SOLVERS, MAX_SIDE, MatrixOptions, recover_from_matrix
from shared.errors import InputError, LimitError
from tests.support.recovery import relative_error, rhythms, sparse_matrix

SIGNAL, DEFAULTS = rhythms(64), MatrixOptions()
GAUSSIAN = np.random.default_rng(0).normal(size=(80, 64))


@pytest.mark.parametrize("solver", MATRIX_SOLVERS)
@pytest.mark.parametrize(
    "matrix", [sparse_matrix(40, 64), GAUSSIAN[:40] * 1e-9, GAUSSIAN], ids=["binary", "tiny", "tall"]
)
def test_any_real_matrix_is_taken(solver, matrix):
    assert relative_error(recover_from_matrix(matrix @ SIGNAL, matrix, solver, DEFAULTS), SIGNAL) < 0.3


@pytest.mark.parametrize("solver", MATRIX_SOLVERS)
@pytest.mark.parametrize("matrix", [np.ones((1, 1)), np.eye(1, 5), np.eye(3, 40), np.array([[1.0, -1]])])
def test_the_smallest_problems_stay_finite(solver, matrix):
    values = np.ones((len(matrix), 3)) * [1, 0, 1e-200]
    assert np.abs(recover_from_matrix(values, matrix, solver, DEFAULTS)).max() < 10


@pytest.mark.parametrize("solver", ["stsbl-em", "bdq"])
def test_an_electrode_offset_costs_nothing(solver):
    matrix = sparse_matrix(40, 64)
    plain, raised = (recover_from_matrix(matrix @ (SIGNAL + level), matrix, solver, DEFAULTS) for level in (0, 1e6))
    assert relative_error(raised - 1e6, plain) < 1e-3


def test_the_quantizers_step_is_used():
    matrix, step = sparse_matrix(40, 64), 3000
    values = (np.floor(matrix @ SIGNAL / step) + 0.5) * step
    blind, aware = (
        recover_from_matrix(values, matrix, "stsbl-em", each) for each in (DEFAULTS, MatrixOptions(step=step))
    )
    assert relative_error(aware, SIGNAL) < 0.9 * relative_error(blind, SIGNAL)


@pytest.mark.parametrize(
    ("matrix", "channels", "solver", "options", "error", "message"),
    [
        (np.ones((2, 4)), 1, "bdq", {}, InputError, "singular"),
        (np.zeros((2, 4)), 1, "bdq", {}, InputError, "all zeros"),
        (np.full((2, 4), np.inf), 1, "bdq", {}, InputError, "infinity"),
        (np.eye(2, MAX_SIDE + 1), 1, "bdq", {}, LimitError, "shorter epochs"),
        (np.eye(2, 1024), 65, "bdq", {}, LimitError, "fewer channels"),
        (np.eye(2, 4), 1, "joint", {}, InputError, "choose from stsbl-em"),
        (np.eye(2, 4), 1, "t-msbl", {"block": 4}, InputError, "does not take block"),
        (np.eye(2, 4), 1, "bdq", {"step": 1e300}, InputError, "dwarfs"),
    ],
)
def test_a_bad_problem_is_refused(matrix, channels, solver, options, error, message):
    with pytest.raises(error, match=message):
        recover_from_matrix(np.ones((2, channels)), matrix, solver, MatrixOptions(**options))


@pytest.mark.parametrize("options", [{"iterations": 1001}, {"basis": "db0"}, {"noise": np.nan}, {"other": 1}])
def test_options_are_bounded(options):
    with pytest.raises(ValidationError):
        MatrixOptions(**options)
