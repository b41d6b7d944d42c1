"""PicoScope's MATLAB export: the channels A to H in volts, beside Tstart and Tinterval."""

from __future__ import annotations

import numpy as np

from deddi_core.formats import rates
from deddi_core.formats.containers.tree import Tree, number_of
from deddi_core.formats.recording import Recording, Run, Trace

OVER_RANGE = "the oscilloscope was over its range, which it writes as infinity"


def arranged(tree: Tree) -> Recording | None:
    """Return the channels; None if the tree is not such an export."""
    step = number_of(tree.get("Tinterval"))
    names = [name for name in "ABCDEFGH" if name in tree]
    if not (step and names):
        return None
    if not all(isinstance(tree[name], np.ndarray) and tree[name].size == max(tree[name].shape) for name in names):
        return None
    stated = (rates.from_binary_step(step, "the variable Tinterval"),)
    traces = []
    for name in names:
        samples = np.asarray(tree[name], dtype=np.float64).ravel()
        fault = OVER_RANGE if np.isinf(samples).any() else ""
        traces.append(Trace(name, "V", samples, fault=fault, rates=stated, unit_from="PicoScope, which stores volts"))
    return Recording((Run(tuple(traces)),), layout="PicoScope")
