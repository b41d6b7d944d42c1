"""A session's hit, taken as a file's channels, so that the reading options apply to it too."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from deddi_core.formats.meaning.assembly import outside_span, within
from deddi_core.formats.meaning.roles import assign
from deddi_core.formats.meaning.scales import scales
from deddi_core.formats.meaning.timing import Stretch
from deddi_core.formats.options import Reading
from deddi_core.formats.recording import Trace
from deddi_core.formats.units import si_unit
from deddi_core.records.hit import Hit, Quantity


def traces_of(hit: Hit) -> Sequence[Trace]:
    """Return the hit's drive, if it has one, and then its responses, as the channels of a file."""
    angular = hit.metadata.get("angular") or [False] * hit.dofs
    kinds: list[tuple[str, bool]] = [(hit.quantity, is_angle) for is_angle in angular]
    if hit.force is not None:
        kinds.insert(0, ("acceleration" if hit.base else "force", False))
    return [
        Trace(channel.name, si_unit(kind, is_angle), row, kind, dof=channel.dof, unit_from="the session")
        for channel, (kind, is_angle), row in zip(hit.channels, kinds, hit.rows, strict=False)
    ]


def as_stored(hit: Hit, reading: Reading) -> Reading:
    """Return the options, with the stored roles where they leave those open."""
    if reading.base is None and reading.force is None:
        reading = replace(reading, base=1) if hit.base else replace(reading, force="none" if hit.force is None else 1)
    if not reading.responses and reading.force in (1, "none") and (reading.force == 1) == (hit.force is not None):
        return replace(reading, responses=range(len(hit.rows) - hit.dofs + 1, len(hit.rows) + 1))
    return reading


def reread(hit: Hit, reading: Reading) -> Hit:
    """Return a stored hit with the reading options applied to it."""
    if reading == Reading():
        return hit
    traces, reading = traces_of(hit), as_stored(hit, reading)
    roles = assign(traces, reading)
    to_si, assumed = scales(traces, roles, reading)
    rows = [traces[n].samples * scale.factor for n, scale in zip(roles.rows, to_si, strict=True)]
    whole = Stretch(reading.sample_rate or hit.sample_rate, rows)
    if (stretch := within(whole, reading.span)) is None:
        raise outside_span(reading, whole.samples / whole.rate)
    channels = [(hit.channels[n], abs(scale.factor)) for n, scale in zip(roles.rows, to_si, strict=True)]
    dofs = len(roles.responses)
    return replace(
        hit,
        sample_rate=stretch.rate,
        force=None if roles.force is None else stretch.rows[0],
        responses=np.array(stretch.rows[-dofs:]),
        quantity=cast(Quantity, roles.quantity),
        channels=tuple(replace(c, full_scale=c.full_scale and c.full_scale * factor) for c, factor in channels),
        warnings=(*hit.warnings, *assumed),
        metadata={**hit.metadata, "angular": [scale.angular for scale in to_si[-dofs:]]},
        base=roles.base,
    )
