"""The axes of a triaxial sensor along which a test moved nothing."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from deddi_core.arrays import Array
from deddi_core.formats.recording import quoted
from deddi_core.records.hit import Hit
from deddi_core.records.noise import wide_band_noise

TRANSVERSE_SENSITIVITY = 0.07  # the share of one axis that another picks up; data sheets allow 5 to 7 %
OWN_MOTION_OVER_NOISE = 1.5  # ratio of rms values; an axis with only wide-band noise has 1, give or take the estimate


def without_idle_axes(hits: Sequence[Hit]) -> list[Hit]:
    """Return the hits without any direction that, at every sensor and in every hit, holds only cross-talk and noise.

    Such a channel would pass for a DOF, and adds nothing. One sensor that moves along a direction keeps it for all.
    """
    idle, moving = set(), set()
    for hit in hits:
        for rows in _multiaxial_sensors(hit):
            strongest = hit.responses[max(rows.values(), key=lambda row: hit.responses[row].var())]
            for axis, row in rows.items():
                if axis not in moving and _is_cross_talk(hit.responses[row], strongest):
                    idle.add(axis)
                else:
                    moving.add(axis)
    return [_without(hit, idle - moving) for hit in hits]


def _multiaxial_sensors(hit: Hit) -> list[dict[str, int]]:
    """Return the row of each axis, for each point that is measured along several."""
    sensors: dict[str, dict[str, int]] = defaultdict(dict)
    for row, dof in enumerate(hit.response_dofs):
        if dof.axis in ("X", "Y", "Z"):
            sensors[dof.point][dof.axis] = row
    return [rows for rows in sensors.values() if len(rows) > 1]


def _is_cross_talk(samples: Array, strongest: Array) -> bool:
    """Return whether an axis holds only noise and a small copy of the strongest axis of its sensor."""
    samples, strongest = samples - samples.mean(), strongest - strongest.mean()
    if samples.std() >= TRANSVERSE_SENSITIVITY * strongest.std():
        return False
    own = samples - strongest * (samples @ strongest) / (strongest @ strongest)
    rounding = 1e-6 * strongest.std()  # computed data have no noise, but only so many digits
    return bool(own.std() <= OWN_MOTION_OVER_NOISE * wide_band_noise(own) + rounding)


def _without(hit: Hit, axes: set[str]) -> Hit:
    left_out = sorted(row for rows in _multiaxial_sensors(hit) for axis, row in rows.items() if axis in axes)
    if not left_out:
        return hit
    names = quoted([hit.channels[row - hit.dofs].name for row in left_out])
    warning = f"Only noise and cross-axis sensitivity lie along {' and '.join(sorted(axes))}; {names} left out"
    kept = with_responses(hit, [row for row in range(hit.dofs) if row not in left_out])
    return replace(kept, warnings=(*hit.warnings, f"{warning} (see --responses)."))


def with_responses(hit: Hit, rows: Sequence[int]) -> Hit:
    """Return the hit with only these responses, in this order."""
    drive = hit.channels[: -hit.dofs]
    responses = hit.channels[-hit.dofs :]
    metadata = dict(hit.metadata)
    if metadata.get("angular"):
        metadata["angular"] = [metadata["angular"][row] for row in rows]
    channels = (*drive, *(responses[row] for row in rows))
    return replace(hit, responses=hit.responses[list(rows)], channels=channels, metadata=metadata)
