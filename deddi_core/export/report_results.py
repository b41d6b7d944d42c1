"""What a report is written from. Only what its sections need is worked out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from deddi_core.checks import verdict
from deddi_core.errors import DeddiError
from deddi_core.export.report_sections import OF_THE_MODEL
from deddi_core.export.session_results import analysed, modes_of, selection_of, settings_of
from deddi_core.modal.results import ModalAnalysis
from deddi_core.models.model import Model
from deddi_core.pipeline import StageCache
from deddi_core.progress import Progress, portion
from deddi_core.records.hit import HitRef
from deddi_core.results import Analysis
from deddi_core.sessions.session import Entry, Session
from deddi_core.settings import Settings


@dataclass(frozen=True, eq=False)
class Results:
    session: Session
    settings: Settings
    included: tuple[HitRef, ...] = ()  # the included hits that can be read, the softest first
    checks: Mapping[int, verdict.Report] = field(default_factory=dict)  # by hit number, if the report lists them
    problems: tuple[str, ...] = ()  # damaged files, and why there are no modes
    modes: ModalAnalysis | None = None
    analysis: Analysis | None = None  # the steps to the model, shown for a hit of middling force, as the paper's are

    @property
    def model(self) -> Model | None:
        return self.analysis.model if self.analysis else None


def results_of(
    session: Session,
    options: Mapping[str, Any] | None,
    sections: Sequence[str],
    memory: StageCache | None,
    progress: Progress,
) -> Results:
    """Return the results, with any failure among them. Only a session with nothing to report on is refused."""
    settings = session.settings
    if session.entries or not session.frf_files:
        settings = settings_of(session, options)
        selection_of(session)  # refuses a session with no included hit
    results = _read(Results(session, settings), "hits" in sections, portion(progress, 0, 0.1))
    if "modes" in sections:
        try:
            results = replace(results, modes=modes_of(session, results.included, settings, portion(progress, 0.1, 0.3)))
        except DeddiError as error:
            results = replace(results, problems=(f"No modes were found. {error}", *results.problems))
    if results.included and set(sections).intersection(OF_THE_MODEL):
        middling = results.included[(len(results.included) - 1) // 2].number
        results = replace(results, analysis=analysed(session, settings, middling, portion(progress, 0.3, 1), memory))
    return results


def by_force(entries: Sequence[Entry]) -> list[int]:
    """Return the hits' numbers, the softest first."""
    return [entry.number for entry in sorted(entries, key=lambda entry: entry.peak_force or 0.0)]


def _read(results: Results, with_checks: bool, progress: Progress) -> Results:
    """Return the results with the hits that can be read, and a problem for each that cannot."""
    session, settings = results.session, results.settings
    included = []
    checks = {}
    problems = list(session.problems)
    for done, entry in enumerate(session.entries):
        progress(done / len(session.entries), f"Reading hit {entry.number}")
        try:
            hit = session.load(entry.number)
        except DeddiError as error:
            problems.append(str(error))
            continue
        if with_checks:
            checks[entry.number] = verdict.check_hit(hit, settings.masses, settings.force_dof)
        if entry.included:
            included.append(entry)
    refs = tuple(map(session.ref, by_force(included)))
    return replace(results, included=refs, checks=checks, problems=tuple(problems))
