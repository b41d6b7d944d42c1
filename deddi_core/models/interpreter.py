"""Stepping through a law's register operations, within the compiled loop."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from deddi_core.arrays import Array
from deddi_core.compiled import inlined, kernel
from deddi_core.models import program as op


@inlined
def execute(operations: NDArray[np.uint32], first: int, stop: int, registers: Array) -> None:
    for n in range(first, stop):
        code, a, b = operations[n, 0], registers[operations[n, 2]], registers[operations[n, 3]]
        if code == op.MULTIPLY:
            y = a * b
        elif code <= op.SUBTRACT:
            y = a + b if code == op.ADD else a - b
        elif code <= op.MIN:
            y = max(a, b) if code == op.MAX else min(a, b)
        elif code <= op.SIGN:
            y = abs(a) if code == op.ABS else np.sign(a)
        elif code <= op.NEGATE:
            y = 1.0 * (a > b) if code == op.ABOVE else -a
        else:
            y = _slow_operation(code, a, b)
        registers[operations[n, 1]] = y


@kernel
def _slow_operation(code: int, a: float, b: float) -> float:
    if code == op.DIVIDE:
        return a / b
    if code == op.POWER:
        return 0.0 if a == 0.0 else a if b == 1.0 else a * np.sqrt(a) if b == 1.5 else a**b
    if code == op.TANH:
        return np.sign(a) if abs(a) > 19.0 else np.tanh(a)
    if code <= op.LOG0:
        if code == op.SQRT:
            return np.sqrt(a)
        return (1.0 / a if a else 0.0) if code == op.INVERSE else (np.log(a) if a > 0.0 else 0.0)
    if code <= op.COS:
        return (
            (np.exp(a) if code == op.EXP else np.log(a)) if code <= op.LOG else np.sin(a + (code - op.SIN) * np.pi / 2)
        )
    if code <= op.SINH:
        return np.tan(a) if code == op.TAN else np.sinh(a)
    return np.cosh(a) if code == op.COSH else np.arctan(a)
