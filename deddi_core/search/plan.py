"""From the modal analysis to the forms that are worth trying, each with its modes and its band."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.fitting.linear.modes import MASS_LINE_RATIO
from deddi_core.modal.results import Mode
from deddi_core.models.floors import NEARLY_ZERO
from deddi_core.models.parts import Form
from deddi_core.models.presets import neighbour_links
from deddi_core.models.unknowns import is_own
from deddi_core.records.band import Band, band_for
from deddi_core.records.peaks import PEAK_SHIFT_RATIO
from deddi_core.settings import MOST_MASSES, Settings, named_elements

ESSENTIAL_MODE_SHARE = 0.025  # of a sensor's largest displacement; a model without such a mode misses visibly
FAINT_MODE_SHARE = 0.003  # of the same; a mode under it neither feels a nonlinear force nor causes one
# A suspension lies under `MASS_LINE_RATIO` of the first mode, but a true mode may lie that far under the next as well.
# So the ratio of frequencies, times that of the accelerations, must be under this too.
SUSPENSION_PRODUCT = 0.002
DISTANT_COUPLING = 0.25  # of two masses' own stiffnesses; so strong a spring between them is no error of the modes
# A ratio of frequencies that a nonlinear mode may span from small to large amplitude. Within it, two frequencies may be
# those of one mode.
BACKBONE_SPAN = 1.25


@dataclass(frozen=True, eq=False)
class Plan:
    form: Form
    band: Band
    modes: tuple[Mode, ...]  # rising
    reason: str = ""  # why a lumped model is not tried first
    enough_modes: bool = True  # whether the form has a coordinate for every mode that it cannot do without
    linear_cost: float = np.inf  # the share of the squared signal that the modes leave as linear ones, if that is known


def plans(found: Sequence[Mode], order: int, settings: Settings) -> list[Plan]:
    """Return the plans in the order of preference. `order` is that of the recorded derivative."""
    modes, sensors = chosen_modes(found, settings), len(found[0].shape)
    forms = _forms(settings, sensors)
    essential = len(_essential(modes))
    reason = _against_lumped(modes, essential, settings) if len(forms) > 1 else ""
    made = []
    if "lumped" in forms and not reason:
        own = modes if settings.frequencies else largest(modes, sensors)
        made.append(Plan("lumped", band_of(own, order, settings), tuple(own), enough_modes=essential <= sensors))
    if "modal" in forms:
        band = band_of(modes, order, settings)
        beyond = [mode.frequency for mode in found if mode.frequency > modes[-1].frequency]
        if beyond and not settings.band:  # the band ends between the last mode that is kept and the next
            limits = band.low, min(band.high, float(np.sqrt(modes[-1].frequency * beyond[0])))
            band = band_for([m.frequency for m in modes], [m.share for m in modes], order, limits)
        made.append(Plan("modal", band, tuple(modes), reason))
    return made


def band_of(modes: Sequence[Mode], order: int, settings: Settings) -> Band:
    frequencies = [mode.frequency for mode in modes]
    shares = [mode.share for mode in modes]
    return band_for(frequencies, shares, order, settings.band, settings.highpass)


def largest(modes: Sequence[Mode], count: int) -> list[Mode]:
    """Return at most so many modes, of those that move the sensors most, rising."""
    least = FAINT_MODE_SHARE * max(mode.share for mode in modes)
    kept = sorted(modes, key=lambda mode: -mode.share)[:count]
    return [mode for mode in modes if mode in kept and mode.share >= least]


def given_frequencies(settings: Settings) -> tuple[float, ...]:
    """Return the frequencies in Hz that the user named, as such or by the modes of a model file."""
    if settings.frequencies or isinstance(settings.model, str):
        return tuple(sorted(settings.frequencies or ()))
    springs = [e.coefficient for e in settings.model if is_own(e) and e.law == "spring" and e.coefficient > 0]
    return tuple(sorted(float(np.sqrt(spring) / (2 * np.pi)) for spring in springs))


def chosen_modes(found: Sequence[Mode], settings: Settings) -> list[Mode]:
    """Return the modes that the settings ask for; by default all but the suspension's."""
    low, high = settings.band or (0.0, np.inf)
    if given := given_frequencies(settings):
        left, nearest = list(found), []
        for frequency in given[: len(found)]:
            distances = [abs(np.log(mode.frequency / frequency)) for mode in left]
            nearest.append(left.pop(int(np.argmin(distances))))
        return sorted(nearest, key=lambda mode: mode.frequency)
    inside = [mode for mode in found if low <= mode.frequency <= high]
    if not inside:
        listed = ", ".join(f"{mode.frequency:.4g}" for mode in found)
        raise DeddiError(
            f"No mode lies between {low:g} and {high:g} Hz. Widen the band (--band): there are some at {listed} Hz."
        )
    modes = inside if settings.band else without_suspension(inside)
    strongest = sorted(modes, key=lambda mode: -mode.share)[: settings.modes]
    return [mode for mode in modes if mode in strongest]


