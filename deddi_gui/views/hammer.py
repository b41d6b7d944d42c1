"""The twin's hammer."""

from __future__ import annotations

from PySide6.QtWidgets import QLabel, QWidget

from deddi_core.errors import DeddiError
from deddi_gui.dialogs.setup_fields import NumberEdit
from deddi_gui.state.acquisition import Acquisition
from deddi_gui.state.notices import Notices
from deddi_gui.views.widgets import button, column, heading, row
from hardware.twin import MAX_PEAK_N, checked_peak

STEP_N = 100


class Hammer(QWidget):
    def __init__(self, acquisition: Acquisition, notices: Notices) -> None:
        super().__init__()
        self._acquisition, self._notices = acquisition, notices
        self.force = NumberEdit("peak force")
        self.force.setToolTip("The peak force of the next strike. + and − change it.")
        self.force.editingFinished.connect(self._enter)
        self.strike = button("Strike  (Space)", acquisition.strike)
        self.clear = button("", acquisition.clear_strikes)
        aim = row(self.force, QLabel("N"), self.strike, stretch=self.force)
        layout = column(heading("Simulated hammer"), aim, self.clear, gap=4)
        layout.addStretch()
        self.setLayout(layout)
        self.refresh()
        acquisition.changed.connect(self.refresh)

    def step(self, steps: int) -> None:
        if 0 < (force := self._acquisition.force + steps * STEP_N) <= MAX_PEAK_N:
            self._acquisition.set_force(force)

    def refresh(self) -> None:
        if not self.force.hasFocus():
            self.force.set_number(self._acquisition.force)
        self.tick()

    def tick(self) -> None:
        waiting = self._acquisition.strikes_waiting
        self.clear.setVisible(waiting > 0)
        self.clear.setText(f"Clear {waiting} waiting  (Backspace)")

    def _enter(self) -> None:
        try:
            self._acquisition.set_force(checked_peak(self.force.number()))
        except DeddiError as error:
            self._notices.error(str(error))
        self.force.set_number(self._acquisition.force)
        self.force.clearFocus()  # or it would swallow the Space that strikes
