"""From hits, or from FRFs that were read from files, to `Spectra`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.errors import DeddiError
from deddi_core.modal.lines import running_mean
from deddi_core.modal.spectra import FEWEST_LINES, Band, Spectra
from deddi_core.modal.transforms import WEAKEST_FORCE, Kind, Segment, Transform, segments_of, transform
from deddi_core.progress import Progress, silent
from deddi_core.records.dof import Dof
from deddi_core.records.frf_set import FrfSet
from deddi_core.records.hit import MAX_VALUES, QUANTITIES, Chain, Hit, HitRef
from deddi_core.signals.spectra import Spectrum, fast_length, power_of

T = TypeVar("T")
Cache = dict[Any, Any]
KINDS: dict[Kind, str] = {"impact": "impacts", "driven": "driven records", "decay": "free decays"}  # the best first
DRIVE_ENDS = 0.002  # of a lasting drive's power, left beyond either end of its band, so that hum does not stretch it
EMPTY_LINE = 0.1  # of the drive's mean power in the lines around; a periodic drive puts only noise on such a line
TOP_OF_SPECTRUM = 0.95  # of the Nyquist frequency; what lies above may be folded from beyond it


def spectra_of_hits(
    hits: Sequence[Hit | HitRef],
    band: Band | None = None,
    points: Sequence[str] | None = None,
    chain: Chain | None = None,
    cache: Cache | None = None,
    progress: Progress = silent,
) -> Spectra:
    """Return the hits' spectra. `cache` keeps each `HitRef`'s between calls, and forgets those that are not given."""
    chain, kept, used = chain or Chain(), cache or {}, {}

    def cached(hit: Hit | HitRef, key: tuple[Any, ...], compute: Callable[[Hit], T]) -> T:
        if isinstance(hit, Hit):
            return compute(hit)
        key = (hit.key, *key)
        used[key] = kept[key] if key in kept else compute(hit.load())
        return used[key]

    found = []
    for n, hit in enumerate(hits):
        progress(0.4 * n / len(hits), "Finding the impacts")
        for segment in cached(hit, (), segments_of):
            drive = Dof.parse(points[n]) if points else segment.drive
            drive = Dof(drive.point, drive.direction or segment.drive.direction)
            found.append((hit, replace(segment, hit=hit.number, drive=drive)))
    chosen, duration, warnings = _alike([segment for _, segment in found])
    transforms = []
    for n, (hit, segment) in enumerate(found):
        progress(0.4 + 0.6 * n / len(found), "Transforming the records")
        if segment in chosen:
            compute = partial(transform, segment=segment, duration=duration, chain=chain)
            transforms.append(replace(cached(hit, (segment.start, duration, chain), compute), segment=segment))
    if cache is not None:
        cache.clear()
        cache.update(used)
    hit_numbers = tuple(dict.fromkeys(each.segment.hit for each in transforms))
    undone = dict.fromkeys(warning for segment in chosen for warning in segment.warnings)
    return replace(_assembled(transforms, duration, band), hits=hit_numbers, warnings=(*warnings, *undone))


def spectra_of_frfs(sets: Sequence[FrfSet], band: Band | None = None) -> Spectra:
    """Return FRFs from files as spectra. Each FRF counts as a record of its own."""
    first = sets[0]
    for other in sets[1:]:
        if other.frequencies.shape != first.frequencies.shape or not np.allclose(other.frequencies, first.frequencies):
            raise DeddiError(
                f"{other.origin or 'Some FRFs'}: the frequency lines differ from those of "
                f"{first.origin or 'the first FRFs'}. Analyse the two apart, or export both with the same lines."
            )
    positive = first.frequencies > 0
    if positive.sum() < FEWEST_LINES:
        raise DeddiError(f"The FRFs have under {FEWEST_LINES} frequency lines. Export them with more.")
    hertz = first.frequencies[positive]
    values = np.vstack([each.values[:, positive] * _conversion(hertz, each.quantity, first.quantity) for each in sets])
    coherence = [np.full(each.values.shape, np.nan) if each.coherence is None else each.coherence for each in sets]
    sensors, row_sensor = _indexed([dof for each in sets for dof in each.responses])
    drives, record_drive = _indexed([dof for each in sets for dof in each.drives])
    filled = hertz[values.any(axis=0)]  # analysers write zeros beyond their band
    if not filled.size:
        raise DeddiError(f"{first.origin or 'The FRFs'}: every value is zero. Export the FRFs again.")
    spectra = Spectra(
        kind="file",
        frequencies=hertz,
        values=values,
        forces=None,
        quantity=first.quantity,
        sensors=sensors,
        drives=drives,
        row_sensor=row_sensor,
        row_record=np.arange(len(values)),
        record_drive=record_drive,
        record_hit=(),
        band=(filled[0], filled[-1]),
        base=first.base,
        coherence=np.vstack(coherence)[:, positive] if any(each.coherence is not None for each in sets) else None,
        warnings=tuple(dict.fromkeys(warning for each in sets for warning in each.warnings)),
    )
    return spectra.within(spectra.band, band)


def _alike(segments: list[Segment]) -> tuple[set[Segment], float, tuple[str, ...]]:
    """Return the segments that can share one frequency axis, their common duration, and warnings on the others."""
    if not segments:
        raise DeddiError("The record holds no free decay. Record several cycles after the tap or the release.")
    kind = next(kind for kind in KINDS if any(segment.kind == kind for segment in segments))
    base = next(segment.base for segment in segments if segment.kind == kind)
    same = [segment for segment in segments if (segment.kind, segment.base) == (kind, base)]
    # A much shorter record would cost all the others their resolution.
    shortest = float(np.median([segment.duration for segment in same])) / 2
    chosen = {segment for segment in same if segment.duration >= shortest or kind == "driven"}
    used = {segment.hit for segment in chosen}
    warnings = []
    for left, reason in (
        (same, "under half as long as the others"),
        (segments, f"of another kind than the {KINDS[kind]}"),
    ):
        if numbers := sorted({segment.hit for segment in left} - used):
            warnings.append(f"Left out of the modal analysis, being {reason}: hit {', '.join(map(str, numbers))}.")
            used.update(numbers)
    if kind == "driven":
        return chosen, max(segment.duration for segment in chosen), tuple(warnings)
    briefest = min((segment for segment in same if segment in chosen), key=lambda segment: segment.duration)
    # A length with small factors is quick to transform, and stays the same when a hit is added.
    return chosen, _fast_length_within(briefest.samples - briefest.overlap) / briefest.rate, tuple(warnings)


def _fast_length_within(samples: int) -> int:
    """Return a length with small factors that is no longer, sought downward in steps of half a per cent."""
    least = samples
    while fast_length(least) > samples:
        least -= 1 + least // 200
    return fast_length(least)


def _assembled(transforms: list[Transform], duration: float, band: Band | None) -> Spectra:
    """Return the transforms as one table of FRFs, or of decays' spectra, over the lines that all of them have."""
    first = transforms[0].segment
    top = TOP_OF_SPECTRUM * min(each.segment.rate for each in transforms) / 2
    count = min(int(top * duration), *(each.responses.shape[1] for each in transforms))
    if band:
        count = min(count, int(2 * band[1] * duration) + FEWEST_LINES)
    rows = sum(len(each.responses) for each in transforms)
    if rows * count > MAX_VALUES:
        raise DeddiError(
            f"{rows} responses of {count} frequency lines exceed the limit of {MAX_VALUES} values. "
            "Narrow the band (--band), or analyse fewer hits at a time (--hits)."
        )
    hertz = np.arange(1.0, count + 1) / duration
    usable = (1 / duration, max(count, 1) / duration)
    if first.kind == "driven":
        transforms = _pooled(transforms, count)
        usable = _driven_band(hertz, transforms)
    forces = None
    if first.kind != "decay":
        forces = np.array([each.force[:count] for each in transforms if each.force is not None], np.complex64)
    values = np.vstack([each.responses[:, :count] for each in transforms])
    row_record = np.repeat(np.arange(len(transforms)), [len(each.responses) for each in transforms])
    for n, own in enumerate(np.split(values, np.flatnonzero(np.diff(row_record)) + 1)):
        if transforms[n].segment.quantity != first.quantity:
            own *= _conversion(hertz, transforms[n].segment.quantity, first.quantity)
        if forces is not None:
            own *= np.divide(1, forces[n], out=np.zeros_like(forces[n]), where=forces[n] != 0)
    sensors, row_sensor = _indexed([dof for each in transforms for dof in _distinct(each.segment.sensors)])
    drives, record_drive = _indexed([each.segment.drive for each in transforms])
    pulses = [len(each.segment.pulse.values) / each.segment.rate for each in transforms if each.segment.pulse]
    spectra = Spectra(
        kind=first.kind,
        frequencies=hertz,
        values=values,
        forces=forces,
        quantity=first.quantity,
        sensors=sensors,
        drives=() if forces is None else drives,
        row_sensor=row_sensor,
        row_record=row_record,
        record_drive=record_drive,
        record_hit=tuple(each.segment.hit for each in transforms),
        band=usable,
        duration=np.inf if first.kind == "driven" else duration,
        contact=max(pulses, default=0.0),
        base=first.base,
    )
    if first.kind == "driven":
        # A periodic drive leaves most lines empty, and an FRF there is noise over noise.
        excitation = spectra.excitation()
        spectra = spectra.at(excitation > EMPTY_LINE * running_mean(excitation, 2 * FEWEST_LINES))
    return spectra.within(usable, band)


