"""What the steps' figures are built from: units of a readable size, thinned curves, and pages of panels."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from deddi_core.arrays import Array
from deddi_core.figures.axes import COMPONENT_RANGE_DB, counting_ticks
from deddi_core.figures.colours import Ink
from deddi_core.figures.description import (
    PANEL_POINTS,
    Axis,
    Curve,
    Figure,
    Image,
    Panel,
    Span,
    Style,
    Values,
    ink_levels,
)
from deddi_core.records.motion import Motion
from deddi_core.signals.results import Scalogram
from deddi_core.text import hertz_text

Item = TypeVar("Item")

MOST_KEPT_SAMPLES = 2**18  # of a line, to zoom into and to copy: 2 MB, and 16 s at the usual rate
MOST_COLUMNS = 3  # of panels, in the 780 px that a 1366 px window leaves
MOST_PANELS = 2 * MOST_COLUMNS  # on a page: two rows fit a window 768 px high
MOST_NAMED_MODES = 12  # along a MAC matrix; more frequencies would overprint where it takes half a page
SCALOGRAM_ROWS = 64  # frequencies; with fewer a bend shows as steps, and more take longer to transform
BAND_STDS = 2  # standard deviations on either side of a curve, which hold 95 % of a normal scatter
SMALLEST_PREFIXED = 0.2  # of a unit; a lower peak would have ticks like 0.025, and takes the next smaller prefix
PREFIXES = {-3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M"}  # by power of 1000


class Unit(NamedTuple):
    name: str
    per_si: float

    def axis(self, label: str) -> Axis:
        return Axis(label, self.name)


def unit_for(values: Array | float, si_unit: str) -> Unit:
    """Return the multiple of an SI unit in which the values need few digits."""
    peak = largest(values)
    power = math.floor(math.log10(peak / SMALLEST_PREFIXED) / 3) if peak else 0
    if power == 1 and (peak < 1e4 or si_unit != "N"):  # testers say 2000 N, and never km/s²
        power = 0
    power = min(max(power, min(PREFIXES)), max(PREFIXES))
    return Unit(PREFIXES[power] + si_unit, 1000.0**-power)


def largest(values: Values | float) -> float:
    return float(np.max(np.abs(values), initial=0.0, where=np.isfinite(values)))


def decibels(amplitude: Array, reference: float = 1.0) -> Array:
    """Return the levels, with NaN where the amplitude is zero, which leaves a gap."""
    return 20 * np.log10(np.where(amplitude > 0, amplitude, np.nan) / (reference or 1.0))


def trace(x: Values, y: Values, ink: Ink, label: str = "", style: Style = "line") -> Curve:
    """Return a line over a rising x."""
    return Curve(_single_precision(x), _single_precision(y), ink, label, style).reduced(MOST_KEPT_SAMPLES)


def dots(x: Array, y: Array, ink: Ink, label: str = "", style: Style = "points") -> Curve:
    """Return separate points; of more than a panel can tell apart, a random choice."""
    thinned = len(x) > PANEL_POINTS
    if thinned:
        # A fixed stride could fall in step with an oscillation, and show one phase of it only.
        # The largest values are twenty times as likely to be kept as the smallest, since a decay has few of them.
        weights = 0.05 + np.nan_to_num(np.abs(x)) / (largest(x) or 1.0)
        chosen = np.random.default_rng(0).choice(len(x), PANEL_POINTS, replace=False, p=weights / weights.sum())
        kept = np.sort(chosen)
        x, y = x[kept], y[kept]
    return Curve(_single_precision(x), _single_precision(y), ink, label, style, thinned)


def time_axis(duration: float) -> Axis:
    # Rounded, so that the raw record and the decimated one have the same axis.
    return Axis("Time", "s", (0.0, float(f"{duration:.3g}")), linked=True)


def modes_axis(label: str, frequencies: Array) -> Axis:
    """Return an axis that counts modes, and names them by their frequencies."""
    ticks = counting_ticks(1, len(frequencies), MOST_NAMED_MODES)
    hertz = (frequencies[tick - 1] for tick in ticks)
    return Axis(label, "Hz", ticks=ticks, names=tuple(hertz_text(each, 3) for each in hertz))


def duration_of(motion: Motion) -> float:
    return motion.displacement.shape[1] / motion.rate


def ends_outside(kept: slice, time: Array) -> tuple[Span, ...]:
    """Return the spans of time before and after the samples that are kept."""
    first, stop, _ = kept.indices(len(time))
    ends = (0.0, float(time[min(first, len(time) - 1)])), (float(time[max(stop - 1, 0)]), float(time[-1]))
    return tuple(span for span in ends if span[1] > span[0])


def time_panel(motion: Motion, y: Axis, curves: Sequence[Curve], title: str = "") -> Panel:
    return Panel(
        time_axis(duration_of(motion)), y, tuple(curves), title, shaded=ends_outside(motion.reliable, motion.time)
    )


def scaled_to_reliable(panel: Panel) -> Panel:
    return replace(panel, unscaled=panel.shaded)


def scalogram_image(scalogram: Scalogram, row: int, ink: Ink, peak: float | None = None) -> Image:
    """Return one signal's transform, in decibels under `peak`, which is its own by default."""
    modulus = scalogram.modulus[row]
    levels = image_levels(decibels(modulus, peak or largest(modulus)), COMPONENT_RANGE_DB)
    label = f"wavelet modulus, −{COMPONENT_RANGE_DB:g} to 0 dB"
    return Image(levels, _edges(scalogram.time), _edges(scalogram.frequencies), ink, label, COMPONENT_RANGE_DB)


