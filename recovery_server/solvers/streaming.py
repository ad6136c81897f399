"""Streaming recovery: a DCT spectrum learned over the stream, with the quantizer's error as noise."""

import numpy as np

from recovery_server.solvers.base import Learned, Solver
from shared.arrays import Floats
from shared.description import StreamDescription
from shared.measurements import Measurements


class StreamingSolver(Solver):
    def __init__(self, description: StreamDescription) -> None:
        super().__init__(description)
        bins = np.arange(description.epoch)
        self._basis = np.cos(np.pi * np.outer(bins + 0.5, bins[1:]) / len(bins)) * np.sqrt(2 / len(bins))
        self._spectrum = 1 / (bins[1:] + 4.0)

    def recover(self, measurements: Measurements) -> Floats:
        omega = measurements.phi.dense()[0] @ self._basis
        live = measurements.step > 0
        if not live.any():
            return np.zeros((len(self._basis), len(live)))
        values = measurements.centres[:, live]
        scale = np.sqrt((values**2).mean(axis=0)) + 1e-9
        noise = np.mean((measurements.step[live] / scale) ** 2) / 12 + 1e-8
        spectrum = self._spectrum * len(omega) / (self._spectrum @ (omega**2).sum(axis=0))
        gain = np.linalg.solve((omega * spectrum) @ omega.T + noise * np.eye(len(omega)), omega)
        scores = gain.T @ (values / scale)
        ratio = (scores**2).mean(axis=1) / (gain * omega).sum(axis=0)
        self._spectrum = spectrum * (0.9 + 0.1 * np.minimum(ratio, 10))
        signal = np.zeros((len(self._basis), len(live)))
        signal[:, live] = self._basis @ (spectrum[:, None] * scores) * scale
        return signal

    def learned(self) -> Learned:
        return {"spectrum": self._spectrum}

    def restore(self, learned: Learned) -> None:
        self._spectrum = learned["spectrum"]
