"""Which axes of an array count its samples, its channels and its runs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deddi_core.formats import patterns
from deddi_core.formats.layouts.variables import Variable
from deddi_core.formats.request import Request

CHANNELS_FIRST, RUNS_FIRST = "channels first", "runs first"
LEAST_FORCE_SPREAD = 0.2  # in the natural logarithm of the runs' forces; impacts that differ less tell nothing
# Ratio of the scatter of response over force along the two axes. With less, the sensors may differ as the impacts do.
DECISIVE_SCATTER_RATIO = 4.0


def samples_first(signal: Variable, samples: int) -> np.ndarray:
    """Return the values with the samples along the first axis. The other axes keep their order."""
    return np.moveaxis(signal.values, signal.values.shape.index(samples), 0)


def runs_last(signal: Variable, samples: int, force: np.ndarray | None, request: Request) -> np.ndarray:
    """Return an array with three axes, as samples × channels × runs. `force` is samples × runs."""
    values = samples_first(signal, samples)
    counts = values.shape[1:]
    if force is not None and counts[0] != counts[1]:
        return values if counts[1] == force[0].size else values.swapaxes(1, 2)
    usual = _following(values, force) if force is not None and force[0].size == counts[0] else ""
    # The paper's authors store Data.Acc as samples × channels × runs. If the data contradict that, the user is asked.
    if signal.name == "Acc" and signal.scope[-1:] == ("Data",) and signal.values.shape[0] == samples:
        usual = "" if usual == RUNS_FIRST else CHANNELS_FIRST
    doubt = f"{signal.name!r} is {size_of(signal)}, so its channels cannot be told from its runs"
    readings = {
        CHANNELS_FIRST: f"{counts[0]} channels along the earlier axis and {counts[1]} runs along the later",
        RUNS_FIRST: f"{counts[0]} runs along the earlier axis and {counts[1]} channels along the later",
    }
    return values if request.settle(doubt, readings, usual) == CHANNELS_FIRST else values.swapaxes(1, 2)


def size_of(signal: Variable) -> str:
    return " × ".join(map(str, signal.values.shape))


def _following(values: np.ndarray, force: np.ndarray) -> str:
    """Return the order of the axes that the data show, or "": a harder impact moves every sensor more."""
    if patterns.is_stand_in(values):
        return ""
    with np.errstate(all="ignore"):
        forces, sizes = (np.log(patterns.peak_to_peak(each)) for each in (force, values))
        scatters = [float(np.std(along - forces, axis=1).mean()) for along in (sizes, sizes.T)]
    return _decided(scatters) if np.ptp(forces) > LEAST_FORCE_SPREAD else ""


def _decided(scatters: Sequence[float]) -> str:
    """Return the order of the axes along which response over force scatters far less; "" if neither does."""
    best = int(np.argmin(scatters))
    decisive = scatters[1 - best] > max(DECISIVE_SCATTER_RATIO * scatters[best], LEAST_FORCE_SPREAD / 2)
    return (CHANNELS_FIRST, RUNS_FIRST)[best] if decisive else ""
