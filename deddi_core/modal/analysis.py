"""Modal analysis from end to end: from hits or FRFs to modes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.modal.assembly import Cache, spectra_of_frfs, spectra_of_hits
from deddi_core.modal.choices import with_added, without_dropped
from deddi_core.modal.clusters import Cluster
from deddi_core.modal.criteria import Criteria
from deddi_core.modal.modes import modes_of, with_one_pole_each
from deddi_core.modal.points import with_own_points
from deddi_core.modal.poles import find_poles, with_pairs_parted
from deddi_core.modal.principal import principal_spectra
from deddi_core.modal.results import ModalAnalysis, Rejected, Stabilisation
from deddi_core.modal.sorting import sort_poles
from deddi_core.modal.spectra import Band, Spectra
from deddi_core.modal.stabilisation import Column
from deddi_core.modal.synthesis import Pairs, match_of_decays, residuals_and_matches
from deddi_core.modal.terms import Terms
from deddi_core.progress import Progress, portion, silent
from deddi_core.records.frf_set import FrfSet
from deddi_core.records.hit import Chain, Hit, HitRef
from deddi_core.signals.spectra import power_of

Source = Hit | HitRef | FrfSet
WIDE_SCATTER = 0.02  # of a peak's power (14 % in amplitude); if the lines lie further off the fit, its pole is rough


def modal_analysis(
    hits: Source | Sequence[Source],
    *,
    band: Band | None = None,
    points: Sequence[str] | None = None,
    criteria: Criteria | None = None,
    add: Sequence[float] = (),
    drop: Sequence[float] = (),
    curves: bool = True,
    chain: Chain | None = None,
    cache: Cache | None = None,
    progress: Progress = silent,
) -> ModalAnalysis:
    """Return the modes of a structure, and how each changes with amplitude.

    Parameters
    ----------
    hits
        Impacts, driven records or free decays; or FRFs.
    band
        The lowest and the highest frequency of the modes to list, in Hz. By default, all that the force excites.
    points
        The struck point of each hit, such as "12" or "12-Z", where the hits do not say.
    criteria
        When a pole counts as stable, and as a mode.
    add, drop
        Frequencies in Hz, near which to list a mode that was passed over, or to leave one out.
    curves
        Whether to give each mode's frequency and damping against amplitude.
    chain
        The channels' delays and high-passes, to undo.
    cache
        Keeps the spectra of each `HitRef` from call to call.

    Raises
    ------
    DeddiError
        If the records hold no usable band or no mode, as with noise alone or a steady sine.
    """
    criteria = criteria or Criteria()
    spectra = _spectra(hits, band, points, chain, cache, portion(progress, 0, 0.4))
    principal = principal_spectra(spectra)
    found = find_poles(principal, criteria, portion(progress, 0.4, 0.7))
    progress(0.7, "Following the modes' decays")
    # From several points such a pair shows as a repeated root, and a drift between the hits must not pass for one.
    fit = with_pairs_parted(principal, found.fit) if len(spectra.drives) == 1 else found.fit
    terms = Terms.of(spectra, principal, fit)
    peaks = sort_poles(terms, criteria)
    if not peaks.gliding and (parted := with_own_points(terms, peaks.clusters)):
        spectra, terms = parted, replace(terms, spectra=parted)
        peaks = sort_poles(terms, criteria)
    if add:
        terms, added = with_added(terms, peaks.clusters, add)
        peaks = sort_poles(terms, criteria, added)
    if not (peaks.clusters or peaks.gliding):
        raise DeddiError(_why_no_mode(spectra, peaks.rejected))
    progress(0.9, "Fitting the shapes")
    terms, clusters = with_one_pole_each(terms, peaks.clusters)
    modes, dropped, notes = without_dropped(modes_of(terms, clusters, peaks.gliding, curves), drop)
    summed = np.sqrt(power_of(spectra.values).mean(axis=0, dtype=float))
    analysis = ModalAnalysis(
        modes=tuple(modes),
        sensors=spectra.sensors,
        drives=spectra.drives,
        quantity=spectra.quantity,
        band=spectra.band,
        criteria=criteria,
        stabilisation=_diagram(found.columns, spectra, summed),
        noise=spectra.noise(),
        hits=spectra.hits,
        rejected=tuple(sorted(peaks.rejected + dropped, key=lambda peak: peak.frequency)),
        warnings=(*spectra.warnings, *notes, *_on_scatter(terms, clusters)),
        duration=spectra.duration,
    )
    if not spectra.drives:
        members = np.concatenate([np.zeros(0, int), *(each.members for each in clusters)])
        return replace(analysis, match=match_of_decays(terms, members))
    pairs = Pairs(spectra)
    measured = pairs.measured()
    residuals, match, matches = residuals_and_matches(terms, pairs, modes)
    diagram = replace(analysis.stabilisation, cmif=pairs.cmif(measured))
    return replace(
        analysis, stabilisation=diagram, measured=measured, residuals=residuals, match=match, matches=matches
    )


def _spectra(
    hits: Source | Sequence[Source],
    band: Band | None,
    points: Sequence[str] | None,
    chain: Chain | None,
    cache: Cache | None,
    progress: Progress,
) -> Spectra:
    """Return the spectra of the hits or FRFs. Raises `DeddiError` if the arguments do not go together."""
    sources = [hits] if isinstance(hits, Hit | HitRef | FrfSet) else list(hits)
    frfs = [each for each in sources if isinstance(each, FrfSet)]
    records = [each for each in sources if isinstance(each, Hit | HitRef)]
    if not sources or len(frfs) + len(records) < len(sources):
        raise DeddiError("There is nothing to analyse. Give hits, as `read` returns them, or FRFs.")
    if band is not None and not (len(band) == 2 and 0 <= band[0] < band[1] < np.inf):
        raise DeddiError(f"The band {band} is unusable. Give its lowest and its highest frequency, such as 15,400.")
    if frfs and (records or points):
        raise DeddiError("FRFs from a file go with no time records and no points. Analyse them on their own.")
    if points and len(points) != len(records):
        raise DeddiError(f"{len(points)} points are given for {len(records)} hits. Give one point for each hit.")
    return spectra_of_frfs(frfs, band) if frfs else spectra_of_hits(records, band, points, chain, cache, progress)


def _why_no_mode(spectra: Spectra, rejected: list[Rejected]) -> str:
    band = f"from {spectra.band[0]:.4g} to {spectra.band[1]:.4g} Hz"
    if tones := [f"{peak.frequency:.4g}" for peak in rejected if peak.reason == "steady tone"]:
        return (
            f"No mode was found {band}, only motion that does not die away, at {', '.join(tones[:3])} Hz. "
            "Strike the structure, or drive it over a band of frequencies and record the force."
        )
    return f"No mode stands out of the noise {band}. Check the sensors, hit harder, or record for longer."


def _on_scatter(terms: Terms, clusters: Sequence[Cluster]) -> list[str]:
    """Return a warning if a lasting drive's FRF lies far off the fit at some modes."""
    leads = [each.lead for each in clusters if terms.scatter[each.lead] > WIDE_SCATTER]
    scattered = sorted(abs(terms.poles[lead]) / (2 * np.pi) for lead in leads)
    if terms.spectra.kind != "driven" or not scattered:
        return []
    return [
        f"The FRF scatters widely near {', '.join(f'{hertz:.4g}' for hertz in scattered)} Hz, from a nonlinearity or "
        "from noise. Frequency and damping there hold for this level of the drive at best. Add a gentler record."
    ]


def _diagram(columns: Sequence[Column], spectra: Spectra, summed: np.ndarray) -> Stabilisation:
    """Return the stabilisation diagram of all parts of the band, as yet without the CMIF."""
    poles = np.concatenate([column.poles for column in columns])
    return Stabilisation(
        frequency=np.abs(poles) / (2 * np.pi),
        damping_ratio=-poles.real / np.abs(poles),
        order=np.concatenate([column.orders for column in columns]),
        stable=np.concatenate([column.stable for column in columns]),
        lines=spectra.frequencies,
        summed=summed,
        cmif=np.zeros((0, len(summed))),
    )
