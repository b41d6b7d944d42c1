"""The poles of the spectra. Stabilisation proposes them, and a least-squares fit keeps those that the data need."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.modal.bins import Bins
from deddi_core.modal.criteria import Criteria
from deddi_core.modal.lines import narrow_bands, running_mean
from deddi_core.modal.mac import mac_matrix
from deddi_core.modal.missed_peaks import ZOOM_WIDTHS, peaks_left, poles_for_broad_peaks
from deddi_core.modal.principal import Principal
from deddi_core.modal.rational import LEAST_DECAY, MISFIT_REACH, Fit
from deddi_core.modal.scales import FAINT, MEASURING_ERROR, MINOR, PEAK_WIDTH, POOR_FIT, UNLIKE
from deddi_core.modal.selection import CLEAR_OF_NOISE, chance_level, pruned, selected
from deddi_core.modal.spectra import Band
from deddi_core.modal.stabilisation import PART_MARGIN, Column, stabilise
from deddi_core.progress import Progress, silent
from deddi_core.signals.spectra import Spectrum, power_of

PART_RATIO = 3.0  # of a part's highest frequency to its lowest; its modes then have like bandwidths
FEWEST_PART_LINES = 40  # with its margins, a part then has the lines that the highest model order needs
MOST_PART_HALVINGS = 3  # of a crowded part; its eighths together find about a hundred poles
ZOOM_ORDER = 8  # the model order around a peak that the fit leaves: a close pair, and its neighbours
MOST_ZOOMS = 12  # such peaks in one pass, the clearest; weaker ones often go once these are fitted
MOST_ZOOM_PASSES = 4  # each costs a whole fit, and later ones find only the ripples of a nonlinearity
WEAK_FORCE = 0.03  # of the force's largest power (−15 dB), where its own errors double the FRF's variance
MISSED_MODE = 10.0  # times the usual misfit under a peak: no noise gives it, and a missed mode does


@dataclass(frozen=True, eq=False)
class Poles:
    fit: Fit
    columns: tuple[Column, ...]  # for the stabilisation diagram


def find_poles(data: Principal, criteria: Criteria, progress: Progress = silent) -> Poles:
    """Return every pole that the data need. Not all are modes."""
    progress(0.0, "Stabilising the poles")
    columns = []
    for part in _parts(data.omega):
        columns += _columns(data, part, criteria, MOST_PART_HALVINGS)
    stable = np.concatenate([column.chosen for column in columns])
    if data.noisy_peaks:  # such peaks may be stable at no order, so poles are proposed all along the band
        stable = np.append(stable, data.omega[narrow_bands(data.omega)[::2]] * (-PEAK_WIDTH + 1j))
    # The strong poles are refined first, or their errors would be fitted by a crowd of weak ones.
    fit = _extended(data, np.zeros(0, complex), stable, 10 * FAINT)
    fit, zooms = _with_weak_poles(data, fit, stable, criteria, progress)
    return Poles(_with_broad_peaks(data, fit), (*columns, *zooms))


def _with_weak_poles(
    data: Principal, fit: Fit, stable: Spectrum, criteria: Criteria, progress: Progress
) -> tuple[Fit, list[Column]]:
    """Return the fit with poles for the peaks that it leaves, and the stabilisation around each of those."""
    # A part of the band shows too little of a heavily damped pole, so such are proposed an octave apart.
    octaves = data.omega[-1] * 0.5 ** np.arange(1, np.log2(len(data.omega) / 4))
    heavily_damped = octaves * (-0.6 + 0.8j)  # a damping ratio of 0.6
    order = min(ZOOM_ORDER, criteria.max_order)
    tried: list[Band] = []
    columns: list[Column] = []
    for done in range(MOST_ZOOM_PASSES):
        progress((done + 1) / (MOST_ZOOM_PASSES + 1), "Looking for weak modes")
        is_first = done == 0
        left = data.values - fit.at(data.omega)
        peaks = [peak for peak in peaks_left(left, data) if peak not in tried][:MOST_ZOOMS]
        if not peaks and not is_first:
            break
        tried += peaks
        zooms = [stabilise(data.omega, left, data.excitation, peak, order, criteria) for peak in peaks]
        columns += zooms
        # A mode whose frequency wanders has no stable pole, so the peak itself is proposed too.
        guesses = np.array([(low - high) / (8 * ZOOM_WIDTHS) + 0.5j * (low + high) for low, high in peaks])
        proposed = np.concatenate(
            [guesses, *(zoom.chosen for zoom in zooms), stable if is_first else [], heavily_damped]
        )
        # A misfit near most poles tells of a nonlinearity, whose many faint peaks are not worth fitting.
        poor = len(fit.poles) > 0 and np.median(fit.local_misfit) > CLEAR_OF_NOISE
        before = len(fit.poles)
        fit = _extended(data, fit.poles, proposed, FAINT if poor else MEASURING_ERROR)
        has_settled = len(fit.poles) <= 1.1 * before
        if not is_first and (has_settled or poor):
            break
    return fit, columns


def _with_broad_peaks(data: Principal, fit: Fit) -> Fit:
    """Return the fit with a pole at each clear peak that no pole fits, so that it is judged like the others."""
    more = poles_for_broad_peaks(data, fit)
    if not (len(fit.poles) or more.size):
        heights = power_of(data.values).sum(axis=0) / data.noise
        if MINOR * heights.max() > chance_level(len(data.values)):
            more = np.array([data.omega[heights.argmax()] * (-PEAK_WIDTH + 1j)])
    return fit_of(data, np.append(fit.poles, more)) if more.size else fit


def with_pairs_parted(data: Principal, fit: Fit) -> Fit:
    """Return the fit with two poles for each peak that alone is fitted badly, if they have unlike shapes.

    Two modes far closer than their bandwidth are stable as one pole, and no other is proposed.
    """
    if len(fit.data) < 3 or not len(fit.poles):
        return fit
    missed = fit.misfit_under_peaks / chance_level(len(fit.data))
    for pole in fit.poles[missed > MISSED_MODE * max(np.median(missed), 1.0)]:
        index = np.abs(fit.poles - pole).argmin()
        pair = pole + np.array([-1j, 1j]) * pole.real / 8  # a quarter of a half-width apart
        trial = fit_of(data, np.append(np.delete(fit.poles, index), pair))
        unlike = mac_matrix(trial.residues[-1:], trial.residues[-2:-1])[0, 0] < UNLIKE
        if unlike and trial.misfit_under_peaks[-1] < fit.misfit_under_peaks[index] / MISSED_MODE:
            fit = trial
    return fit


def fit_of(data: Principal, poles: Spectrum, lines: slice = slice(None)) -> Fit:
    """Return the fit of these poles as they are. Besides its noise, each bin errs by a share of its level."""
    poles = np.minimum(-np.abs(poles.real), -LEAST_DECAY * data.spacing) + 1j * poles.imag
    bins = Bins.around(poles, data.omega[lines], data.noise[lines])
    means = bins.means(data.values[:, lines])
    level = running_mean(power_of(means).mean(axis=0), MISFIT_REACH)
    # Where the force is weak, its own errors are a larger share of it.
    weakness = 1 + WEAK_FORCE / np.add.reduceat(data.excitation[lines] * bins.shares, bins.starts)
    return Fit(poles, bins, means, bins.noise + MEASURING_ERROR * weakness * level)


def _extended(data: Principal, poles: Spectrum, proposed: Spectrum, faintest: float) -> Fit:
    """Return the refined fit of these poles and of those proposed that help it."""
    everything = np.concatenate([poles, proposed])
    # A pole within an eighth of a half-width of an earlier one would only repeat it.
    close = np.abs(everything[:, None] - everything) < np.abs(everything.real) / 8
    repeats = np.tril(close, -1).any(axis=1)
    candidates = np.concatenate([poles, proposed[~repeats[len(poles) :]]])
    chosen = selected(fit_of(data, candidates), len(poles), faintest)
    return pruned(fit_of(data, chosen).refined(4))


def _parts(omega: Array) -> list[Band]:
    """Return parts that narrow toward the low end, as the modes' bandwidths do."""
    edges = [float(omega[-1])]
    while np.searchsorted(omega, edges[-1] / PART_RATIO) > FEWEST_PART_LINES / PART_RATIO:
        edges.append(edges[-1] / PART_RATIO)
    edges.append(float(omega[0]))
    return list(zip(edges[1:], edges, strict=False))


