"""Checks and scaling that every plain solver function starts with."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from recovery_server.solvers.cells import Cells
from shared import limits
from shared.arrays import Floats
from shared.errors import InputError


class Problem(NamedTuple):
    """`values = matrix @ signal`, with both scaled to a peak of 1 so that any units are safe."""

    values: Floats  # M x L
    matrix: Floats  # M x N
    unit: float  # of the values
    matrix_unit: float
    vector: bool

    def cells(self, step: float, reference: float | None) -> Cells:
        """Of a quantizer given in the caller's units."""
        if step > 1e6 * self.unit:
            raise InputError(f"a step of {step:g} dwarfs every measurement; give it in the measurements' units")
        return Cells.around(self.values, step / self.unit, (reference or np.inf) / self.unit)

    def answer(self, signal: Floats) -> Floats:
        """The N x L solution in the caller's units and shape."""
        with np.errstate(over="ignore", invalid="ignore"):
            signal = signal * (np.float64(self.unit) / self.matrix_unit)
        if not np.isfinite(signal).all():
            raise InputError("the recovered signal is past the range of a float; rescale the measurements or matrix")
        return signal[:, 0] if self.vector else signal


def pose(measurements: ArrayLike, matrix: ArrayLike) -> Problem:
    values, phi = real_array(measurements, "measurements"), real_array(matrix, "matrix")
    if phi.ndim != 2 or values.ndim not in (1, 2) or len(values) != len(phi) or not (values.size and phi.size):
        raise InputError(
            f"measurements of shape {values.shape} do not fit a matrix of shape {phi.shape}; "
            "give M x L measurements (or M) and an M x N matrix, none of them empty"
        )
    unit, matrix_unit = float(np.abs(values).max()) or 1.0, float(np.abs(phi).max())
    if not matrix_unit:
        raise InputError("the matrix is all zeros, so it measures nothing")
    return Problem(values.reshape(len(phi), -1) / unit, phi / matrix_unit, unit, matrix_unit, values.ndim == 1)


def check_settings(iterations: int, **amounts: float) -> None:
    if not 1 <= iterations <= limits.MAX_ITERATIONS:
        raise InputError(f"iterations must be from 1 to {limits.MAX_ITERATIONS}, not {iterations}")
    for name, amount in amounts.items():
        if not 0 <= amount < np.inf:
            raise InputError(f"{name} must be a finite number, 0 or more, not {amount}")


def real_array(given: ArrayLike, name: str) -> Floats:
    try:
        array = np.asarray(given).astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise InputError(f"the {name} must be a rectangular array of real numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"there is a NaN or an infinity in the {name}; leave out the epochs that have one")
    return array
