"""Files that another program holds open: really so on Windows, and refused in the same way elsewhere."""

import contextlib
import errno
import sys
from pathlib import Path

import pytest
from hits import small_hit

from deddi_core import storage
from deddi_core.errors import DeddiError
from deddi_core.sessions.session import Session


@pytest.fixture
def hold(monkeypatch):
    """Holds a file for so many pauses: against being replaced, or against being read as well."""
    held, undo, replace, read = {}, contextlib.ExitStack(), Path.replace, Path.read_bytes

    def pause(seconds):
        held["pauses"] -= 1
        if not held["pauses"]:
            undo.close()

    def refuse(path):
        if path == held.get("path") and held["pauses"] > 0:
            raise PermissionError(errno.EACCES, "Permission denied")
        return path

    def hold(path, pauses, reading=False):
        undo.close()
        held.update(path=path, pauses=pauses)
        if sys.platform == "win32" and pauses:
            import _winapi

            sharing = 0 if reading else 1  # FILE_SHARE_READ
            handle = _winapi.CreateFile(str(path), _winapi.GENERIC_READ, sharing, 0, _winapi.OPEN_EXISTING, 0, 0)
            undo.callback(_winapi.CloseHandle, handle)
        elif reading:
            monkeypatch.setattr(Path, "read_bytes", lambda path: read(refuse(path)))

    monkeypatch.setattr(storage, "time", type("Clock", (), {"sleep": pause}))
    if sys.platform != "win32":
        monkeypatch.setattr(Path, "replace", lambda path, target: replace(path, refuse(target)))
    with undo:
        yield hold


def test_an_export_waits_for_a_scanner_and_goes_beside_a_file_that_stays_open(tmp_path, hold):
    storage.write_text(path := tmp_path / "table.csv", "old")
    hold(path, 3)
    storage.write_text(path, "new")
    hold(path, 99)
    with pytest.raises(storage.StorageError, match=r"Excel.*Close it there.*table\.waiting\.csv"):
        storage.write_text(path, "newest")
    assert {each.name: each.read_text("utf-8") for each in tmp_path.iterdir()} == {
        "table.csv": "new",
        "table.waiting.csv": "newest",
    }


def test_a_session_loses_neither_hit_nor_note_while_its_index_is_held(tmp_path, hold):
    with Session.open(tmp_path, write=True) as session:
        hold(tmp_path / "session.json", 99)
        session.add(small_hit())
        with pytest.raises(storage.StorageError):
            session.set_note(1, "kept")
    hold(tmp_path / "session.json", 0)
    with Session.open(tmp_path, write=True) as session:
        assert session.entry(1).note == "kept" and not list(tmp_path.glob("*.waiting.*"))


def test_an_index_that_is_unreadable_for_a_moment_is_read_and_one_that_stays_so_is_explained(tmp_path, hold):
    with Session.open(tmp_path, write=True) as session:
        session.set_note(session.add(small_hit()).number, "kept")
    hold(tmp_path / "session.json", 3, reading=True)
    assert Session.open(tmp_path).entry(1).note == "kept"
    hold(tmp_path / "session.json", 99, reading=True)
    with pytest.raises(DeddiError, match=r"session\.json: may not be read.*sync client"):
        Session.open(tmp_path, write=True)


@pytest.mark.skipif(sys.platform != "win32", reason="HDF5 opens its files itself")
def test_a_hit_that_a_scanner_holds_is_read_once_it_lets_go(tmp_path, hold):
    with Session.open(tmp_path, write=True) as session:
        session.add(small_hit())
        hold(tmp_path / "hit-0001.h5", 3, reading=True)
        assert session.load(1).samples == 1000
