"""The pages of the Modes view that hold a figure, which a worker draws only while its page is in view."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLabel, QLayout, QStackedWidget, QWidget

from deddi_core.figures.description import Figure
from deddi_core.records.dof import Dof
from deddi_gui.background.messages import Lane
from deddi_gui.sizes import NARROW_GAP_PX, WIDE_GAP_PX
from deddi_gui.state.app_state import AppState
from deddi_gui.state.latest import Latest
from deddi_gui.state.modal_study import ModalStudy
from deddi_gui.tones import Tone
from deddi_gui.views.fields import Choice, Remarks, quick_choice
from deddi_gui.views.figure_view import FigureView
from deddi_gui.views.widgets import button, column, row


class FigureOrMessage(QStackedWidget):
    def __init__(self, state: AppState) -> None:
        super().__init__()
        self.message = Remarks()
        self.view = FigureView()
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.message.setMargin(WIDE_GAP_PX)
        self.addWidget(self.message)
        self.addWidget(self.view)
        self.view.save_requested.connect(state.exports.figure)

    def show_figure(self, figure: Figure) -> None:
        if figure is not self.view.figure:
            self.view.show_figure(figure)
        self.setCurrentWidget(self.view)

    def say(self, tone: Tone, text: str) -> None:
        self.message.say((tone, text))
        self.setCurrentWidget(self.message)

    def show_latest(self, latest: Latest, otherwise: str = "") -> None:
        """Show a worker's figure, which stays until a newer one has come."""
        if latest.failure:
            self.say(Tone.WARN, latest.failure)
        elif latest.result:
            self.show_figure(latest.result)
        else:
            self.say(Tone.QUIET, "Working…" if latest.working else otherwise)


class ModeChoice(Choice):
    """The mode in view, which is the same on every page."""

    def __init__(self, study: ModalStudy) -> None:
        super().__init__("mode")
        self._study, self._offered = study, object()
        self.setToolTip("The keys [ and ] turn through the modes.")
        quick_choice(self, study.select)
        study.changed.connect(self.refresh)

    def refresh(self) -> None:
        modes = self._study.analysis.modes if self._study.analysis else ()
        if modes is not self._offered:
            self._offered = modes
            self.offer({f"Mode {n + 1}: {mode.frequency:.5g} Hz": n for n, mode in enumerate(modes)})
        self.choose(self._study.selected)


class FigurePage(QWidget):
    """One of the functions in `figures.modal`, drawn for the modes in view."""

    title = hint = ""

    def __init__(self, state: AppState, lane: Lane) -> None:
        super().__init__()
        self._state, self._study = state, state.study
        self.plot = FigureOrMessage(state)
        self._figure = Latest(state.study.worker, lane, "draw")
        self._figure.changed.connect(self.refresh)
        state.study.changed.connect(self.refresh)
        state.document.opened.connect(self._figure.clear)

    def refresh(self) -> None:
        if self.isVisible() and self._study.found:
            self._show()

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def _show(self) -> None:
        raise NotImplementedError

    def _draw(self, function: str, **options: Any) -> None:
        # While newer modes are sought, the worker no longer has those in view.
        if not self._study.outdated:
            self._figure.want((self._study.found, options), self._study.answered, function, options)
        self.plot.show_latest(self._figure, "Working…")

    def _lay_out(self, *controls: QWidget | QLayout) -> None:
        top = row(*controls, gap=NARROW_GAP_PX)
        top.addStretch()
        self.setLayout(column(top, self.plot, stretch=self.plot, gap=NARROW_GAP_PX))


class MacPage(FigurePage):
    title = "Auto-MAC"
    hint = (
        "A high value off the diagonal means that the points cannot tell two modes apart, or that one is listed twice."
    )

    def __init__(self, state: AppState) -> None:
        super().__init__(state, Lane.MAC)
        self._lay_out()

    def _show(self) -> None:
        self._draw("mac_figure")