def _pooled(transforms: list[Transform], count: int) -> list[Transform]:
    """Return one record for each driven point: the H1 estimate, in which the gentlest drive counts most."""
    groups: dict[Any, list[Transform]] = {}
    for each in transforms:
        groups.setdefault((each.segment.drive, each.segment.sensors, each.segment.quantity), []).append(each)
    pooled = []
    for group in groups.values():
        forces = np.array([each.force[:count] for each in group if each.force is not None])
        power = power_of(forces)
        level = np.maximum(power.sum(axis=1, keepdims=True), TINY)
        weights = (level.min() / level) ** 2
        total = np.sqrt((weights * power).sum(axis=0)) + TINY
        shares = weights * forces.conj() / total
        responses = np.sum([each.responses[:, :count] * share for each, share in zip(group, shares, strict=True)], 0)
        pooled.append(Transform(group[0].segment, responses, total.astype(complex)))
    return pooled


def _driven_band(hertz: Array, transforms: list[Transform]) -> Band:
    """Return the band that every lasting drive fills."""
    low, high = hertz[0], hertz[-1]
    for force in (each.force for each in transforms if each.force is not None):
        power = power_of(force)
        strong = np.where(power >= WEAKEST_FORCE**2 * power.max(), power, 0.0)
        passed = np.cumsum(strong)
        ends = hertz[np.searchsorted(passed, passed[-1] * np.array([DRIVE_ENDS, 1 - DRIVE_ENDS]))]
        low = max(low, ends[0])
        high = min(high, ends[1])
    return float(low), float(high)


def _conversion(hertz: Array, given: str, wanted: str) -> Spectrum:
    """Return the factor from the spectrum of one quantity to that of another."""
    return (2j * np.pi * hertz) ** (QUANTITIES.index(wanted) - QUANTITIES.index(given))


def _distinct(sensors: tuple[Dof, ...]) -> list[Dof]:
    """Return the sensors of one record, numbered where two have the same name."""
    if len(set(sensors)) == len(sensors):
        return list(sensors)
    repeats = [sensors[:n].count(dof) for n, dof in enumerate(sensors)]
    return [replace(dof, point=f"{dof.point} ({k + 1})") if k else dof for dof, k in zip(sensors, repeats, strict=True)]


def _indexed(dofs: list[Dof]) -> tuple[tuple[Dof, ...], np.ndarray]:
    """Return the distinct DOFs in the order in which they first appear, and each one's place among them."""
    places: dict[Dof, int] = {}
    indices = np.array([places.setdefault(dof, len(places)) for dof in dofs])
    return tuple(places), indices
