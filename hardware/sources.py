"""From a `--source` value to a source, with the capture and the settings that go with it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from deddi_core.errors import DeddiError
from deddi_core.sessions.session import Session, is_session
from deddi_core.settings import Settings
from hardware.pacing import parse_speed
from hardware.replay import Replay
from hardware.setup import Setup
from hardware.source import Source
from hardware.trigger import Capture
from hardware.twin import MASSES, RATE, Twin

__all__ = ["Supply", "make_source", "parse_speed"]


@dataclass(frozen=True)
class Supply:
    source: Source
    capture: Capture = field(default_factory=Capture)  # a replay ignores it, and takes each record whole
    settings: Settings = field(default_factory=Settings)  # what is known of the structure, such as its masses
    setup: Mapping[str, Any] | None = None
    dofs: int = 0  # 0 where it is not known before the source opens

    def describe_in(self, session: Session) -> None:
        """Store the set-up. The session keeps any masses of its own, unless a changed set-up brings new ones."""
        changed = self.setup is not None and self.setup != session.setup
        if self.dofs:
            session.require_dofs(self.dofs)
        if self.settings.masses:
            if session.settings == Settings():
                session.set_settings(self.settings)
            elif changed or not session.settings.masses:
                force_dof = self.settings.force_dof or session.settings.force_dof
                session.set_settings(replace(session.settings, masses=self.settings.masses, force_dof=force_dof))
        if changed:
            session.set_setup(self.setup)


def make_source(
    spec: str,
    *,
    speed: float = 1.0,
    reading: Mapping[str, Any] | None = None,
    setup: Setup | None = None,
    strikes: Iterable[float] = (),
) -> Supply:
    """Make `twin`, `ni[:DEVICE]` or `replay:PATH`. A recording is read now; a device is not touched until opened.

    A device takes the remembered set-up unless one is given. The twin takes only the rate and the capture from one,
    and strikes itself with each of `strikes`, in N.
    """
    kind, _, detail = spec.partition(":")
    kind = kind.strip().lower()
    if kind == "replay" and detail:
        return _replay(Path(detail).expanduser(), speed, reading or {})
    if kind == "twin" and not detail:
        capture = setup.capture if setup else Capture()
        twin = Twin(capture, speed, strikes, rate=setup.sample_rate if setup else RATE)
        return Supply(twin, capture, Settings(MASSES), dofs=len(MASSES))
    if kind == "ni":
        from hardware.ni import NiSource

        setup = setup or Setup.remembered()
        settings = Settings(setup.masses, setup.force_dof)
        return Supply(NiSource(setup, detail or None), setup.capture, settings, setup.to_json(), len(setup.responses))
    raise DeddiError(f"The source {spec!r} is unknown. Use twin, ni, ni:DEVICE or replay:PATH.")


def _replay(path: Path, speed: float, reading: Mapping[str, Any]) -> Supply:
    if is_session(path) and reading.keys() <= {"hits"}:
        # Hit by hit from the disk, since a day's session need not fit in memory.
        with Session.open(path) as session:
            numbers = reading.get("hits") or [entry.number for entry in session.entries]
            if not numbers:
                raise DeddiError(" ".join((f"{path}: holds no hit to replay. Choose another.", *session.problems)))
            hits = [session.ref(number) for number in numbers]
            replay = Replay(hits, speed, session.problems)
            return Supply(replay, Capture(), session.settings, session.setup, session.entries[0].dofs)
    from deddi_core.formats import read

    records = read(path, **reading)
    return Supply(Replay(records, speed), dofs=records[0].dofs)
