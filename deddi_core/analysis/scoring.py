"""What a model carries besides its equations: where it came from, what it covers, and how well it does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from deddi_core.analysis import advice
from deddi_core.analysis.diagnosis import likely_reason
from deddi_core.analysis.validation import validate
from deddi_core.methods.fitting import chaos
from deddi_core.models.element import across
from deddi_core.models.evidence import Score, ValidRange
from deddi_core.models.model import Model
from deddi_core.models.modes import linear_matrix, modes
from deddi_core.records.motion import Motion
from deddi_core.settings import Settings
from deddi_core.version import VERSION


def described(model: Model, method: str, motions: Sequence[Motion], settings: Settings) -> Model:
    """Add the provenance and the range that the fitted hits covered."""
    provenance = {
        "program": f"deddi {VERSION}",
        "created": datetime.now().astimezone().isoformat(timespec="seconds"),
        "simulated": any(motion.simulated for motion in motions),
        "hits": [
            {"number": m.hit, "origin": m.origin, "peak_force": m.peak_force, "fingerprint": m.fingerprint}
            for m in motions
        ],
        "force_range": motions[-1].force_range,
        "settings": replace(settings, method=method).to_json(),
    }
    return replace(model, method=method, scores=(), valid_range=valid_range(model, motions), provenance=provenance)


def valid_range(model: Model, motions: Sequence[Motion]) -> ValidRange:
    links = sorted({element.between for element in model.elements})

    def largest(name: str) -> dict[tuple[int, int], float]:
        rows = [getattr(motion, name)[:, : motion.reliable.stop] for motion in motions]
        return {link: max(float(np.abs(across(link, row)).max()) for row in rows) for link in links}

    peaks = [motion.peak_force for motion in motions if motion.peak_force]
    band = min(motion.band[0] for motion in motions), max(motion.band[1] for motion in motions)
    return ValidRange(largest("displacement"), largest("velocity"), (min(peaks), max(peaks)) if peaks else None, band)


def score(model: Model, motion: Motion) -> Score:
    return validate(model, motion).score


def with_scores(model: Model, scores: Sequence[Score], fitted: Sequence[Motion], provisional: bool = False) -> Model:
    """A poor fit is given its likely reason, unless it is `provisional` and a search may yet mend it."""
    scored = replace(model, scores=tuple(scores))
    warnings = [*advice.cautions(scored), *model.warnings, *_unphysical(model), *_too_stiff(model)]
    if not any(motion.pulse for motion in fitted):
        warnings.append(
            f"No force was measured, so it is only assumed that F(t) acts on DOF {model.force_dof}, with a gain of 1."
        )
    worst = min((each for each in scores if each.fitted), key=lambda each: each.worst)
    explained = provisional or any(warning.startswith(chaos.HEADLINE) for warning in model.warnings)
    if model.method == "refined" and not explained and worst.worst < advice.GOOD_R_SQUARED:
        motion = next(motion for motion in fitted if motion.hit == worst.hit)
        searched = model.provenance["settings"]["model"] == "auto"
        lead = "No candidate explains the data well" if searched else "These elements do not explain the data well"
        warnings.insert(
            0,
            f"{lead} (R² {max(worst.worst, -9.99):z.2f} on hit {worst.hit}). {likely_reason(model, motion, searched)}",
        )
    return replace(scored, warnings=tuple(warnings))


def _unphysical(model: Model) -> list[str]:
    found = []
    if any(mode.damping_ratio < 0 for mode in modes(model)) and not any(e.law == "friction" for e in model.elements):
        found.append("A mode has negative damping at small amplitude, so the model feeds energy in. Bound its dampers.")
    stiffness = np.linalg.eigvals(linear_matrix(model, "spring")).real
    if stiffness.min() < -1e-3 * abs(stiffness).max():
        found.append("The model's rest position is unstable. Check the sensors' order and polarity.")
    return found


def _too_stiff(model: Model) -> list[str]:
    """A contact that is over within a sample or two is blurred by the decimation."""
    found = []
    for gap in (element for element in model.elements if element.law == "gap_spring"):
        mobility = sum(1 / model.masses[dof - 1] for dof in gap.between if dof)
        hertz = np.sqrt(abs(gap.coefficient) * mobility) / (2 * np.pi)
        if model.valid_range and hertz > model.valid_range.band[1]:
            found.append(
                f"The {gap.label} rings at {hertz:.0f} Hz, above the fitted band, so its stiffness is less sure "
                "than its std says. Add that frequency to the characteristic ones (--frequencies)."
            )
    return found
