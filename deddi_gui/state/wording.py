"""The state in a few large words, for someone who stands two metres away."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from deddi_core.export.model_facts import force_text, score_basis
from deddi_core.figures.panels import r_squared_text
from deddi_core.models.model import Model
from deddi_core.records.hit import RATE_TOLERANCE
from deddi_core.records.roving import Progress
from deddi_gui.background.messages import Lane
from deddi_gui.state.app_state import AppState
from deddi_gui.tones import VERDICTS, Tone
from hardware.events import State
from hardware.source import Stream

GRADES = {"good": Tone.GOOD, "fair": Tone.WARN, "poor": Tone.BAD, "": Tone.QUIET}
METHOD_NAMES = {"deddi": "DEDDI", "eddi": "EDDI", "sindy": "SINDy", "siva": "SIVA"}


@dataclass(frozen=True)
class Headline:
    tone: Tone
    title: str
    detail: str = ""


def source_headline(state: AppState) -> Headline:
    """Return what the source is doing, or what is wrong with it."""
    acquisition = state.acquisition
    if count := acquisition.unsaved:
        title = "HIT NOT SAVED" if count == 1 else f"{count} HITS NOT SAVED"
        return Headline(Tone.BAD, f"✗ {title}", f"Kept in memory. {acquisition.saving_problem}")
    if state.opening:
        return Headline(Tone.BUSY, f"{state.opening}…")
    if not acquisition.recorder:
        return Headline(Tone.QUIET, "○ NO SOURCE")
    stream, status = acquisition.stream, acquisition.status
    about = _described(stream, status.level if status else None) if stream else ""
    awaited = status.message[:1].upper() + status.message[1:] if status else ""
    if acquisition.by_key:
        about = f"{awaited} {about}"
    progress = None if stream and stream.recorded else state.document.progress
    if progress:
        about = _roving(progress, by_key=acquisition.twin is not None)
    match acquisition.state:
        case State.FAULT:
            return Headline(Tone.BAD, "✗ NOT RECORDING", status.message if status else "")
        case State.SETTLING if progress and progress.stop:
            return Headline(Tone.WARN, f"◌ WAIT, then {_instruction(state)}", awaited or about)
        case State.SETTLING:
            return Headline(Tone.WARN, "◌ SETTLING: do not strike yet", awaited or about)
        case State.ARMED:
            return Headline(Tone.GOOD, f"● ARMED: {_instruction(state)}", about)
        case State.CAPTURING if status and not status.duration:
            return Headline(Tone.BUSY, f"◉ RECORDING: {acquisition.seconds_taken:.0f} s so far", about)
        case State.CAPTURING:
            doing = "REPLAYING" if stream and stream.recorded else "RECORDING"
            return Headline(Tone.BUSY, f"◉ {doing}: {math.ceil(acquisition.seconds_left)} s left", about)
        case State.PAUSED:
            return Headline(Tone.QUIET, "‖ PAUSED: hits are ignored", about)
        case State.ENDED:
            return Headline(Tone.QUIET, "■ REPLAY FINISHED" if stream and stream.recorded else "■ STOPPED", about)
    starting = "The twin is getting ready; the very first start takes longest." if acquisition.twin else ""
    return Headline(Tone.BUSY, "◌ STARTING…", about or starting)


def hit_headline(state: AppState) -> Headline | None:
    """Return the verdict on the newest hit."""
    if not state.document.entries:
        return None
    entry, latest = state.document.entries[-1], state.acquisition.latest
    # The recorder's report has the momentum check too, which needs the masses.
    report = latest[1] if latest and latest[0] == entry.number else entry
    tone = VERDICTS[report.verdict]
    if report.verdict == "reject":
        outcome = "Rejected, but included by you" if entry.included else "Rejected, and left out of the fit"
        return Headline(tone, f"{tone.mark} Hit {entry.number}: {problem_text(report.problems[:1])}", outcome)
    if flags := state.roving.newest_flags:
        title = f"{Tone.WARN.mark} {flags[0].drive}: {problem_text([flags[0].code])}"
        return Headline(
            Tone.WARN, title, f"Hit {entry.number} is accepted, but its point is out of family. Z redoes it."
        )
    outcome = "Accepted"
    if report.problems:
        outcome += f", but check: {problem_text(report.problems)}"
    elif entry.point:
        outcome += f" at {entry.point}"
    if not entry.included:
        outcome += " · left out by you"
    if prediction := entry.prediction:
        outcome += f" · predicted with R² {r_squared_text(prediction.worst)}"
    if (model := state.analyser.model) and model.grade and not state.analyser.outdated:
        outcome += f" · the model is {model.grade}"
    return Headline(tone, f"{tone.mark} Hit {entry.number}: {force_text(entry.peak_force, entry.base)}", outcome)


def model_headline(state: AppState) -> Headline:
    """Return the model's grade, or else why there is none to show."""
    analyser, model = state.analyser, state.analyser.model
    running = analyser.activity.running
    if analyser.deferred:
        return Headline(Tone.QUIET, "Equations wait", "They are sought when the survey is complete, or on F5.")
    if analyser.best_so_far:
        return Headline(Tone.BUSY, "Finishing…" if analyser.stopping else "Searching…", analyser.activity.text)
    if state.document.frf_files and not state.document.entries:
        return Headline(Tone.QUIET, "No equations", "FRFs give the modes. Equations of motion need time records.")
    if not (model and analyser.results):
        if running and state.worker.busy(Lane.WARM_UP):
            return Headline(Tone.BUSY, "Compiling…", "The equations wait for the compiler, on the first start only.")
        if running:
            return Headline(Tone.BUSY, "Identifying…", analyser.activity.text)
        failures = list(analyser.results.failures.values()) if analyser.results else []
        if reason := analyser.failure or next(iter(failures), ""):
            return Headline(Tone.BAD, "✗ No model", reason)
        return Headline(Tone.QUIET, "No model yet", "It appears after the first hit.")
    if analyser.outdated:
        if running:
            return Headline(Tone.BUSY, "Updating…", f"Below is the earlier model. {analyser.activity.text}")
        return Headline(Tone.WARN, "⚠ Out of date", analyser.failure)
    return _graded(model)


