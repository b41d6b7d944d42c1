"""Accepting a finding: what the fit has allowed for becomes part of the set-up. The hits' files never change."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from deddi_core.models.evidence import Finding
from deddi_core.models.model import Model
from deddi_core.sessions.session import Entry, Session
from deddi_core.settings import Settings, with_options
from deddi_gui.state.analyser import Analyser
from deddi_gui.state.document import Document
from deddi_gui.state.history import Change
from hardware.correction import Correction, adopt_setup, corrected_setup, in_use
from hardware.setup import Setup


@dataclass(frozen=True)
class Remedy:
    text: str  # what accepting does
    act: Callable[[], object]


class Findings:
    def __init__(self, document: Document, analyser: Analyser, carry_on: Callable[[Setup], None]) -> None:
        """`carry_on` has the rig record its next hits with a corrected set-up."""
        self._document, self._analyser, self._carry_on = document, analyser, carry_on
        self._spent: Model | None = None  # one of its findings was accepted, so the others may no longer hold

    @property
    def remedies(self) -> dict[int, Remedy]:
        """By the finding's place among those of the model in view. Not every finding has one."""
        model, session = self._analyser.model, self._document.session
        if not (model and session and session.writable) or self._analyser.outdated or model is self._spent:
            return {}
        return {n: remedy for n, finding in enumerate(model.findings) if (remedy := self._remedy(finding, model))}

    def accept(self, index: int | None = None) -> None:
        """The first that can be accepted, by default."""
        remedies = self.remedies
        if remedy := remedies.get(min(remedies, default=0) if index is None else index):
            self._spent = self._analyser.model
            remedy.act()

    def _remedy(self, finding: Finding, model: Model) -> Remedy | None:
        """Return what accepting a finding would do; None if no setting mends it."""
        value, sensors = _rounded(finding.value or 0.0), finding.sensors
        match finding.code:
            case "mass" if self._document.settings.masses:
                return Remedy(f"Set mass {sensors[0]} to {value:g} kg", partial(self._set_mass, sensors[0], value))
            case "polarity":  # it establishes the sign, and not the size
                return Remedy(f"Reverse sensor {sensors[0]}", partial(self._correct, model.dofs, sensors[0], -1.0))
            case "sensitivity" if value:
                text = f"Divide sensor {sensors[0]}'s readings by {value:g}"
                return Remedy(text, partial(self._correct, model.dofs, sensors[0], 1 / value))
            case "hammer_gain" if value == -1:
                return Remedy("Reverse the hammer", partial(self._correct, model.dofs, 0, -1.0))
            case "hammer_gain" if value:
                text = f"It is the hammer: multiply its readings by {value:g}"
                return Remedy(text, partial(self._correct, model.dofs, 0, value))
            case "high_pass" if len(sensors) == model.dofs > 1 and value > 0:
                return Remedy(f"Add {value:.3g} Hz to the AC corner", partial(self._add_corner, value))
            case "high_pass" | "sensor_roll_off" if value > 0:
                text = f"Undo {value:.3g} Hz at sensor {sensors[0]}"
                return Remedy(text, partial(self._add_to_each, "sensor_corners", model.dofs, sensors, value))
            case "delay":
                text = f"Undo the delay of {1e3 * value:.3g} ms"
                return Remedy(text, partial(self._add_to_each, "delays", model.dofs, sensors, value))
        return None

    def _add_to_each(self, name: str, dofs: int, sensors: tuple[int, ...], size: float) -> None:
        def changed(settings: Settings) -> Settings:
            now = enumerate(getattr(settings, name) or (0.0,) * dofs, 1)
            return with_options(settings, {name: [_rounded(own + size if n in sensors else own) for n, own in now]})

        self._document.change_settings(changed)

    def _set_mass(self, dof: int, mass: float) -> None:
        def changed(settings: Settings) -> Settings:
            return replace(settings, masses=(*settings.masses[: dof - 1], mass, *settings.masses[dof:]))

        self._document.change_settings(changed)

    def _add_corner(self, hertz: float) -> None:
        def add_to(stated: float) -> None:
            self._document.change_settings(lambda settings: replace(settings, ac_corner=_rounded(stated + hertz)))

        if (given := self._document.settings.ac_corner) is not None:
            return add_to(given)
        newest = self._document.hits(included=True)[-1]
        self._document.write(lambda _: newest.load().ac_corner, add_to)

    def _correct(self, dofs: int, sensor: int, factor: float) -> None:
        """Multiply a sensor's readings, or the hammer's for sensor 0, in every hit and in the rig's set-up."""
        document = self._document
        entries = [entry for entry in document.entries if entry.dofs == dofs and _row(entry, sensor) >= 0]
        old = {entry.number: entry.factors for entry in entries}
        new = {entry.number: _multiplied(entry, _row(entry, sensor), factor) for entry in entries}
        row = _row(entries[-1], sensor)
        correction = Correction(row, abs(in_use(entries[-1], row) / factor), factor < 0)

        def setups(session: Session) -> tuple[Setup | None, Setup | None]:
            after = corrected_setup(session, entries[-1], [correction])
            return Setup.from_json(session.setup) if after else None, after

        def apply(both: tuple[Setup | None, Setup | None]) -> None:
            before, after = both
            undo = partial(self._put, old, before, entries[-1])
            do = partial(self._put, new, after, entries[-1])
            document.history.add(Change("the sensitivity correction", do, undo))
            do()

        document.write(setups, apply)

    def _put(self, factors: Mapping[int, tuple[float, ...]], setup: Setup | None, newest: Entry) -> None:
        def write(session: Session) -> None:
            for number, own in factors.items():
                session.set_factors(number, own)
            if setup:
                adopt_setup(session, setup, newest)

        self._document.write(write, lambda _: setup and self._carry_on(setup))


def _row(entry: Entry, sensor: int) -> int:
    """Return a sensor's row among the channels, or the hammer's for 0; negative for a free decay's hammer."""
    return len(entry.channels) - entry.dofs + sensor - 1


def _multiplied(entry: Entry, row: int, factor: float) -> tuple[float, ...]:
    factors = entry.factors or (1.0,) * len(entry.channels)
    return tuple(own * factor if n == row else own for n, own in enumerate(factors))


def _rounded(value: float) -> float:
    """Return a value to four digits, as the findings state it."""
    return float(f"{value:.4g}")
