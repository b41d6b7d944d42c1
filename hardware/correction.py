"""Correcting a sensitivity afterwards: in the hits already taken, and in the set-up for those to come."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from deddi_core.errors import DeddiError
from deddi_core.sessions.session import Entry, Session
from hardware.setup import Setup


@dataclass(frozen=True)
class Correction:
    row: int  # of `Hit.rows`
    sensitivity: float | None = None  # the true one, in the channel's unit; None keeps each hit's
    reverse: bool = False

    def __post_init__(self) -> None:
        if self.sensitivity is not None and self.sensitivity <= 0:
            raise DeddiError(f"The true sensitivity is {self.sensitivity:g}. Give a positive one, and tick Reverse.")

    def wanted(self, entry: Entry) -> float:
        """Return the signed sensitivity that this hit should have."""
        present = in_use(entry, self.row)
        return math.copysign(self.sensitivity or present, -present if self.reverse else present)

    def factor(self, entry: Entry) -> float:
        """Return what this hit's readings, as they are shown now, will be multiplied by."""
        return in_use(entry, self.row) / self.wanted(entry)


def in_use(entry: Entry, row: int) -> float:
    """Return the channel's present sensitivity, negative once reversed. One that was recorded with none had 1."""
    if sensitivity := entry.channels[row].sensitivity:
        return sensitivity
    return 1 / entry.factors[row] if entry.factors else 1.0


def correct_hits(session: Session, entries: Sequence[Entry], corrections: Sequence[Correction]) -> None:
    for correction in corrections:
        numbers = defaultdict(list)
        for entry in entries:
            numbers[correction.wanted(entry)].append(entry.number)
        for sensitivity, alike in numbers.items():
            # A correction of every hit reaches those that were undone too, which may come back.
            chosen = alike if len(alike) < len(session.entries) else None
            session.correct_sensitivity(correction.row, sensitivity, chosen)


def corrected_setup(session: Session, entry: Entry, corrections: Sequence[Correction]) -> Setup | None:
    """Return the session's set-up with the corrections to this hit; None if it did not record the hit."""
    if not (recorded := _recorded_by_setup(session, entry)):
        return None
    # Counted from the polarity at capture, since the user may have turned the set-up's already.
    setup, polarities = recorded
    changed = {}
    for correction in corrections:
        row = setup.rows[correction.row]
        wanted = correction.wanted(entry)
        polarity = polarities[correction.row] * (1 if wanted > 0 else -1)
        changed[row] = replace(row, sensor=replace(row.sensor, sensitivity=abs(wanted)), polarity=polarity)
    return replace(setup, inputs=tuple(changed.get(row, row) for row in setup.inputs))


def adopt_setup(session: Session, setup: Setup, corrected: Entry) -> None:
    """Go on with this set-up after the hit `corrected`. The recorder gives it to each hit that is still in flight.

    The remembered set-up follows only if it is this session's: an old session must not change today's rig.
    """
    before = Setup.from_json(session.setup)
    session.set_setup(setup.to_json())
    for entry in session.entries:
        if entry.number > corrected.number:
            follow_setup(session, entry.number)
    if Setup.remembered() == before:
        setup.remember()


def follow_setup(session: Session, number: int) -> None:
    """Give a hit the sensitivities and polarities that the session's set-up has now."""
    entry = session.entry(number)
    if recorded := _recorded_by_setup(session, entry):
        setup, polarities = recorded
        for row, (wanted, polarity) in enumerate(zip(setup.rows, polarities, strict=True)):
            if (sensitivity := wanted.sensor.sensitivity * wanted.polarity * polarity) != in_use(entry, row):
                session.correct_sensitivity(row, sensitivity, [number])


def _recorded_by_setup(session: Session, entry: Entry) -> tuple[Setup, list[int]] | None:
    """Return the session's set-up and the polarities at capture, if the hit came from its sensors."""
    if not session.setup:
        return None
    setup = Setup.from_json(session.setup)
    sensors = [(row.sensor.name, row.sensor.unit) for row in setup.rows]
    polarities = session.load(entry.number).metadata.get("polarities")
    if not polarities or sensors != [(channel.sensor, channel.sensitivity_unit) for channel in entry.channels]:
        return None
    return setup, polarities
