"""Sensors that measure in several directions, of which a test along one line needs one."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.formats import labels
from deddi_core.formats.recording import Trace, quoted

DOMINANT = 3.0  # rms over that of the next direction; cross-axis motion and sensitivity stay well under a third


def along_one_axis(traces: Sequence[Trace], chosen: list[int], force: Trace | None, warnings: list[str]) -> list[int]:
    """Of each such sensor, the channel in the direction of the force, or else of the motion."""
    sensors: dict[str, dict[str, int]] = defaultdict(dict)
    for n in chosen:
        sensor, axis = _axis(traces[n])
        sensors[sensor][axis] = n

    def alike(axes: dict[str, int]) -> int:
        return sum(other.keys() == axes.keys() for other in sensors.values())

    several = [axes for sensor, axes in sensors.items() if _is_multiaxial(sensor, axes, traces, alike(axes))]
    if not several:
        return chosen
    sizes = {axis: np.sqrt(sum(np.nanvar(traces[s[axis]].samples) for s in several if axis in s)) for axis in "xyz"}
    weaker, strongest = sorted(sizes, key=sizes.__getitem__)[1:]
    struck = _axis(force)[1] if force and (force.point or len(labels.words(force.name)[-1]) <= 2) else ""
    if not (struck and sizes[struck]) and sizes[strongest] < DOMINANT * sizes[weaker]:
        raise DeddiError(
            f"{quoted([traces[n].name for n in several[0].values()])} are the directions of one sensor, and it moves "
            "in more than one. Name those that are DOFs (--responses)."
        )
    axis = struck if struck and sizes[struck] else strongest
    across = {n for axes in several for other, n in axes.items() if other != axis}
    # Apps add the length of the vector, which is never negative.
    across |= {n for n in chosen if not any(n in axes.values() for axes in several) and _is_length(traces[n])}
    reason = "the force" if axis == struck else "the motion"
    warnings.append(
        f"Only {axis.upper()}, the direction of {reason}, is used; "
        f"{quoted([traces[n].name for n in sorted(across)])} left out (see --responses)."
    )
    return [n for n in chosen if n not in across]


def _axis(trace: Trace) -> tuple[str, str]:
    if placed := re.fullmatch(r"(.*[^R])([XYZ])", trace.point):
        return placed[1], placed[2].lower()
    return labels.axis_of(trace.name)


def _is_multiaxial(sensor: str, axes: dict[str, int], traces: Sequence[Trace], alike: int) -> bool:
    """Two letters alone may name two DOFs, as in x and y; three, or two at a stated place or at several, do not."""
    placed = alike > 1 or "position" in sensor.split() or all(traces[n].point for n in axes.values())
    return "" not in axes and len(axes) >= (2 if placed else 3)


def _is_length(trace: Trace) -> bool:
    return not labels.numbering(trace.name)[1] and bool(np.nanmin(trace.samples) >= 0)
