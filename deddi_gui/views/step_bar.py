"""The eight steps as a row of buttons, each marked as waiting, done, doubtful or failed."""

from __future__ import annotations

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QAbstractButton, QSizePolicy, QWidget

from deddi_core.results import Step
from deddi_gui import theme
from deddi_gui.sizes import GAP_PX, NARROW_GAP_PX, WIDE_GAP_PX, button_height, text_width
from deddi_gui.state.document import Document
from deddi_gui.state.steps import Page, Steps
from deddi_gui.state.wording import GRADES
from deddi_gui.tones import VERDICTS, Tone
from deddi_gui.views.widgets import button, row

NAMES = {step: step.name.title() for step in Step} | {Step.IMFS: "IMFs"}
DRIVEN_NAMES = {Step.IMPACT: "Drive", Step.IMFS: "FRF", Step.ENERGY: "Restoring"}
PURPOSES = {
    Step.IMPACT: "The pulse, the responses and the checks",
    Step.MOTION: "Velocities and displacements",
    Step.WAVELETS: "Which frequencies are present, and when",
    Step.IMFS: "The motion parted into one oscillation for each frequency",
    Step.ENERGY: "The energy that each one loses, and so its damping and its restoring force",
    Step.FORCES: "Those forces summed, against the model's",
    Step.MODEL: "The elements and their coefficients",
    Step.VALIDATION: "The model simulated, against the recording",
}


class StepBar(QWidget):
    def __init__(self, steps: Steps, document: Document) -> None:
        super().__init__()
        self._steps, self._document = steps, document
        self.buttons = {
            step: _StepButton(f"{step.value} {NAMES[step]}", f"{PURPOSES[step]} ({step.value})") for step in Step
        }
        self.pages = {
            Page.SURVEY: _StepButton("Survey", "The points, the next one to strike, and each one's FRF (V)"),
            Page.MODES: _StepButton("Modes", "The measured modes: shapes, stabilisation and amplitude curves (O)"),
            Page.FRF: _StepButton("FRF", "Magnitude, phase and coherence by level, with the model laid over (F)"),
            Page.PREDICTION: _StepButton("Predict", "What the model says of a drive that was not tested (D)"),
            Page.COMPARISON: _StepButton("Compare", "Every method in the paper, side by side (9)"),
        }
        for page, target in self.pages.items():
            target.clicked.connect(lambda _=False, page=page: steps.show_page(page))
        self.pin = button("Pin", lambda: steps.set_pinned(not steps.pinned))
        self.pin.setToolTip("Stay on this step when the next hit comes (K)")
        self.pin.setCheckable(True)
        self.pin.setFixedWidth(text_width(self, self.pin.text()) + WIDE_GAP_PX)
        self.setLayout(
            row(*self.buttons.values(), *self.pages.values(), self.pin, gap=2)
        )  # narrower than usual, to fit 1366 px
        for step, target in self.buttons.items():
            target.clicked.connect(lambda _=False, step=step: steps.show(step))
        steps.changed.connect(self.refresh)
        document.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        names = NAMES | DRIVEN_NAMES if self._steps.skipped(Step.IMFS) else NAMES
        for step, target in self.buttons.items():
            target.setText(f"{step.value} {names[step]}")
            target.mark(self._tone(step), step is self._steps.current and self._steps.page is Page.STEP)
        for page, target in self.pages.items():
            target.mark(None, self._steps.page is page)
        self.pages[Page.SURVEY].setVisible(bool(self._document.progress or self._document.geometry))
        self.pin.setChecked(self._steps.pinned)

    def _tone(self, step: Step) -> Tone | None:
        """Return how a step is marked: as waiting or failed, or else by its verdict, grade or warnings."""
        steps = self._steps
        if not steps.done(step):
            return Tone.QUIET
        if steps.failure(step):
            return Tone.BAD
        if step is Step.MODEL and steps.grade:
            return GRADES[steps.grade]
        if step is Step.IMPACT:
            return VERDICTS[steps.verdict]
        return Tone.WARN if steps.warnings(step) else Tone.GOOD


class _StepButton(QAbstractButton):
    def __init__(self, text: str, tip: str) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.tone: Tone | None = None
        self._current = False
        self.setText(text)
        self.setToolTip(tip)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def mark(self, tone: Tone | None, current: bool) -> None:
        """With no tone, it is no step and has nothing to wait for."""
        if (tone, current) != (self.tone, self._current):
            self.tone, self._current = tone, current
            self.updateGeometry()
            self.update()

    @property
    def _marked(self) -> str:
        return f"{self.text()} {self.tone.mark}" if self.tone in (Tone.WARN, Tone.BAD) else self.text()

    def sizeHint(self) -> QSize:
        return QSize(text_width(self, self._marked) + GAP_PX, button_height(self))

    def minimumSizeHint(self) -> QSize:
        return QSize(self.sizeHint().height(), self.sizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        tone, text = self.tone, self._marked
        ink = tone.ink if tone and tone is not Tone.GOOD else theme.foreground()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(Tone.BUSY.fill) if self._current else theme.background())
            painter.drawRoundedRect(self.rect(), NARROW_GAP_PX, NARROW_GAP_PX)
            if tone and tone is not Tone.QUIET:
                underline = self.rect().adjusted(NARROW_GAP_PX, self.height() - NARROW_GAP_PX, -NARROW_GAP_PX, 0)
                painter.fillRect(underline, tone.ink)
            painter.setPen(Qt.GlobalColor.white if self._current else ink)
            fitting = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, self.width())
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, fitting)
