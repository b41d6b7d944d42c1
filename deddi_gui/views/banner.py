"""What the tester reads from across the room: the state of the source, and the verdict on the last hit."""

from __future__ import annotations

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QLabel, QWidget

from deddi_gui.sizes import BANNER_FONT, GAP_PX
from deddi_gui.state import wording
from deddi_gui.state.app_state import AppState
from deddi_gui.tones import Tone
from deddi_gui.views.meters import Meters
from deddi_gui.views.widgets import Tile, button, row, scaled
from hardware.events import State

SIMULATED_STYLE = f"background: #ffd24a; color: #1a1a1a; border-radius: {GAP_PX}px; padding: 0 {GAP_PX}px"


def simulated_label(size: float) -> QLabel:
    label = QLabel("SIMULATED hits", alignment=Qt.AlignmentFlag.AlignCenter)
    label.setFont(scaled(label.font(), size))
    label.setStyleSheet(SIMULATED_STYLE)
    label.setToolTip("These come from a computer model, and were not measured.")
    return label


class Banner(QWidget):
    another_place_wanted = Signal()

    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._state = state
        acquisition = state.acquisition
        self.source = Tile(BANNER_FONT)
        self.verdict = Tile(BANNER_FONT)
        self.meters = Meters(acquisition)
        self.verdict.hold_lines(1)
        self.simulated = simulated_label(1.0)
        self.reconnect = button("Reconnect", acquisition.reconnect)
        self.arm = button("Arm now  (G)", acquisition.arm_now)
        self.retry = button("Try again", acquisition.retry_saving)
        self.elsewhere = button("Save elsewhere…", self.another_place_wanted.emit)
        for remedy in (self.arm, self.reconnect, self.retry, self.elsewhere):
            self.source.parts.addWidget(remedy)
        layout = row(self.simulated, self.source, self.verdict, self.meters)
        layout.setStretchFactor(self.source, 3)
        layout.setStretchFactor(self.verdict, 2)
        self.setLayout(layout)
        for part in (state, acquisition, state.document, state.analyser, state.study):
            part.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        state, acquisition = self._state, self._state.acquisition
        self.setVisible(acquisition.recorder is not None)  # with no source, the plots get its room
        self.tick()
        verdict, stream = wording.hit_headline(state), acquisition.stream
        in_trouble = bool(acquisition.unsaved) or acquisition.state is State.FAULT
        self.source.hold_lines(None if in_trouble else 1)  # the cause of a fault must be read whole
        self.verdict.setVisible(state.document.session is not None and not in_trouble)
        self.verdict.show_headline(verdict or wording.Headline(Tone.QUIET, "No hit yet"))
        self.meters.setVisible(stream is not None)
        simulated = acquisition.twin or (stream and stream.simulated)
        self.simulated.setVisible(bool(simulated) or any(entry.simulated for entry in state.document.entries))
        self.simulated.setText("SIMULATED\n" + ("source" if simulated else "hits"))
        self.arm.setVisible(acquisition.state is State.SETTLING and bool(stream and stream.needs_settling))
        self.reconnect.setVisible(acquisition.state is State.FAULT)
        self.retry.setVisible(bool(acquisition.unsaved))
        self.elsewhere.setVisible(bool(acquisition.unsaved))

    def tick(self) -> None:
        acquisition = self._state.acquisition
        duration = acquisition.status.duration if acquisition.status and acquisition.state is State.CAPTURING else 0
        share = 1 - acquisition.seconds_left / duration if duration else 0.0
        self.source.show_headline(wording.source_headline(self._state), share)
        self.meters.tick()
