"""Every action, with its menu, its key, and when it makes sense."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import QObject, Qt, QUrl
from PySide6.QtGui import QAction, QDesktopServices, QKeySequence
from PySide6.QtWidgets import QMainWindow

from deddi_core.sessions.recent import recent_sessions
from deddi_gui import appearance, theme
from deddi_gui.prompts import Prompts
from deddi_gui.sounds import Sounds
from deddi_gui.state.acquisition import DOUBLE_HIT_REBOUND
from deddi_gui.state.app_state import AppState
from deddi_gui.state.steps import Page
from deddi_gui.views.centre import Centre
from deddi_gui.views.hammer import Hammer
from deddi_gui.views.hit_list import HitList
from deddi_gui.views.key_list import KeyList
from deddi_gui.views.model_panel import ModelPanel
from deddi_gui.views.step_bar import NAMES
from hardware.events import State

Condition = Callable[[], object]
SIGNALS = {"raw": "Raw signals", "motion": "Velocities and displacements", "imfs": "IMFs", "forces": "Forces"}
START_ACTIONS = {
    "Ctrl+1": "Try everything with no equipment: strike a computer model of a two-storey tower.",
    "Ctrl+U": "Choose the NI device and its channels, and start recording.",
    "Ctrl+O": "CSV, Excel, LVM, UFF, TDMS, MATLAB, HDF5, WAV or NumPy files. You can also drop them here.",
    "Ctrl+Shift+O": "Go on with the hits of an earlier day.",
}


@dataclass(frozen=True)
class Targets:
    """What the actions work on, besides the state."""

    prompts: Prompts
    sounds: Sounds
    centre: Centre
    hits: HitList
    hammer: Hammer
    model: ModelPanel


class Menus(QObject):
    def __init__(self, window: QMainWindow, state: AppState, targets: Targets) -> None:
        super().__init__(window)
        self._window, self._state, self._targets = window, state, targets
        self.actions: dict[str, QAction] = {}  # by key
        self._conditions: dict[QAction, Condition] = {}
        self._ticks: dict[QAction, Condition] = {}
        builders = {
            "&File": self._file,
            "&Edit": self._edit,
            "&View": self._view,
            "&Source": self._source,
            "S&urvey": self._survey,
            "&Analysis": self._analysis,
            "&Help": self._help,
        }
        for title, build in builders.items():
            self._menu = window.menuBar().addMenu(title)
            build()
        for part in (
            state,
            state.acquisition,
            state.document,
            state.analyser,
            state.steps,
            state.predicting,
            state.study,
        ):
            part.changed.connect(self.refresh)
        state.comparing.finished.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        for action, condition in self._conditions.items():
            action.setEnabled(bool(condition()))
        for action, condition in self._ticks.items():
            action.setChecked(bool(condition()))
        history = self._state.document.history
        for key, verb, changes in (("Ctrl+Z", "Undo", history.done), ("Ctrl+Y", "Redo", history.undone)):
            self.actions[key].setText(f"{verb} {changes[-1].name}" if changes else verb)

    def _add(
        self,
        text: str,
        keys: str,
        act: Callable[[], object],
        when: Condition | None = None,
        tick: Condition | None = None,
    ) -> None:
        action = self._menu.addAction(text)
        action.setShortcuts([QKeySequence(key) for key in keys.split()])
        action.setStatusTip(START_ACTIONS.get(keys, ""))
        action.setAutoRepeat(False)
        action.triggered.connect(lambda: act())
        action.triggered.connect(self.refresh)
        self.actions[keys.split()[0]] = action
        if when:
            self._conditions[action] = when
        if tick:
            action.setCheckable(True)
            self._ticks[action] = tick

    def _free(self) -> bool:
        return not self._state.opening

    def _has_hit(self) -> bool:
        return bool(self._state.document.entries)

    def _has_data(self) -> bool:
        return self._state.document.has_data

    def _roves(self) -> bool:
        """Return whether the roving keys work. A stray one must not change a survey that is only being studied."""
        state = self._state
        return state.roving.can_move and (state.acquisition.streaming or state.steps.page is Page.SURVEY)

    def _survey(self) -> None:
        state, prompts, roving, study = self._state, self._targets.prompts, self._state.roving, self._state.study
        self._add("Points and geometry…", "Ctrl+G", prompts.edit_points, lambda: state.document.session)
        self._menu.addSeparator()
        self._add("Back a point", "Left", roving.back, self._roves)
        self._add("Skip the point", "Right", roving.skip, self._roves)
        self._add("Redo the point", "Z", roving.redo, self._roves)
        self._menu.addSeparator()
        self._add("Previous mode", "[ Ctrl+Up", partial(study.turn_by, -1), lambda: study.found)
        self._add("Next mode", "] Ctrl+Down", partial(study.turn_by, 1), lambda: study.found)
        self._add("Compare with another test…", "Ctrl+Shift+T", self._compare_tests, lambda: study.found)

    def _compare_tests(self) -> None:
        self._targets.centre.show_modes(self._targets.centre.modes.against.title)
        self._targets.prompts.compare_with_files()

    def _source(self) -> None:
        state, rig, prompts = self._state, self._state.acquisition, self._targets.prompts
        self._add("Set up the rig…", "Ctrl+U", prompts.set_up, self._free)
        self._menu.addSeparator()
        self._add("Simulated tower (twin)", "Ctrl+1", partial(state.connect_source, "twin"), self._free)
        self._add("Simulated beam (twin)", "Ctrl+5", partial(state.connect_source, "twin:beam"), self._free)
        self._add("Simulated plate, to rove over", "Ctrl+6", partial(state.connect_source, "twin:plate"), self._free)
        self._add("NI device", "Ctrl+2", lambda: state.connect_source(state.device), self._free)
        self._add("Replay recordings…", "Ctrl+3", prompts.replay_files, self._free)
        self._add("Replay a session…", "Ctrl+4", prompts.replay_session, self._free)
        self._menu.addSeparator()
        stopped = (State.FAULT, State.ENDED)
        self._add("Arm now", "G", rig.arm_now, lambda: rig.state is State.SETTLING)
        self._add("Start or stop a driven record", "S", rig.start_or_stop, lambda: rig.by_key)
        self._add("Pause", "P", lambda: rig.set_paused(not rig.paused), lambda: rig.recorder, lambda: rig.paused)
        self._add("Reconnect, or replay again", "R", rig.reconnect, lambda: rig.state in stopped and self._free())
        self._add("Disconnect", "Ctrl+0", state.disconnect_source, lambda: rig.recorder and self._free())
        self._add("Put out the clip lamps", "L", rig.reset_lamps, lambda: rig.recorder)
        self._menu.addSeparator()
        self._add("Strike or shake the twin", "Space", rig.strike, lambda: rig.twin)
        self._add(
            "Strike it with a double hit", "Shift+Space", partial(rig.strike, DOUBLE_HIT_REBOUND), lambda: rig.twin
        )
        self._add("Hammer, sweep or noise", "H", self._targets.hammer.next_signal, lambda: rig.twin and self._free())
        self._add("Harder", "+ =", partial(self._targets.hammer.step, 1), lambda: rig.twin)
        self._add("Softer", "-", partial(self._targets.hammer.step, -1), lambda: rig.twin)
        self._add("Clear the waiting strikes", "Backspace", rig.clear_strikes, lambda: rig.twin)

    def _file(self) -> None:
        prompts, document, rig = self._targets.prompts, self._state.document, self._state.acquisition
        self._add("New session…", "Ctrl+N", prompts.new_session, self._free)
        self._add("Open recordings…", "Ctrl+O", prompts.open_files, self._free)
        self._add(
            "Add recordings to this session…",
            "Ctrl+I",
            prompts.add_files,
            lambda: self._free() and self._state.takes_hits,
        )
        self._add("Open a session…", "Ctrl+Shift+O", prompts.open_session, self._free)
        self.recent = self._menu.addMenu("&Recent sessions")
        self.recent.aboutToShow.connect(self._list_recent)
        self._menu.addSeparator()
        self._add("Save the session elsewhere…", "Ctrl+Shift+S", prompts.move_session, lambda: document.session)
        self._add("Try saving again", "Ctrl+T", rig.retry_saving, lambda: rig.unsaved)
        self._add("Show the session's folder", "Ctrl+F", self._show_folder, lambda: document.session)
        self._menu.addSeparator()
        file_menu, self._menu = self._menu, self._menu.addMenu("&Export")
        self._export()
        self._menu = file_menu
        self._add("Report…", "Ctrl+R", partial(prompts.report, False), self._has_data)
        self._add("Report with all methods compared…", "Ctrl+Shift+R", partial(prompts.report, True), self._has_hit)
        self._menu.addSeparator()
        self._add("Quit", "Ctrl+Q", self._window.close)

    def _export(self) -> None:
        prompts, centre = self._targets.prompts, self._targets.centre
        self._add("Model…", "Ctrl+E", prompts.export_model, self._has_hit)
        self._add("Modes, shapes and amplitude curves…", "Alt+8", prompts.export_modes, self._has_data)
        animation = partial(prompts.export_animation, centre.modes.shapes.scene)
        self._add("The animated shape…", "Alt+9", animation, lambda: self._state.study.found)
        self._menu.addSeparator()
        for key, (content, text) in enumerate(SIGNALS.items(), 1):
            self._add(f"{text}…", f"Alt+{key}", partial(prompts.export_signals, content), self._has_hit)
        self._menu.addSeparator()
        tables = centre.compare.export_button
        self._add("The comparison's tables…", "Alt+5", tables.click, tables.isEnabled)
        self._add("FRFs…", "Alt+6", prompts.export_frfs, self._has_hit)
        self._add("The prediction…", "Alt+7", prompts.export_prediction, lambda: self._state.predicting.shown)
        self._add("The plot in view…", "Ctrl+S", centre.save_figure, self._has_data)

    def _edit(self) -> None:
        document, prompts = self._state.document, self._targets.prompts
        self._add("Undo", "Ctrl+Z", document.undo, lambda: document.history.done)
        self._add("Redo", "Ctrl+Y Ctrl+Shift+Z", document.redo, lambda: document.history.undone)
        self._menu.addSeparator()
        self._add("Copy the plot or the table", "Ctrl+C", partial(self._targets.centre.copy, False))
        self._add("Copy as numbers", "Ctrl+Shift+C", partial(self._targets.centre.copy, True))
        self._menu.addSeparator()
        self._add(
            "Include the hit in the fit",
            "I",
            document.toggle_included,
            self._has_hit,
            lambda: document.focused and document.focused.included,
        )
        self._add("Write a note on the hit", "N", self._targets.hits.note.setFocus, self._has_hit)
        self._add("Remove the hit from the list", "Ctrl+Del", document.remove_hit, self._has_hit)
        self._add("Bring back a removed hit", "Ctrl+Shift+Del", document.restore_hit, lambda: document.session)
        self._add("Correct a sensitivity…", "Ctrl+Shift+U", prompts.correct_sensitivity, self._has_hit)

    def _analysis(self) -> None:
        self._add("Next estimate: DEDDI, energy, refined", "E", self._targets.model.next_estimate)
        findings, analyser = self._state.findings, self._state.analyser
        self._add(
            "Store and export the estimate in view", "Ctrl+Shift+E", analyser.adopt_estimate, lambda: analyser.looked_at
        )
        self._add(
            "Score a saved model on these hits…", "Ctrl+Shift+L", self._targets.prompts.score_model, self._has_hit
        )
        self._add("Fit a model file's elements…", "Ctrl+L", self._targets.prompts.choose_model_file, self._has_hit)
        self._menu.addSeparator()
        self._add("Accept the first finding", "Shift+A", findings.accept, lambda: findings.remedies)
        self._add("Analyse again", "F5", self._state.analyse_again, self._has_data)
        self._add("Stop the search, and keep its best model", "Ctrl+K", analyser.stop_search, lambda: analyser.can_stop)
        self._add("Search afresh", "Shift+F5", partial(analyser.run, afresh=True), self._has_hit)
        self._add(
            "Compare all methods", "F9", self._targets.centre.run_comparison, lambda: self._state.comparing.possible
        )
        self._add("Cancel background work", "Ctrl+.", self._state.cancel_work)

    def _view(self) -> None:
        steps = self._state.steps
        for step, name in NAMES.items():
            self._add(name, str(step.value), partial(steps.show, step))
        self._add("Survey", "V", partial(steps.show_page, Page.SURVEY))
        self._add("Modes", "O", partial(steps.show_page, Page.MODES))
        self._add("FRF", "F", partial(steps.show_page, Page.FRF))
        self._add("Predict", "D", partial(steps.show_page, Page.PREDICTION))
        self._add("Compare", "9", partial(steps.show_page, Page.COMPARISON))
        self._add("Pin this step", "K", lambda: steps.set_pinned(not steps.pinned), tick=lambda: steps.pinned)
        self._menu.addSeparator()
        self._add("Previous hit", "PgUp", partial(self._state.document.turn_by, -1), self._has_hit)
        self._add("Next hit", "PgDown", partial(self._state.document.turn_by, 1), self._has_hit)
        self._add("Next page of the step", "Ctrl+Tab .", partial(self._targets.centre.turn, 1))
        self._add("Previous page", "Ctrl+Shift+Tab ,", partial(self._targets.centre.turn, -1))
        self._add("Reset the zoom", "0", self._targets.centre.reset_zoom)
        self._add("Dismiss the message", "Esc", self._state.notices.dismiss)
        self._menu.addSeparator()
        self._add("Sounds", "M", self._targets.sounds.toggle, tick=lambda: not self._targets.sounds.muted)
        self._add("Dark", "Ctrl+D", lambda: appearance.set_dark(not theme.is_dark()), tick=theme.is_dark)
        self._add("Full screen", "F11", self._toggle_full_screen)

    def _help(self) -> None:
        self._add("Manual", "F1", self._targets.prompts.show_manual)
        self._add("Keys", "F2", self._show_keys)
        self._add("About DEDDI", "Shift+F1", self._targets.prompts.show_about)

    def _list_recent(self) -> None:
        self.recent.clear()
        for place, folder in enumerate(recent_sessions(), 1):
            text = f"&{place % 10}  {str(folder).replace('&', '&&')}"  # the tenth has the key 0
            self.recent.addAction(text, partial(self._state.open_session, folder))
        if self.recent.isEmpty():
            self.recent.addAction("None yet").setEnabled(False)

    def _show_folder(self) -> None:
        if session := self._state.document.session:
            QDesktopServices.openUrl(QUrl.fromLocalFile(session.folder))

    def _show_keys(self) -> None:
        keys = KeyList(self._window)
        keys.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        keys.show()

    def _toggle_full_screen(self) -> None:
        self._window.setWindowState(self._window.windowState() ^ Qt.WindowState.WindowFullScreen)
