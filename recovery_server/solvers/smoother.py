"""The solver of the predictive profile."""

from recovery_server.solvers.base import Solver
from shared.arrays import Floats
from shared.measurements import Measurements


class Smoother(Solver):
    def recover(self, measurements: Measurements) -> Floats:
        return measurements.centres
