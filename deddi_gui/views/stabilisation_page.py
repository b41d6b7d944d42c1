"""The stabilisation diagram, where a click adds or drops a mode, beside the criteria that chose the others."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

from PySide6.QtWidgets import QFormLayout, QLineEdit

from deddi_core.errors import DeddiError
from deddi_core.modal.criteria import Criteria
from deddi_core.sessions.choices import ModalChoices
from deddi_core.text import band_text
from deddi_gui.background.messages import Lane
from deddi_gui.number_entry import read_optional, read_range, written, written_range
from deddi_gui.sizes import LONG_FIELD_DIGITS, NARROW_GAP_PX, SHORT_FIELD_DIGITS, digits_width
from deddi_gui.state.app_state import AppState
from deddi_gui.tones import Tone
from deddi_gui.views.fields import Choice, quick_choice, release_keys_on_enter
from deddi_gui.views.mode_pages import FigurePage
from deddi_gui.views.widgets import button, column, row

# The title of each criterion, and the factor from its value to what is shown.
CRITERIA = {
    "frequency": ("Δ frequency (%)", 100),
    "damping": ("Δ damping (%)", 100),
    "stable_orders": ("Stable orders", 1),
    "max_order": ("Highest order", 1),
    "max_damping": ("Most damping (%)", 100),
    "over_noise": ("Over noise (dB)", 1),
    "mac": ("Same shape, MAC", 1),
}


class StabilisationPage(FigurePage):
    title = "Stabilisation"
    hint = "A column of stable poles is a mode. Click a column to add it, or a mode to drop it. Ctrl+Z takes it back."

    def __init__(self, state: AppState) -> None:
        super().__init__(state, Lane.STABILISATION)
        self.curve = Choice("curve behind the poles", {"Summed FRF": "sum", "CMIF": "cmif"})
        self.band = QLineEdit()
        self.band.setToolTip("Where modes are sought, such as 10 to 200.")
        self.criteria = {each.name: QLineEdit() for each in fields(Criteria)}
        self.reset = button(
            "All automatic", state.study.reset, tip="Forget the added and dropped modes, and the criteria"
        )
        form = QFormLayout(horizontalSpacing=NARROW_GAP_PX, verticalSpacing=NARROW_GAP_PX)
        form.addRow(self.curve)
        form.addRow(row(self.band))
        for each in fields(Criteria):
            field = self.criteria[each.name]
            field.setToolTip(f"<p>The {each.metadata['help'].removesuffix(', as a share')}.</p>")
            field.setFixedWidth(digits_width(self, SHORT_FIELD_DIGITS))
            form.addRow(_shown_as(each.name)[0], field)
        form.addRow(self.reset)
        side = column(form)
        side.addStretch()
        self.setLayout(row(self.plot, side, stretch=self.plot))
        self.band.setAccessibleName("band of the modes")
        self.band.setMaximumWidth(digits_width(self, LONG_FIELD_DIGITS))
        for field in (self.band, *self.criteria.values()):
            field.editingFinished.connect(self._enter)
            release_keys_on_enter(field)
        quick_choice(self.curve, lambda _: self.refresh())
        self.plot.view.picks = True
        self.plot.view.picked.connect(state.study.toggle)

    def refresh(self) -> None:
        """The criteria are shown even when they leave no mode, so that they can be loosened again."""
        choices, analysis = self._state.document.modal, self._study.analysis
        texts = {self.band: written_range(choices.band or ())}
        for name, field in self.criteria.items():
            factor = _shown_as(name)[1]
            usual = getattr(Criteria(), name)
            value = getattr(choices.criteria, name)
            field.setPlaceholderText(written([factor * usual]))
            texts[field] = "" if value == usual else written([factor * value])
        for field, text in texts.items():
            if not field.isModified():
                field.setText(text)
        self.band.setPlaceholderText(f"{band_text(analysis.band)} Hz" if analysis else "Band (Hz)")
        self.curve.setEnabled(bool(analysis and len(analysis.stabilisation.cmif)))
        self.reset.setEnabled(choices != ModalChoices())
        if self._study.failure:
            self.plot.say(Tone.WARN, self._study.failure)
        super().refresh()

    def _show(self) -> None:
        self._draw("stabilisation_figure", curve=self.curve.currentData() if self.curve.isEnabled() else "sum")

    def _enter(self) -> None:
        edited = [field for field in (self.band, *self.criteria.values()) if field.isModified()]
        for field in edited:
            field.setModified(False)
        try:
            if edited:
                self._study.set_criteria(self._entered_criteria(), read_range(self.band.text(), "frequency"))
        except DeddiError as error:
            self._state.notices.error(str(error))
        self.refresh()  # a value that was refused gives way to the one in use

    def _entered_criteria(self) -> Criteria:
        values: dict[str, Any] = {}
        for name, field in self.criteria.items():
            title, factor = _shown_as(name)
            if (number := read_optional(field.text(), f"criterion {title!r}")) is not None:
                is_count = isinstance(getattr(Criteria(), name), int) and number.is_integer()
                values[name] = int(number) if is_count else number / factor
        return replace(Criteria(), **values)


def _shown_as(name: str) -> tuple[str, int]:
    return CRITERIA.get(name, (name.replace("_", " ").capitalize(), 1))
