"""From a session on disk to what is exported of it. Nothing here changes the session."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from deddi_core.analysis.placing import measurements_of
from deddi_core.analysis.selection import Selection, of_entries
from deddi_core.errors import DeddiError
from deddi_core.export.signals import FORMATS, write_signals
from deddi_core.modal.analysis import modal_analysis
from deddi_core.modal.results import ModalAnalysis
from deddi_core.models.model import Model
from deddi_core.models.model_file import load_model
from deddi_core.pipeline import StageCache, analyse
from deddi_core.progress import Progress, silent
from deddi_core.records.excitation import fingerprint
from deddi_core.records.hit import HitRef
from deddi_core.results import Analysis, Step
from deddi_core.sessions.session import Session
from deddi_core.settings import Settings, with_options

LAST_STEP = {"motion": Step.MOTION, "imfs": Step.IMFS, "forces": Step.FORCES}  # that each content needs


def settings_of(session: Session, options: Mapping[str, Any] | None = None) -> Settings:
    """Return the session's settings under the options given; failing its own, those that gave its model."""
    if not session.entries:
        raise DeddiError(f"{session.folder}: holds no readable hit. Record or import one first.")
    settings = session.settings
    if settings == Settings() and (saved := saved_model(session)):
        settings = _identified_with(saved) or settings
    settings = with_options(session.modal.applied_to(settings), options or {})
    try:
        settings.check(session.entries[0].dofs)
    except DeddiError as error:
        raise DeddiError(f"{session.folder}: {error}") from error
    return settings


def selection_of(session: Session) -> Selection:
    if not any(entry.included for entry in session.entries):
        raise DeddiError(f"{session.folder}: none of its hits is included. Include one in the window, or add one.")
    return of_entries(session.entries, session.ref)


def saved_model(session: Session) -> Model | None:
    """Return the session's model; None also if it is damaged, since the hits give it again."""
    try:
        return load_model(session.model_path)
    except DeddiError:
        return None


def is_current(model: Model, session: Session) -> bool:
    """Return whether the model was fitted to the hits that are included now, with their present sensitivities."""
    recorded = model.provenance.get("hits")
    if not isinstance(recorded, list):
        return False
    fitted = sorted(str(hit.get("fingerprint")) for hit in recorded if isinstance(hit, Mapping))
    try:
        return fitted == sorted(fingerprint(session.load(entry.number)) for entry in session.entries if entry.included)
    except DeddiError:  # a damaged hit must not hold back the model
        return False


def analysed(
    session: Session, settings: Settings, focus: int | None, progress: Progress, memory: StageCache | None = None
) -> Analysis:
    """Return all eight steps, without repeating the search that left `memory`, or that found the stored model."""
    hits = selection_of(session)
    if memory is None:
        memory = StageCache()
        memory.stored = saved_model(session)
    *_, analysis = analyse(
        hits.fitted, settings, others=hits.others, notes=hits.notes, focus=focus, memory=memory, progress=progress
    )
    return analysis


def modes_of(session: Session, hits: Sequence[HitRef], settings: Settings, progress: Progress) -> ModalAnalysis:
    """Return the modes in these hits of a session, or in its FRFs, with the choices that it holds."""
    sources, notes = measurements_of(session, hits)
    analysis = modal_analysis(sources, **vars(session.modal), chain=settings.chain, progress=progress)
    return replace(analysis, warnings=(*notes, *analysis.warnings))


def export_signals(
    path: Path,
    session_folder: str | os.PathLike[str],
    content: str,
    number: int,
    progress: Progress = silent,
    options: Mapping[str, Any] | None = None,
) -> None:
    """Write one hit's signals, after analysing as far as this content needs."""
    session = Session.open(session_folder)
    hit = session.load(number)
    step = LAST_STEP.get(content)
    if step is None or path.suffix.lower() not in FORMATS:  # an unknown format is refused without the wait
        return write_signals(path, hit, None, content, with_options(session.settings, options or {}).force_dof)
    settings = settings_of(session, options)
    if step == Step.FORCES:  # they come with those of the model, which all included hits have a part in
        analysis = analysed(session, settings, number, progress)
    else:
        analysis = next(early for early in analyse([hit], settings, progress=progress) if step in early.done)
    if step in analysis.failures:
        raise DeddiError(analysis.failures[step])
    write_signals(path, hit, analysis, content, settings.force_dof)


def _identified_with(model: Model) -> Settings | None:
    recorded = model.provenance.get("settings")
    return Settings.from_json(recorded) if isinstance(recorded, Mapping) else None
