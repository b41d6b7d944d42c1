"""The commands that must first ask something: a file, a folder, or a dialog's worth."""

from __future__ import annotations

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from deddi_core.errors import DeddiError
from deddi_core.export.model import FORMATS as MODEL_FORMATS
from deddi_core.export.model_facts import usual_title
from deddi_core.export.modes import FORMATS as MODE_FORMATS
from deddi_core.export.report_sections import DEFAULT as DEFAULT_SECTIONS
from deddi_core.sessions.session import is_session
from deddi_core.sessions.session_folder import INDEX_NAME
from deddi_core.settings import resolve_model
from deddi_gui.state import sessions
from deddi_gui.state.app_state import AppState
from deddi_gui.state.steps import Page
from deddi_gui.views.figure_view import FILE_TYPES
from deddi_gui.views.save_as import Answer, ask_target, last_folder, remember_folder
from deddi_gui.views.scene_view import SceneView
from hardware.setup import Setup

SIGNAL_FORMATS = {".csv": "CSV table", ".mat": "MATLAB file", ".uff": "Universal file"}
PREDICTION_FORMATS = {".csv": "CSV table", **FILE_TYPES}
REPORT_FORMATS = {".pdf": "PDF document", ".html": "Web page"}


class Prompts:
    """Each dialog's module is loaded when it is first wanted, which keeps the start short."""

    def __init__(self, state: AppState, parent: QWidget) -> None:
        self._state, self._parent = state, parent

    @property
    def _folder(self) -> Path:
        return last_folder(self._parent)

    def open_files(self) -> None:
        self.open_paths(self._files("Open recordings"))

    def open_paths(self, paths: Sequence[Path]) -> None:
        """Open what was chosen or dropped: a session, or recordings to make one of."""
        if len(paths) == 1 and (paths[0].is_dir() or paths[0].name == INDEX_NAME):
            self._state.open_session(paths[0] if paths[0].is_dir() else paths[0].parent)
        else:
            self._import(paths)

    def add_files(self) -> None:
        self._import(self._files("Add recordings to this session"), adding=True)

    def replay_files(self) -> None:
        self._import(self._files("Replay recordings"), replay=True)

    def open_session(self) -> None:
        if folder := self._directory("Open a session's folder"):
            self._state.open_session(folder)

    def replay_session(self) -> None:
        if folder := self._directory("Replay a session's folder"):
            self._state.connect_source(f"replay:{folder}")

    def new_session(self) -> None:
        if folder := self._place("Choose a folder for the new session"):
            self._state.new_session(folder)

    def move_session(self) -> None:
        if folder := self._place("Choose another folder for this session"):
            self._state.move_session(folder)

    def choose_model_file(self) -> None:
        name, _ = QFileDialog.getOpenFileName(
            self._parent, "Fit a file's elements", str(self._folder), "Model (*.json)"
        )
        if name:
            self._state.document.change_settings(lambda settings: replace(settings, model=resolve_model(name)))

    def score_model(self) -> None:
        from deddi_gui.dialogs.scores_dialog import ScoresDialog

        if name := QFileDialog.getOpenFileName(self._parent, "Score a model", str(self._folder), "Model (*.json)")[0]:
            ScoresDialog(Path(name), self._state, self._parent).show()

    def export_model(self) -> None:
        if path := self._target("Export the model", "deddi_model", MODEL_FORMATS):
            self._state.exports.model(path)

    def export_modes(self) -> None:
        formats = {".csv": "CSV table"} | {suffix: name for suffix, name in MODE_FORMATS.items() if suffix != ".gif"}
        if path := self._target("Export the modes", "modes", formats):
            self._state.exports.modes(path)

    def export_animation(self, scene: SceneView) -> None:
        mode = scene.modes[0] if len(scene.modes) == 1 else None
        stem = "modes" if mode is None else f"mode-{mode + 1}"
        if path := self._target("Save the animation", stem, {".gif": MODE_FORMATS[".gif"]}):
            self._state.exports.modes(path, mode, scene.view)

    def edit_points(self) -> None:
        entries = self._state.document.entries

        def prepare() -> object:
            """Load the readers and work out each hit's DOFs, which it keeps. On the GUI thread, both would stall it."""
            importlib.import_module("deddi_core.formats.geometry")
            return [(entry.drive_dof, entry.response_dofs) for entry in entries]

        self._state.writer.do(prepare, self._edit_points)

    def _edit_points(self, _prepared: object) -> None:
        from deddi_gui.dialogs.points_dialog import PointsDialog

        state = self._state
        if state.document.session is None or self._parent.findChild(PointsDialog):
            return
        dialog = PointsDialog(state, self._parent)
        if dialog.exec() and dialog.entered:
            state.roving.lay_out(dialog.entered)
            roves = dialog.entered.plan and state.acquisition.recorder
            state.steps.show_page(Page.MODES if state.document.has_data and not roves else Page.SURVEY)
        dialog.deleteLater()

    def compare_with_files(self) -> None:
        if paths := self._files("Choose another test, or a Universal File of shapes"):
            self._state.study.compare_with(tuple(paths))

    def compare_with_session(self) -> None:
        if folder := self._directory("Choose another test's session"):
            self._state.study.compare_with((folder,))

    def export_signals(self, content: str) -> None:
        number = self._state.document.focus
        if number and (path := self._target(f"Export hit {number}", f"hit-{number}-{content}", SIGNAL_FORMATS)):
            self._state.exports.signals(path, number, content)

    def export_frfs(self) -> None:
        if path := self._target("Export the FRFs", "frf", SIGNAL_FORMATS):
            choices = self._state.frequency_response.choices
            self._state.exports.frfs(path, choices.with_model, choices.segments, choices.quantity)

    def choose_drive(self) -> None:
        from deddi_gui.dialogs.import_dialog import FILE_FILTER

        if name := QFileDialog.getOpenFileName(self._parent, "Choose the drive", str(self._folder), FILE_FILTER)[0]:
            remember_folder(self._parent, Path(name).parent)
            self._state.predicting.choose(
                kind="drive", path=Path(name), channel=None, factor=None, rate=None, number=None
            )

    def export_prediction(self) -> None:
        predicting = self._state.predicting
        if path := self._target("Export the prediction", f"predicted-{predicting.wanted.kind}", PREDICTION_FORMATS):
            self._state.exports.prediction(path, predicting.wanted, predicting.records)

    def report(self, comparison: bool) -> None:
        from deddi_gui.dialogs.report_dialog import ReportDialog

        if not (session := self._state.document.session):
            return
        usual = DEFAULT_SECTIONS if session.entries else ("modes",)
        sections = (*usual, "comparison") if comparison else usual
        dialog = ReportDialog(session.about, usual_title(session.folder), sections, self._parent)
        accepted, about, sections = dialog.exec(), dialog.about, dialog.sections
        dialog.deleteLater()
        if accepted:
            self._state.document.record(lambda opened: opened.set_about(about))
        if accepted and (path := self._target("Write a report", "report", REPORT_FORMATS)):
            self._state.exports.report(path, sections, about)

    def set_up(self) -> None:
        """A device is let go meanwhile, since the dialog opens it to measure the noise."""
        supply = self._state.acquisition.supply
        if supply and sessions.kind_of(supply) == "rig":
            self._state.disconnect_source(then=lambda: self._set_up(reconnect=True))
        else:
            self._set_up(reconnect=False)

    def correct_sensitivity(self) -> None:
        from deddi_gui.dialogs.sensitivity_dialog import SensitivityDialog

        if not (session := self._state.document.session):
            return
        before = session.entries
        dialog = SensitivityDialog(session, self._parent)
        dialog.exec()
        dialog.deleteLater()
        self._state.document.note_corrections(before)  # even a cancelled dialog may have applied a part
        supply = self._state.acquisition.supply
        if dialog.setup and supply and sessions.kind_of(supply) == "rig":
            self._state.acquisition.between_hits(partial(self._state.connect_source, self._state.device, dialog.setup))

    def show_manual(self) -> None:
        from deddi_gui.dialogs.manual import Manual

        manual = self._parent.findChild(Manual) or Manual(self._parent)
        manual.show()
        manual.raise_()

    def show_about(self) -> None:
        from deddi_gui.dialogs.manual import show_about

        show_about(self._parent)

    def may_close(self) -> bool:
        """Return whether the window may close, after asking if anything would be lost."""
        if count := self._state.acquisition.unsaved:
            question = f"{count} hit{'s are' if count > 1 else ' is'} not saved. Save the session in another folder?"
            answer = self._ask(question, Answer.Save | Answer.Discard | Answer.Cancel, Answer.Save)
            if answer == Answer.Save:
                self.move_session()
            return answer == Answer.Discard
        if self._state.exports.activity.running:
            question = "A file is still being written. Close without it?"
            return self._ask(question, Answer.Close | Answer.Cancel, Answer.Cancel) == Answer.Close
        return True

    def _set_up(self, reconnect: bool) -> None:
        from deddi_gui.dialogs.setup_dialog import SetupDialog

        session = self._state.document.session
        try:
            setup = Setup.from_json(session.setup) if session and session.setup else Setup.remembered()
        except DeddiError as error:
            self._state.notices.warn(str(error))
            setup = Setup()
        dialog = SetupDialog(setup, self._parent)
        accepted = dialog.exec()
        dialog.deleteLater()
        if accepted:
            self._state.connect_source(
                "ni" if dialog.setup.device != setup.device else self._state.device, dialog.setup
            )
        elif reconnect:
            self._state.connect_source(self._state.device, setup)

    def _import(self, paths: Sequence[Path], adding: bool = False, replay: bool = False) -> None:
        if not paths:
            return
        from deddi_gui.dialogs.import_dialog import ImportDialog

        state = self._state
        open_dofs = state.document.dofs if state.takes_hits and not replay else 0
        dialog = ImportDialog(list(paths), self._parent, open_dofs, adding)
        accepted = dialog.exec()
        if accepted and dialog.frf_files:
            state.import_frfs(dialog.frf_files)
        elif accepted and replay:
            state.replay(dialog.hits, dialog.masses)
        elif accepted:
            take = state.add_hits if dialog.adding else state.import_hits
            take(dialog.hits, dialog.masses, dialog.overrule.isChecked())
        dialog.deleteLater()

    def _ask(self, question: str, answers: Answer, usual: Answer) -> Answer:
        return QMessageBox.warning(self._parent, "DEDDI", question, answers, usual)

    def _files(self, title: str) -> list[Path]:
        """Return the recordings that the user chooses; none if the dialog is cancelled."""
        from deddi_gui.dialogs.import_dialog import FILE_FILTER

        paths = [
            Path(name) for name in QFileDialog.getOpenFileNames(self._parent, title, str(self._folder), FILE_FILTER)[0]
        ]
        if paths:
            remember_folder(self._parent, paths[0].parent)
        return paths

    def _directory(self, title: str) -> Path | None:
        session = self._state.document.session
        name = QFileDialog.getExistingDirectory(
            self._parent, title, str(session.folder.parent if session else self._folder)
        )
        return Path(name) if name else None

    def _place(self, title: str) -> Path | None:
        """Return a folder for a session. One that holds other things gets the session as a folder inside it."""
        folder = self._directory(title)
        return sessions.place_in(folder) if folder and not is_session(folder) else folder

    def _target(self, title: str, stem: str, formats: Mapping[str, str]) -> Path | None:
        return ask_target(self._parent, title, stem, formats)