def _columns(data: Principal, part: Band, criteria: Criteria, halvings: int) -> list[Column]:
    """Return the stabilisation of a part; and that of its halves, if it holds more modes than its order can find."""
    low, high = part
    margin = PART_MARGIN * (high - low)
    lines = slice(*np.searchsorted(data.omega, [low - margin, high + margin]))
    column = stabilise(data.omega, data.values, data.excitation, part, criteria.max_order, criteria)
    if not column.poles.size:
        return [column]
    fit = fit_of(data, np.concatenate([column.chosen, column.beside]), lines)
    needed = selected(fit, 0, POOR_FIT)
    column = replace(column, chosen=needed[(needed.imag >= low - data.spacing) & (needed.imag <= high + data.spacing)])
    at_top_order = np.count_nonzero(column.orders == column.orders.max()) + len(column.beside)
    inside = (fit.bins.omega > low) & (fit.bins.omega < high)
    missed = inside.any() and power_of(fit.errors[:, inside]).mean() > CLEAR_OF_NOISE
    crowded = 2 * at_top_order > criteria.max_order
    can_be_halved = halvings > 0 and high - low > 2 * FEWEST_PART_LINES * data.spacing
    if not (missed and crowded and can_be_halved):
        return [column]
    broad = -column.chosen.real > (high - low) / 20  # the halves will find the others better
    columns = [replace(column, chosen=column.chosen[broad])]
    middle = (low + high) / 2
    for half in ((low, middle), (middle, high)):
        columns += _columns(data, half, criteria, halvings - 1)
    return columns
