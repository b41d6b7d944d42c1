"""The frequency response in full: any range, quantity, sensor and level, with the model laid over."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QLabel, QWidget

from deddi_core.errors import DeddiError
from deddi_core.figures.description import Figure, Span
from deddi_core.figures.frf import excited_span, frf_figures
from deddi_core.records.frf import WELCH_SEGMENTS
from deddi_gui.sizes import NARROW_GAP_PX, SHORT_FIELD_DIGITS, digits_width
from deddi_gui.state.app_state import AppState
from deddi_gui.tones import Tone
from deddi_gui.views.fields import Choice, NumberEdit, release_keys_on_enter
from deddi_gui.views.pages import Pages
from deddi_gui.views.widgets import button, column, row

QUANTITIES = {
    "As measured": None,
    "Acceleration": "acceleration",
    "Velocity": "velocity",
    "Displacement": "displacement",
}
SEGMENT_CHOICES = {f"{count} segments": count for count in (2, 4, WELCH_SEGMENTS, 16, 32, 64)}
NO_DRIVE = "An FRF needs a ticked record with a force or a ground acceleration. Imported FRFs are under Modes."


class FrfView(QWidget):
    export_wanted = Signal()

    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._state, self._response = state, state.frequency_response
        self._shown: object = None
        self._figures: list[Figure] = []
        self.pages = Pages(foot_lines=2)
        self.figure_view = self.pages.figure_view
        self.choices = {
            "sensor": Choice("sensor"),
            "level": Choice("level"),
            "quantity": Choice("response", QUANTITIES),
            "segments": Choice("segments", SEGMENT_CHOICES),
        }
        self.choices["segments"].setToolTip("Welch's method. Fewer resolve sharp peaks; more smooth the noise.")
        self.ends = {"low": NumberEdit("lowest frequency"), "high": NumberEdit("highest frequency")}
        self.with_model = QCheckBox("Model")
        self.with_model.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._lay_out()
        for name, choice in self.choices.items():
            choice.activated.connect(partial(self._choose, name))
        for field in self.ends.values():
            field.editingFinished.connect(self._enter_range)
            release_keys_on_enter(field)
        self.with_model.clicked.connect(lambda ticked: self._response.choose(with_model=ticked))
        self.figure_view.save_requested.connect(state.exports.figure)
        self._response.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        response = self._response
        if (shown := (response.frfs, response.choices, response.top)) != self._shown:
            self._shown = shown
            self._offer()
            self._draw()
        if self._figures:
            absent = response.why_no_model
            remarks = [(Tone.WARN, absent)] if absent else []
            if point := response.only_point:
                remarks.append((Tone.QUIET, f"These are the hits at {point}. Choose another hit for another point."))
            self.pages.show_pages(self._figures, remarks)
        else:
            waiting = Tone.QUIET.html("Working…" if response.working else NO_DRIVE)
            self.pages.show_message(Tone.BAD.html(response.failure) if response.failure else waiting)
        if response.working:
            self.pages.subject.say(Tone.BUSY, "updating…")

    def _lay_out(self) -> None:
        for field in self.ends.values():
            field.setFixedWidth(digits_width(self, SHORT_FIELD_DIGITS))
        for choice in self.choices.values():
            choice.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            choice.setMinimumContentsLength(4)
        span = self.ends["low"], QLabel("to"), self.ends["high"], QLabel("Hz")
        controls = row(
            *self.choices.values(),
            *span,
            self.with_model,
            button("Export…", self.export_wanted.emit),
            gap=NARROW_GAP_PX,
        )
        for place in range(len(self.choices)):
            controls.setStretch(place, 1)
        self.setLayout(column(controls, self.pages, stretch=self.pages, gap=NARROW_GAP_PX))

    def _offer(self) -> None:
        frfs, chosen = self._response.frfs, self._response.choices
        sensors = range(1, max((len(frf.response) for frf in frfs), default=0) + 1)
        self.choices["sensor"].offer({"All sensors": None} | {f"Sensor {dof}": dof for dof in sensors})
        levels = {f"{index + 1}: {frf.label}": index for index, frf in enumerate(frfs)}
        self.choices["level"].offer({"All levels": None} | levels)
        self.choices["level"].view().setMinimumWidth(self.choices["level"].fitting_width())
        self.choices["segments"].setVisible(any(frf.driven for frf in frfs))
        for name, choice in self.choices.items():
            choice.choose(getattr(chosen, name))
        self.with_model.setChecked(chosen.with_model)
        usual = excited_span(frfs, self._response.top) if frfs else (0.0, 0.0)
        for (name, field), end in zip(self.ends.items(), usual, strict=True):
            field.setPlaceholderText(f"{end:.4g}")
            if not field.isModified():
                field.set_number(getattr(chosen, name))

    def _draw(self) -> None:
        frfs, chosen = self._response.frfs, self._response.choices
        kept = frfs if chosen.level is None else frfs[chosen.level : chosen.level + 1]
        kept = tuple(frf.of(chosen.quantity or frf.quantity) for frf in kept)
        figures = frf_figures(kept, self._span(chosen.low, chosen.high), chosen.sensor) if kept else []
        self._figures = [replace(figure, subject=f"{figure.subject}. {self._method()}") for figure in figures]

    def _method(self) -> str:
        frfs = self._response.frfs
        method = "H1, Hann windows" if frfs[0].driven else "H1, no window"
        steps = sorted(frf.frequencies[1] - frf.frequencies[0] for frf in frfs if len(frf.frequencies) > 1)
        apart = " to ".join(dict.fromkeys(f"{step:.3g}" for step in steps[:1] + steps[-1:]))
        spacing = f", lines {apart} Hz apart" if steps else ""
        return method + spacing

    def _span(self, low: float | None, high: float | None) -> Span:
        """Return the range in Hz to show. An end that was not typed is the usual one, if the range then rises."""
        frfs = self._response.frfs
        usual_low, usual_high = excited_span(frfs, self._response.top)
        if high is not None:
            if low is None:
                low = usual_low if usual_low < high else 0.0
            return low, high
        if low is None:
            low = usual_low
        _, highest = excited_span(frfs)
        return low, next(end for end in (usual_high, highest, 2 * low) if end > low)

    def _choose(self, name: str, _index: int) -> None:
        self._response.choose(**{name: self.choices[name].currentData()})
        self.choices[name].clearFocus()  # or it would swallow the keys of the steps

    def _enter_range(self) -> None:
        try:
            low, high = (field.optional_number() for field in self.ends.values())
            if (low or 0.0) < 0 or (high is not None and high <= (low or 0.0)):
                if self.sender() is self.ends["low"] and self.ends["high"].hasFocus():
                    return  # the other end is about to be typed
                raise DeddiError("The range is empty. Give a frequency of 0 or more, and then a higher one.")
        except DeddiError as error:
            self._state.notices.error(str(error))
            self._offer()
        else:
            self._response.choose(low=low, high=high)
