"""What a model records of where it came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from deddi_core.models.element import Place, across
from deddi_core.models.evidence import ValidRange
from deddi_core.models.model import Model
from deddi_core.records.motion import Motion
from deddi_core.records.observation import Observation
from deddi_core.settings import Settings
from deddi_core.version import VERSION


def provenance(method: str, observations: Sequence[Observation], settings: Settings) -> dict[str, Any]:
    """Return the program, the date, the hits and the settings that a model came from, as JSON values."""
    return {
        "program": f"deddi {VERSION}",
        "created": datetime.now().astimezone().isoformat(timespec="seconds"),
        "simulated": any(each.simulated for each in observations),
        "hits": [
            {
                "number": each.hit,
                "origin": each.origin,
                "peak_force": each.peak,
                "fingerprint": each.fingerprint,
                "driven": each.driven,
            }
            for each in observations
        ],
        "force_range": observations[-1].force_range,
        "settings": replace(settings, method=method).to_json(),
    }


def answers(model: Model, fingerprints: Sequence[str], settings: Settings) -> bool:
    """Return whether it is this release's `refined` estimate from these very hits and settings."""
    hits = model.provenance.get("hits")
    fitted = [hit.get("fingerprint") for hit in hits if isinstance(hit, dict)] if isinstance(hits, list) else []
    same = model.provenance.get("settings") == replace(settings, method="refined").to_json()
    return same and fitted == list(fingerprints) and model.provenance.get("program") == f"deddi {VERSION}"


def measured_range(model: Model, motions: Sequence[Motion], band: tuple[float, float]) -> ValidRange:
    """Return the largest motion at each of the model's places, and the forces, that these hits covered."""

    def largest(name: str) -> dict[Place, float]:
        rows = [getattr(motion, name)[:, : motion.reliable.stop] for motion in motions]
        return {e.place: max(float(np.abs(across(e.place, row)).max()) for row in rows) for e in model.elements}

    peaks = [motion.peak_force for motion in motions if motion.peak_force]
    return ValidRange(largest("displacement"), largest("velocity"), (min(peaks), max(peaks)) if peaks else None, band)
