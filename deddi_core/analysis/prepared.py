"""The first stage: which of the hits can be fitted together."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

from deddi_core.analysis.hit_stages import HitStages, reference
from deddi_core.analysis.selection import Selection
from deddi_core.analysis.stage_cache import StageCache
from deddi_core.cores import on_all_cores
from deddi_core.errors import DeddiError
from deddi_core.progress import Progress, silent, with_progress
from deddi_core.records.band import Band
from deddi_core.records.observation import Observation
from deddi_core.settings import Settings

MOST_HITS_IN_MEMORY = 8  # whose samples are kept throughout an analysis; with more, each stage loads them again


@dataclass(frozen=True, eq=False)
class Prepared:
    """The hits of one analysis, with its settings and its cache."""

    settings: Settings
    memory: StageCache
    offered: tuple[HitStages, ...]  # for the fit, in the order given
    others: tuple[HitStages, ...]  # only scored
    focus: HitStages  # the one whose signals are shown
    usable: tuple[HitStages, ...]  # of those offered, by number
    notes: tuple[str, ...]  # from the selection
    left_out: tuple[str, ...]  # why a hit that was offered is not usable
    refusal: str  # why none is

    @property
    def fitted(self) -> tuple[HitStages, ...]:
        """The usable hits. Raises `DeddiError` if there is none."""
        if not self.usable:
            raise DeddiError(self.refusal)
        return self.usable

    @property
    def sensors(self) -> int:
        return self.fitted[0].outline().sensors

    @property
    def question(self) -> Hashable:
        """All that the refined model depends on."""
        return tuple(hit.hit.key for hit in self.offered), replace(self.settings, method="refined")

    def observations(self, band: Band, corner: float) -> list[Observation]:
        """Return the fitted hits in this band, without any that are too short or too slowly sampled for it."""
        passing = those_that_pass(self.fitted, lambda hit: hit.observation(band, corner))[0]
        return [hit.observation(band, corner) for hit in passing]

    def not_observed(self, band: Band, corner: float) -> list[str]:
        """Return why each of the hits that `observations` leaves out is left out."""
        return those_that_pass(self.fitted, lambda hit: hit.observation(band, corner))[1]


def prepare(
    selection: Selection, focus: int | None, settings: Settings, memory: StageCache, progress: Progress = silent
) -> Prepared:
    """Return the hits sorted into those that can be fitted and those that cannot. The focus is the last by default."""
    hits = (*selection.fitted, *selection.others)
    if not hits:
        raise DeddiError("There is no hit to analyse. Record or open one.")
    numbers = [hit.number for hit in (*selection.others, *selection.fitted)]
    focus = focus if focus in numbers else numbers[-1]
    all_fit_in_memory = len(hits) <= MOST_HITS_IN_MEMORY
    every = [HitStages(reference(hit), settings, memory, all_fit_in_memory or hit.number == focus) for hit in hits]
    memory.keep_only(hit.hit.key for hit in every)
    with_progress(lambda hit: _refusal(HitStages.outline, hit), every, progress, "Preparing the hits")
    offered = tuple(every[: len(selection.fitted)])
    others = tuple(every[len(selection.fitted) :])
    usable: list[HitStages] = []
    left_out: list[str] = []
    refusal = ""
    try:
        usable, left_out = _usable(offered)
    except DeddiError as error:
        refusal = str(error)
    in_focus = next(hit for hit in every if hit.number == focus)
    return Prepared(
        settings, memory, offered, others, in_focus, tuple(usable), selection.notes, tuple(left_out), refusal
    )


def those_that_pass(
    hits: Sequence[HitStages], stage: Callable[[HitStages], object]
) -> tuple[list[HitStages], list[str]]:
    """Return the hits that get through a stage, and a note on each of the rest. Raises `DeddiError` if none does."""
    refusals = on_all_cores(lambda hit: _refusal(stage, hit), hits)
    if all(refusals):
        raise DeddiError(refusals[-1])
    passing = [hit for hit, refusal in zip(hits, refusals, strict=True) if not refusal]
    return passing, [f"Left out of the fit: {refusal}" for refusal in refusals if refusal]


def _usable(offered: Sequence[HitStages]) -> tuple[list[HitStages], list[str]]:
    """Return the hits of the commonest kind, each once and by number; and a note on each of the rest."""
    if not offered:
        raise DeddiError("No hit is included in the fit. Record one, or include one that was rejected.")
    passing, notes = those_that_pass(offered, _check_settings)
    outlines = [hit.outline() for hit in passing]
    kinds = {(each.sensor_dofs, each.base): each for each in reversed(outlines)}.values()
    usual = max(kinds, key=lambda kind: sum(map(kind.is_like, outlines)))
    distinct: dict[str, HitStages] = {}
    if unlike := [hit.number for hit in passing if not usual.is_like(hit.outline())]:
        which = f"Hit {unlike[0]} has" if len(unlike) == 1 else f"{len(unlike)} hits, from hit {unlike[0]} on, have"
        notes.append(f"{which} other sensors, sensors elsewhere or another kind of drive, and cannot join the fit.")
    for hit in passing:
        if hit.number in unlike:
            continue
        if (first := distinct.setdefault(hit.outline().fingerprint, hit)) is not hit:
            notes.append(f"Hit {hit.number} is a copy of hit {first.number}, and is counted once.")
    return sorted(distinct.values(), key=lambda hit: hit.number), notes


def _check_settings(hit: HitStages) -> None:
    outline = hit.outline()
    try:
        hit.settings.check(outline.sensors)
    except DeddiError as error:
        raise DeddiError(f"{outline.label}: {error}") from error


def _refusal(stage: Callable[[HitStages], object], hit: HitStages) -> str:
    try:
        stage(hit)
    except DeddiError as error:
        return str(error)
    return ""
