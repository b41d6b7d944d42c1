"""`deddi export`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from deddi_cli.options import analysis_options, json_option
from deddi_core.errors import DeddiError

if TYPE_CHECKING:
    from deddi_core.models.model import Model


@click.command("export")
@click.argument("source", metavar="MODEL-or-SESSION", type=click.Path(path_type=Path))
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help="Its extension sets the format.")
@click.option(
    "--signals",
    type=click.Choice(["raw", "motion", "imfs", "forces"]),
    help="Export these signals of one of a session's hits, in place of the model.",
)
@click.option("--hit", type=int, metavar="N", help="The hit whose signals to export.  [default: the only one]")
@click.option("--source-only", is_flag=True, help="Leave the binaries out of an FMU, so that no compiler is needed.")
@json_option
@analysis_options
def command(
    source: Path,
    output: Path,
    signals: str | None,
    hit: int | None,
    source_only: bool,
    as_json: bool,
    analysis: dict[str, Any],
) -> None:
    """Export a model, or a hit's signals.

    A model goes to .json, .py (Python), .m (MATLAB), .mat (state-space matrices), .fmu (Simulink and other
    simulators), .c or .tex (LaTeX). Signals go to .csv, .mat or .uff.
    A session gives its saved model; if it has none, or analysis options are given, one is identified first.
    """
    from deddi_cli.printing import print_outcome

    warnings: list[str] = []
    if signals:
        _export_signals(source, output, signals, hit, analysis)
    elif hit is not None or output.suffix.lower() in (".csv", ".uff", ".unv"):
        raise DeddiError(f"{output}: say which signals to export, with --signals raw, motion, imfs or forces.")
    else:
        warnings = _export_model(source, output, source_only, analysis)
    print_outcome([output], warnings, as_json)


def _export_model(source: Path, output: Path, source_only: bool, analysis: dict[str, Any]) -> list[str]:
    """Write the model, and return what its user must know."""
    from deddi_cli.progress import progress_bar
    from deddi_core.export.model import export_model, model_format
    from deddi_core.export.model_facts import warnings_of
    from deddi_core.models.model_file import load_model

    model_format(output)
    if source.is_dir():
        model, warnings = _session_model(source, analysis)
    elif analysis:
        raise DeddiError(f"{source}: analysis options need a session's hits. Give the session, or leave them out.")
    else:
        model, warnings = load_model(source), []
    with progress_bar() as progress:
        cautions = export_model(model, output, source_only, progress)
    return [*warnings, *warnings_of(model), *cautions]


def _session_model(folder: Path, analysis: dict[str, Any]) -> tuple[Model, list[str]]:
    """Return the session's saved model, or one identified now; and the warnings about the session."""
    from deddi_cli.progress import progress_bar
    from deddi_core.export.session_results import is_current, selection_of, settings_of
    from deddi_core.models.model_file import load_model
    from deddi_core.pipeline import conclude
    from deddi_core.sessions.session import Session

    session = Session.open(folder)
    warnings = list(session.problems)
    if analysis or not session.model_path.exists():
        settings = settings_of(session, analysis)
        with progress_bar() as progress:
            return conclude(selection_of(session), settings, progress).estimates[settings.method], warnings
    model = load_model(session.model_path)
    if not is_current(model, session):
        warnings.append(
            f"{session.model_path} was not fitted to the hits as they are included now. "
            f"To identify afresh, add an analysis option such as --method {session.settings.method}."
        )
    return model, warnings


def _export_signals(source: Path, output: Path, content: str, hit: int | None, analysis: dict[str, Any]) -> None:
    from deddi_cli.progress import progress_bar
    from deddi_core.export.session_results import export_signals
    from deddi_core.sessions.session import Session

    numbers = [entry.number for entry in Session.open(source).entries]
    if hit is None and len(numbers) != 1:
        raise DeddiError(f"{source}: holds {len(numbers)} hits. Choose one with --hit; `deddi info` lists them.")
    with progress_bar() as progress:
        export_signals(output, source, content, numbers[0] if hit is None else hit, progress, analysis)
