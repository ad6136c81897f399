"""The linear step: what the measurements add to a guess of the signal. Arrays are channels x values."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from shared.phi import Phi

Singles = NDArray[np.float32]


class Sensing:
    """A stream's matrices, scaled to rows of unit norm, with the eigenvectors of each Phi Phi'."""

    def __init__(self, phi: Phi) -> None:
        self.channels, self.samples = phi.count, phi.samples
        self.gain = float(np.sqrt(phi.row_weights.mean()))
        blocks = [sparse.csr_array(matrix / self.gain, dtype=np.float32) for matrix in phi.dense()]
        self._matrix = sparse.block_diag(blocks, format="csr")
        self._transpose = self._matrix.T.tocsr()
        self.eigenvalues, self._vectors = np.linalg.eigh(np.stack([(block @ block.T).toarray() for block in blocks]))

    def measure(self, signal: Singles) -> Singles:
        sums: Singles = self._matrix @ signal.ravel()
        return sums.reshape(self.channels, -1)

    def spread(self, sums: Singles) -> Singles:
        signal: Singles = self._transpose @ sums.ravel()
        return signal.reshape(self.channels, -1)

    def weigh(self, residual: Singles, weights: Singles) -> Singles:
        """Scale each eigenvector's share of the L x M residual by its weight."""
        return (self._vectors @ ((residual[:, None] @ self._vectors)[:, 0] * weights)[:, :, None])[:, :, 0]


sensing_for = lru_cache(maxsize=8)(Sensing)