def location(state: AppState) -> str:
    """Return what the status bar says of the open session."""
    session = state.document.session
    if state.opening:
        return f"{state.opening}…"
    if session is None:
        return "F1 opens the manual, and F2 lists the keys."
    return f"Session: {session.folder}" + ("" if session.writable else ", for reading only")


def problem_text(problems: Sequence[str]) -> str:
    return ", ".join(problem.replace("_", " ") for problem in problems)


def method_name(method: str) -> str:
    return METHOD_NAMES.get(method, method)


def _graded(model: Model) -> Headline:
    """Return the headline with the model's own grade. Its reasons stand under it."""
    if not (judged := [score for score in model.scores if score.fitted]) or not model.grade:
        return Headline(Tone.WARN, "⚠ Not graded", "No record could be simulated.")
    tone, worst = GRADES[model.grade], min(judged, key=lambda score: score.worst)
    title = f"{tone.mark} {model.grade.capitalize()} {model.form} model"
    if worst.diverged:
        return Headline(tone, title, "Its simulation diverges.")
    return Headline(tone, title, f"R² {r_squared_text(worst.worst)} at worst{score_basis(judged)}.")


def _instruction(state: AppState) -> str:
    """Return what the tester is to do next, such as "strike DOF 2"."""
    stream, model = state.acquisition.stream, state.analyser.model
    if (progress := state.document.progress) and not (stream and stream.recorded):
        return "move the sensors" if progress.moves_sensors else progress.instruction()
    if state.acquisition.twin:
        return f"press Space to {'shake' if state.acquisition.signal else 'strike'}"
    if state.acquisition.by_key:
        return "press S to record"
    if state.acquisition.point and not (stream and stream.recorded):
        return f"strike {state.acquisition.point}"
    if stream and stream.recorded:
        return "replaying"
    dof = state.document.settings.force_dof or (model and model.form == "lumped" and model.force_dof)
    return f"strike DOF {dof}" if dof else "strike when ready"


def _roving(progress: Progress, by_key: bool) -> str:
    """Return the line under the banner's title during a survey."""
    parts = [progress.instruction()] if progress.moves_sensors else []
    parts.append(progress.count())
    if progress.stop is None:
        parts.append("O shows the modes")
    elif by_key:
        parts.append("Space strikes the twin")
    line = " · ".join(parts)
    return line[:1].upper() + line[1:]


def _described(stream: Stream, level: float | None) -> str:
    rate = f"{stream.sample_rate:,.2f}".rstrip("0").rstrip(".") + " Hz"
    if abs(stream.sample_rate / stream.requested_rate - 1) > RATE_TOLERANCE:
        rate += f" ({stream.requested_rate:,g} Hz was asked for)"
    parts = [stream.description[:1].upper() + stream.description[1:], rate]
    if level:
        parts.append(f"trigger at {force_text(level, stream.base)}")
    return " · ".join(parts)
