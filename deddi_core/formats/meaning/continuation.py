"""Joining the blocks of one continuous recording."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.formats.meaning.extent import extent
from deddi_core.formats.meaning.repeats import counts_runs, has_force
from deddi_core.formats.recording import Run, Trace
from deddi_core.formats.starts import BLOCK_STAMP_DRIFT

CONTINUED_STEP_ERROR = 0.1  # share by which two blocks' steps may differ; a short block's times may be coarsely rounded


def end_to_end(runs: Sequence[Run]) -> list[Run]:
    """Return the runs, with each that continues the one before joined to it."""
    chains = [[runs[0]]]
    for run in runs[1:]:
        if _continues(chains[-1][-1], run):
            chains[-1].append(run)
        else:
            chains.append([run])
    return [chain[0] if len(chain) == 1 else _joined(chain) for chain in chains]


def _continues(before: Run, after: Run) -> bool:
    """Return whether a run has the channels and the rate of the one before, and starts where that ends."""
    if [(t.label, t.gain) for t in before.traces] != [(t.label, t.gain) for t in after.traces]:
        return False
    # With no force to part them again, runs that the file names as such stay apart.
    if before.place != after.place and any(map(counts_runs, after.place)) and not has_force(after):
        return False
    first, second = before.signals[0], after.signals[0]
    if [rate.hertz for rate in first.rates] != [rate.hertz for rate in second.rates]:
        return False
    a, b = extent(first), extent(second)
    if a.start is None or b.start is None or not a.step or bool(first.clock) != bool(second.clock):
        return False
    missing = (b.start - a.start) / a.step - a.samples  # samples between the two
    if first.clock:
        return -1 < missing < 0.5 and abs((b.step or a.step) / a.step - 1) < CONTINUED_STEP_ERROR
    return abs(missing) <= max(0.5, BLOCK_STAMP_DRIFT * a.samples)


def _joined(chain: Sequence[Run]) -> Run:
    """Return the blocks as one run. Channels that shared a time column in each block share the joined one."""
    done: dict[Trace, Trace] = {}

    def join(parts: Sequence[Trace]) -> Trace:
        """Return one channel's blocks end to end."""
        if parts[0] not in done:
            clocks = [part.clock for part in parts if part.clock]
            done[parts[0]] = replace(
                parts[0],
                samples=np.concatenate([part.samples for part in parts]),
                fault=next((part.fault for part in parts if part.fault), ""),
                overloaded=any(part.overloaded for part in parts),
                clock=join(clocks) if clocks else None,
            )
        return done[parts[0]]

    return replace(chain[0], traces=tuple(map(join, zip(*(run.traces for run in chain), strict=True))))
