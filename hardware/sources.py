"""From a `--source` value to a source, with the capture and the settings that go with it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from deddi_core.errors import DeddiError
from deddi_core.records.geometry import Geometry
from deddi_core.records.roving import Plan
from deddi_core.sessions.session import Session, is_session
from deddi_core.settings import Settings
from hardware.pacing import parse_speed
from hardware.replay import Replay
from hardware.setup import Setup
from hardware.source import Source
from hardware.trigger import Capture, Run
from hardware.twin import Excitation, Twin, beam, plate, tower

__all__ = ["Supply", "make_source", "parse_speed", "source_kind"]

STRUCTURES = {"tower": tower, "beam": beam, "plate": plate}
SHAKER = "shaker"


@dataclass(frozen=True)
class Supply:
    source: Source
    capture: Capture = field(default_factory=Capture)  # without a `run`, a replay takes each record whole
    settings: Settings = field(default_factory=Settings)  # what is known of the structure, such as its masses
    setup: Mapping[str, Any] | None = None
    dofs: int = 0  # 0 where it is not known before the source opens
    geometry: Geometry | None = None

    def describe_in(self, session: Session) -> None:
        """Store the set-up. The session keeps any masses of its own, unless a changed set-up brings new ones."""
        changed = self.setup is not None and self.setup != session.setup
        if self.dofs:
            session.require_dofs(self.dofs)
        if isinstance(self.source, Twin):
            _require_same_structure(session, self.source)
            self.source.progress = lambda: session.progress
        if self.geometry and not session.geometry:
            session.set_geometry(self.geometry)
            if isinstance(self.source, Twin) and not (self.source.has_shaker or session.plan):
                session.set_plan(Plan(self.geometry.dofs))
        known, own = self.settings, session.settings
        if own == Settings():
            session.set_settings(known)
        elif isinstance(self.source, Twin) and not session.entries:
            session.set_settings(replace(own, masses=known.masses))
        elif changed or (known.masses and not own.masses):
            masses = known.masses or own.masses
            force_dof = known.force_dof or own.force_dof
            session.set_settings(replace(own, masses=masses, force_dof=force_dof))
        if changed:
            session.set_setup(self.setup)


def make_source(
    spec: str,
    *,
    speed: float = 1.0,
    reading: Mapping[str, Any] | None = None,
    setup: Setup | None = None,
    strikes: Iterable[float | Excitation] = (),
    run: Run | None = None,
) -> Supply:
    """Return the source `twin[:beam|:plate][+shaker]`, `ni[:DEVICE]` or `replay:PATH`. A device is not opened yet.

    A device takes the remembered set-up unless one is given. The twin takes only the rate and the capture from one,
    and strikes itself with each of `strikes`, in N. Given a `run`, any source makes driven records by it.
    """
    kind = source_kind(spec)
    detail = spec.partition(":")[2]
    if kind == "replay" and detail:
        return replace(_replay(Path(detail).expanduser(), speed, reading or {}), capture=Capture(run=run))
    if kind == "twin" and (twin := _twin(spec, speed, setup, strikes, run)):
        return twin
    if kind == "ni":
        from hardware.ni import NiSource

        setup = setup or Setup.remembered()
        capture = replace(setup.capture, run=run or setup.capture.run)
        settings = Settings(setup.masses, setup.force_dof)
        return Supply(NiSource(setup, detail or None), capture, settings, setup.to_json(), len(setup.responses))
    raise DeddiError(f"The source {spec!r} is unknown. Use twin, twin:beam, ni, ni:DEVICE or replay:PATH.")


def source_kind(spec: str) -> str:
    return re.split("[:+]", spec)[0].strip().lower()


def _twin(
    spec: str, speed: float, setup: Setup | None, strikes: Iterable[float | Excitation], run: Run | None
) -> Supply | None:
    """Return the twin that a value such as `twin:beam+shaker` names; None if it has no such structure."""
    words = re.split("[:+]", spec.strip().lower())[1:]
    names = [word for word in words if word not in (SHAKER, "")] or ["tower"]
    if len(names) != 1 or names[0] not in STRUCTURES:
        return None
    structure = STRUCTURES[names[0]]()
    if run is None and SHAKER in words:
        run = Run()
    capture = setup.capture if setup and not setup.driven else structure.capture
    capture = replace(capture, run=run)
    twin = Twin(capture, speed, strikes, structure=structure, rate=setup.sample_rate if setup else None)
    return Supply(twin, capture, Settings(structure.masses), dofs=len(structure.sensors), geometry=structure.geometry)


def _require_same_structure(session: Session, twin: Twin) -> None:
    others = {make().description for make in STRUCTURES.values()} - {twin.structure.description}
    if any(entry.origin in others for entry in session.entries):
        raise DeddiError(f"{session.folder}: its hits are of some other structure of the twin. Start a new session.")


def _replay(path: Path, speed: float, reading: Mapping[str, Any]) -> Supply:
    """Return the replay of a recording, or of a session with that session's settings, set-up and geometry."""
    if is_session(path) and reading.keys() <= {"hits"}:
        # Hit by hit from the disk, since a day's session need not fit in memory.
        with Session.open(path) as session:
            numbers = reading.get("hits") or [entry.number for entry in session.entries]
            if not numbers:
                raise DeddiError(" ".join((f"{path}: holds no hit to replay. Choose another.", *session.problems)))
            hits = [session.ref(number) for number in numbers]
            replay = Replay(hits, speed, session.problems)
            return Supply(replay, Capture(), session.settings, session.setup, session.entries[0].dofs, session.geometry)
    from deddi_core.formats import read

    records = read(path, **reading)
    return Supply(Replay(records, speed), dofs=records[0].dofs)
