"""The preview in the import dialog: each channel's outline, the hits, and one as it would be imported."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from PySide6.QtCore import QLineF, QSignalBlocker, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from deddi_core.arrays import Array
from deddi_core.checks.verdict import Report, check_hit
from deddi_core.figures.axes import SPECTRUM_RANGE_DB
from deddi_core.figures.colours import MOST_OVERLAID_FRFS, MUTED, TEXT, Ink, dof_ink
from deddi_core.figures.description import Axis, Figure, Panel
from deddi_core.figures.panels import decibels, time_axis, trace, unit_for
from deddi_core.formats.frfs import read_frfs
from deddi_core.formats.meaning.stored import traces_of
from deddi_core.formats.options import Reading
from deddi_core.records.drive import is_driven
from deddi_core.records.hit import Hit
from deddi_core.sessions.frf_files import FrfFile
from deddi_core.text import counted
from deddi_gui import theme
from deddi_gui.sizes import NARROW_GAP_PX
from deddi_gui.tones import VERDICTS


class Outline(QWidget):
    """A channel at a glance, which tells a hammer from a response where the names do not."""

    def __init__(self, extremes: Array) -> None:
        super().__init__()
        self._extremes, self._ink = extremes, MUTED

    def set_ink(self, ink: Ink) -> None:
        self._ink = ink
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(self._extremes.shape[1], self.fontMetrics().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        bottom = self.height() - NARROW_GAP_PX
        lows, highs = (bottom - (bottom - NARROW_GAP_PX) * self._extremes).tolist()
        columns = range(NARROW_GAP_PX, self.width() - NARROW_GAP_PX) if lows else range(0)
        points = [n * len(lows) // len(columns) for n in range(len(columns))]
        # Where the cell is narrower than the outline, a column takes in the points up to the next.
        spans = zip(columns, points, [*points[1:], len(lows)], strict=False)
        lines = [QLineF(x, max(lows[a : b + 1]), x, min(highs[a : b + 1]) - 1) for x, a, b in spans]
        with QPainter(self) as painter:
            painter.setPen(theme.colour(self._ink))
            painter.drawLines(lines)


class HitChooser(QListWidget):
    """The hits that were found, to tick for import. The one that is selected is previewed."""

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("hits to import")
        self.hits: list[Hit] = []

    def offer(self, hits: list[Hit], reports: Mapping[int, Report]) -> None:
        """The ticks stay while the hits are the same."""
        files = len({hit.origin for hit in hits}) > 1
        titles = [_title(hit, files) for hit in hits]
        if titles != [self.item(n).text() for n in range(self.count())]:
            self.blockSignals(True)
            self.clear()
            for title in titles:
                item = QListWidgetItem(title, self)
                item.setCheckState(Qt.CheckState.Checked)
            self.setCurrentRow(0)
            self.blockSignals(False)
        with QSignalBlocker(self):
            for index, hit in enumerate(hits):
                report = reports[hit.number]
                self.item(index).setToolTip(f"<p>{VERDICTS[report.verdict].html(report.summary)}</p>")
                self.item(index).setForeground(
                    theme.foreground() if report.verdict == "ok" else VERDICTS[report.verdict].ink
                )
        self.hits = hits
        self.setEnabled(True)

    def withdraw(self) -> None:
        self.hits = []
        self.setEnabled(False)

    def ticked(self) -> list[Hit]:
        return [hit for n, hit in enumerate(self.hits) if self.item(n).checkState() == Qt.CheckState.Checked]

    def current(self) -> Hit | None:
        return self.hits[max(self.currentRow(), 0)] if self.hits else None


def _title(hit: Hit, with_file: bool) -> str:
    """Return a hit's line in the list: its number, and whatever tells it from the others."""
    start = hit.metadata.get("start_s")
    facts = (
        hit.origin if with_file else "",
        hit.metadata.get("run"),
        hit.point and f"at {hit.point}",
        start and f"from {start:.4g} s",
    )
    return ", ".join([f"Hit {hit.number}", *(str(fact) for fact in facts if fact)])


def described(hit: Hit, report: Report) -> str:
    """Return a sentence on a hit's strength, length and sample rate, and the summary of its checks."""
    if report.peak_force is None:
        strength = "a free decay"
    else:
        strength = f"{'driven, ' if is_driven(hit) else ''}{report.peak_force:.4g} {traces_of(hit)[0].unit}"
    facts = f"Hit {hit.number}: {strength}, {hit.duration:.3g} s at {hit.sample_rate:.7g} Hz"
    rate_from = hit.metadata.get("rate_from")
    if rate_from is not None and not rate_from.startswith("--"):  # an option stands for the user's own field
        facts += f" (from {rate_from})"
    if hit.simulated:
        facts += ", simulated"
    return f"{facts}. {report.summary}"


def frf_preview(files: Sequence[FrfFile]) -> tuple[Figure, str, list[str]]:
    """Return a figure of the first FRFs in the files, a sentence on all of them, and the reader's warnings."""
    sets = [frfs for file in files for frfs in read_frfs(file.path, Reading(quantity=file.quantity or None))]
    first, responses = sets[0], {dof for frfs in sets for dof in frfs.responses}
    curves = tuple(
        trace(
            first.frequencies, decibels(abs(values)), dof_ink(row + 1), f"{first.responses[row]} / {first.drives[row]}"
        )
        for row, values in enumerate(first.values[:MOST_OVERLAID_FRFS])
    )
    panel = Panel(Axis("Frequency", "Hz"), Axis("Magnitude", f"dB re 1 {first.unit}"), curves, depth=SPECTRUM_RANGE_DB)
    sentence = (
        f"{counted(sum(len(frfs.values) for frfs in sets), 'FRF')} at {counted(len(responses), 'sensor')}, up to "
        f"{first.frequencies[-1]:.4g} Hz. They give modes and shapes. Equations of motion need time records."
    )
    return Figure("Preview", "", ((panel,),)), sentence, list(dict.fromkeys(w for frfs in sets for w in frfs.warnings))


def preview(hit: Hit) -> tuple[Figure, Report]:
    """Return a figure of the hit's drive and responses, and its checks."""
    time = np.arange(hit.samples) / hit.sample_rate
    along = time_axis(hit.duration)
    stated = [each.unit for each in traces_of(hit)]
    unit = unit_for(hit.responses, " or ".join(dict.fromkeys(stated[-hit.dofs :])))
    curves = tuple(trace(time, row * unit.per_si, dof_ink(n), f"DOF {n}") for n, row in enumerate(hit.responses, 1))
    panels = [Panel(along, unit.axis(hit.quantity.capitalize()), curves)]
    if hit.force is not None:
        unit = unit_for(hit.force, stated[0])
        name = "Ground" if hit.base else "Force"
        panels.insert(0, Panel(along, unit.axis(name), (trace(time, hit.force * unit.per_si, TEXT, name.lower()),)))
    return Figure("Preview", "", (tuple(panels),)), check_hit(hit)
