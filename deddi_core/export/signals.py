"""A hit's signals, raw or processed, as CSV, MAT or UFF. All are in SI units, and `deddi_core.read` opens them."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.export.signal_files import Signals, write_csv, write_mat, write_uff
from deddi_core.export.uff_datasets import Place
from deddi_core.export.uff_places import places_of, struck_sensor
from deddi_core.figures.coordinates import coordinates_in
from deddi_core.formats import labels, provenance
from deddi_core.formats.meaning.roles import assign
from deddi_core.formats.meaning.stored import traces_of
from deddi_core.formats.options import Reading
from deddi_core.formats.recording import Trace
from deddi_core.formats.units import QUANTITIES
from deddi_core.records.hit import SI_UNITS, Hit
from deddi_core.records.motion import Motion
from deddi_core.results import Analysis
from deddi_core.storage import atomic_path

CONTENTS = ("raw", "motion", "imfs", "forces")
FORMATS = {".csv": "CSV", ".mat": "MATLAB", ".uff": "Universal File", ".unv": "Universal File"}
_WRITERS = {".csv": write_csv, ".mat": write_mat, ".uff": write_uff, ".unv": write_uff}
# No spreadsheet takes this for a formula, and it fits one line of a Universal File.
_PLAIN_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_ .+-]{0,60}")
Placed = tuple[Trace, int]  # a signal and its sensor's number; 0 for the drive


def write_signals(path: Path, hit: Hit, analysis: Analysis | None, content: str, force_dof: int | None = None) -> None:
    """Write them in the extension's format. All but the raw signals need the analysis with this hit in focus."""
    if content not in CONTENTS:
        raise DeddiError(f"{path}: the signals {content!r} are unknown. Choose one of: {', '.join(CONTENTS)}.")
    if path.suffix.lower() not in _WRITERS:
        raise DeddiError(f"{path}: signals cannot be written in this format. End the name in {', '.join(FORMATS)}.")
    struck = None if hit.base else force_dof or struck_sensor(hit)
    sensor_dofs = [channel.dof for channel in hit.channels[-hit.dofs :]]
    drive, sensors = places_of([(hit.drive_dof, sensor_dofs)], struck)[0]
    reference = Place(0, 0) if hit.force is None else drive
    if content == "raw":
        places = sensors if hit.force is None else (drive, *sensors)
        description = provenance.describe(hit.simulated, hit.ac_corner)
        signals = Signals(_raw(hit), places, hit.sample_rate, description, reference)
    else:
        motion = analysis.motion if analysis and analysis.focus == hit.number else None
        placed = _processed(motion, analysis, content) if analysis and motion else []
        if not (motion and placed):
            raise DeddiError(
                f"{path}: the analysis of hit {hit.number} has not produced its {content}. "
                "Let it finish, or mend what its steps report; the raw signals can always be exported."
            )
        traces, dofs = zip(*placed, strict=True)
        if content == "forces" and analysis and analysis.by_mode:  # these belong to modes, and not to points
            places = tuple(map(Place, dofs))
        else:
            places = tuple((drive, *sensors)[dof] for dof in dofs)
        # Preprocessing has undone the AC coupling.
        signals = Signals(traces, places, motion.rate, provenance.describe(hit.simulated, 0.0), reference)
    with atomic_path(path) as partial:
        _WRITERS[path.suffix.lower()](partial, signals)


def _raw(hit: Hit) -> Sequence[Trace]:
    """Return the channels, under their own names if those are plain text and read back in the same roles."""
    traces = traces_of(hit)
    if all(_PLAIN_NAME.fullmatch(t.name) and labels.split_label(t.name) == (t.name, "") for t in traces):
        with contextlib.suppress(DeddiError):
            roles = assign([replace(trace, declared="") for trace in traces], Reading())
            distinct = len({"time", *(trace.name for trace in traces)}) > len(traces)
            if distinct and roles.rows == tuple(range(len(traces))) and len(roles.responses) == hit.dofs:
                return traces
    return traces_of(replace(hit, channels=()))


def _processed(motion: Motion, analysis: Analysis, content: str) -> list[Placed]:
    """Return the motion, the IMFs or the forces, each with its sensor; none if the analysis lacks them."""
    if content == "motion":
        drive = ("base", "acceleration") if motion.base else ("force", "force")
        force = [_placed(*drive, motion.force, 0)] if motion.pulse or motion.driven else []
        return force + [trace for kind in QUANTITIES for trace in _by_dof(kind, kind, getattr(motion, kind))]
    if content == "imfs":
        return [
            _placed(f"DOF {dof} IMF {n} at {imf.frequency:.4g} Hz", "displacement", imf.displacement, dof)
            for dof, imfs in enumerate(analysis.imfs, 1)
            for n, imf in enumerate(imfs, 1)
        ]
    if (forces := analysis.forces) is None:
        return []
    rows = coordinates_in(analysis)
    scales = np.array(rows.scales or [1.0])[:, None]
    # A force per unit mass is an acceleration to any reader.
    per, kind = (f" per mass of {rows.noun.lower()}", "acceleration") if rows.per else ("", "force")
    named = {
        "dissipative": forces.dissipative,
        "conservative": forces.conservative,
        "model dissipative": forces.dissipative_model,
        "model conservative": forces.conservative_model,
    }
    return [trace for name, each in named.items() for trace in _by_dof(f"{name} force{per}", kind, scales * each)]


def _by_dof(name: str, kind: str, rows: Array) -> list[Placed]:
    return [_placed(f"{name} {dof}", kind, row, dof) for dof, row in enumerate(rows, 1)]


def _placed(name: str, kind: str, samples: Array, dof: int) -> Placed:
    return Trace(name, SI_UNITS[kind], samples, declared=kind), dof
