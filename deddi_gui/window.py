"""The main window: it lays the views out, and connects them to the state."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QLayout, QMainWindow, QSplitter, QStackedWidget, QWidget

from deddi_core.progress import UPDATE_INTERVAL_S
from deddi_gui.menus import START_ACTIONS, Menus, Targets
from deddi_gui.prompts import Prompts
from deddi_gui.sizes import COLUMN_WIDTHS_PX, GAP_PX, LIST_WIDTH_PX, SMALL_FONT, button_height
from deddi_gui.sounds import Sounds
from deddi_gui.state import wording
from deddi_gui.state.app_state import AppState
from deddi_gui.views.banner import Banner, simulated_label
from deddi_gui.views.centre import Centre
from deddi_gui.views.hammer import Hammer
from deddi_gui.views.hit_list import HitList
from deddi_gui.views.model_panel import ModelPanel
from deddi_gui.views.notice_bar import NoticeBar
from deddi_gui.views.progress_strip import ProgressStrip
from deddi_gui.views.settings_form import SettingsForm
from deddi_gui.views.strip_chart import StripChart
from deddi_gui.views.welcome import Welcome
from deddi_gui.views.widgets import column, plain_label, row

STATUS_MESSAGE_MS = 8000  # time to notice a line in the status bar, and to read it


class Window(QMainWindow):
    def __init__(self, state: AppState) -> None:
        super().__init__()
        self.state = state
        self.sounds = Sounds()
        self.prompts = Prompts(state, self)
        self.banner = Banner(state)
        self.hits = HitList(state.document)
        self.settings = SettingsForm(state)
        self.centre = Centre(state)
        self.model = ModelPanel(state)
        self.page = self.centre.page
        self.hammer = Hammer(state.acquisition, state.notices, state.connect_source)
        self.strip = StripChart(state.acquisition)
        self.menus = Menus(
            self, state, Targets(self.prompts, self.sounds, self.centre, self.hits, self.hammer, self.model)
        )
        self.welcome = Welcome([self.menus.actions[key] for key in START_ACTIONS], state.open_session)
        self.location = plain_label(wraps=False)
        self.simulated = simulated_label(SMALL_FONT)  # in the status bar, while there is no banner
        self._lay_out()
        self._connect()
        self.setAcceptDrops(True)
        self.refresh()

    def refresh(self) -> None:
        session, acquisition = self.state.document.session, self.state.acquisition
        self.body.setCurrentWidget(self.columns if session else self.welcome)
        self.hammer.setVisible(self.hammer.wanted)
        self.strip.setVisible(acquisition.recorder is not None)
        self.setWindowTitle(f"{session.folder.name} – DEDDI" if session else "DEDDI")
        self.location.setText(wording.location(self.state))
        self.simulated.setVisible(
            not acquisition.recorder and any(entry.simulated for entry in self.state.document.entries)
        )

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self.centralWidget():
            for view in (self.notice, self.hits, self.settings, self.page, self.centre.predict, self.model):
                view.refresh()
            self.state.study.changed.emit()  # for all the views of the modes

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        # Later, since the file manager waits for this event to end.
        QTimer.singleShot(0, self, lambda: self.prompts.open_paths(paths))

    def closeEvent(self, event: QCloseEvent) -> None:
        if focused := self.focusWidget():
            focused.clearFocus()  # stores a note or a setting that is still being typed
        if self.prompts.may_close():
            self._frames.stop()
            self.sounds.stop()
            self.state.close()
        else:
            event.ignore()

    def _lay_out(self) -> None:
        self.columns = QSplitter(childrenCollapsible=False, handleWidth=GAP_PX + 2)
        self.columns.addWidget(_holding(column(self.hits, self.settings, stretch=self.hits)))
        self.columns.addWidget(self.centre)
        self.columns.addWidget(self.model)
        self.columns.setStretchFactor(1, 1)
        self.columns.setStretchFactor(2, 1)
        self.columns.setSizes(COLUMN_WIDTHS_PX)
        self.body = QStackedWidget()
        self.body.addWidget(self.welcome)
        self.body.addWidget(self.columns)
        self.notice = NoticeBar(self.state.notices, over=self.body, along=self.centre)
        self.body.currentChanged.connect(self.notice.refresh)  # a page that comes to the front would hide it
        self.hammer.setFixedWidth(LIST_WIDTH_PX)
        live = row(self.hammer, self.strip, stretch=self.strip)
        central = _holding(column(self.banner, self.body, live, stretch=self.body, margin=GAP_PX))
        central.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setCentralWidget(central)
        central.setFocus()
        status, analyser, exports = self.statusBar(), self.state.analyser, self.state.exports
        status.setSizeGripEnabled(False)
        status.setContentsMargins(GAP_PX, 0, GAP_PX, 0)
        status.setFixedHeight(button_height(self))
        status.addWidget(self.location, 1)
        status.addPermanentWidget(self.simulated)
        status.addPermanentWidget(ProgressStrip(exports.activity, exports.cancel))
        status.addPermanentWidget(ProgressStrip(self.state.predicting.activity, self.state.predicting.cancel))
        status.addPermanentWidget(ProgressStrip(self.state.study.activity, self.state.study.cancel))
        status.addPermanentWidget(ProgressStrip(analyser.activity, analyser.cancel))

    def _connect(self) -> None:
        state = self.state
        state.changed.connect(self.refresh)
        state.document.changed.connect(self.refresh)
        state.acquisition.changed.connect(self.refresh)
        state.acquisition.hit_judged.connect(self.sounds.play)
        state.notices.mentioned.connect(self._mention)
        self.banner.another_place_wanted.connect(self.prompts.move_session)
        self.settings.model_file_wanted.connect(self.prompts.choose_model_file)
        self.page.figure_view.frequencies_changed.connect(self._set_frequencies)
        self.centre.frf.export_wanted.connect(self.prompts.export_frfs)
        self.centre.predict.export_wanted.connect(self.prompts.export_prediction)
        self.centre.predict.file_wanted.connect(self.prompts.choose_drive)
        modes = self.centre.modes
        for wanted in (modes.shapes.points_wanted, self.centre.survey.points_wanted):
            wanted.connect(self.prompts.edit_points)
        modes.shapes.animation_wanted.connect(lambda: self.prompts.export_animation(modes.shapes.scene))
        modes.table.export_wanted.connect(self.prompts.export_modes)
        modes.against.files_wanted.connect(self.prompts.compare_with_files)
        modes.against.session_wanted.connect(self.prompts.compare_with_session)
        self.model.modes.curves_wanted.connect(lambda: self.centre.show_modes(modes.amplitude.title))
        state.roving.flagged.connect(lambda: self.sounds.play(accepted=False))
        for view in self.centre.figure_views:
            view.region_changed.connect(self._set_region)
        self._frames = QTimer(self, interval=round(1000 * UPDATE_INTERVAL_S))
        self._frames.timeout.connect(self.banner.tick)
        self._frames.timeout.connect(self.strip.tick)
        self._frames.timeout.connect(self.hammer.tick)
        self._frames.start()

    def _mention(self, text: str) -> None:
        self.statusBar().showMessage(text, STATUS_MESSAGE_MS)

    def _set_region(self, setting: str, span: tuple[float, float] | None) -> None:
        self.state.steps.stay()
        changes: dict[str, Any] = {setting: span}
        self.state.document.change_settings(lambda settings: replace(settings, **changes))

    def _set_frequencies(self, frequencies: tuple[float, ...]) -> None:
        self.state.steps.stay()
        self.state.document.change_settings(lambda settings: replace(settings, frequencies=tuple(frequencies) or None))


def _holding(layout: QLayout) -> QWidget:
    holder = QWidget()
    holder.setLayout(layout)
    return holder
