"""The solvers that follow a stream."""

from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from recovery_server.solvers.base import Learned, Solver
from recovery_server.solvers.cells import Cells
from recovery_server.solvers.tuned.model import Model
from recovery_server.solvers.tuned.refitted import Beats, Lines
from recovery_server.solvers.tuned.rhythms import EvenRhythms
from shared.arrays import Floats
from shared.description import Kind, StreamDescription
from shared.measurements import Measurements
from shared.phi import Phi

# The model of EEG learns any spectrum, so it also serves signals of which nothing is known.
_MODELS: dict[Kind, type[Model[Any]]] = {
    "eeg": EvenRhythms,
    "ecg": Beats,
    "ppg": Lines,
    "motion": Lines,
    "other": EvenRhythms,
}
_CHECKPOINTS: dict[type[Model[Any]], int] = {EvenRhythms: 1, Lines: 2, Beats: 5}  # the slower, the smaller the state
_MOST_SINGLE_BITS = 4  # the noise of so coarse a quantizer keeps every matrix well within single precision


class StsblEm(Solver):
    """All channels together."""

    together: ClassVar[bool] = True

    def __init__(self, description: StreamDescription) -> None:
        super().__init__(description)
        channels = len(description.channels)
        model = _MODELS[description.kind]
        self.checkpoints = _CHECKPOINTS[model]
        self._precision = np.float32 if description.params["bits"] <= _MOST_SINGLE_BITS else np.float64
        widths = [channels] if self.together else [1] * channels
        self._models = [model(description.epoch, width, self._precision) for width in widths]
        self._sensings: list[Any] = []

    def recover(self, measurements: Measurements) -> Floats:
        groups, phi, rate = Cells.of(measurements).groups(self.together), measurements.phi, self.description.rate
        self._sensings = self._sensings or [
            _sensing(type(model), phi, index % phi.count, rate, self._precision)
            for index, model in enumerate(self._models)
        ]
        each = zip(self._models, groups, self._sensings, strict=True)
        return _side_by_side([model.recover(cells, sensing) for model, cells, sensing in each])

    def expected_error(self, measurements: Measurements) -> Floats:
        return np.concatenate([model.error for model in self._models])

    def faded_power(self) -> Floats:
        return _side_by_side([model.faded for model in self._models])

    def learned(self) -> Learned:
        return {name: np.stack([model.state[name] for model in self._models]) for name in self._models[0].state}

    def restore(self, learned: Learned) -> None:
        for index, model in enumerate(self._models):
            model.restore({name: stacked[index, ...] for name, stacked in learned.items()})


class Bdq(StsblEm):
    """Channel by channel, each with a spectrum of its own."""

    together = False


def _side_by_side(parts: list[Floats]) -> Floats:
    return parts[0] if len(parts) == 1 else np.hstack(parts)


@lru_cache(maxsize=32)
def _sensing(model: type[Model[Any]], phi: Phi, index: int, rate: float, precision: type) -> Any:
    return model.sensing(Phi(phi.rows[index : index + 1], phi.measurements), rate, precision)
