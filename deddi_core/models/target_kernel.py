"""The record's part of the compiled loop: each sensor's error, its feedback to the motion, and its filters."""

from __future__ import annotations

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
def compare_sample(target: Target, work: Array, sample: int) -> None:
    """Feed each sensor's error back to the motion, and filter it into the target's table."""
    _sensor_errors(target, work, sample)
    sensors, count = target.sensors.shape
    memory, rows = target.memory, 2 + 2 * len(target.sections)
    kept = len(target.table) // max(sensors, 1)
    gate = target.gate[sample] if len(target.gate) else 0.0
    sections = target.sections
    first_section = 0 if len(target.gate) else 1
    is_kept = sample % target.thinning == 0
    for s in range(sensors):
        for k in range(0, work.shape[1], LANES):
            error = load(memory, rows * s, k)
            if target.relative and sample == 0:
                store(memory, rows * s + 1, k, error)
            error = error - load(memory, rows * s + 1, k)
            # Section 0 filters what is fed back, and is skipped if nothing is. The others filter the error in turn.
            for n in range(first_section, len(sections)):
                at = rows * s + 2 + 2 * n
                passed = sections[n, 0] * error + load(memory, at, k)
                store(memory, at, k, sections[n, 1] * error + load(memory, at + 1, k) - sections[n, 4] * passed)
                store(memory, at + 1, k, sections[n, 2] * error - sections[n, 5] * passed)
                if n > 0:
                    error = passed
                    continue
                for r in range(count):
                    row = ROWS * r + target.order
                    store(work, row, k, load(work, row, k) - (gate * target.feedback[r, s]) * passed)
            if is_kept:
                store(target.table, s * kept + sample // target.thinning, k, error)
