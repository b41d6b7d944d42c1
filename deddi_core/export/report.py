"""A session's report: what goes into it, in what order. `report_html` and `report_pdf` set it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from deddi_core.errors import DeddiError
from deddi_core.export import model_facts, report_model, report_modes, report_steps, report_tables
from deddi_core.export.blocks import Block, Facts, Paragraph, Section, caution
from deddi_core.export.report_html import html_report
from deddi_core.export.report_pages import Report, typeset
from deddi_core.export.report_pdf import pdf_report
from deddi_core.export.report_predictions import prediction_blocks
from deddi_core.export.report_results import Results, results_of
from deddi_core.export.report_sections import OF_THE_MODEL, OF_THE_PAPER, SECTIONS, chosen_sections
from deddi_core.pipeline import StageCache
from deddi_core.progress import Progress, portion, silent
from deddi_core.sessions.session import Entry, Session
from deddi_core.storage import StorageError, atomic_path
from deddi_core.text import counted
from deddi_core.version import VERSION

FORMATS = {".pdf": (pdf_report, "pdf"), ".html": (html_report, "svg"), ".htm": (html_report, "svg")}


def write_report(
    path: str | os.PathLike[str],
    session_folder: str | os.PathLike[str],
    progress: Progress = silent,
    comparison: bool = False,
    options: Mapping[str, Any] | None = None,
    about: Mapping[str, str] | None = None,
    memory: StageCache | None = None,
    sections: Iterable[str] | None = None,
) -> tuple[str, ...]:
    """Analyse a session and write its report as PDF or HTML, whole or not at all. Return its cautions.

    `options` are analysis options, and `about` a "title", an "author" and "specimen" notes; both are laid over the
    session's own. `memory` is that of an analysis already done. `sections` are names from `SECTIONS`, by default
    those of the short report; if none of them needs a model, none is identified. What fails says why in the report.
    """
    path = Path(path)
    if path.suffix.lower() not in FORMATS:
        raise DeddiError(f"{path}: a report cannot be written with this extension. Use .pdf or .html.")
    if not path.parent.is_dir():  # said now, rather than after minutes of work
        raise StorageError(f"{path}: could not be written, as its folder does not exist. Choose one that does.")
    names = chosen_sections(sections)
    if comparison:
        names = chosen_sections((*names, "comparison"))
    session = Session.open(session_folder)
    about = {**session.about, **(about or {})}
    # Where the progress bar stands after the analysis, and after any comparison. The rest is the drawing.
    analysed_at, compared_at = (0.2, 0.8) if "comparison" in names else (0.5, 0.5)
    results = results_of(session, options, names, memory, portion(progress, 0, analysed_at))
    cautions = _cautions(results, names)
    contents = [
        Section("Verdict", (*report_modes.verdict(results), *report_model.verdict(results), *map(caution, cautions))),
        Section("Specimen", tuple(Paragraph(line) for line in about.get("specimen", "").splitlines() if line.strip())),
        *_chosen(results, names, portion(progress, analysed_at, compared_at)),
        Section("Provenance", _provenance(results)),
    ]
    write, kind = FORMATS[path.suffix.lower()]
    pages = typeset(contents, kind, portion(progress, compared_at, 0.95))
    title = about.get("title") or model_facts.usual_title(session.folder)
    content = write(Report(title, _byline(session.entries), pages, about.get("author", "")))
    with atomic_path(path) as unfinished:
        unfinished.write_bytes(content)
    return cautions


def _chosen(results: Results, names: Sequence[str], progress: Progress) -> list[Section]:
    """Return the sections with these names. The paper is named in the first that refers to it."""
    sections, cited = [], False
    for name in names:
        parts = [part for part in _sections(name, results, names, progress) if part.blocks]
        if parts and name in OF_THE_PAPER and not cited:
            citation = f"“The paper” is {model_facts.PAPER}. None of its data is shown here."
            parts[0] = replace(parts[0], blocks=(Paragraph(citation), *parts[0].blocks))
            cited = True
        sections += parts
    return sections


def _sections(name: str, results: Results, names: Sequence[str], progress: Progress) -> list[Section]:
    """Return the section with this name; the method's steps make one each."""
    session, analysis, model = results.session, results.analysis, results.model
    blocks: Iterable[Block] = ()
    if name == "modes":
        blocks = report_modes.modal_blocks(results)
    elif name == "equations" and model:
        blocks = report_model.equation_blocks(model, with_modes=results.modes is None)
    elif name == "validation" and model:
        blocks = report_model.validation_blocks(results, model, every_hit="hits" in names)
    elif name == "frf":
        blocks = report_steps.frf_blocks(results)
    elif name == "setup" and session.entries:
        blocks = report_tables.setup_blocks(session.entries, results.settings, session.setup or {}, session.geometry)
    elif name == "hits" and session.entries:
        blocks = report_tables.hit_blocks(session.entries, results.checks)
    elif name == "steps" and analysis:
        return report_steps.step_sections(results, analysis)
    elif name == "search" and analysis:
        blocks = report_steps.search_blocks(analysis)
    elif name == "predictions" and analysis and model:
        blocks = prediction_blocks(model, (hit.load() for hit in results.included), analysis.motion)
    elif name == "comparison" and analysis:
        blocks = report_steps.compared_blocks(results, analysis, progress)
    return [Section(SECTIONS[name], tuple(blocks))]


def _cautions(results: Results, names: Sequence[str]) -> tuple[str, ...]:
    """Return each warning once: of the modes, of the model or its lack, and of damaged files."""
    found = report_modes.cautions(results)
    if results.model:
        found += model_facts.warnings_of(results.model)
    elif results.analysis:
        found.append("No model was identified.")
    elif set(names).intersection(OF_THE_MODEL):
        found.append("No model was identified, since that needs time records.")
    if results.analysis and results.analysis.failures:
        step, reason = min(results.analysis.failures.items())
        if not results.model:
            found.append(reason)
        elif "steps" in names:
            found.append(f"Step {step.value} failed: {reason}")
    return tuple(dict.fromkeys((*found, *results.problems)))


def _byline(entries: Sequence[Entry]) -> str:
    """Return the line under the title: how many records, of what kind, and when the report was made."""
    reported = f"Reported by DEDDI {VERSION} on {datetime.now():%Y-%m-%d}."
    if not entries:
        return f"From imported FRFs. {reported}"
    simulated = sum(entry.simulated for entry in entries)
    if not simulated:
        kind = "measured"
    elif simulated == len(entries):
        kind = "SIMULATED"
    else:
        kind = "partly SIMULATED"
    return f"{counted(len(entries), f'{kind} record')}, {sum(entry.included for entry in entries)} included. {reported}"


def _provenance(results: Results) -> tuple[Block, ...]:
    items = list(report_modes.provenance(results))
    if results.model:
        items += report_model.provenance(results.model)
    return (Facts(tuple(items)),) if items else ()
