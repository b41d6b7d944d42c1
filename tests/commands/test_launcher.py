"""Starting from the Start menu, with no console, on a computer that the user may not change."""

import os
import subprocess
import sys
import tempfile
import types
from pathlib import Path

import pytest
from click.testing import CliRunner

from deddi_cli.main import deddi
from deddi_cli.shortcut import shortcut_path
from deddi_core.compiled import kernel
from deddi_gui.error_log import log_path

WITHOUT_CONSOLE = """
import sys
sys.stdout = sys.stderr = None
from deddi_cli import gui, launcher
launcher.show_message = lambda message: print("shown:", message, file=sys.__stdout__)
if "--source" in sys.argv:
    gui.command.callback = lambda **options: 1 / 0
launcher.main()
"""


@pytest.mark.parametrize(
    ("arguments", "shown", "logged"),
    [(["--source", "twin"], "The details are in", "Traceback"), (["--speed", "0"], "The speed is", "The speed is")],
)
def test_with_no_console_a_failure_is_shown_and_logged(arguments, shown, logged):
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", WITHOUT_CONSOLE, *arguments], cwd=root, capture_output=True, text=True)
    assert (done.returncode, shown in done.stdout, done.stderr) == (2, True, "")
    assert logged in log_path().read_text("utf-8")


@pytest.mark.skipif(sys.platform == "darwin", reason="it has no such menu")
def test_the_shortcut_names_a_launcher_that_exists_and_can_be_removed(tmp_path, monkeypatch):
    for name in ("APPDATA", "XDG_DATA_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "Jürgen"))
    assert CliRunner().invoke(deddi, ["shortcut"], catch_exceptions=False).exit_code == 0
    content = shortcut_path().read_bytes().replace(b"\0", b"")
    assert tmp_path in shortcut_path().parents and (b"deddi-window" in content or b"deddi_cli.launcher" in content)
    assert CliRunner().invoke(deddi, ["shortcut", "--remove"]).exit_code == 0 and not shortcut_path().exists()


def test_a_read_only_installation_compiles_and_does_not_hang(tmp_path, monkeypatch):
    """Windows denies the write though `os.access` allows it, and `tempfile` takes that for a clash of names."""
    (source := tmp_path / "installed" / "doubling.py").parent.mkdir()
    source.write_text("def double(x):\n    return 2 * x\n", encoding="utf-8")
    denials = []

    def denying(path, *arguments):
        if "installed" not in Path(path).parts:
            return os.open(path, *arguments)
        denials.append(path)
        assert len(denials) < 1000
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(tempfile, "_os", types.SimpleNamespace(**vars(os) | {"name": "nt", "open": denying}))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    module = types.ModuleType("doubling")
    monkeypatch.setitem(sys.modules, "doubling", module)
    exec(compile(source.read_text("utf-8"), source, "exec"), vars(module))
    assert kernel(module.double)(4) == 8 and denials
