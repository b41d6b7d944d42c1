"""Blocks of one number, with which the integrator's loops are plain loops. It needs only Numba's public interface."""

from __future__ import annotations

from deddi_core.arrays import Array
from deddi_core.compiled import inlined

LANES = 1  # doubles that a plain loop takes at a time


@inlined
def load(table: Array, row: int, column: int) -> float:
    """Return the block that starts at this column."""
    return table[row, column]


@inlined
def store(table: Array, row: int, column: int, block: float) -> None:
    table[row, column] = block


@inlined
def add_at(table: Array, row: int, lane: int, value: float) -> None:
    table[row, lane] += value


@inlined
def with_first(block: float, value: float) -> float:
    """Return the block with its first number replaced."""
    return value


@inlined
def zeros() -> float:
    return 0.0
