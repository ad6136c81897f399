"""The streaming forms on one epoch and any matrix. With no stream to learn from, they go over the epoch again."""

import numpy as np
from numpy.typing import ArrayLike

from recovery_server.solvers.bases import basis_matrix
from recovery_server.solvers.problem import pose
from recovery_server.solvers.tuned.rhythms import Cosines, Rhythms
from shared.arrays import Floats

_PASSES = 5


def stsbl_em(measurements: ArrayLike, matrix: ArrayLike, *, step: float = 0, reference: float | None = None) -> Floats:
    """N x L, all channels together. `step` and `reference` describe the quantizer, as in the published `bdq`."""
    return _recover(measurements, matrix, step, reference, together=True)


def bdq(measurements: ArrayLike, matrix: ArrayLike, *, step: float = 0, reference: float | None = None) -> Floats:
    """N x L, channel by channel."""
    return _recover(measurements, matrix, step, reference, together=False)


def _recover(
    measurements: ArrayLike, matrix: ArrayLike, step: float, reference: float | None, together: bool
) -> Floats:
    problem = pose(measurements, matrix)
    cells, weights = problem.cells(step, reference), problem.matrix.sum(axis=1, keepdims=True)
    # An electrode's offset can dwarf its signal, so most of it is taken out first.
    offsets = weights.T @ cells.centres / (np.sum(weights**2) + 1e-9)
    cells = cells.minus(weights * offsets)
    atoms = basis_matrix("dct", problem.matrix.shape[1])
    cosines, parts = Cosines.of(problem.matrix, atoms.T.copy()), []
    for group in cells.groups(together):
        model = Rhythms(len(atoms), len(group.step), float)
        for _ in range(_PASSES):
            signal = model.recover(group, cosines)
        parts.append(signal)
    return problem.answer(np.hstack(parts) + offsets)