def image_levels(levels_db: Array, range_db: float) -> NDArray[np.uint8]:
    """Return an image's levels: the full ink at 0 dB, and none at NaN or from `range_db` under it."""
    return ink_levels(1 + np.nan_to_num(levels_db, nan=-range_db) / range_db)


def marked(subject: str, simulated: bool) -> str:
    """Return a figure's subject, which says so if its data are simulated."""
    return f"{subject}, simulated data".removeprefix(", ") if simulated else subject


def subject_of(number: int, peak_force: float | None, simulated: bool, driven: bool = False) -> str:
    """Return a figure's subject, such as "Hit 2, 530 N"."""
    if driven:
        return marked(f"Record {number}, driven", simulated)
    if peak_force is None:
        return marked(f"Hit {number}, free decay", simulated)
    return marked(f"Hit {number}, {peak_force:.4g} N", simulated)


def subject_of_motion(motion: Motion) -> str:
    return subject_of(motion.hit, motion.peak_force, motion.simulated, motion.driven)


def r_squared_text(value: float) -> str:
    """Return an R² as text, rounded down so that no fit reads as better than it is."""
    if not math.isfinite(value):
        return "diverged"
    if value < -99:
        return "< −99"
    if value >= 0.99:  # good fits differ only after their nines
        decimals = 4
    elif value >= 0:
        decimals = 3
    else:
        decimals = 2
    rounded_down = math.floor(value * 10**decimals) / 10**decimals
    return f"{rounded_down:.{decimals}f}".replace("-", "−")


def by_dof(
    title: str, hint: str, dofs: Sequence[int], column: Callable[[int], Sequence[Panel]], noun: str = "Sensor"
) -> list[Figure]:
    """Return a column of panels for each sensor, DOF or mode, on as many pages as it takes."""
    pages = _pages(dofs, MOST_COLUMNS)
    plural = f"{noun if noun.isupper() else noun.lower()}s"
    figures = []
    for page in pages:
        columns = [column(dof) for dof in page]
        rows = tuple(zip(*columns, strict=True))
        page_title = title if len(pages) == 1 else f"{title}, {plural} {page[0]}–{page[-1]}"
        figures.append(Figure(page_title, hint, rows))
    return figures


def in_grid(title: str, hint: str, panels: Sequence[Panel]) -> list[Figure]:
    """Return panels in reading order, on as many pages as it takes."""
    pages = _pages(panels, MOST_PANELS)
    return [
        Figure(
            title if len(pages) == 1 else f"{title} {number}/{len(pages)}",
            hint,
            tuple(map(tuple, _pages(page, MOST_COLUMNS))),
        )
        for number, page in enumerate(pages, 1)
    ]


def _pages(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    """Return as few pages as possible, and as even: four items at three a page make two pages of two."""
    count = math.ceil(len(items) / most)
    return [items[math.ceil(n * len(items) / count) : math.ceil((n + 1) * len(items) / count)] for n in range(count)]


def _edges(centres: Array) -> Span:
    half = (centres[-1] - centres[0]) / max(len(centres) - 1, 1) / 2
    return float(centres[0] - half), float(centres[-1] + half)


def _single_precision(values: Values) -> Values:
    """Return the values in single precision, which halves what passes between processes."""
    return np.where(np.abs(values) < np.finfo(np.float32).max, values, np.nan).astype(np.float32)
