"""The fourth stage: the model that is fitted by simulation, with the search for whatever the settings leave open."""

from __future__ import annotations

from dataclasses import replace

from deddi_core.analysis import provenance
from deddi_core.analysis.curve_check import missed_curves
from deddi_core.analysis.hit_signals import signals_of
from deddi_core.analysis.hit_stages import HitStages
from deddi_core.analysis.measured_modes import MeasuredModes
from deddi_core.analysis.prepared import Prepared
from deddi_core.checks.report import SCALE
from deddi_core.cores import meanwhile
from deddi_core.errors import DeddiError
from deddi_core.fitting.findings import PHASE_FINDINGS, with_filters_named
from deddi_core.progress import Progress, silent
from deddi_core.search.identification import identify
from deddi_core.search.results import Identified, richness


def is_identified(prepared: Prepared) -> bool:
    """Return whether `identified` would answer from the cache."""
    return prepared.memory.holds("identified", "", prepared.question)


def identified(prepared: Prepared, modes: MeasuredModes, progress: Progress = silent) -> Identified:
    """Return the fit. A stored model of these very hits and settings is not fitted again."""
    fitted, settings = prepared.fitted, prepared.settings

    def decompose(hit: HitStages) -> None:
        signals_of(hit, modes, hit is prepared.focus).summed_forces([1.0] * prepared.sensors)

    def compute() -> Identified:
        """Return the stored fit if it answers the same question, and otherwise a new one."""
        stored, fingerprints = prepared.memory.stored, [hit.outline().fingerprint for hit in fitted]
        if stored and provenance.answers(stored, fingerprints, settings) and (known := Identified.from_stored(stored)):
            return known
        # Much of the search runs on one core, so the other decomposes the hits for the paper's estimates.
        ahead = [hit for hit in fitted if not hit.outline().driven and modes.plans[0].form == "lumped"]
        with meanwhile(decompose, ahead):
            found = identify(modes.plans, prepared.observations, settings, progress)
        if modes.refusal and all(hit.outline().driven for hit in fitted) and not richness(found.model):
            raise DeddiError(modes.refusal)  # any linear model can follow a steady sine
        doubts = modes.shortfall, found.shortfall, missed_curves(found, modes.plans[-1].modes)
        return _with_channels_examined(replace(found, shortfall=" ".join(filter(None, doubts))), prepared)

    return prepared.memory.recall("identified", "", prepared.question, compute)


def _with_channels_examined(found: Identified, prepared: Prepared) -> Identified:
    """Return the fit with any filter named that its last impact on the structure at rest shows."""
    # A pulse that is cut short or too coarsely sampled has a wrong spectrum, which passes for a delay or a filter.
    reports = {hit.number: hit.report() for hit in prepared.fitted}
    sound = {number for number, report in reports.items() if all(check.bias != SCALE for check in report.biasing)}
    if not sound:
        findings = tuple(each for each in found.model.findings if each.code not in PHASE_FINDINGS)
        return replace(found, model=replace(found.model, findings=findings))
    observations = [each for each in prepared.observations(found.band, 0.0) if each.hit in sound]
    impacts = [each for each in observations if each.peak and each.at_rest and not each.driven]
    if not impacts:
        return found
    model, biased = with_filters_named(found.model, impacts[-1], found.points.get(impacts[-1].hit), found.corner)
    if biased:
        doubt = "A filter on a sensor's channel may have biased the model: see the findings."
        return replace(found, model=model, shortfall=f"{doubt} {found.shortfall}".strip())
    return replace(found, model=model)
