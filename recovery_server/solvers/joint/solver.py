"""Expectation propagation between the measurements and a learned prior."""

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import uniform_filter1d

from recovery_server.solvers.base import Learned, Solver
from recovery_server.solvers.joint.sensing import sensing_for
from shared.arrays import Floats
from shared.description import StreamDescription
from shared.measurements import Measurements

ROUNDS = 6
BAND_STARTS = (0, 1 / 64, 1 / 16, 1 / 6, 1 / 2)


class JointSolver(Solver):
    def __init__(self, description: StreamDescription) -> None:
        super().__init__(description)
        channels, samples = len(description.channels), description.epoch
        edges = sorted({int(start * samples) for start in BAND_STARTS} | {samples})
        self._bands = [slice(*pair) for pair in zip(edges, edges[1:], strict=False)]
        falling = 1 / (1 + (np.arange(samples) * 16 / samples) ** 2) + 0.02
        self._state: Learned = {
            "power": np.tile(falling / falling.mean(), (channels, 1)),
            "spatial": np.tile(np.eye(channels), (len(self._bands), 1, 1)),
            "seen": np.array(0),
        }

    def learned(self) -> Learned:
        return dict(self._state)

    def restore(self, learned: Learned) -> None:
        self._state = {name: learned[name] for name in self._state}

    def recover(self, measurements: Measurements) -> Floats:
        sensing, state = sensing_for(measurements.phi), self._state
        rms = np.sqrt((measurements.centres**2).mean(axis=0))[:, None] + 1e-3
        sums, noise = measurements.centres.T / rms, (measurements.step[:, None] / rms) ** 2 / 10 + 1e-4
        bases = np.linalg.eigh(state["spatial"])[1]
        power = np.maximum(uniform_filter1d(state["power"], 5), 0.005)
        guess, doubt = np.zeros_like(power), 1.0
        for _ in range(ROUNDS):
            weights = 1 / (doubt * sensing.eigenvalues + noise)
            reach = (sensing.eigenvalues * weights).sum() / guess.size
            view = guess + sensing.spread(sensing.weigh(sums - sensing.measure(guess), weights)) / reach
            blur, bins, gains = 1 / reach - doubt, dct(view, norm="ortho"), power / (power + 1 / reach - doubt)
            parts = np.hstack([basis.T @ bins[:, band] for basis, band in zip(bases, self._bands, strict=True)])
            kept = gains * parts
            mixed = np.hstack([basis @ kept[:, band] for basis, band in zip(bases, self._bands, strict=True)])
            estimate, share = idct(mixed, norm="ortho"), min(gains.mean(), 0.98)
            guess, doubt = (estimate - share * view) / (1 - share), blur * share / (1 - share)
        rate = max(0.02, 2 / (state["seen"] + 3))
        spatial = np.stack([bins[:, band] @ bins[:, band].T for band in self._bands])
        self._state = {
            "power": (1 - rate) * state["power"] + rate * (parts**2 - blur),
            "spatial": (1 - rate) * state["spatial"] + rate * spatial,
            "seen": state["seen"] + 1,
        }
        counts: Floats = (estimate * rms / sensing.gain).T
        return counts