class SynthesisPage(FigurePage):
    title = "FRFs"
    hint = "The synthesised FRF is the sum of the modes and the residuals. A peak that it lacks is a mode to add."

    def __init__(self, state: AppState) -> None:
        super().__init__(state, Lane.SYNTHESIS)
        self._pairs: Sequence[tuple[Dof, Dof]] = ()
        self._pair: tuple[Dof, Dof] | None = None
        self.sensor = Choice("sensor")
        self.drive = Choice("struck point")
        self.worst = button("Worst match", self._choose_worst, tip="The FRF that the modes reproduce least well")
        quick_choice(self.sensor, lambda _: self._choose(by_sensor=True))
        quick_choice(self.drive, lambda _: self._choose(by_sensor=False))
        self._lay_out(QLabel("Sensor"), self.sensor, QLabel("struck at"), self.drive, self.worst)

    def _show(self) -> None:
        assert self._study.found is not None
        pairs, analysis = self._study.found.pairs, self._study.found.analysis
        self.setEnabled(bool(pairs))
        if not pairs:
            return self.plot.say(Tone.QUIET, "No force was measured, so there are no FRFs.")
        if pairs is not self._pairs:
            self._pairs = pairs
            self.sensor.offer({str(dof): n for n, dof in enumerate(analysis.sensors)})
            self.drive.offer({str(dof) or "the one point": n for n, dof in enumerate(analysis.drives)})
        if self._pair is None or self._pair not in pairs:
            self._pair = pairs[0]
        self.sensor.choose(analysis.sensors.index(self._pair[0]))
        self.drive.choose(analysis.drives.index(self._pair[1]))
        self._draw("synthesis_figure", row=pairs.index(self._pair))

    def _choose(self, by_sensor: bool) -> None:
        """Where the two were not measured together, the one that was just chosen counts."""
        if analysis := self._study.analysis:
            wanted = analysis.sensors[self.sensor.currentData()], analysis.drives[self.drive.currentData()]
            side = 0 if by_sensor else 1
            alike = [pair for pair in self._pairs if pair[side] == wanted[side]]
            self._pair = wanted if wanted in alike else next(iter(alike), None)
            self.refresh()

    def _choose_worst(self) -> None:
        if (analysis := self._study.analysis) and analysis.matches is not None:
            self._pair = self._pairs[int(analysis.matches.argmin())]
            self.refresh()


class AmplitudePage(FigurePage):
    title = "Amplitude"
    hint = "A linear mode's curves are level within their bands. A good model's curves lie on the measured ones."

    def __init__(self, state: AppState, lane: Lane) -> None:
        super().__init__(state, lane)
        self.mode = ModeChoice(state.study)
        self.verdict = Remarks()
        top = row(self.mode, self.verdict, stretch=self.verdict)
        self.setLayout(column(top, self.plot, stretch=self.plot, gap=NARROW_GAP_PX))
        state.model_curves.changed.connect(self.refresh)

    def showEvent(self, event: QShowEvent) -> None:
        if not self._study.found:
            self.plot.say(Tone.QUIET, self._study.failure or "The curves come with the modes.")
        self.refresh()

    def _show(self) -> None:
        assert self._study.analysis is not None
        index = self._study.selected
        mode = self._study.analysis.modes[index]
        if mode.backbone is None:
            self.verdict.say()
            why = "has no free decay that stands far enough over the noise"
            return self.plot.say(Tone.QUIET, f"This mode is {mode.verdict}." if mode.irregular else f"This mode {why}.")
        curve, why_none = self._state.model_curves.of(mode)
        remarks = [(Tone.BUSY if mode.nonlinear else Tone.QUIET, mode.verdict[:1].upper() + mode.verdict[1:])]
        if why_none:
            remarks.append((Tone.QUIET, why_none))
        self.verdict.say(*remarks)
        self._draw("curves_figure", index=index, model_curve=curve)
