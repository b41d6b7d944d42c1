"""One hit on its way into a fit: what kind of record it is, and its samples in the fit's band."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import TypeVar

from deddi_core.analysis.stage_cache import StageCache
from deddi_core.checks.report import Report
from deddi_core.checks.verdict import check_hit
from deddi_core.errors import DeddiError
from deddi_core.records.band import Band
from deddi_core.records.dof import Dof
from deddi_core.records.excitation import Excited, excited, fingerprint
from deddi_core.records.hit import Hit, HitRef
from deddi_core.records.observation import Observation, observe
from deddi_core.records.peaks import Peaks, peaks_of
from deddi_core.records.preprocessing import require_under_nyquist
from deddi_core.settings import Settings

T = TypeVar("T")


def reference(hit: Hit | HitRef) -> HitRef:
    """Return the hit as a reference, whose key changes with anything that the analysis depends on."""
    if isinstance(hit, HitRef):
        return hit
    kind = f"{hit.sample_rate}-{hit.quantity}-{hit.ac_corner}-{hit.base}-{hit.drive_dof}"
    return HitRef(hit.number, f"{hit.number}-{fingerprint(hit)}-{kind}", lambda: hit)


@dataclass(frozen=True)
class Outline:
    """What is kept of a hit without its samples."""

    peaks: Peaks
    label: str
    sensor_dofs: tuple[Dof, ...]  # as the channels state them
    order: int  # of the derivative that was recorded
    driven: bool
    base: bool
    fingerprint: str

    @property
    def sensors(self) -> int:
        return len(self.sensor_dofs)

    def is_like(self, other: Outline) -> bool:
        """Return whether the two can be fitted together: one kind of drive, and the sensors where they were."""
        if (self.sensors, self.base) != (other.sensors, other.base):
            return False
        pairs = zip(self.sensor_dofs, other.sensor_dofs, strict=True)
        return all(own == theirs or not (own.point and theirs.point) for own, theirs in pairs)


@dataclass(frozen=True, eq=False)
class HitStages:
    """The stages of one hit. Each is computed once for its inputs, and kept in `memory`."""

    hit: HitRef
    settings: Settings
    memory: StageCache
    keeps_samples: bool  # otherwise they are loaded again for each stage, so that a long session fits in memory
    _records: dict[float, Excited] = field(default_factory=dict)

    @property
    def number(self) -> int:
        return self.hit.number

    def outline(self) -> Outline:
        """Return what kind of record it is. Raises `DeddiError` if it cannot be analysed."""

        def compute() -> Outline:
            record, settings = self.record(), self.settings
            hit = record.hit
            require_under_nyquist(hit.label, (*(settings.frequencies or ()), *settings.sensor_corners), hit.sample_rate)
            dofs = tuple(channel.dof for channel in hit.channels[-hit.dofs :])
            return Outline(peaks_of(record), hit.label, dofs, record.order, record.driven, hit.base, record.fingerprint)

        return self.recall("outline", (self.settings.chain, self.settings.frequencies), compute)

    def report(self) -> Report:
        """Return today's checks. A session's stored verdict may be from a release that had fewer."""
        return self.recall("report", (), lambda: check_hit(self.hit.load()))

    def observation(self, band: Band, corner: float) -> Observation:
        """Return the hit in this band, with an AC coupling of `corner` Hz undone besides the one stated."""

        def compute() -> Observation:
            self.outline()
            return observe(self.record(corner), band, self.settings.span)

        return self.recall("observation", (self.settings.chain, self.settings.span, band, corner), compute)

    def record(self, corner: float = 0.0) -> Excited:
        """Return the samples with their drive found, and with `corner` Hz more of AC coupling undone."""
        if record := self._records.get(corner):
            return record
        hit = self.hit.load()
        if hit.number != self.number:
            hit = replace(hit, number=self.number)
        record = excited(hit, self.settings.chain, corner)
        if self.keeps_samples:
            self._records[corner] = record
        return record

    def recall(self, stage: str, inputs: Hashable, compute: Callable[[], T]) -> T:
        """Return the stage's result. A refusal is kept too, without its traceback, which holds the samples."""

        def attempt() -> T | DeddiError:
            try:
                return compute()
            except DeddiError as error:
                return DeddiError(str(error))

        result = self.memory.recall(stage, self.hit.key, inputs, attempt)
        if isinstance(result, DeddiError):
            raise DeddiError(str(result))
        return result
