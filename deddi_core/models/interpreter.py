"""Stepping through a law's register operations, within the compiled loop."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from deddi_core.arrays import Array
from deddi_core.compiled import inlined, kernel
from deddi_core.models import program as op

TANH_SATURATION = 19.0  # beyond this argument, tanh is 1 to the last digit


@inlined
def execute(operations: NDArray[np.uint32], first: int, stop: int, registers: Array) -> None:
    for n in range(first, stop):
        code = operations[n, 0]
        a = registers[operations[n, 2]]
        b = registers[operations[n, 3]]
        if code == op.MULTIPLY:
            y = a * b
        elif code == op.ADD:
            y = a + b
        elif code == op.SUBTRACT:
            y = a - b
        elif code <= op.MIN:
            y = max(a, b) if code == op.MAX else min(a, b)
        elif code <= op.SIGN:
            y = abs(a) if code == op.ABS else np.sign(a)
        elif code == op.ABOVE:
            y = 1.0 if a > b else 0.0
        elif code == op.NEGATE:
            y = -a
        else:
            y = _slow_operation(code, a, b)
        registers[operations[n, 1]] = y


@kernel
def _slow_operation(code: int, a: float, b: float) -> float:
    """Return the result of an operation that is too long to be compiled into every place that runs a law."""
    if code == op.DIVIDE:
        return a / b
    if code == op.POWER:
        if a == 0.0:  # a slope that is infinite at this one point counts as zero
            return 0.0
        if b == 1.0:
            return a
        return a * np.sqrt(a) if b == 1.5 else a**b
    if code == op.TANH:
        return np.sign(a) if abs(a) > TANH_SATURATION else np.tanh(a)
    if code == op.SQRT:
        return np.sqrt(a)
    if code == op.INVERSE:
        return 1.0 / a if a else 0.0
    if code == op.LOG0:
        return np.log(a) if a > 0.0 else 0.0
    if code == op.EXP:
        return np.exp(a)
    if code == op.LOG:
        return np.log(a)
    if code == op.SIN:
        return np.sin(a)
    if code == op.COS:
        return np.cos(a)
    if code == op.TAN:
        return np.tan(a)
    if code == op.SINH:
        return np.sinh(a)
    if code == op.COSH:
        return np.cosh(a)
    return np.arctan(a)
