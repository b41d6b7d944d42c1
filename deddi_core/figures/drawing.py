"""Drawing a figure with Matplotlib, for files and reports. It needs no display."""

from __future__ import annotations

import io
import re
import threading
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib.figure
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.font_manager import FontProperties
from matplotlib.legend_handler import HandlerTuple
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import Patch

from deddi_core.errors import DeddiError
from deddi_core.figures.colours import PAPER, REGION, SHADE, TEXT, Ink, shading
from deddi_core.figures.description import (
    BAND_OPACITY,
    DIMMING_OPACITY,
    FULL_INK,
    Curve,
    Figure,
    Image,
    LegendEntry,
    Matrix,
    Panel,
    Span,
)
from deddi_core.figures.labels import label_heights, log_ticks
from deddi_core.storage import atomic_path
from deddi_core.text import hertz_text

FORMATS = (".png", ".svg", ".pdf")
POINTS_PER_INCH = 72  # the printer's point, in which Matplotlib gives fonts and lines
FIGURE_WIDTH_IN = 7.0  # a journal's text width
PANEL_HEIGHT_IN = 1.3  # so that any two figures of up to three rows share an A4 page
FEW_ROWS_HEIGHT_IN = {1: 2.6, 2: 3.2}  # of all the panels, by their rows: taller, since the page has room
LEGEND_HEIGHT_IN = 0.5  # a line for the heading, and up to two for the legend
FILE_DPI = 300  # dots per inch, which journals ask for
EQUATION_PT = 11.5  # STIX's letters are small, and in a smaller size its subscripts are hard to read
WIDE_LINE_PT = 1.1  # of a sparse line on paper, which then stands out from the axes
THIN_LINE_PT = 0.5  # of axes and dense lines: any wider, and cycles would merge; any thinner, and print may lose it
STYLES: dict[str, dict[str, Any]] = {  # with sizes in points
    "line": {"linestyle": "-"},
    "dashed": {"linestyle": "--"},
    "dotted": {"linestyle": (0, (1.5, 2))},
    "points": {"linestyle": "", "marker": "o", "markersize": 3.0, "markeredgewidth": 0},
    "cloud": {"linestyle": "", "marker": "o", "markersize": 1.5, "markeredgewidth": 0},
    "crosses": {"linestyle": "", "marker": "x", "markersize": 3.0, "markeredgewidth": THIN_LINE_PT},
    "rings": {
        "linestyle": "",
        "marker": "o",
        "markersize": 6.0,
        "markeredgewidth": WIDE_LINE_PT,
        "markerfacecolor": "none",
    },
}
SETTINGS = {
    "font.size": 8,
    "axes.titlesize": "medium",
    "figure.titlesize": 9,
    "axes.linewidth": THIN_LINE_PT,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.parse_math": False,  # a channel's name may hold dollar signs
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}
_one_at_a_time = threading.Lock()  # Matplotlib's settings and fonts are shared by all threads


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure as PNG, SVG or PDF, by the extension; whole or not at all."""
    if path.suffix.lower() not in FORMATS:
        raise DeddiError(f"{path}: a plot cannot be saved with this extension. Use one of: {', '.join(FORMATS)}.")
    content = rendered(figure, path.suffix.lower()[1:], FILE_DPI, heading=True)
    with atomic_path(path) as partial:
        partial.write_bytes(content)


def save_figures(figures: Sequence[Figure], path: Path) -> list[Path]:
    """Write the first figure to `path`, and the others to NAME-2, NAME-3 and so on. Return the files."""
    paths = [path.with_stem(f"{path.stem}-{n + 1}") if n else path for n in range(len(figures))]
    for figure, each in zip(figures, paths, strict=True):
        save_figure(figure, each)
    return paths


def rendered(figure: Figure, kind: str, dpi: int, heading: bool) -> bytes:
    return saved(lambda: drawn(figure, heading), kind, dpi)


def rendered_equation(latex: str, number: int, kind: str) -> bytes:
    """Return one numbered equation, a figure wide and broken between terms. ValueError if it cannot be set."""
    return saved(lambda: _equation(latex, number), kind, FILE_DPI)


def saved(draw: Callable[[], matplotlib.figure.Figure], kind: str, dpi: int) -> bytes:
    stream = io.BytesIO()
    with _one_at_a_time, matplotlib.style.context(["default", SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a name in a script that the font lacks
        draw().savefig(stream, format=kind, dpi=dpi)
    return stream.getvalue()


def _equation(latex: str, number: int) -> matplotlib.figure.Figure:
    """Return a sheet with the equation, whose later lines are indented twice, and its number at the right."""
    font = FontProperties(size=EQUATION_PT, math_fontfamily="stix")
    line_height_in = indent_in = 2 * EQUATION_PT / POINTS_PER_INCH
    # Two indents at the left, and a third for the number.
    lines = _broken(latex, font, FIGURE_WIDTH_IN - 3 * indent_in)
    sheet = matplotlib.figure.Figure((FIGURE_WIDTH_IN, line_height_in * len(lines)))
    for index, line in enumerate(lines):
        left = (2 if index else 1) * indent_in / FIGURE_WIDTH_IN
        baseline = 1 - (index + 2 / 3) / len(lines)
        sheet.text(left, baseline, f"${line}$", fontproperties=font, parse_math=True)
    sheet.text(0.99, baseline, f"$({number})$", fontproperties=font, parse_math=True, ha="right")
    return sheet


def _broken(latex: str, font: FontProperties, width_in: float) -> list[str]:
    """Return the lines of an equation, each with as many terms as fit the width."""
    parser = MathTextParser("path")
    first, *others = re.split(r" (?=[-+=] )", latex)
    lines = [first]
    for term in others:
        longer = f"{lines[-1]} {term}"
        if parser.parse(f"${longer}$", POINTS_PER_INCH, font).width < POINTS_PER_INCH * width_in:
            lines[-1] = longer
        else:
            lines.append(term)
    return lines


def drawn(
    figure: Figure, heading: bool, new_sheet: Callable[[Span], matplotlib.figure.Figure] = matplotlib.figure.Figure
) -> matplotlib.figure.Figure:
    """Return the figure on a sheet, which `new_sheet` makes from its size in inches."""
    height = LEGEND_HEIGHT_IN + FEW_ROWS_HEIGHT_IN.get(len(figure.rows), PANEL_HEIGHT_IN * len(figure.rows))
    sheet = new_sheet((FIGURE_WIDTH_IN, height))
    sheet.set_layout_engine("constrained")
    if heading:
        sheet.suptitle(f"{figure.title}. {figure.subject}" if figure.subject else figure.title)
    even = len({len(row) for row in figure.rows}) == 1
    if even:
        grid = list(
            sheet.subplots(len(figure.rows), len(figure.rows[0]), squeeze=False, height_ratios=figure.heights or None)
        )
    else:
        strips = sheet.subfigures(len(figure.rows), 1, squeeze=False)[:, 0]
        grid = [strip.subplots(1, len(row), squeeze=False)[0] for strip, row in zip(strips, figure.rows, strict=True)]
    for axes, panel in zip((axes for row in grid for axes in row), figure.panels, strict=True):
        draw_panel(axes, panel)
    if even:
        sheet.align_ylabels()
    if entries := figure.legend:
        sheet.legend(**legend_arguments(entries), loc="outside lower center", ncols=min(len(entries), 4))
    return sheet


def legend_arguments(entries: Sequence[LegendEntry]) -> dict[str, Any]:
    """Return the arguments of Matplotlib's `legend`. An entry with several inks shows them side by side."""
    return {
        "handles": [tuple(_sample(entry, ink) for ink in entry.inks) for entry in entries],
        "labels": [entry.label for entry in entries],
        "handler_map": {tuple: HandlerTuple(ndivide=None, pad=0)},
        "frameon": False,
    }