def _essential(modes: Sequence[Mode]) -> list[Mode]:
    """Return the modes that a model cannot do without. A pole beside a stronger, nonlinear one may be a part of it."""

    def may_be_part_of(mode: Mode, other: Mode) -> bool:
        is_beside = abs(np.log(mode.frequency / other.frequency)) < np.log(PEAK_SHIFT_RATIO)
        return other.nonlinear and other.share > mode.share and is_beside

    least = ESSENTIAL_MODE_SHARE * max(mode.share for mode in modes)
    return [mode for mode in modes if mode.share >= least and not any(may_be_part_of(mode, other) for other in modes)]


def without_suspension(modes: list[Mode]) -> list[Mode]:
    """Return the modes without the lowest ones, if those are the structure moving on its supports."""
    accelerations = np.array([mode.velocity_share * mode.frequency for mode in modes])
    for n in reversed(range(1, len(modes))):
        ratio = modes[n - 1].frequency / modes[n].frequency
        if ratio < MASS_LINE_RATIO and ratio * accelerations[:n].max() < SUSPENSION_PRODUCT * accelerations.max():
            return modes[n:]
    return modes


def _forms(settings: Settings, sensors: int) -> tuple[Form, ...]:
    """Return the forms that the settings allow, in the order of preference."""
    given = named_elements(settings)
    if settings.form == "modal" or any(element.direction for element in given):
        return ("modal",)
    if (settings.modes or sensors) != sensors:
        return ("modal",)
    if settings.form == "lumped" or given or settings.model == "tower":
        return ("lumped",)
    if settings.model == "linear" and settings.masses:
        return ("lumped",)
    return ("lumped", "modal")


def _against_lumped(modes: Sequence[Mode], essential: int, settings: Settings) -> str:
    """Return why a mass under each sensor is not worth a try; or nothing, if it is."""
    sensors = len(modes[0].shape)
    if sensors > MOST_MASSES:
        return f"there are more than {MOST_MASSES} sensors"
    if settings.masses:
        return ""
    if essential > sensors:
        return "the records show more modes than there are sensors"
    if 2 * len(modes) < sensors:
        return "the records show far fewer modes than there are sensors"
    if _couples_distant_sensors(largest(modes, sensors), settings):
        return "its shapes are not those of masses that are joined to their neighbours"
    return ""


def _couples_distant_sensors(modes: Sequence[Mode], settings: Settings) -> bool:
    """Return whether M⁻¹K = Φ Ω² Φ⁻¹ holds a spring that the search would not try."""
    shapes = np.array([mode.shape for mode in modes]).T
    if shapes.shape[0] != shapes.shape[1]:
        return False
    stiffness = shapes * [mode.frequency**2 for mode in modes] @ np.linalg.pinv(shapes)
    own = np.abs(np.diag(stiffness))
    coupling = np.sqrt(np.abs(stiffness * stiffness.T) / np.outer(own, own).clip(NEARLY_ZERO))
    for i, j in (*neighbour_links(len(shapes)), *settings.links):
        if i:  # a link to the ground couples nothing
            coupling[i - 1, j - 1] = 0.0
    return bool((np.triu(coupling, 1) > DISTANT_COUPLING).any())
