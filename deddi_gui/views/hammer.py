"""The twin's hammer."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSpinBox, QWidget

from deddi_gui.state.acquisition import Acquisition
from deddi_gui.views.widgets import button, column, heading, row
from hardware.twin import MAX_PEAK_N

STEP_N = 100


class Hammer(QWidget):
    def __init__(self, acquisition: Acquisition) -> None:
        super().__init__()
        self._acquisition = acquisition
        self.force = QSpinBox(minimum=1, maximum=round(MAX_PEAK_N), singleStep=STEP_N, suffix=" N")
        self.force.setAccessibleName("Peak force")
        self.force.setToolTip("The peak force of the next strike. + and − change it.")
        self.force.setKeyboardTracking(False)
        self.force.editingFinished.connect(self.force.clearFocus)  # or it would swallow the Space that strikes
        self.strike = button("Strike  (Space)", acquisition.strike)
        layout = column(heading("Simulated hammer"), row(self.force, self.strike, stretch=self.strike))
        layout.addStretch()
        self.setLayout(layout)
        self.refresh()
        self.force.valueChanged.connect(acquisition.set_force)
        self.force.valueChanged.connect(self._deselect, Qt.ConnectionType.QueuedConnection)
        acquisition.changed.connect(self.refresh)

    def refresh(self) -> None:
        if self.force.value() != round(self._acquisition.force):
            self.force.setValue(round(self._acquisition.force))

    def _deselect(self) -> None:
        """A step selects the number, which would look as if the field had the keys."""
        self.force.lineEdit().deselect()
