"""The record's part of the compiled loop: each sensor's error, its feedback to the motion, and its filters."""

from __future__ import annotations

from typing import Any

from deddi_core.arrays import Array
from deddi_core.compiled import inlined
from deddi_core.models.tables import (
    ROWS,
    Target,
)
from deddi_core.simd import LANES, add_at, load, store, zeros


@inlined
def _sensor_errors(target: Target, work: Array, sample: int) -> None:
    """Put each sensor's simulated less its measured value into its first row of the target's memory."""
    sensors, count = target.sensors.shape
    memory, rows = target.memory, 2 + 2 * len(target.sections)
    for s in range(sensors):
        for k in range(0, work.shape[1], LANES):
            error = zeros()
            for r in range(count):
                error = error + target.sensors[s, r] * load(work, ROWS * r + target.order, k)
            if len(target.quadrature):
                for r in range(count):
                    error = error + target.quadrature[s, r] * load(work, ROWS * r + 1 - target.order, k)
            store(memory, rows * s, k, error)
        add_at(memory, rows * s, 0, -target.measured[s, sample])
    for seed in target.shape_seeds:
        add_at(memory, rows * seed.row, seed.lane, seed.weight * work[ROWS * seed.source + target.order, 0])
    for seed in target.signal_seeds:
        add_at(memory, rows * seed.row, seed.lane, seed.weight * target.measured[seed.source, sample])


@inlined
def _filtered(target: Target, section: int, first_row: int, k: int, given: Any) -> Any:
    """Return a block of lanes after one second-order section, whose state is in the memory of one sensor."""
    memory, sections, at = target.memory, target.sections, first_row + 2 + 2 * section
    passed = sections[section, 0] * given + load(memory, at, k)
    store(memory, at, k, sections[section, 1] * given + load(memory, at + 1, k) - sections[section, 4] * passed)
    store(memory, at + 1, k, sections[section, 2] * given - sections[section, 5] * passed)
    return passed


@inlined
def compare_sample(target: Target, work: Array, sample: int) -> None:
    """Feed each sensor's error back to the motion, and filter it into the target's table."""
    _sensor_errors(target, work, sample)
    sensors, count = target.sensors.shape
    memory, rows = target.memory, 2 + 2 * len(target.sections)
    kept = len(target.table) // max(sensors, 1)
    gate = target.gate[sample] if len(target.gate) else 0.0
    is_kept = sample % target.thinning == 0
    for s in range(sensors):
        for k in range(0, work.shape[1], LANES):
            error = load(memory, rows * s, k)
            if target.relative and sample == 0:
                store(memory, rows * s + 1, k, error)
            error = error - load(memory, rows * s + 1, k)
            if len(target.gate):
                fed_back = _filtered(target, 0, rows * s, k, error)
                for r in range(count):
                    row = ROWS * r + target.order
                    store(work, row, k, load(work, row, k) - (gate * target.feedback[r, s]) * fed_back)
            for section in range(1, len(target.sections)):
                error = _filtered(target, section, rows * s, k, error)
            if is_kept:
                store(target.table, s * kept + sample // target.thinning, k, error)
