"""The array type used throughout, a few plain operations on it, and arrays as JSON values."""

from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
ROUNDING_SHARE = 1e-9  # a relative difference under this is rounding, as of a value that went through its logarithm
# Added to a divisor that may be zero, so that 0 / 0 gives 0 and a quotient stays finite. A plain float would round to 0
# beside an array of single precision.
TINY: float = np.float64(1e-300)


def median(values: Array) -> float:
    """Return the median of a row. For a short one, NumPy's own spends ten times as long on its options."""
    middle = len(values) // 2
    parted = np.partition(values, middle)
    if len(values) % 2:
        return float(parted[middle])
    return float(parted[:middle].max() + parted[middle]) / 2


def first_true(chosen: np.ndarray) -> int:
    """Return the index of the first True in a row, or the row's length if there is none."""
    return int(np.argmax(np.append(chosen, True)))


def evenly_among(values: np.ndarray, most: int) -> np.ndarray:
    """Return at most so many of the values, at even steps from the first to the last."""
    return values[np.linspace(0, len(values) - 1, min(len(values), most)).round().astype(int)]


def json_values(value: Any) -> Any:
    """Return numbers, arrays and dataclasses as JSON values. A complex number is a pair, and NaN is null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return {name: json_values(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [json_values(each) for each in value]
    if isinstance(value, complex):
        return [json_values(value.real), json_values(value.imag)]
    if isinstance(value, float) and not np.isfinite(value):
        return None
    return value
