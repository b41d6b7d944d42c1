"""The modal assurance criterion: how alike two shapes are, from 0 to 1, whatever their scales and phases."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array


def mac_matrix(first: np.ndarray, second: np.ndarray) -> Array:
    """Return the MAC of each row of `first` with each row of `second`; 0 where either shape is zero."""
    overlaps = abs(first.conj() @ second.T) ** 2
    energies = np.outer((abs(first) ** 2).sum(1), (abs(second) ** 2).sum(1))
    return np.divide(overlaps, energies, out=np.zeros(overlaps.shape), where=energies > 0)
