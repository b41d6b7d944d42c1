"""A rising chime for an accepted hit and a falling buzz for a rejected one: the tester is looking at the hammer.

Qt's own audio is not in PySide6-Essentials, so the system's player is used. With no player or no device, all is silent.
"""

from __future__ import annotations

import contextlib
import shutil
import subprocess
import sys
from importlib.resources import files

PLAYERS = ("afplay", "paplay", "pw-play", "aplay")  # of macOS, PulseAudio, PipeWire and ALSA


class Sounds:
    def __init__(self) -> None:
        self.muted = False
        self._player = next(filter(None, map(shutil.which, PLAYERS)), None)
        self._playing: subprocess.Popen[bytes] | None = None

    def toggle(self) -> None:
        self.muted = not self.muted

    def play(self, accepted: bool) -> None:
        if self.muted:
            return
        sound = str(files("resources") / "sounds" / ("accepted.wav" if accepted else "rejected.wav"))
        self.stop()
        with contextlib.suppress(OSError, RuntimeError):
            if sys.platform == "win32":
                import winsound

                winsound.PlaySound(sound, winsound.SND_FILENAME | winsound.SND_ASYNC | winsound.SND_NODEFAULT)
            elif self._player:
                nowhere = subprocess.DEVNULL
                self._playing = subprocess.Popen([self._player, sound], stdin=nowhere, stdout=nowhere, stderr=nowhere)

    def stop(self) -> None:
        if self._playing:
            self._playing.kill()
            self._playing.wait()
            self._playing = None
