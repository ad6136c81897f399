"""The solver for streams that carry every sample."""

from recovery_server.solvers.base import Solver
from shared.arrays import Floats
from shared.measurements import Measurements


class ExactSolver(Solver):
    def recover(self, measurements: Measurements) -> Floats:
        return measurements.centres
