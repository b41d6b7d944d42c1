"""What excites the structure, and where: the twin's hammer or shaker, or the key and the struck point of a real rig."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QLineEdit, QWidget

from deddi_core.errors import DeddiError
from deddi_gui.sizes import NARROW_GAP_PX
from deddi_gui.state.acquisition import Acquisition
from deddi_gui.state.notices import Notices
from deddi_gui.views.fields import Choice, NumberEdit, release_keys_on_enter
from deddi_gui.views.widgets import button, column, row
from hardware.events import State
from hardware.twin import MAX_PEAK_N, SIGNALS, checked_peak

HAMMER_STEPS_N = {"tower": 100.0, "beam": 20.0, "plate": 50.0}  # for each press of + or −, to suit the usual peaks
SHAKER_STEP_FACTOR = 2**0.5  # for each press: 3 dB, so that two presses double the force


class Hammer(QWidget):
    def __init__(self, acquisition: Acquisition, notices: Notices, connect: Callable[[str], None]) -> None:
        super().__init__()
        self._acquisition, self._notices, self._connect = acquisition, notices, connect
        self.signal = Choice("excitation", {"Hammer": ""} | {name: signal for signal, name in SIGNALS.items()})
        self.signal.setToolTip("The twin's hammer, or the signal of its shaker. H changes it.")
        self.place = Choice("point")
        self.place.setToolTip("Where the force acts. On the beam, it is measured from the clamp.")
        for choice in (self.signal, self.place):
            choice.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # or a click would leave it the Space that strikes
        self.point = QLineEdit(placeholderText="Point struck (optional)")
        self.point.setAccessibleName("point")
        self.point.setToolTip("For a roving hammer: a name for the place of the next hits. Equal names are one place.")
        self.force = NumberEdit("peak force")
        self._unit = QLabel("N")
        self.force.setToolTip("A hit's peak, a sweep's amplitude, or the rms of noise. + and − change it.")
        self.strike = button("", acquisition.strike)
        self.record = button("", acquisition.start_or_stop)
        self.clear = button("", acquisition.clear_strikes)
        aim = row(self.force, self._unit, self.strike, stretch=self.force)
        layout = column(row(self.signal, self.place, self.point), aim, self.record, self.clear, gap=NARROW_GAP_PX)
        layout.addStretch()
        self.setLayout(layout)
        self.refresh()
        self.force.editingFinished.connect(self._enter)
        self.signal.activated.connect(self._choose_signal)
        self.place.activated.connect(lambda: acquisition.set_point(self.place.currentData()))
        self.point.textEdited.connect(acquisition.set_point)
        release_keys_on_enter(self.point)
        release_keys_on_enter(self.force)
        acquisition.changed.connect(self.refresh)

    @property
    def wanted(self) -> bool:
        """A replay needs it only for the key."""
        rig = self._acquisition
        return bool(rig.twin or rig.by_key or (rig.stream and not rig.stream.recorded))

    def step(self, steps: int) -> None:
        if twin := self._acquisition.twin:
            force = self._acquisition.force
            if twin.has_shaker:
                force = float(f"{force * SHAKER_STEP_FACTOR**steps:.2g}")
            else:
                force += steps * HAMMER_STEPS_N[twin.structure.name]
            if 0 < force <= MAX_PEAK_N:
                self._acquisition.set_force(force)

    def next_signal(self) -> None:
        self.signal.setCurrentIndex((self.signal.currentIndex() + 1) % self.signal.count())
        self._choose_signal()

    def refresh(self) -> None:
        rig, twin = self._acquisition, self._acquisition.twin
        points = [point for point in twin.structure.points if point] if twin else []
        for widget in (self.signal, self.force, self._unit, self.strike):
            widget.setVisible(twin is not None)
        self.place.setVisible(bool(points) and not rig.planned)
        self.point.setVisible(bool(rig.stream and not (twin or rig.planned or rig.stream.recorded or rig.stream.base)))
        if self.place.count() != len(points):
            self.place.offer({point: point for point in points})
        self.place.choose(rig.point)
        self.signal.choose(rig.signal)
        if not self.point.hasFocus():
            self.point.setText(rig.point)
        if not self.force.hasFocus():
            self.force.set_number(rig.force)
        self.strike.setText(f"{'Shake' if rig.signal else 'Strike'}  (Space)")
        self.record.setText(f"{'Stop the' if rig.state is State.CAPTURING else 'Start a'} record  (S)")
        self.record.setEnabled(rig.state in (State.ARMED, State.CAPTURING))
        self.tick()

    def tick(self) -> None:
        waiting = self._acquisition.strikes_waiting
        self.record.setVisible(self._acquisition.by_key and not waiting)  # there is room for one of the two
        self.clear.setVisible(waiting > 0)
        self.clear.setText(f"Clear {waiting} waiting  (Backspace)")

    def _choose_signal(self) -> None:
        """The shaker has a load cell of its own, so changing over opens the twin anew."""
        signal, twin = self.signal.currentData(), self._acquisition.twin
        self._acquisition.set_signal(signal)
        if twin and twin.has_shaker != bool(signal):
            source = f"twin:{twin.structure.name}"
            self._connect(f"{source}+shaker" if signal else source)

    def _enter(self) -> None:
        try:
            self._acquisition.set_force(checked_peak(self.force.number()))
        except DeddiError as error:
            self._notices.error(str(error))
        self.force.set_number(self._acquisition.force)
