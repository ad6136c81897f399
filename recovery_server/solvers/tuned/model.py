"""What the signal models share: flat channels, scaling, the channels' covariance and learned state."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from recovery_server.solvers.base import Learned
from recovery_server.solvers.cells import Cells
from shared.arrays import Floats, Ints
from shared.compiled import kernel
from shared.phi import Phi
from shared.products import times_transposed

LEAST_LEVEL = 0.05  # of the noise's power; no component is given up altogether

Sensing = TypeVar("Sensing")


class Scaled(NamedTuple):
    """Live channels x M measurements, over each channel's noise."""

    values: Floats  # in the model's precision
    lower: Floats
    upper: Floats
    coarse: bool  # as `Cells.coarse`


class Estimate(NamedTuple):
    signal: Floats  # live channels x N
    variance: Floats  # of each channel's error
    faded: Floats | None = None  # by how much the square of each of N cosines is likely to fall short


class Model(ABC, Generic[Sensing]):
    """Follows the channels that share one matrix.

    Every epoch is scaled to its own quantization noise and teaches only shapes, never levels. That is why a huge
    artefact weighs no more than any other epoch. It has a row for each channel or component, so that loops run along
    memory.
    """

    spatial_rate: ClassVar[float] = 0.2  # the newest epoch's share in the channels' correlation

    def __init__(self, samples: int, channels: int, precision: type) -> None:
        self._samples, self._precision = samples, precision
        self.error = np.zeros(channels)  # the RMS that each channel of the last epoch is likely to be off by
        self.faded = np.zeros((samples, channels))  # as `Solver.faded_power`
        self.state: Learned = {"epochs": np.zeros(()), "correlation": np.zeros((channels, channels))}

    @classmethod
    @abstractmethod
    def sensing(cls, phi: Phi, rate: float, precision: type) -> Sensing:
        """What it needs to know of one matrix. Streams share this."""

    @abstractmethod
    def _estimate(self, sensing: Sensing, epoch: Scaled, live: Ints) -> Estimate:
        """This also learns from the epoch."""

    @property
    def epochs(self) -> int:
        return int(self.state["epochs"])

    def recover(self, cells: Cells, sensing: Sensing) -> Floats:
        """N x L."""
        live, channels = cells.live.nonzero()[0], len(cells.step)
        if len(live) == channels:
            signal, self.error, faded = self._in_counts(cells, sensing, live)
        else:
            (signal, faded), self.error = np.zeros((2, channels, self._samples)), np.zeros(channels)
            if len(live):
                signal[live], self.error[live], faded[live] = self._in_counts(cells.columns(live), sensing, live)
        self.faded = faded.T
        return signal.T

    def _in_counts(self, cells: Cells, sensing: Sensing, live: Ints) -> tuple[Floats, Floats, Floats]:
        noisy, noise = cells.as_noisy()
        unit, columns = 1 / noise, (noisy, cells.lower, cells.upper)
        values, lower, upper = (_times_each(np.ascontiguousarray(each.T), unit) for each in columns)
        epoch = Scaled(values.astype(self._precision), lower, upper, cells.coarse)
        signal, variance, faded = self._estimate(sensing, epoch, live)
        self.state["epochs"] = np.array(self.epochs + 1.0)
        faded = np.zeros(signal.shape) if faded is None else _times_each(faded, noise * noise / self._samples)
        return _times_each(signal, noise), np.sqrt(variance) * noise, faded

    def restore(self, learned: Learned) -> None:
        if any(
            learned[name].shape != own.shape or not np.isfinite(learned[name]).all() for name, own in self.state.items()
        ):
            raise ValueError("the learned state does not fit this stream")
        self.state = {name: np.array(learned[name], float, order="C") for name in self.state}

    def _components(self, values: Floats, live: Ints) -> Floats:
        """The eigenvectors of B as rows, strongest first: the stream's correlation at this epoch's levels."""
        pooled = _pooled(self.state["correlation"], values, live, self.spatial_rate)
        if len(values) == 1:
            return np.ones((1, 1), values.dtype)
        rotation: Floats = np.linalg.eigh(pooled)[1].T[::-1].astype(values.dtype, order="C")
        return rotation


@kernel
def _times_each(rows: Floats, factors: Floats) -> Floats:
    result = np.empty(rows.shape)
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            result[row, column] = rows[row, column] * factors[row]
    return result


@kernel
def _pooled(correlation: Floats, values: Floats, live: Ints, rate: float) -> Floats:
    """Moves the correlation of the `live` channels towards their values', and returns it at those values' levels."""
    covariance = times_transposed(values, values)
    pooled = np.empty(covariance.shape)
    for row in range(len(live)):
        for column in range(len(live)):
            level = np.sqrt(covariance[row, row]) * np.sqrt(covariance[column, column])
            known = correlation[live[row], live[column]]
            known += rate * (covariance[row, column] / level - known)
            correlation[live[row], live[column]], pooled[row, column] = known, known * level
    return pooled
