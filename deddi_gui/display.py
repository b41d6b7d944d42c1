"""Whether a window can open. Qt aborts the whole process when it cannot, so it is asked in another one."""

from __future__ import annotations

import ctypes
import importlib
import os
import platform
import subprocess
import sys

from deddi_gui import windows_libraries

PROBE = "from PySide6.QtWidgets import QApplication; QApplication([])"
QT_PROBE_TIMEOUT_S = 60.0  # Qt can take half of this to load from a cold disk
ELSEWHERE = "The commands other than `deddi gui` need no window."

# Each library that Qt's wheel links to, with its package on Debian or Ubuntu and on Fedora.
QT_LIBRARIES = {
    "libGL.so.1": ("libgl1", "libglvnd-glx"),
    "libEGL.so.1": ("libegl1", "libglvnd-egl"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig"),
    "libfreetype.so.6": ("libfreetype6", "freetype"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon"),
    "libX11.so.6": ("libx11-6", "libX11"),
    "libzstd.so.1": ("libzstd1", "libzstd"),
}
X11_LIBRARIES = {
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image"),
    "libxcb-util.so.1": ("libxcb-util1", "xcb-util"),
    "libxcb-randr.so.0": ("libxcb-randr0", "libxcb"),
    "libxcb-render.so.0": ("libxcb-render0", "libxcb"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb"),
    "libxcb-shm.so.0": ("libxcb-shm0", "libxcb"),
    "libxcb-sync.so.1": ("libxcb-sync1", "libxcb"),
    "libxcb-xfixes.so.0": ("libxcb-xfixes0", "libxcb"),
    "libxcb-xkb.so.1": ("libxcb-xkb1", "libxcb"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
    "libX11-xcb.so.1": ("libx11-xcb1", "libX11-xcb"),
}
# Qt's platforms that need neither an X nor a Wayland server, and those among them that nobody can see.
UNSEEN_PLATFORMS = ("offscreen", "minimal")
SERVERLESS_PLATFORMS = (*UNSEEN_PLATFORMS, "vnc", "eglfs", "linuxfb")


def has_display() -> bool:
    """Return whether there is a screen on which somebody could see a window."""
    if _qt_platform() in UNSEEN_PLATFORMS:
        return False
    return not _is_linux() or _qt_platform() in SERVERLESS_PLATFORMS or _has_server()


def display_problem() -> str | None:
    """Return why Qt would not start, with the remedy; None if it would, if only off screen."""
    if not _is_linux():
        return _loading_problem()
    if _qt_platform() not in SERVERLESS_PLATFORMS and not _has_server():
        return f"There is no display. Start DEDDI from a desktop, or log in with `ssh -X`. {ELSEWHERE}"
    complaint = _qt_complaint()
    if complaint is None:
        return None
    return library_problem() or (
        f"Qt could not open a window ({complaint}). Check that DISPLAY or WAYLAND_DISPLAY names a running desktop, "
        f"and that QT_QPA_PLATFORM and QT_PLUGIN_PATH are not set by another program. {ELSEWHERE}"
    )


def library_problem() -> str | None:
    """Return the system packages that Qt lacks, as a command that installs them."""
    if not _is_linux():
        return None
    needed = QT_LIBRARIES if _qt_platform() in SERVERLESS_PLATFORMS else QT_LIBRARIES | X11_LIBRARIES
    missing = {library: packages for library, packages in needed.items() if not _loads(library)}
    if not missing:
        return None
    debian, fedora = (" ".join(dict.fromkeys(names)) for names in zip(*missing.values(), strict=True))
    remedy = f"On Debian or Ubuntu, run: sudo apt install {debian}"
    if "fedora" in _distribution():
        remedy = f"Run: sudo dnf install {fedora}"
    return f"The window needs system libraries that are missing: {', '.join(missing)}. {remedy}"


def _loading_problem() -> str | None:
    """Return why Qt does not load, if it does not. Elsewhere than on Linux, a Qt that loads also starts."""
    try:
        importlib.import_module("PySide6.QtWidgets")
    except ImportError as error:
        remedy = windows_libraries.remedy(str(error)) or "Run `deddi doctor`."
        return f"Qt does not load ({error}). {ELSEWHERE} {remedy}"
    return None


def _is_linux() -> bool:
    return sys.platform.startswith("linux")


def _qt_platform() -> str:
    """Return the first choice in a value such as "wayland;xcb" or "offscreen:configfile=a.json"."""
    return os.environ.get("QT_QPA_PLATFORM", "").replace(";", ":").partition(":")[0].lower()


def _has_server() -> bool:
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _qt_complaint() -> str | None:
    """Return what Qt says when it fails to start in another process; None if it starts."""
    try:
        # With -P, a stray PySide6 in the working folder is not imported in place of the real one.
        probe = subprocess.run([sys.executable, "-P", "-c", PROBE], capture_output=True, timeout=QT_PROBE_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        return f"the display did not answer in {QT_PROBE_TIMEOUT_S:g} s"
    if probe.returncode == 0:
        return None
    lines = probe.stderr.decode(errors="replace").strip().splitlines() or [f"exit code {probe.returncode}"]
    # Python says what went wrong last, and Qt says it first.
    return lines[-1] if lines[0].startswith("Traceback") else lines[0]


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _distribution() -> list[str]:
    try:
        release = platform.freedesktop_os_release()
    except OSError:
        return []
    return [release["ID"], *release.get("ID_LIKE", "").split()]