def draw_panel(axes: Axes, panel: Panel) -> None:
    if panel.image:
        _draw_levels(axes, panel.image)
    if panel.matrix:
        _draw_matrix(axes, panel.matrix)
    if panel.x.log:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")  # the usual one needs mathematical text, which is turned off
        axes.xaxis.set_minor_formatter("")
        axes.set_xticks(log_ticks(panel.x_range()))
    for span in panel.shaded:
        axes.axvspan(*span, facecolor=(TEXT.light, DIMMING_OPACITY) if panel.image else SHADE.light, linewidth=0)
    if panel.region:
        for end in panel.region.span:
            axes.axvline(end, color=REGION.light, linewidth=WIDE_LINE_PT)
    for curve in panel.curves:
        _draw_curve(axes, curve.reduced(within=panel.x_range()))
    _draw_marks(axes, panel)
    if panel.note:
        backing = {"facecolor": PAPER.light, "linewidth": 0, "alpha": 0.8}  # curves show faintly behind it
        note = axes.text(0.5, 0.5, panel.note, transform=axes.transAxes, ha="center", va="center", bbox=backing)
        note.set_in_layout(False)
    axes.set(xlabel=panel.x.caption, ylabel=panel.y.caption, title=panel.title)
    axes.set(xlim=panel.x_range(), ylim=panel.y_range())
    for axis, described in ((axes.xaxis, panel.x), (axes.yaxis, panel.y)):
        if described.ticks:
            axis.set_ticks(described.ticks, described.tick_labels)


def _draw_curve(axes: Axes, curve: Curve) -> None:
    if curve.style == "band":
        axes.fill(curve.x, curve.y, facecolor=(curve.ink.light, BAND_OPACITY), linewidth=0)
    else:
        width = WIDE_LINE_PT if curve.is_sparse else THIN_LINE_PT
        axes.plot(curve.x, curve.y, color=curve.ink.light, linewidth=width, **STYLES[curve.style])


def _draw_marks(axes: Axes, panel: Panel) -> None:
    mark: dict[str, Any] = {"color": TEXT.light, "linewidth": THIN_LINE_PT, "linestyle": "--"}
    for value, height in zip(panel.x.marks, label_heights(panel.x.marks, panel.x_range()), strict=True):
        axes.axvline(value, **mark)
        if height is not None:
            axes.text(value, height, f" {hertz_text(value, 3)}", transform=axes.get_xaxis_transform(), clip_on=True)
    for value in panel.y.marks:
        axes.axhline(value, **mark)


def _draw_levels(axes: Axes, image: Image | Matrix, interpolation: str | None = None) -> None:
    scale = LinearSegmentedColormap.from_list("", [ink.light for ink in shading(image.ink)])
    placing: dict[str, Any] = {"aspect": "auto", "origin": "lower", "extent": (*image.x, *image.y)}
    axes.imshow(image.levels, scale, interpolation=interpolation, vmin=0, vmax=FULL_INK, **placing)


def _draw_matrix(axes: Axes, matrix: Matrix) -> None:
    _draw_levels(axes, matrix, interpolation="nearest")
    for x, y, text, pale in matrix.numbers():
        ink = PAPER if pale else TEXT
        axes.text(x, y, text, color=ink.light, fontsize=6, ha="center", va="center")


def _sample(entry: LegendEntry, ink: Ink) -> Patch | Line2D:
    if entry.style == "area":
        return Patch(facecolor=ink.light, linewidth=0)
    if entry.style == "band":
        return Patch(facecolor=(ink.light, BAND_OPACITY), linewidth=0)
    return Line2D([], [], color=ink.light, linewidth=WIDE_LINE_PT, **STYLES[entry.style])
